/** A JSON Schema's zod form against the exact checker, on seeded schemas and bodies. */
import fc from "fast-check";
import { expect, test } from "vitest";
import { backtracksLittle } from "../../../src/schemas/patterns/syntax.js";
import { compileSchema } from "../../support/schemas.js";
import { faultsOf, json, zodVerdict } from "../support.js";

const key = fc.constantFrom("a", "b", "ab", "1", "", 'q"\u2028`\\');
const number = fc.constantFrom(0, 1, -1, 2, 3, 0.1, 0.3, 0.30000000000000004, 19.99, 2 ** 31, 2 ** 53 - 1);
const text = fc.constantFrom("", "a", "ab", "😀", "😀😀", "12", "12\n", "2024-02-29", "2023-02-29");
const scalar = fc.oneof(number, text, fc.constantFrom(null, true, false));
const { body } = fc.letrec((tie) => ({
  body: fc.oneof(
    { maxDepth: 2 },
    scalar,
    fc.array(tie("body"), { maxLength: 3 }),
    fc.dictionary(key, tie("body"), { maxKeys: 3 }),
  ),
}));

const type = fc.constantFrom("object", "array", "string", "number", "integer", "null", "boolean");
const keyword = (names, value) => fc.tuple(fc.constantFrom(...names.split(" ")), value);
const { schema } = fc.letrec((tie) => ({
  schema: fc.oneof(
    { maxDepth: 3 },
    { weight: 1, arbitrary: fc.oneof(fc.boolean(), fc.record({ type })) },
    { weight: 4, arbitrary: fc.array(tie("keyword"), { maxLength: 3 }).map(Object.fromEntries) },
  ),
  keyword: fc.oneof(
    keyword("type", fc.oneof(type, fc.uniqueArray(type, { minLength: 1, maxLength: 3 }))),
    keyword("minimum maximum exclusiveMinimum exclusiveMaximum", number),
    keyword("multipleOf", fc.constantFrom(0.1, 0.01, 2, 1.5)),
    keyword("minLength maxLength minItems maxItems minProperties maxProperties", fc.nat(2)),
    keyword("pattern", fc.constantFrom("^\\d+$", "^.$", "a|b", "^(a+)+$")),
    keyword("format", fc.constantFrom("date", "int32")),
    keyword("const", scalar),
    keyword("enum", fc.array(scalar, { maxLength: 3 })),
    keyword("uniqueItems", fc.boolean()),
    keyword("required", fc.uniqueArray(key, { maxLength: 2 })),
    keyword("not if then else items additionalProperties propertyNames", tie("schema")),
    keyword("allOf anyOf oneOf prefixItems", fc.array(tie("schema"), { minLength: 1, maxLength: 2 })),
    keyword("properties", fc.dictionary(key, tie("schema"), { maxKeys: 3 })),
    keyword("patternProperties", fc.dictionary(fc.constantFrom("^a", "b$"), tie("schema"))),
  ),
}));

test("zod and the exact checker give the same verdict, both ways", () => {
  const verdicts = { true: 0, false: 0 };
  fc.assert(
    fc.property(schema, fc.array(body, { minLength: 12, maxLength: 12 }), (source, bodies) => {
      const compiled = compileSchema(source);
      for (const value of bodies.map((each) => json(JSON.stringify(each)))) {
        const isValid = faultsOf(compiled, value).length === 0;
        expect(zodVerdict(compiled, value)).toBe(isValid);
        verdicts[isValid]++;
      }
    }),
    { seed: 12, numRuns: Number(process.env.PROPERTY_RUNS ?? 400) },
  );
  expect(Math.min(verdicts.true, verdicts.false)).toBeGreaterThan(500);
});

test.each([
  ["a recursive one", { items: { $ref: "#" } }],
  ["a name that objects inherit", { required: ["constructor"] }],
  ["unevaluatedProperties", { unevaluatedProperties: false }],
  [
    "references that double at each level",
    {
      $ref: "#/$defs/0",
      $defs: Object.fromEntries(
        Array.from({ length: 41 }, (_, level) => {
          const next = { $ref: `#/$defs/${level + 1}` };
          return [level, level < 40 ? { properties: { a: next, b: next } } : {}];
        }),
      ),
    },
  ],
])("%s is left to the exact checker", (_name, source) => {
  expect(compileSchema(source).parsedJsonCheck()).toBeUndefined();
});

test.each([
  ["^prod_[0-9]+$", true],
  ["^[0-9]{1,19}$", true],
  ["[a-z]+$", false],
  ["^a*a*$", false],
  ["^(a+)+$", false],
  [`^${"a?".repeat(30)}${"a".repeat(30)}$`, false],
])("whether %s may run on the native engine: %s", (source, expected) => {
  expect(backtracksLittle(new RegExp(source, "u"))).toBe(expected);
});
