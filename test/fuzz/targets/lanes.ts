import assert from "node:assert/strict";
import { laneCounts } from "../../../src/convert/lanes/lane.js";
import { planConversion } from "../../../src/convert/plan.js";
import { formatNamed } from "../../../src/formats/table.js";
import { documentIn } from "../documents.js";
import { SCHEMAS } from "../messages.js";
import { mutate } from "../mutate.js";
import { attempt, CONTEXT, type Target } from "../target.js";
import { generateMessage, schemaOf } from "./protobuf.js";

const VARIANTS = [
  {},
  { options: { unknownFields: "ignore" } },
  { options: { int64: "number", protoNames: true, enumNumbers: true } },
  { options: { emitDefaults: true } },
  { options: { emitDefaults: true, unknownFields: "ignore" }, emitNulls: true },
  { options: { pretty: true, lossy: true } },
  { limits: { ...CONTEXT.limits, depth: 2 } },
  { validate: false },
];

function planPairs(from: string, to: string, schema) {
  const ends = { ...CONTEXT, from: formatNamed(from), to: formatNamed(to), schema };
  const planPair = (variant) => {
    const spec = { ...ends, ...variant, options: { ...CONTEXT.options, ...variant.options } };
    return Promise.all([true, false].map((directLane) => planConversion({ ...spec, directLane })));
  };
  return Promise.all(VARIANTS.map(planPair));
}

/** The same bytes or the same refusal on both paths. An input counts as accepted if the lane served it. */
async function laneTarget([from, to]: string[]): Promise<Target> {
  const isTyped = from === "protobuf" || to === "protobuf";
  const pairs = new Map();
  for (const schema of isTyped ? SCHEMAS : [undefined]) pairs.set(schema, await planPairs(from, to, schema));
  return {
    name: `lane-${from}-${to}`,
    generate: (random) =>
      isTyped ? generateMessage(random, from) : mutate(random, documentIn(random, from)),
    check(input, random) {
      const variant = random.below(VARIANTS.length);
      const body = isTyped ? input.subarray(1) : input;
      const servedBefore = laneCounts.direct;
      const [direct, general] = pairs.get(isTyped ? schemaOf(input) : undefined)[variant].map((convert) => {
        const { value, refusal } = attempt(() => convert(body));
        return refusal
          ? `refused: ${refusal.message}`
          : Buffer.from(value).toString(to === "json" ? "latin1" : "hex");
      });
      assert.equal(
        direct,
        general,
        `Under ${JSON.stringify(VARIANTS[variant])}\nlane:    ${direct}\ngeneral: ${general}`,
      );
      return laneCounts.direct > servedBefore;
    },
  };
}

const ENDS = ["protobuf", "msgpack", "cbor"].flatMap((format) => [
  ["json", format],
  [format, "json"],
]);

export const laneTargets: Target[] = await Promise.all(ENDS.map(laneTarget));
