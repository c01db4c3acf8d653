/** A zod schema in the direct lane gives what it gives on the general path, whether or not it changes the body. */
import { deepStrictEqual } from "node:assert";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import * as z from "zod";
import { laneCounts } from "../../../src/convert/lanes/lane.js";
import { planConversion } from "../../../src/convert/plan.js";
import { replyOptionsOf } from "../../../src/convert/settings.js";
import { DEFAULT_OPTIONS } from "../../../src/formats/options.js";
import { formatNamed } from "../../../src/formats/table.js";
import { convert } from "../../../src/index.js";
import { transformOf } from "../../../src/pipeline/transform.js";
import { countingDropped } from "../../../src/schemas/dropped-fields.js";
import { zodSchema } from "../../../src/schemas/zod/schema.js";
import { DEFAULT_LIMITS } from "../../../src/value/limits.js";

const LEAVES = {
  plain: z.string(),
  trimmed: z.string().trim(),
  upper: z.string().toUpperCase(),
  text_default: z.string().default('a"é'),
  list_default: z.array(z.int()).default([1]),
  object_default: z.object({ n: z.number().default(0.5) }).prefault({}),
  odd_default: z.any().default({ $int: "1" }),
  date_default: z.date().default(new Date(0)),
  coerced: z.coerce.number(),
  caught: z.int().catch(7),
  caught_object: z.object({ k: z.int() }).catch({ k: 0 }),
  link: z.url(),
  real: z.number(),
  single: z.float32(),
  when: z.date(),
  big: z.bigint(),
  anything: z.any(),
  either: z.union([z.object({ k: z.int() }), z.looseObject({})]),
  by_key: z.record(z.string(), z.string().trim()),
  refined: z
    .string()
    .trim()
    .refine((text) => text !== "x"),
};
const TEXTS = [
  '"x"',
  '" a "',
  '"é\\n😀 "',
  '"\\\\"',
  '""',
  '"7"',
  '" http://a.test "',
  '"2026-01-01T00:00:00.123456789Z"',
];
const OTHERS = [
  "5",
  "5.0",
  "-0",
  "0.1",
  "1e2",
  "null",
  "true",
  "[]",
  "[1, 2.0]",
  "{}",
  '{"k":1}',
  '{"k":1,"z":{"y":[""]}}',
  '{"b":" a","1":"b "}',
  '{"z":"}"}',
];

const space = fc.constantFrom("", "", " ", "\n");
const fits = (name, text) =>
  !LEAVES[name] || zodSchema("leaf", "", LEAVES[name]).parsedJsonCheck()(JSON.parse(text), 1);
const FITTING = Object.fromEntries(
  [...Object.keys(LEAVES), "extra", "Plain"].map((name) => [
    name,
    [...TEXTS, ...OTHERS].filter((text) => fits(name, text)),
  ]),
);

const recordOf = (names) =>
  fc
    .tuple(fc.shuffledSubarray(names), fc.constantFrom([], [], ["extra"], ["Plain"]), fc.boolean())
    .chain(([own, unknown, isFirst]) =>
      fc.tuple(
        ...(isFirst ? [...unknown, ...own] : [...own, ...unknown]).map((name) =>
          fc
            .tuple(space, fc.constantFrom(...FITTING[name]))
            .map(([gap, value]) => `${gap}"${name}"${gap}:${gap}${value}${gap}`),
        ),
      ),
    )
    .map((members) => `{${members}}`);

const cases = fc
  .tuple(
    fc.subarray(Object.keys(LEAVES), { minLength: 1, maxLength: 3 }),
    fc.constantFrom(z.object, z.object, z.looseObject),
    fc.boolean(),
  )
  .chain(([names, object, isList]) => {
    const record = object(
      Object.fromEntries(
        names.map((name) => [name, name.endsWith("default") ? LEAVES[name] : LEAVES[name].optional()]),
      ),
    );
    const body = isList
      ? fc.array(recordOf(names), { maxLength: 3 }).map((items) => `[${items}]`)
      : recordOf(names);
    return fc.tuple(
      fc.constant(isList ? z.array(record) : record),
      fc.array(body, { minLength: 4, maxLength: 4 }),
    );
  });

function outcome(run, bytes) {
  const dropped = [];
  try {
    const output = countingDropped(
      () => run(bytes),
      (fields) => dropped.push(fields),
    );
    return [Buffer.from(output).toString("latin1"), dropped];
  } catch (error) {
    if (!error.code) throw error;
    return [error.message];
  }
}

describe.each(["msgpack", "cbor"])("with %s", (binary) => {
  test.each([
    ["a request", false, {}, {}],
    ["a request whose unknown keys are ignored", false, { unknownFields: "ignore" }, {}],
    ["a request whose keys are renamed", false, {}, { keys: { client: "snake", upstream: "camel" } }],
    ["a request whose input is passed on", false, { applySchema: false, unknownFields: "ignore" }, {}],
    ["a reply", true, {}, {}],
    ["a reply with omit", true, {}, { omit: ["/plain"] }],
  ])("%s", async (name, isReply, given, route) => {
    const base = { ...DEFAULT_OPTIONS, typedJson: "relaxed", nativeTypes: false, ...given };
    const options = isReply ? replyOptionsOf(base, true) : base;
    const [from, to] = (isReply ? [binary, "json"] : ["json", binary]).map(formatNamed);
    let [bodies, direct] = [0, 0];
    const property = fc.asyncProperty(cases, async ([zod, texts]) => {
      const schema = zodSchema("body", "", zod);
      const transform = transformOf(isReply ? "upstream" : "client", route, schema, options);
      const spec = { from, to, schema, options, transform, isReply, limits: DEFAULT_LIMITS, validate: true };
      const [lane, general] = [
        await planConversion(spec),
        await planConversion({ ...spec, directLane: false }),
      ];
      for (const text of texts) {
        const bytes = isReply ? await convert(text, { to: binary }) : Buffer.from(text);
        const before = laneCounts.direct;
        expect(outcome(lane, bytes), text).toEqual(outcome(general, bytes));
        direct += laneCounts.direct - before;
        bodies++;
      }
    });
    await fc.assert(property, {
      seed: 31,
      numRuns: 80,
    });
    expect(direct / bodies).toBeGreaterThan(/omit|passed on/.test(name) ? 0.1 : 0.3);
  });
});

const inLane = async (settings) => {
  const run = await planConversion({
    options: DEFAULT_OPTIONS,
    limits: DEFAULT_LIMITS,
    validate: true,
    from: formatNamed("json"),
    to: formatNamed("msgpack"),
    ...settings,
  });
  return (text) => {
    const before = laneCounts.direct;
    return { result: outcome(run, Buffer.from(text)), isDirect: laneCounts.direct > before };
  };
};

test("a schema sees in the lane what JSON.parse gives", async () => {
  const seen = [];
  const run = await inLane({
    schema: zodSchema(
      "any",
      "",
      z.any().refine((value) => seen.push(value)),
    ),
  });
  const key = fc.oneof(
    fc.constantFrom("a", "ab", "abc", "1", "é", 'q"', "constructor", "k".repeat(70)),
    fc.string({ unit: "grapheme" }),
  );
  const value = fc.letrec((tie) => ({
    any: fc.oneof(
      { maxDepth: 3 },
      fc.oneof(
        fc.string({ unit: "grapheme" }),
        fc.string(),
        fc.integer(),
        fc.double({ min: -1e9, max: 1e9, noNaN: true }),
        fc.integer().map((n) => n / 1000),
        fc.constantFrom(null, true, false, "x".repeat(40_000)),
      ),
      fc.array(tie("any"), { maxLength: 4 }),
      fc.dictionary(key, tie("any"), { maxKeys: 4 }),
    ),
  })).any;
  const property = fc.property(value, fc.constantFrom(0, 1), (given, indent) => {
    // Objects that come often enough are built in another way.
    const text = JSON.stringify(Array(20).fill(given), null, indent);
    fc.pre(run(text).isDirect);
    deepStrictEqual(seen.pop(), JSON.parse(text));
  });
  fc.assert(property, { seed: 31, numRuns: 400 });
});

test.each([
  ['{"$bytes":"AP8Q"}', true],
  ['[{"a":{"$int":"-9007199254740993"}},{"$timestamp": "2026-03-22T14:30:00.123456789Z" }]', true],
  ['{"$int":"18446744073709551616"}', false],
  ['{"$int":7}', false],
  ['{"$bytes":"AP8Q","other":1}', false],
  ['{"$bytes":"!"}', false],
  ['{"$timestamp":"yesterday"}', false],
  ['{"$other":1}', true],
])("relaxed typed JSON %s is as on the general path", async (text, isDirect) => {
  for (const to of ["msgpack", "cbor"].map(formatNamed)) {
    const settings = { to, options: { ...DEFAULT_OPTIONS, typedJson: "relaxed" } };
    const [lane, general] = [await inLane(settings), await inLane({ ...settings, directLane: false })];
    expect(lane(text)).toEqual({ result: general(text).result, isDirect });
  }
});
