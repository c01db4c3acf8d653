import fc from "fast-check";
import { expect, test } from "vitest";
import { parseJson, stringifyJson } from "../../src/formats/json/index.js";
import { DEFAULT_LIMITS, MAX_NUMBER_DIGITS } from "../../src/value/limits.js";
import { Float } from "../../src/value/value.js";
import { contextWith, refusal } from "../support/helpers.js";
import { convert, plain, RUNS, read } from "./support.js";

test.each([
  ["2", 2],
  ["2.0", new Float(2)],
  ["1e2", new Float(100)],
  ["-0", new Float(-0)],
  ["0e999", new Float(0)],
  ["0.1000000000000000000", 0.1],
  ["0.30000000000000004", 0.30000000000000004],
  ["9007199254740991", 9007199254740991],
  ["-9007199254740993", -9007199254740993n],
  ["0.10000000000000001", new Float(0.1, "0.10000000000000001")],
  ["1e-999", new Float(0, "1e-999")],
  ["3e-324", new Float(5e-324, "3e-324")],
])("reads the number %s", (text, value) => {
  expect(read("json", text)).toStrictEqual(value);
});

test.each([
  "[2.0,-0.0,1e+21,1e-999,3.141592653589793238462643,123456789012345678901234567890]",
  '{"2":1,"1":2,"__proto__":{"constructor":[]}}',
  '"\\u0000\\"\\\\é😀\ufeff"',
])("writes %s back unchanged", (text) => {
  expect(convert("json", "json", text)).toBe(text);
});

test.each([
  ["[1,\r\n ]", "trailing comma", 2, 2],
  ['{"a":1,}', "trailing comma", 1, 8],
  ['{"a":1 // note\n}', "comments", 1, 8],
  ["/* note */ 1", "comments", 1, 1],
  ["{'a':1}", "single quotes", 1, 2],
  ['{"a":“b”}', "curly quotes", 1, 6],
  ["{name:1}", '"name" is unquoted', 1, 2],
  ["[NaN]", "NaN", 1, 2],
  ["-Infinity", "Infinity", 1, 1],
  ["", "empty", 1, 1],
  [" \n", "empty", 2, 1],
  ['{"a":1,"\\u0061":2}', 'duplicate key "a"', 1, 8],
  ['["\\ud800"]', "lone surrogate", 1, 2],
  ["1 2", "end of the document", 1, 3],
  ["[1", "ends early", 1, 3],
  ["01", "leading zero", 1, 1],
  ["1.e2", "a digit", 1, 3],
  ['"a\nb"', "U+000A", 1, 3],
  ['"C:\\users"', "invalid escape", 1, 4],
  ['"open', "never closed", 1, 1],
  ["True", 'found "True"', 1, 1],
])("explains %j", (text, cause, line, column) => {
  const error = refusal(() => read("json", text));
  expect(error).toMatchObject({ code: "malformed_body", facts: { members: { line, column } } });
  expect(error.message).toContain(cause);
});

test("refuses a raw lone surrogate", () => {
  expect(refusal(() => parseJson('"\udc00"', DEFAULT_LIMITS)).code).toBe("malformed_body");
});

test("refuses overflow and overlong numbers with their path", () => {
  const longest = "9".repeat(MAX_NUMBER_DIGITS);
  expect(convert("json", "json", longest)).toBe(longest);
  for (const number of ["1e999", `${longest}9`, `0.${longest}`, `1e-${longest}9`]) {
    expect(refusal(() => read("json", `{"a/b":[0,${number}]}`))).toMatchObject({
      code: "unrepresentable",
      errors: [{ path: "/a~1b/1" }],
    });
  }
});

test("reads what JSON.parse reads, and indents as JSON.stringify does", () => {
  fc.assert(
    fc.property(fc.jsonValue({ stringUnit: "binary" }), (document) => {
      const text = JSON.stringify(document);
      const value = read("json", text);
      expect(plain(value)).toEqual(JSON.parse(text));
      expect(stringifyJson(value, contextWith({ pretty: true }))).toBe(JSON.stringify(document, null, 2));
    }),
    RUNS,
  );
});

test("rounds short decimals as Number does", () => {
  fc.assert(
    fc.property(fc.stringMatching(/^-?[1-9]\d{0,8}\.\d{1,9}$/), (text) => {
      expect(plain(read("json", text))).toBe(Number(text));
    }),
    RUNS,
  );
});

test("accepts no syntax that JSON.parse refuses", () => {
  const pieces = fc.constantFrom(...'[]{},:"\\-+.eE01 \t\v\u00a0', '"a"', "true", "nul", "\\u12");
  fc.assert(
    fc.property(fc.array(pieces, { maxLength: 5 }), (parts) => {
      const text = parts.join("");
      try {
        JSON.parse(text);
      } catch {
        expect(refusal(() => read("json", text)).code).toBe("malformed_body");
      }
    }),
    { ...RUNS, numRuns: 3000 },
  );
});

test("a key is never taken for an earlier one that starts or is spelt alike", () => {
  const key = fc.array(fc.constantFrom("a", "n", "\\n", "\\\\", '\\"', "\\u0061", ":"), { maxLength: 3 });
  const records = fc.array(key.map((parts) => `{"${parts.join("")}":1},{"key${parts.join("")}":2}`));
  const property = fc.property(records, (parts) => {
    const text = `[${parts}]`;
    expect(plain(read("json", text))).toEqual(JSON.parse(text));
  });
  fc.assert(property, RUNS);
});
