import { decode } from "@msgpack/msgpack";
import { decode as decodeCbor } from "cbor-x";
import { describe, expect, test } from "vitest";
import * as z from "zod";
import { convert } from "../../src/index.js";
import { allowsOnlyIntegers } from "../../src/schemas/patterns/syntax.js";
import { toHex, toText } from "../support/helpers.js";
import { withSchema } from "../support/schemas.js";

const TIME = { type: "string", format: "date-time" };
const BYTES = { type: "string", contentEncoding: "base64" };
const DIGITS = { type: "object", propertyNames: { pattern: "^[0-9]+$" } };
const [NOW, NOW_HEX] = ['"1970-01-01T00:00:01.123456789Z"', "d7ff1d6f345400000001"];
const TWO = "cb4000000000000000";
const tagged = (kind, v) => ({ type: "object", properties: { k: { const: kind }, v }, required: ["k"] });
const write = (source, text, rest = {}) =>
  convert(text, { to: "msgpack", nativeTypes: true, ...withSchema(source), ...rest });

test.each([
  ["z.instanceof", z.instanceof(Uint8Array).refine((bytes) => bytes.length === 3), '"AP8Q"', "c40300ff10"],
  ["z.date", z.date(), NOW, NOW_HEX],
  ["double", { type: "number", format: "double" }, "2", TWO, "2.0"],
  ["z.float64", z.float64().min(0).optional(), "2", TWO, "2.0"],
  ["float", { type: "number", format: "float" }, "2", "ca40000000", "2.0"],
  ["z.float32", z.float32(), "2", "ca40000000", "2.0"],
  ["a float32 that rounds", z.float32().max(0.1), "0.1", "ca3dcccccd"],
  ["a large float", z.float64(), "9223372036854776000", "cb43e0000000000000", "9223372036854776000.0"],
  ["an integer written 2.0", { type: "integer" }, "2.0", "02", "2"],
  ["z.record of numbers", z.record(z.number(), z.null()), '{"-1":null}', "81ffc0"],
  ["nullable in zod", z.date().nullish().array(), `[null,${NOW}]`, `92c0${NOW_HEX}`],
])(
  "%s has one meaning, which applies in both directions with no option",
  async (_name, source, text, hex, back = text) => {
    for (const nativeTypes of [undefined, true, false]) {
      const bytes = await write(source, text, { nativeTypes });
      expect(toHex(bytes)).toBe(hex);
      expect(toText(await convert(bytes, { from: "msgpack", nativeTypes, ...withSchema(source) }))).toBe(
        back,
      );
    }
  },
);

describe.each([
  ["contentEncoding", BYTES, '"AP8Q"', "c40300ff10"],
  ["format: byte", { type: "string", format: "byte" }, '"AP8Q"', "c40300ff10"],
  ["z.base64", z.base64(), '"AP8Q"', "c40300ff10"],
  ["date-time", TIME, NOW, NOW_HEX],
  ["z.iso.datetime", z.iso.datetime(), NOW, NOW_HEX],
  ["a pipe", z.string().pipe(z.iso.datetime()), NOW, NOW_HEX],
  ["int64", { type: "string", format: "int64" }, '"9007199254740993"', "cf0020000000000001"],
  ["the least int64", { type: "string", format: "int64" }, '"-9223372036854775808"', "d38000000000000000"],
  ["int64 on an integer", { type: "integer", format: "int64" }, "7", "07"],
  ["propertyNames", DIGITS, '{"2":true,"1":false}', "8202c301c2"],
  ["z.record", z.record(z.string().regex(/^\d+$/), z.base64()), '{"1":"AA=="}', "8101c40100"],
  ["x-native", { ...BYTES, "x-native": false }, '"AA=="', "a441413d3d"],
  ["x-native in zod", z.base64().meta({ "x-native": false }).nullable(), '"AA=="', "a441413d3d"],
  ["x-native on a list", { items: BYTES, "x-native": false }, '["AA=="]', "91a441413d3d"],
  [
    "x-native beside $ref",
    { $ref: "#/$defs/b", "x-native": false, $defs: { b: BYTES } },
    '"AA=="',
    "a441413d3d",
  ],
  ["$ref", { items: { $ref: "#/$defs/t" }, $defs: { t: TIME } }, `[${NOW}]`, `91${NOW_HEX}`],
  ["recursion", { items: { anyOf: [BYTES, { $ref: "#" }] }, type: "array" }, '[[""],""]', "9291c400c400"],
  ["allOf", { allOf: [{ type: "string" }, { format: "date-time" }] }, NOW, NOW_HEX],
  ["a nullable type", { items: { ...TIME, type: ["string", "null"] } }, `[null,${NOW}]`, `92c0${NOW_HEX}`],
  ["a tuple", { prefixItems: [{}, BYTES] }, '["","",""]', "93a0c400a0"],
  ["patternProperties", { patternProperties: { "^b": BYTES } }, '{"a":"","b":""}', "82a161a0a162c400"],
  ["a union of texts", { items: { anyOf: [TIME, { const: "x" }] } }, `["x",${NOW}]`, `92a178${NOW_HEX}`],
  [
    "a discriminator",
    { items: { oneOf: [tagged(1, { type: "string", format: "int64" }), tagged(2, { type: "integer" })] } },
    '[{"k":1,"v":"7"},{"k":2,"v":7}]',
    "9282a16b01a1760782a16b02a17607",
  ],
  [
    "z.discriminatedUnion",
    z
      .discriminatedUnion("k", [
        z.object({ k: z.literal(1), v: z.base64() }),
        z.object({ k: z.literal(2), v: z.string() }),
      ])
      .array(),
    '[{"k":1,"v":""},{"k":2,"v":""}]',
    "9282a16b01a176c40082a16b02a176a0",
  ],
  [
    "if",
    {
      items: JSON.parse(
        `{"if":${JSON.stringify(tagged(1, {}))},"then":{"properties":{"v":{"format":"byte"}}}}`,
      ),
    },
    '[{"k":1,"v":""},{"k":2,"v":""}]',
    "9282a16b01a176c40082a16b02a176a0",
  ],
])("%s", (_name, source, text, hex, back = text) => {
  test("is typed in both directions, and only when asked", async () => {
    const bytes = await write(source, text);
    expect(toHex(bytes)).toBe(hex);
    expect(toText(await convert(bytes, { from: "msgpack", nativeTypes: true, ...withSchema(source) }))).toBe(
      back,
    );
    for (const nativeTypes of [undefined, false])
      expect(toHex(await write(source, text, { nativeTypes }))).toBe(
        toHex(await convert(text, { to: "msgpack" })),
      );
  });
});

test("other libraries read the types, and CBOR gets a date tag", async () => {
  const source = z.object({ at: z.date(), whole: z.date(), data: z.base64() });
  const text = '{"at":"2026-01-01T01:00:00.5+01:00","whole":"2026-01-01T00:00:00Z","data":"AP8Q"}';
  const expected = {
    at: new Date("2026-01-01T00:00:00.5Z"),
    whole: new Date("2026-01-01T00:00:00Z"),
    data: Buffer.from([0, 255, 16]),
  };
  expect(decode(await write(source, text))).toEqual(expected);
  expect(decodeCbor(await write(source, text, { to: "cbor" }))).toEqual(expected);
  expect(toText(await write(source, text, { to: "json" }))).toBe(text);
});

test.each([
  [BYTES, '"no base64!"', "/v", "not base64"],
  [TIME, '"2016-12-31T23:59:60Z"', "/v", "RFC 3339"],
  [TIME, '"2026-01-01T00:00:00.1234567891Z"', "/v", "nanosecond"],
  [{ format: "int64", type: "string" }, '"007"', "/v", "leading zero"],
  [{ format: "int64", type: "string" }, '"9223372036854775808"', "/v", "64-bit"],
  [{ format: "double" }, "9007199254740993", "/v", "cannot hold"],
  [DIGITS, '{"007":1}', "/v/007", "leading zero"],
  [{ anyOf: [TIME, { type: "string" }] }, NOW, "/v", "union"],
])("%j refuses %s", async (v, text, path, cause) => {
  await expect(write({ properties: { v } }, `{"v":${text}}`)).rejects.toMatchObject({
    status: 422,
    errors: [{ path, message: expect.stringContaining(cause) }],
  });
});

test("a schema that cannot decide, or none, is refused before any body", async () => {
  await expect(write({ properties: { v: { allOf: [TIME, BYTES] } } }, "{}")).rejects.toThrow(
    "at /v, the schema makes this text both timestamp and bytes",
  );
  await expect(convert("{}", { nativeTypes: true })).rejects.toMatchObject({ code: "schema_required" });
});

test("branches that all match at every level do not take exponential time", async () => {
  const branch = { type: "array", items: { $ref: "#" } };
  const text = `${"[".repeat(90)}""${"]".repeat(90)}`;
  const bytes = await write({ anyOf: [branch, { ...branch, maxItems: 5 }, BYTES] }, text);
  expect(toHex(bytes)).toBe(`${"91".repeat(90)}c400`);
});

test.each([
  ...["^\\d+$", "^[0-9]{1,19}$", "^(0|[1-9][0-9]*)$", "^0$|^[1-9]\\d*$", "^-?\\d+$"].map((each) => [
    each,
    true,
  ]),
  ...["\\d+", "^\\d+", "^\\d+|x$", "^0|1$", "^[0-9a-f]+$", "^\\d+\\.\\d$", "^\\d{4}-\\d\\d$", "^.*$", ""].map(
    (each) => [each, false],
  ),
])("whether the keys of %j are integers: %s", (pattern, expected) => {
  expect(allowsOnlyIntegers(pattern)).toBe(expected);
});
