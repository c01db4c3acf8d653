import assert from "node:assert/strict";
import { formatNamed } from "../../../src/formats/table.js";
import { CODECS } from "../documents.js";
import { messageIn, SCHEMAS } from "../messages.js";
import { mutate } from "../mutate.js";
import { attempt, CONTEXT, type Target } from "../target.js";

function read(schema, format: string, bytes, options) {
  const context = {
    ...CONTEXT,
    options,
    spelling: formatNamed(format).spelling,
    shape: schema.shape(options),
  };
  const codec = CODECS[format];
  return codec ? schema.fromValue(codec.decode(bytes, context), context) : schema.wire.decode(bytes, context);
}

function write(schema, format: string, message, options): Buffer {
  const context = {
    ...CONTEXT,
    options,
    spelling: formatNamed(format).spelling,
    shape: schema.shape(options),
  };
  return Buffer.from(
    CODECS[format]?.encode(schema.toValue(message, context), context) ?? schema.wire.encode(message),
  );
}

const FORMATS = ["protobuf", ...Object.keys(CODECS)];

/** The first byte of an input chooses its schema. */
export const schemaOf = (input: Buffer) => SCHEMAS[input[0]];

export function generateMessage(random, format: string): Buffer {
  const choice = random.below(SCHEMAS.length);
  return Buffer.concat([Buffer.of(choice), mutate(random, messageIn(random, SCHEMAS[choice], format))]);
}

/** What was read can be written in any format, or is refused; and what was written reads back the same. */
export const protobufTargets: Target[] = FORMATS.map((from) => ({
  name: from === "protobuf" ? "protobuf-wire" : `protobuf-${from}`,
  generate: (random) => generateMessage(random, from),
  check(input, random) {
    const schema = schemaOf(input);
    const options = { ...CONTEXT.options, unknownFields: random.pick(["reject", "ignore"]) };
    const message = attempt(() => read(schema, from, input.subarray(1), options)).value;
    if (!message) return false;
    for (const to of FORMATS) {
      const written = attempt(() => write(schema, to, message, options)).value;
      if (!written) continue;
      const again = attempt(() => read(schema, to, written, options));
      // A list is a level of nesting in the other formats, and none on the wire.
      if (again.refusal?.code === "too_deep" && to !== from) continue;
      assert.ifError(again.refusal);
      assert.deepEqual(write(schema, to, again.value, options), written);
    }
    return true;
  },
}));
