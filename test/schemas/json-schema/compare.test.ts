import fc from "fast-check";
import { expect, test } from "vitest";
import { parseJson } from "../../../src/formats/json/index.js";
import { DEFAULT_LIMITS } from "../../../src/value/limits.js";
import { changesIn, compile, verdict } from "../../support/compatibility.js";
import { contextWith } from "../../support/helpers.js";

const changes = (schemas, level) => changesIn("JSON", schemas, level);
const [text, integer, number] = ["string", "integer", "number"].map((type) => ({ type }));
const object = (properties, rest) => ({ type: "object", properties, ...rest });
const closed = (properties) => object(properties, { additionalProperties: false });
const variant = (kind, value) => object({ kind: { const: kind }, value }, { required: ["kind"] });
const tree = (value) => object({ value, children: { type: "array", items: { $ref: "#" } } });
const draft7 = (schema) => ({ $schema: "http://json-schema.org/draft-07/schema#", ...schema });
const when = (consequence) => JSON.parse(`{"if":{"required":["a"]},"then":${JSON.stringify(consequence)}}`);

test.each([
  ["type", integer, number, /allows the type number/],
  ["null", text, { type: ["string", "null"] }, /allows null/],
  ["required", object({}, { required: ["a"] }), object({}), /requires the property "a"/],
  ["enum", { enum: ["a"] }, { enum: ["a", "b"] }, /allows "b"/],
  ["enum to type", { enum: [1, 2] }, integer, /lists its values/],
  ["minimum", { minimum: 2 }, { minimum: 1 }, /minimum 2/],
  ["exclusive bound", { exclusiveMaximum: 2 }, { maximum: 2 }, /exclusiveMaximum 2/],
  ["long bounds", '{"maximum":9007199254740992}', '{"maximum":9007199254740993}', /maximum/],
  ["multipleOf", { multipleOf: 0.3 }, { multipleOf: 0.1 }, /multipleOf/],
  ["length", { maxLength: 1 }, { maxLength: 2 }, /maxLength 1/],
  ["pattern", { pattern: "^a" }, {}, /cannot prove.*pattern/],
  ["format", { format: "uuid" }, {}, /cannot prove.*format/],
  ["items", { items: integer }, { items: number }, /^#\/items: /],
  ["tuple", draft7({ items: [text], additionalItems: false }), { prefixItems: [text] }, /additionalItems/],
  ["unique", { uniqueItems: true }, {}, /unique/],
  ["closing", closed({ a: text }), object({ a: text }), /additional properties/],
  ["closed property", closed({}), closed({ a: text }), /allows the property "a"/],
  ["map values", { additionalProperties: integer }, { additionalProperties: number }, /additionalProperties/],
  [
    "patterned",
    { patternProperties: { "^a": integer }, additionalProperties: false },
    { patternProperties: { "^a": number }, additionalProperties: false },
    /patternProperties/,
  ],
  [
    "unevaluated",
    { allOf: [object({ a: text })], unevaluatedProperties: false },
    { allOf: [object({ a: text, b: text })], unevaluatedProperties: false },
    /property "b"/,
  ],
  ["anyOf", { anyOf: [text] }, { anyOf: [text, integer] }, /no branch/],
  [
    "oneOf",
    { oneOf: [variant("a", integer)] },
    { oneOf: [variant("a", number), variant("b", text)] },
    /properties\/value/,
  ],
  ["recursion", tree(integer), tree(number), /^#\/properties\/value: /],
  ["not", { not: { minLength: 2 } }, {}, /cannot prove that "not"/],
  ["then", when({ maxProperties: 2 }), when({ maxProperties: 3 }), /cannot prove that "if"/],
  [
    "dependencies",
    { dependentRequired: { a: ["b", "c"] } },
    { dependentRequired: { a: ["b"] } },
    /dependentRequired/,
  ],
  ["names", { propertyNames: { maxLength: 2 } }, { propertyNames: { maxLength: 3 } }, /propertyNames/],
])("%s: widening passes, and narrowing is named", (_, narrow, wide, named) => {
  expect(changes([narrow, wide])).toEqual([]);
  expect(changes([wide, narrow], "FORWARD")).toEqual([]);
  expect(changes([wide, narrow])).toContainEqual(expect.stringMatching(named));
  expect(changes([narrow, wide], "FULL")).toContainEqual(expect.stringMatching(named));
});

test("a new optional property is allowed, unless the old schema spoke of it", () => {
  expect(changes([object({ a: text }), object({ a: text, b: integer })], "FULL")).toEqual([]);
  expect(changes([{ additionalProperties: text }, { properties: { b: integer } }])).toHaveLength(1);
  expect(changes([when({ properties: { b: text } }), { properties: { b: integer } }])).not.toEqual([]);
});

test("only transitive levels look past the latest version", () => {
  const history = [object({ a: text }), object({}), object({ a: integer })];
  expect(changes(history)).toEqual([]);
  expect(changes(history, "BACKWARD_TRANSITIVE")).toEqual([
    "#/properties/a: the old schema allows the type string, and the new schema does not (breaks version 1)",
  ]);
});

test("a change of schema type breaks, except under NONE", () => {
  const versions = [compile("AVRO", '"string"'), compile("JSON", text)];
  expect(verdict(versions)).toEqual(["the schema type changed from AVRO to JSON (breaks version 1)"]);
  expect(verdict(versions, "NONE")).toEqual([]);
});

test("an unchanged $ref is judged by its target", () => {
  const version = (target) => compile("JSON", { not: { $ref: "a.json" } }, { "a.json": target });
  expect(verdict([version(text), version({ ...text, title: "t" })], "FULL")).toEqual([]);
  expect(verdict([version(integer), version(number)])).not.toEqual([]);
});

test("what rested on a failed assumption is not remembered as proved", () => {
  const ref = (name) => ({ $ref: `#/$defs/${name}` });
  const version = (leaf) => ({
    properties: { first: { anyOf: [ref("a"), { type: "object" }] }, second: ref("b") },
    $defs: { a: object({ b: ref("b"), leaf }), b: object({ a: ref("a") }) },
  });
  expect(changes([version(number), version(integer)])).toEqual([expect.stringContaining("leaf")]);
});

test("a comparison that is too deep is refused, not passed", () => {
  const chain = (leaf) => {
    const links = Array.from({ length: 2000 }, (_, n) => [n, { items: { $ref: `#/$defs/${n + 1}` } }]);
    return { $ref: "#/$defs/0", $defs: { ...Object.fromEntries(links), 2000: leaf } };
  };
  expect(changes([chain(number), chain(integer)])).toEqual([
    expect.stringMatching(/^cannot prove.*200 levels/),
  ]);
});

test("a comparison that is too long is refused, not passed", () => {
  const values = Array.from({ length: 6000 }, (_, n) => n);
  const versions = [{ enum: values }, { anyOf: values.toReversed().map((one) => ({ const: one })) }];
  expect(changes(versions)).toEqual([expect.stringMatching(/^cannot prove.*1000000 steps/)]);
}, 30_000);

const small = fc.integer({ min: 0, max: 3 });
const scalar = fc.constantFrom(null, true, false, 0, 1, 2, 3, 1.5, "", "a", "ab", "bbb");
const name = fc.constantFrom("a", "b", "c");
const { value, schema } = fc.letrec((tie) => {
  const sub = tie("schema");
  const member = fc.oneof({ weight: 6, arbitrary: sub }, fc.constant({ $ref: "#" }));
  const several = fc.array(sub, { minLength: 1, maxLength: 2 });
  const each = (keywords, arbitrary) =>
    keywords.split(" ").map((key) => arbitrary.map((one) => ({ [key]: one })));
  const merged = (rules) =>
    fc.array(fc.oneof(...rules), { minLength: 1, maxLength: 2 }).map((all) => Object.assign({}, ...all));
  const leaves = [
    ...each(
      "type type type",
      fc.subarray(["null", "integer", "number", "string", "array", "object"], { minLength: 1, maxLength: 2 }),
    ),
    ...each(
      "minimum exclusiveMinimum maximum exclusiveMaximum minLength maxLength maxItems minProperties",
      small,
    ),
    ...each("multipleOf", fc.constantFrom(0.5, 1, 2)),
    ...each("enum", fc.array(scalar, { minLength: 1, maxLength: 3 })),
    ...each("required", fc.uniqueArray(name, { maxLength: 2 })),
    ...each("pattern", fc.constantFrom("^a", "b")),
    ...each("uniqueItems", fc.boolean()),
  ];
  const nested = [
    ...each("anyOf oneOf allOf prefixItems", several),
    ...each(
      "items additionalProperties unevaluatedProperties unevaluatedItems contains propertyNames",
      member,
    ),
    ...each("not", sub),
    ...each("patternProperties", fc.dictionary(fc.constantFrom("^a", "b|c"), member)),
    ...each("dependentSchemas", fc.dictionary(name, sub, { maxKeys: 1 })),
    ...each("properties properties", fc.dictionary(name, member, { maxKeys: 2 })),
    fc
      .tuple(sub, sub, sub)
      .map((parts) => Object.fromEntries(["if", "then", "else"].map((key, n) => [key, parts[n]]))),
  ];
  return {
    value: fc.oneof(
      { maxDepth: 2 },
      scalar,
      fc.array(tie("value"), { maxLength: 3 }),
      fc.dictionary(name, tie("value")),
    ),
    schema: fc.oneof(
      { maxDepth: 2 },
      fc.oneof(merged(leaves), fc.boolean()),
      merged([...leaves, ...nested]),
      merged(nested),
    ),
  };
});

function accepts(compiled, sample) {
  try {
    compiled.schema().fromValue(sample, contextWith());
    return true;
  } catch (error) {
    if (error.code !== "validation_failed") throw error;
    return false;
  }
}

/** Declares every name at every level that the reader can look at, so that no property counts as new. */
const declaring = (levels) =>
  levels === 0
    ? {}
    : {
        properties: Object.fromEntries(["a", "b", "c"].map((key) => [key, declaring(levels - 1)])),
        items: declaring(levels - 1),
      };

test("whatever passes is sound: the validator accepts under the reader all that it does under the writer", () => {
  const samples = fc
    .sample(value, { seed: 6, numRuns: 150 })
    .map((one) => parseJson(JSON.stringify(one), DEFAULT_LIMITS));
  let proved = 0;
  fc.assert(
    fc.property(schema, schema, schema, (shared, left, right) => {
      const writer = compile("JSON", {
        ...shared,
        ...left,
        $ref: "#/$defs/names",
        $defs: { names: declaring(2) },
      });
      const reader = compile("JSON", { ...shared, ...right });
      if (verdict([writer, reader]).length > 0) return;
      proved++;
      expect(samples.filter((sample) => accepts(writer, sample) && !accepts(reader, sample))).toEqual([]);
    }),
    { seed: 6, numRuns: 600 },
  );
  expect(proved).toBeGreaterThan(150);
}, 60_000);

test.each([
  [(prefixItems) => ({ type: "array", prefixItems, unevaluatedItems: false })],
  [(prefixItems) => ({ type: "array", allOf: [{ prefixItems }], unevaluatedItems: false })],
])("a closed tuple may grow, and not shrink (%#)", (tuple) => {
  expect(changes([tuple([text]), tuple([text, integer])])).toEqual([]);
  expect(changes([tuple([text, integer]), tuple([text])])).not.toEqual([]);
});
