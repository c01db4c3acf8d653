import { readdirSync } from "node:fs";
import { runInNewContext } from "node:vm";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { json5 } from "../../src/formats/json5/index.js";
import { convert } from "../../src/index.js";
import { contextWith, refusal, toText } from "../support/helpers.js";
import { readVector, VECTORS_DIR, vectorPath } from "../support/vectors.js";
import { jsonValues, plain, RUNS, write } from "./support.js";

const read = (text) => json5.decode(Buffer.from(text), contextWith());

test.each([
  ["// a\n{a: 1, /* b */ 'b': [2,],}", '{"a":1,"b":[2]}'],
  ["[0x10, -0XfF, +1, .5, 5., 1.e2]", "[16,-255,1,0.5,5.0,1.0e2]"],
  ["[0xFFFFFFFFFFFFFFFF, 9007199254740993]", "[18446744073709551615,9007199254740993]"],
  ["0.10000000000000000001", "0.10000000000000000001"],
  [String.raw`'\x41\u00e9\'\q\0'`, String.raw`"Aé'q\u0000"`],
  ["'a\\\r\nb'", '"ab"'],
  [String.raw`{$é_1: 1, \u0061: 2, null: 3, __proto__: 4}`, '{"$é_1":1,"a":2,"null":3,"__proto__":4}'],
  ['{"url": "http://a/*b*/"}', '{"url":"http://a/*b*/"}'],
])("%s", (text, expected) => {
  expect(JSON.parse(write("json", read(text)))).toEqual(JSON.parse(expected));
  if (/\d{16}/.test(expected)) expect(write("json", read(text))).toBe(expected);
});

test.each([
  ["{a: 1,\n 'a': 2}", /line 2, column 2.*duplicate key "a"/],
  ["[1] /* open", /never closed/],
  ["010", /leading zero/],
  ["[,]", /expected a value/],
  ["{a-b: 1}", /expected ":"/],
  ["'a\nb'", /not closed/],
  [String.raw`'C:\users'`, /invalid escape/],
  [String.raw`'\ud800'`, /lone surrogate/],
  ["// only this", /expected a value/],
  ["[".repeat(5000), /nested/],
])("refuses %#", (text, cause) => {
  expect(refusal(() => read(text)).message).toMatch(cause);
});

test("it writes the numbers that JSON lacks", () => {
  expect(toText(json5.encode(read("[NaN, -Infinity, 1.0]"), contextWith()))).toBe("[NaN,-Infinity,1.0]");
});

test("it reads any JSON as the JSON reader does", () => {
  fc.assert(
    fc.property(jsonValues, (value) => {
      expect(write("json", read(write("json", value)))).toBe(write("json", value));
    }),
    RUNS,
  );
});

test("plain JSON's message for a comment points to it", async () => {
  await expect(convert('{"a": 1 // one\n}', { to: "cbor" })).rejects.toThrow(/json5/);
});

describe.skipIf(!VECTORS_DIR)("json5-tests", () => {
  const endingIn = (pattern) =>
    readdirSync(vectorPath("json5"), { recursive: true }).filter((name) => pattern.test(name));

  test("valid documents mean what they mean in JavaScript", () => {
    const names = endingIn(/\.json5?$/);
    expect(names.length).toBeGreaterThan(20);
    for (const name of names) {
      const text = readVector("json5", name).toString();
      if (name.includes("duplicate")) expect(refusal(() => read(text)).message).toContain("duplicate key");
      else expect(plain(read(text)), name).toEqual(structuredClone(runInNewContext(`(${text}\n)`)));
    }
  });

  test("invalid documents are refused", () => {
    const names = endingIn(/\.(?:txt|js)$/);
    expect(names.length).toBeGreaterThan(5);
    for (const name of names)
      expect(refusal(() => read(readVector("json5", name))).code, name).toBe("malformed_body");
  });
});
