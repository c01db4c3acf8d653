/** Each contender is `{ there, back }`: JSON bytes to the format's bytes, and those to JSON bytes. */
import { fileURLToPath } from "node:url";
import { Decoder, Encoder } from "@msgpack/msgpack";
import { Encoder as CborCodec } from "cbor-x";
import protobuf from "protobufjs";
import protojson from "protobufjs/ext/protojson.js";
import { resolveSettings } from "../../dist/convert/payload.js";
import { planConversion } from "../../dist/convert/plan.js";

const PROTO = fileURLToPath(new URL("../orders.proto", import.meta.url));
const MESSAGE = "bench.v1.Order";

function throughObjects(encoder, decoder) {
  return {
    there: (json) => encoder.encode(JSON.parse(json.toString())),
    back: (bytes) => Buffer.from(JSON.stringify(decoder.decode(bytes))),
  };
}

const BASELINES = {
  protobuf() {
    const root = new protobuf.Root();
    // The HTTP annotations say nothing about the messages.
    root.resolvePath = (_origin, target) => (target.startsWith("google/api/") ? null : target);
    const type = root.loadSync(PROTO).resolveAll().lookupType(MESSAGE);
    return {
      there: (json) => type.encode(protojson.fromJsonString(type, json.toString())).finish(),
      back: (bytes) => Buffer.from(protojson.toJsonString(type, type.decode(bytes))),
    };
  },
  msgpack: () => throughObjects(new Encoder(), new Decoder()),
  cbor() {
    const codec = new CborCodec({ useRecords: false });
    return throughObjects(codec, codec);
  },
};

export const FORMATS = Object.keys(BASELINES);

async function polywire(format, directLane) {
  const schema = format === "protobuf" ? { schemas: [PROTO], schema: MESSAGE } : {};
  const plan = async (ends) =>
    planConversion({ ...(await resolveSettings({ ...schema, ...ends })), directLane });
  return { there: await plan({ to: format }), back: await plan({ from: format }) };
}

export async function contenders(format) {
  return {
    baseline: BASELINES[format](),
    general: await polywire(format, false),
    direct: await polywire(format, true),
  };
}
