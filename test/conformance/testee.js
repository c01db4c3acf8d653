/** Answers the runner's requests on stdin with the built conversion code. Arguments: on|off, a tally file. */
import { appendFileSync } from "node:fs";
import { join } from "node:path";
import protobuf from "protobufjs";
import { laneCounts } from "../../dist/convert/lanes/lane.js";
import { planConversion } from "../../dist/convert/plan.js";
import { planReader } from "../../dist/convert/stages.js";
import { PolywireError } from "../../dist/errors/index.js";
import { DEFAULT_OPTIONS } from "../../dist/formats/options.js";
import { JSON_FORMAT, PROTOBUF_FORMAT } from "../../dist/formats/table.js";
import { poolFromSources } from "../../dist/schemas/protobuf/load/index.js";
import { protobufSchema } from "../../dist/schemas/protobuf/schema.js";
import { DEFAULT_LIMITS } from "../../dist/value/limits.js";
import { INCLUDE, TEST_SOURCES } from "./package.js";

const [lane, tallyFile] = process.argv.slice(2);
const FORMATS = { JSON: JSON_FORMAT, PROTOBUF: PROTOBUF_FORMAT };

// The envelope goes through protobufjs, so that a fault of ours cannot hide in it.
const protocol = protobuf.loadSync(join(INCLUDE, "conformance/conformance.proto"));
const Request = protocol.lookupType("ConformanceRequest");
const Response = protocol.lookupType("ConformanceResponse");

const pool = poolFromSources(TEST_SOURCES);
const plansByKey = new Map();

function plansFor(type, unknownFields) {
  const key = `${type.fullName} ${unknownFields}`;
  if (!plansByKey.has(key)) {
    const settings = {
      schema: protobufSchema(type, {}),
      options: { ...DEFAULT_OPTIONS, unknownFields },
      limits: DEFAULT_LIMITS,
      validate: true,
      directLane: lane === "on",
    };
    const planned = new Map();
    const conversion = (from, to) => {
      const pair = `${from.name} ${to.name}`;
      if (!planned.has(pair)) planned.set(pair, planConversion({ ...settings, from, to }));
      return planned.get(pair);
    };
    plansByKey.set(key, { settings, conversion });
  }
  return plansByKey.get(key);
}

/** A conversion is one step, and the runner asks which half of it refused. */
async function blame(error, from, settings, input) {
  if (!(error instanceof PolywireError)) return { runtimeError: error.stack };
  const read = await planReader(from, settings);
  try {
    read(input);
    return { serializeError: error.message };
  } catch {
    return { parseError: error.message };
  }
}

async function answer({ messageType, jsonPayload, protobufPayload, requestedOutputFormat, testCategory }) {
  if (messageType === "conformance.FailureSet") return { protobufPayload: Buffer.alloc(0) };
  const input = jsonPayload === undefined ? protobufPayload : Buffer.from(jsonPayload);
  const to = FORMATS[requestedOutputFormat];
  if (!input || !to) return { skipped: "Only the binary and JSON formats are supported" };
  const from = jsonPayload === undefined ? PROTOBUF_FORMAT : JSON_FORMAT;
  const ignores = from === PROTOBUF_FORMAT || testCategory === "JSON_IGNORE_UNKNOWN_PARSING_TEST";
  const plans = plansFor(pool.findMessage(messageType), ignores ? "ignore" : "reject");
  const convert = await plans.conversion(from, to);
  const servedBefore = laneCounts.direct;
  try {
    const output = Buffer.from(convert(input));
    if (laneCounts.direct > servedBefore) appendFileSync(tallyFile, ".");
    return to === JSON_FORMAT ? { jsonPayload: output.toString() } : { protobufPayload: output };
  } catch (error) {
    return blame(error, from, plans.settings, input);
  }
}

let pending = Buffer.alloc(0);
for await (const chunk of process.stdin) {
  pending = Buffer.concat([pending, chunk]);
  // The runner waits for each answer, so there is never more than one request.
  if (pending.length < 4 || pending.length < 4 + pending.readUInt32LE()) continue;
  const request = Request.toObject(Request.decode(pending.subarray(4)), { enums: String });
  pending = Buffer.alloc(0);
  const response = Response.encode(await answer(request)).finish();
  const length = Buffer.alloc(4);
  length.writeUInt32LE(response.length);
  process.stdout.write(Buffer.concat([length, response]));
}
