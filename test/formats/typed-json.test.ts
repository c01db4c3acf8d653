import { decode, ExtData } from "@msgpack/msgpack";
import fc from "fast-check";
import { expect, test } from "vitest";
import { json } from "../../src/formats/json/index.js";
import { convert } from "../../src/index.js";
import { Float, float, integer, Tagged, Timestamp } from "../../src/value/value.js";
import { awkwardText } from "../support/documents.js";
import { contextWith, fromHex, toHex, toText } from "../support/helpers.js";

const typed = { typedJson: true };

test.each([
  ["msgpack", "c403 00ff10", '{"$bytes":"AP8Q"}'],
  ["msgpack", "d7ff 1d6f3454 00000001", '{"$timestamp":"1970-01-01T00:00:01.123456789Z"}'],
  ["msgpack", "c70cff 00000001 0000003afff44180", '{"$timestamp":"253402300800.000000001"}'],
  ["msgpack", "cb 7ff8000000000000", '{"$float":"NaN"}'],
  ["msgpack", "cb 4000000000000000", '{"$float":"2.0"}'],
  ["msgpack", "cb 3ff8000000000000", "1.5"],
  ["msgpack", "cf 001fffffffffffff", "9007199254740991"],
  ["msgpack", "cf 0020000000000000", '{"$int":"9007199254740992"}'],
  ["msgpack", "82 01a161 a131a162", '{"$map":[[1,"a"],["1","b"]]}'],
  ["msgpack", "82 a16101 a13102", '{"$map":[["a",1],["1",2]]}'],
  ["msgpack", "81 a424696e74 a131", '{"$map":[["$int","1"]]}'],
  ["msgpack", "82 a424696e74 a131 a16101", '{"$int":"1","a":1}'],
  ["msgpack", "d405 ff", '{"$ext":[5,"/w=="]}'],
  ["cbor", "d820 6161", '{"$tag":[32,"a"]}'],
  ["cbor", "f7", '{"$simple":23}'],
])("%s %s is %s, and back", async (format, hex, text) => {
  expect(toText(await convert(fromHex(hex), { from: format, ...typed }))).toBe(text);
  expect(toHex(await convert(text, { to: format, ...typed }))).toBe(toHex(fromHex(hex)));
});

test("another library reads what the wrappers stand for", async () => {
  const text = '[{"$bytes":"AP8Q"},{"$timestamp":"2026-01-01T01:00:00+01:00"},{"$ext":[5,"/w=="]}]';
  expect(decode(new Uint8Array(await convert(text, { to: "msgpack", ...typed })))).toEqual([
    Uint8Array.of(0, 255, 16),
    new Date("2026-01-01T00:00:00Z"),
    new ExtData(5, Uint8Array.of(255)),
  ]);
});

test("it is off by default, and serves each record of a stream", async () => {
  expect(decode(await convert('{"$int":"1"}', { to: "msgpack" }))).toEqual({ $int: "1" });
  const lines = '{"$bytes":"AA=="}\n{"$int":"7"}\n';
  expect(toHex(await convert(lines, { from: "ndjson", to: "msgpack-seq", ...typed }))).toBe("c4010007");
});

test.each([
  ['{"a":{"$bytes":"*"}}', "/a/$bytes"],
  ['{"$bytes":5}', "/$bytes"],
  ['{"$timestamp":"2026-02-30T00:00:00Z"}', "/$timestamp"],
  ['{"$timestamp":"1700000000"}', "/$timestamp"],
  ['{"$float":"1e999"}', "/$float"],
  ['{"$int":"1.5"}', "/$int"],
  ['{"$map":[[1,2],[1,3]]}', "/$map/1"],
  ['{"$map":[[[1],2],[[1],3]]}', "/$map/1"],
  ['{"$map":[[1]]}', "/$map"],
  ['{"$ext":[-1,"AA=="]}', "/$ext"],
  ['{"$ext":[200,"AA=="]}', "/$ext"],
  ['{"$tag":[1,"now"]}', "/$tag"],
  ['{"$tag":[-1,0]}', "/$tag"],
  ['{"$simple":21}', "/$simple"],
])("%s is refused at %s", async (text, path) => {
  await expect(convert(text, { to: "cbor", ...typed })).rejects.toMatchObject({
    status: 422,
    errors: [{ path }],
  });
});

test("the depth that counts is the value's", async () => {
  const nested = (levels) => `${'{"$map":[[1,'.repeat(levels)}{"$ext":[1,""]}${"]]}".repeat(levels)}`;
  const settings = { ...typed, limits: { depth: 500 } };
  expect(toText(await convert(nested(500), settings))).toBe(nested(500));
  for (const text of [nested(501), `${"[".repeat(501)}${"]".repeat(501)}`])
    await expect(convert(text, settings)).rejects.toThrow("more than 500 levels");
});

const bytes = fc.uint8Array({ maxLength: 5 }).map((each) => Buffer.from(each));
const text = fc.oneof(
  awkwardText,
  fc.constantFrom("$bytes", "$map", "$tag", "0", "7", "4294967294", "4294967295"),
);
const { value } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 3 },
    fc.oneof(
      text,
      bytes,
      fc.constantFrom(null, true, new Float(Math.PI, "3.14159265358979323846")),
      fc.bigInt(-(2n ** 70n), 2n ** 70n).map(integer),
      fc.double().map(float),
      fc
        .tuple(
          fc.oneof(fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n), fc.bigInt(-9n, 2n ** 33n)),
          fc.nat(999_999_999),
        )
        .map(([seconds, nanos]) => new Timestamp(seconds, nanos)),
      fc
        .tuple(fc.integer({ min: 0, max: 127 }), bytes)
        .map(([type, data]) => new Tagged("msgpack", type, data)),
      fc.constantFrom(0, 23, 255).map((simple) => new Tagged("cbor-simple", simple, null)),
    ),
    fc.array(tie("value"), { maxLength: 3 }),
    fc.array(fc.tuple(text, tie("value")), { maxLength: 3 }).map((entries) => new Map(entries)),
    fc.tuple(tie("value"), tie("value")).map((entry) => new Map([entry])),
    fc
      .tuple(fc.bigInt(4n, 2n ** 64n - 1n), tie("value"))
      .map(([tag, content]) => new Tagged("cbor", integer(tag), content)),
  ),
}));

/** Assertions ignore the order of a Map. */
function ordered(each) {
  if (each instanceof Map) return { entries: [...each].map(ordered) };
  if (each instanceof Tagged) return { ...each, value: ordered(each.value) };
  return Array.isArray(each) ? each.map(ordered) : each;
}

test("any value survives, also after JSON.parse and JSON.stringify", () => {
  const context = contextWith(typed);
  fc.assert(
    fc.property(value, (given) => {
      const written = toText(json.encode(given, context));
      for (const sent of [written, JSON.stringify(JSON.parse(written))])
        expect(ordered(json.decode(Buffer.from(sent), context))).toStrictEqual(ordered(given));
    }),
    { seed: 12, numRuns: 1500 },
  );
});
