import fc from "fast-check";
import { expect, test } from "vitest";
import {
  compileEcmaPattern,
  compileRe2Pattern,
  NeedsBacktracking,
} from "../../src/schemas/patterns/index.js";

const ATOMS =
  String.raw`a b . é 😀 \s \S \d \D \w \W \n \cJ \x61 \u0062 \u{1F600} \ud83d\ude00 \. \/ \0 [] [^]
  [a-c] [^a\s] [\S\d] [\b] [-a] [a-] [[:a] [+--] \p{Lu} \P{Lu} (a|b) (?:a.) (a|)`.split(/\s+/);
const piece = fc.oneof(
  {
    weight: 4,
    arbitrary: fc.tuple(fc.constantFrom(...ATOMS), fc.constantFrom("", "*", "+?", "?", "{02}", "{1,2}")),
  },
  { weight: 1, arbitrary: fc.tuple(fc.constantFrom("^", "$", "|", "\\b")) },
);
const text = fc.string({
  unit: fc.constantFrom(..."abcA1_-,.[:/ \n\r\v\b\0\u00a0\u2028\ufeffé😀"),
  maxLength: 4,
});

test("the linear engine agrees with the native one", () => {
  const property = fc.property(
    fc.array(piece, { maxLength: 4 }),
    fc.array(text, { minLength: 10 }),
    (pieces, texts) => {
      const source = pieces.flat().join("");
      const [linear, native] = [compileEcmaPattern(source, false), new RegExp(source, "u")];
      return texts.every((each) => linear.test(each) === native.test(each));
    },
  );
  fc.assert(property, { seed: 7, numRuns: 600 });
});

test("nested quantifiers do not backtrack", () => {
  expect(compileEcmaPattern("^(?<run>a+)+$", true).test(`${"a".repeat(5000)}!`)).toBe(false);
  expect(compileRe2Pattern("^(a+)+\\z").test(`${"a".repeat(5000)}!`)).toBe(false);
});

test.each([
  [String.raw`^[\w-.]+$`, "a-b.c", "a,b"],
  [String.raw`^a\_b\-c$`, "a_b-c", "ab"],
  ["^{a}]$", "{a}]", "a"],
])("%s is read as it is outside Unicode mode", (source, match, mismatch) => {
  const pattern = compileEcmaPattern(source, false);
  expect([pattern.test(match), pattern.test(mismatch)]).toEqual([true, false]);
});

test.each(["^(?=a)", "(?<!b)a", "(a)\\1", "^a{1,2000}$"])("%s needs the native engine", (source) => {
  expect(compileEcmaPattern(source, true).test("aa")).toBe(true);
  expect(() => compileEcmaPattern(source, false)).toThrow(NeedsBacktracking);
});

test.each(["(", "[a", "a(?i)b", "a\\h", "\\0101", "[a-z&&[^b]]", "a++", "a".repeat(9000)])(
  "invalid pattern %# is refused",
  (source) => {
    expect(() => compileEcmaPattern(source, true)).toThrow(SyntaxError);
  },
);

test.each([
  [String.raw`^[^\000-\037]+$`, "a b0", "a\x1f"],
  [String.raw`^[\w.@+-]+\z`, "a.b@c", "ab\n"],
  [String.raw`\Aab\Z`, "ab", "Aab"],
  [String.raw`^\101\012$`, "A\n", "101"],
  [String.raw`^\x{1F600}\e$`, "😀\x1b", "x"],
  [String.raw`^\Qa.*[\E+$`, "a.*[[", "abc["],
  [String.raw`^[\p{Alnum}-_]+$`, "a-_1", "{"],
  [String.raw`^\p{Print}\P{XDigit}$`, " g", " f"],
  [String.raw`^\pL\p{IsGreek}\p{Han}$`, "aβ字", "ab字"],
  ["^[[:alpha:][:punct:]]+$", "a]/~", "a1"],
  ["^(?P<one>a|b)(?#again)(?P=one)$", "bb", "ab"],
  ["^a{,2}[{,2}]$", "aa{", "aaa{"],
  ["(?i)^(ab|[c-d])+$", "aBC", "E"],
  ["(?s)^a.[.]$", "a\n.", "a\n\n"],
])("%s is read as its own dialect reads it", (source, matching, other) => {
  const pattern = compileEcmaPattern(source, true);
  expect([pattern.test(matching), pattern.test(other)]).toEqual([true, false]);
});
