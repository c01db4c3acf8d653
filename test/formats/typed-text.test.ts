import { expect, test } from "vitest";
import { typeText } from "../../src/formats/typed-text.js";
import { Float } from "../../src/value/value.js";

test.each([
  ["integer", " +007\n", 7],
  ["integer", "9007199254740993", 9007199254740993n],
  ["integer", "1.5", 1.5],
  ["number", "2", 2],
  ["number", "2.0", new Float(2)],
  ["number", "-.5", -0.5],
  ["number", "01.00000000000000000001", new Float(1, "1.00000000000000000001")],
  ["float", "2", new Float(2)],
  ["float", "-0", new Float(-0)],
  ["float", "-INF", Number.NEGATIVE_INFINITY],
  ["float", "NaN", Number.NaN],
  ["boolean", "TRUE", true],
  ["boolean", "0", false],
  ["enum", " 2 ", 2],
  ["enum", " PAID ", "PAID"],
  ["timestamp", " 2024-05-06T07:08:09Z ", "2024-05-06T07:08:09Z"],
])("as %s, %j is typed", (kind, text, value) => {
  expect(typeText(text, { kind })).toEqual(value);
});

test.each([
  ["text", " 007 "],
  ["any", "1"],
  ["integer", ""],
  ["integer", " 0x1F"],
  ["number", "NaN"],
  ["number", "."],
  ["number", "1,5"],
  ["float", "1e999"],
  ["boolean", "constructor"],
  ["record", "1"],
])("as %s, %j stays as it is", (kind, text) => {
  expect(typeText(text, { kind })).toBe(text);
});

test("a number with too many digits is not parsed", () => {
  const digits = "9".repeat(5000);
  expect(typeText(digits, { kind: "integer" })).toBe(digits);
});
