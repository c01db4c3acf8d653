/** With schemas and route options too, the lane hands over or gives the general path's bytes. */
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import * as z from "zod";
import { planBinaryLane } from "../../../src/convert/lanes/binary/index.js";
import { planConversion } from "../../../src/convert/plan.js";
import { PolywireError } from "../../../src/errors/index.js";
import { DEFAULT_OPTIONS } from "../../../src/formats/options.js";
import { formatNamed } from "../../../src/formats/table.js";
import { transformOf } from "../../../src/pipeline/transform.js";
import { DEFAULT_LIMITS } from "../../../src/value/limits.js";
import { toHex } from "../../support/helpers.js";
import { compileSchema } from "../../support/schemas.js";

const indexed = (shape) =>
  Object.fromEntries(
    Object.entries(shape).map(([name, type], at) => [name, type.optional().meta({ "x-index": 3 * at })]),
  );
const line = z.object(
  indexed({ unit_cost: z.float32(), seen_at: z.iso.datetime({ offset: true }).nullable() }),
);
const ORDER = z.object(
  indexed({
    order_id: z.string().meta({ format: "int64" }),
    raw_data: z.base64(),
    line_items: z.array(line),
    by_number: z.record(z.string().regex(/^-?\d+$/), z.float64()),
    by_name: z.record(z.string(), line),
    item_count: z.int().max(1000),
    either_way: z.union([z.float64(), z.iso.datetime(), line]),
    a_pair: z.tuple([z.int(), z.base64()]),
    any_thing: z.unknown(),
  }),
);
const DESCRIBED = JSON.parse(
  JSON.stringify(z.toJSONSchema(ORDER, { io: "input" }), (key, value) => {
    if (key === "format" && value === "base64") return undefined;
    return value?.type === "number"
      ? { "x-index": value["x-index"], type: "number", format: "float" }
      : value;
  }),
);

/** JSON text, with keys in any order. A part is now and then of the wrong kind, or at the edge of its type. */
function bodies(spell) {
  const mostly = (usual, ...odd) =>
    fc.oneof(
      { weight: 24, arbitrary: usual },
      { weight: 1, arbitrary: fc.constantFrom(...odd, "null", "[]") },
    );
  const quoted = (arbitrary) => arbitrary.map((each) => JSON.stringify(String(each)));
  const list = (item, maxLength) => fc.array(item, { maxLength, size: "max" }).map((items) => `[${items}]`);
  const map = (entry) =>
    fc.array(entry, { maxLength: 3 }).map((all) => `{${all.map(([k, v]) => `"${k}": ${v}`)}}`);
  const object = (fields) =>
    fc
      .tuple(fc.shuffledSubarray(Object.keys(fields)), fc.record(fields), fc.nat(40))
      .map(([names, values, odd]) => {
        const extra = [`"${names[0]}":null`, '"__proto__":1', '"newKey":{"aB":1,"a_b":2}'][odd] ?? [];
        return `{${names.map((name) => `"${spell(name)}":${values[name]}`).concat(extra)}}`;
      });
  const number = mostly(
    fc.constantFrom("2", "2.0", "-0", "0.1", "1e3", "0.30000000000000004"),
    "1e21",
    "9007199254740993",
    "1000.00000000000000001",
  );
  const time = mostly(
    fc
      .tuple(fc.integer({ min: -3, max: 40 }), fc.constantFrom("Z", ".5Z", ".123456789Z", ".000001-03:30"))
      .map(([step, end]) => `"${1970 + 17 * step}-03-01T00:00:00${end}"`),
    '"0000-01-01T00:00:00Z"',
  );
  const base64 = mostly(
    quoted(
      fc.uint8Array({ maxLength: 300, size: "max" }).map((each) => Buffer.from(each).toString("base64")),
    ),
    '"A"',
  );
  const item = object({ unit_cost: number, seen_at: fc.oneof(time, fc.constant("null")) });
  const whole = fc.oneof(fc.bigInt(-40n, 300n), fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n));
  return object({
    order_id: mostly(quoted(whole), '"-0"', '"07"', '"9223372036854775808"'),
    raw_data: base64,
    line_items: fc.oneof(list(item, 2), list(fc.constant("{}"), 30)),
    by_number: map(fc.tuple(mostly(whole, "-0", "01"), number)),
    by_name: map(fc.tuple(fc.constantFrom("a_b", "aB", "é", "1"), item)),
    item_count: mostly(fc.constantFrom("7", "7.0", "-0", "1000"), "1001", "1000.00000000000000001"),
    either_way: fc.oneof(number, time, item),
    a_pair: base64.map((each) => `[1,${each}]`),
    any_thing: fc.constantFrom(
      '{"inner_key":[{"deepKey":"é😀"}]}',
      `"${"long ".repeat(500)}é€😀"`,
      "[1,2,3]",
      "true",
    ),
  });
}

const camel = (name) => name.replace(/_(.)/g, (_, letter) => letter.toUpperCase());
const settings = fc.record({
  schema: fc.constantFrom(compileSchema(ORDER), compileSchema(DESCRIBED), undefined),
  format: fc.constantFrom("msgpack", "cbor").map(formatNamed),
  keys: fc.constantFrom(
    undefined,
    { client: "camel", upstream: "snake" },
    { client: "snake", upstream: "camel" },
  ),
  omit: fc.constantFrom(
    undefined,
    ["/raw_data", "/lineItems/*/unit_cost"],
    ["/line_items/1", "/by_name/*", "/*/1"],
  ),
  validate: fc.boolean(),
  options: fc.record({
    nativeTypes: fc.boolean(),
    structs: fc.constantFrom("map", "array", "numbered"),
    unknownFields: fc.constantFrom("reject", "ignore"),
    pretty: fc.boolean(),
  }),
});

async function comparison({ schema, keys, omit, validate, options: given }, sender, from, to, counts) {
  const options = { ...DEFAULT_OPTIONS, ...given };
  const transform = transformOf(sender, { keys, omit }, schema, options);
  const spec = { from, to, schema, options, transform, validate, limits: DEFAULT_LIMITS };
  const [lane, general] = [planBinaryLane(spec), await planConversion({ ...spec, directLane: false })];
  return (bytes) => {
    const direct = lane(bytes);
    let expected: Uint8Array | undefined;
    try {
      expected = general(bytes);
    } catch (error) {
      if (!(error instanceof PolywireError)) throw error;
      expect(direct, error.message).toBeUndefined();
    }
    if (direct) expect(toHex(direct)).toBe(toHex(expected));
    counts[direct ? "direct" : expected ? "general" : "refused"]++;
    return expected;
  };
}

describe("a schema with keys, omit, nativeTypes and structs", () => {
  const JSON_FORMAT = formatNamed("json");
  const [snakeBodies, camelBodies] = [(name) => name, camel].map((spell) =>
    fc.array(bodies(spell), { minLength: 4, maxLength: 4 }),
  );

  test("both ways, and with a damaged reply", async () => {
    const [there, back, damaged] = [0, 1, 2].map(() => ({ direct: 0, general: 0, refused: 0 }));
    const cases = settings.chain((each) =>
      fc.tuple(
        fc.constant(each),
        each.keys?.client === "camel" ? camelBodies : snakeBodies,
        fc.nat(),
        fc.nat(255),
      ),
    );
    await fc.assert(
      fc.asyncProperty(cases, async ([each, texts, place, byte]) => {
        const request = await comparison(each, "client", JSON_FORMAT, each.format, there);
        const reply = await comparison(each, "upstream", each.format, JSON_FORMAT, back);
        const damagedReply = await comparison(each, "upstream", each.format, JSON_FORMAT, damaged);
        for (const text of texts) {
          const bytes = request(Buffer.from(text));
          if (!bytes) continue;
          reply(bytes);
          damagedReply(Buffer.from(bytes).fill(byte, place % bytes.length, (place % bytes.length) + 1));
        }
      }),
      { seed: 12, numRuns: Number(process.env.PROPERTY_RUNS ?? 300) },
    );
    for (const counts of [there, back]) expect(counts.direct).toBeGreaterThan(counts.general);
    expect(Math.min(there.refused, damaged.refused, damaged.direct)).toBeGreaterThan(20);
  }, 600_000);

  test("more keys than it remembers", async () => {
    const counts = { direct: 0, general: 0, refused: 0 };
    const each = { keys: { client: "camel", upstream: "snake" }, omit: ["/*/secretOne"], options: {} };
    const packed = formatNamed("msgpack");
    const request = await comparison(each, "client", JSON_FORMAT, packed, counts);
    const reply = await comparison(each, "upstream", packed, JSON_FORMAT, counts);
    const entries = Array.from({ length: 6000 }, (_, at) => [
      `key${at}Name`,
      { secretOne: 1, [`x${at}Y`]: at },
    ]);
    for (const round of [0, 1])
      reply(request(Buffer.from(JSON.stringify(Object.fromEntries(entries.slice(round))))));
    expect(counts).toEqual({ direct: 4, general: 0, refused: 0 });
  });
});
