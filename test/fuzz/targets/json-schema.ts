import assert from "node:assert/strict";
import { readDocument } from "../../../src/formats/source/document.js";
import { FORMATS } from "../../../src/schemas/json-schema/formats.js";
import { compileJsonSchemas } from "../../../src/schemas/json-schema/schema.js";
import { compileEcmaPattern, NeedsBacktracking } from "../../../src/schemas/patterns/index.js";
import { CODECS, documentIn, jsonNumber, jsonText } from "../documents.js";
import { mutate } from "../mutate.js";
import type { Random } from "../random.js";
import { attempt, CONTEXT, consult, type Target } from "../target.js";

const words = (text: string): string[] => text.split(/\s+/);
const oneOf = (text: string) => (random: Random) => JSON.stringify(random.pick(words(text)));

const PATTERN_PARTS =
  words(String.raw`a b A 0 - é 😀 . ^ $ | * + ? *? {2} {1,} {0,2} { } ( ) (a|b) (?:a*) (?<n>b)
  (?=a) [ ] [^ [a-c] [^a] [] [^] [\s\d] [^\S] [\w-] [\b] [+--] [[:alpha:]] \d \D \w \W \s \S \b \B \n \t \0 \1 \cJ
  \x41 \u00e9 \u{1F600} \ud83d\ude00 \p{Lu} \- \. \/ \_ \a \z \Q \\`);
const LETTERS = [..."aaabbcA0_-.,/ é😀{}[]\\\n\r\t\0\b\v\u00a0\u2028\ufeff"];
const patternText = (random: Random): string => random.upTo(5, () => random.pick(PATTERN_PARTS)).join("");

export const patternTarget: Target = {
  name: "patterns",
  generate: (random) => Buffer.from(patternText(random)),
  check(input, random) {
    const source = input.toString();
    const native = consult(() => new RegExp(source, "u")).value;
    const { value: pattern, refusal } = consult(() => compileEcmaPattern(source, false));
    if (refusal instanceof NeedsBacktracking || (refusal instanceof SyntaxError && !native)) return false;
    assert.ifError(refusal);
    for (let round = 0; round < 20; round++) {
      const text = random.upTo(4, () => random.pick(LETTERS)).join("");
      const matches = pattern.test(text);
      // V8 also tries an empty match between the halves of a surrogate pair, which ECMA-262 does not.
      if (!native || (source.includes("\\B") && text.includes("😀"))) continue;
      assert.equal(matches, native.test(text), `on ${JSON.stringify(text)}`);
    }
    return true;
  },
};

const subschemas = (random, depth) =>
  `[${[schemaText(random, depth), ...random.upTo(2, () => schemaText(random, depth))]}]`;
const KEYWORDS = [
  ["not if then else items contains additionalProperties propertyNames additionalItems", schemaText],
  ["unevaluatedItems unevaluatedProperties", schemaText],
  ["allOf anyOf oneOf prefixItems", subschemas],
  [
    "properties patternProperties $defs dependentSchemas dependencies",
    (random, depth) => `{"a":${schemaText(random, depth)}}`,
  ],
  ["minimum maximum exclusiveMinimum exclusiveMaximum multipleOf", jsonNumber],
  [
    "minLength maxLength minItems maxItems minContains maxContains minProperties",
    (random) => random.below(4),
  ],
  ["required enum", () => '["a","key"]'],
  ["const uniqueItems nullable dependentRequired", (random) => random.pick(["true", '{"a":["b"]}'])],
  ["type", oneOf("object array string integer number null boolean")],
  ["format", oneOf([...FORMATS.keys()].join(" "))],
  ["pattern", (random) => JSON.stringify(patternText(random))],
  ["$ref $dynamicRef $recursiveRef", oneOf("# #/$defs/a #/not #/allOf/0 #a b.json #/% #/~2 //[")],
  ["$id id $anchor $dynamicAnchor", oneOf("a b.json #a urn:a //[")],
  ["$schema", oneOf("http://json-schema.org/draft-04/schema# http://json-schema.org/draft-07/schema#")],
];

function schemaText(random: Random, depth: number): string {
  if (depth === 0) return random.pick(["true", "false", "{}"]);
  const members = random.upTo(3, () => {
    const [names, operand] = random.pick(KEYWORDS);
    return [random.pick(words(names)), random.oneIn(25) ? jsonText(random, 1) : operand(random, depth - 1)];
  });
  return `{${[...new Map(members)].map(([name, operand]) => `"${name}": ${operand}`)}}`;
}

const FORMATTED = words(
  "2024-02-29T23:59:60Z P1Y2M a.b@[IPv6:::1] http://u@xn--a.b:1/%41?{x}#/~0 ::ffff:1.2.3.4",
);

export const jsonSchemaTarget: Target = {
  name: "json-schema",
  generate: (random) =>
    random.oneIn(4) ? mutate(random, schemaText(random, 3)) : Buffer.from(schemaText(random, 3)),
  check(input, random) {
    const source = {
      name: "a",
      file: "a",
      uri: "a.json",
      text: input.toString(),
      syntax: random.pick(["json", "yaml"]),
    };
    const options = { onUnsupportedRule() {}, linearPatternsOnly: true };
    const schema = attempt(() => compileJsonSchemas([readDocument(source)], options)[0]).value;
    if (!schema) return false;
    attempt(() => schema.fromValue(mutate(random, random.pick(FORMATTED)).toString(), CONTEXT));
    for (const [name, codec] of Object.entries(CODECS)) {
      attempt(() => schema.fromValue(codec.decode(documentIn(random, name), CONTEXT), CONTEXT));
    }
    return true;
  },
};
