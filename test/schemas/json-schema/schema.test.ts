import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { MAX_ISSUES } from "../../../src/errors/index.js";
import { readDocument } from "../../../src/formats/source/document.js";
import { compileJsonSchemas } from "../../../src/schemas/json-schema/schema.js";
import { Tagged, Timestamp } from "../../../src/value/value.js";
import { contextWith, refusal } from "../../support/helpers.js";
import { faultsOf, json, pathsOf, STRICT, zodVerdict } from "../support.js";

function documentOf(source, uri = "test.json") {
  const text = typeof source === "string" ? source : JSON.stringify(source, null, 1);
  return readDocument({ name: "test", file: uri, uri, text, syntax: text[0] === "{" ? "json" : "yaml" });
}

const compile = (source, options = {}) =>
  compileJsonSchemas([documentOf(source)], { ...STRICT, ...options })[0];
const LATEST = "https://json-schema.org/draft/2020-12/schema";
const nested = (depth, leaf) => (depth === 0 ? leaf : [nested(depth - 1, leaf)]);

describe("verdicts", () => {
  test.each([
    ['{"type":"integer"}', "2.0", "2.00000000000000000001"],
    ['{"type":"integer"}', "123456789012345678901234567890", "1e-400"],
    ['{"maximum":9007199254740992}', "9007199254740992", "9007199254740993"],
    ["maximum: 9007199254740993", "9007199254740993", "9007199254740994"],
    ["minimum: .10000000000000000001", "0.2", "0.1"],
    ['{"exclusiveMinimum":0}', "1e-999999999", "-0.0"],
    ['{"multipleOf":0.01}', "19.99", "19.991"],
    ['{"multipleOf":3}', "9007199254740993", "9007199254740992"],
    ['{"const":9007199254740993}', "9007199254740993.0", "9007199254740992"],
    ['{"enum":[{"a":1,"b":[2]}]}', '{"b":[2.0],"a":1}', '{"a":1}'],
    ['{"uniqueItems":true}', '[9007199254740992,9007199254740993,"1",1]', "[1e20,100000000000000000000]"],
    ['{"maxLength":1}', '"😀"', '"ab"'],
    ['{"required":["constructor"]}', '{"constructor":1}', "{}"],
    ['{"properties":{"__proto__":{"type":"string"}}}', '{"__proto__":"a"}', '{"__proto__":1}'],
    ["format: email", '"a@example.com"', '"a@"'],
    ["format: int32", "2147483647", "2147483648"],
  ])("%s accepts %s and refuses %s", (source, valid, invalid) => {
    const schema = compile(source);
    expect(faultsOf(schema, json(valid))).toEqual([]);
    expect(faultsOf(schema, json(invalid))).toHaveLength(1);
  });

  test("bounds and multiples agree with integer arithmetic at any scale", () => {
    const big = fc.bigInt({ min: -(10n ** 25n), max: 10n ** 25n });
    const property = fc.property(
      big,
      big,
      fc.bigInt(1n, 12n),
      fc.integer({ min: -30, max: 30 }),
      (value, bound, unit, power) => {
        const accepts = (keyword, operand) =>
          faultsOf(compile(`{"${keyword}":${operand}e${power}}`), json(`${value}e${power}`)).length === 0;
        expect([accepts("minimum", bound), accepts("multipleOf", unit)]).toEqual([
          value >= bound,
          value % unit === 0n,
        ]);
      },
    );
    fc.assert(property, { seed: 3, numRuns: 300 });
  });

  test("binary values are judged as JSON spells them, and pass unchanged", () => {
    const schema = compile({
      properties: {
        1: { const: "AQI=" },
        true: { items: { const: "1970-01-01T00:00:01Z" } },
        d: { default: 1 },
      },
      additionalProperties: false,
    });
    const build = () =>
      new Map([
        [1, Uint8Array.of(1, 2)],
        [true, [new Timestamp(1n, 0)]],
      ]);
    const value = build();
    expect(schema.fromValue(value, contextWith())).toBe(value);
    expect(value).toEqual(build());
    expect(pathsOf(schema, build().set("1", "AQI="))).toEqual(["/1"]);
  });

  test.each([NaN, Infinity, new Tagged("cbor", 99, 1)])("%s is not a JSON number", (value) => {
    expect(pathsOf(compile("type: number"), value)).toEqual([""]);
  });

  test("validate: false skips the rules", () => {
    expect(compile("type: string").fromValue(1, contextWith({}, { validate: false }))).toBe(1);
  });
});

describe("faults", () => {
  test("all are listed, each at its own property", () => {
    const schema = compile({
      required: ["id"],
      properties: { "a/b": { items: { type: "string" } } },
      additionalProperties: false,
    });
    expect(pathsOf(schema, json('{"a/b":["x",1,2],"extra":0}'))).toEqual([
      "/id",
      "/a~1b/1",
      "/a~1b/2",
      "/extra",
    ]);
  });

  test("a union reports the faults of the alternative that was meant", () => {
    const shape = (kind, field) => ({
      type: "object",
      properties: { kind: { const: kind } },
      required: [field],
    });
    const schema = compile({
      $defs: { circle: shape("circle", "radius") },
      oneOf: [{ $ref: "#/$defs/circle" }, shape("square", "side"), { type: "null" }],
    });
    expect(pathsOf(schema, json('{"kind":"circle"}'))).toEqual(["/radius"]);
    expect(faultsOf(schema, 1)[0].message).toContain("matches none");
  });

  test("a million are cut to the cap", () => {
    expect(faultsOf(compile("items: {type: string}"), new Array(1e6).fill(1))).toHaveLength(MAX_ISSUES);
  });

  test("a repeat is found in a long list", () => {
    const list = Array.from({ length: 50_000 }, (_, index) => [index]);
    expect(pathsOf(compile("uniqueItems: true"), [...list, [7]])).toEqual(["/50000"]);
  });

  test.each([
    ["0", "-0.0", true],
    ["1e20", "100000000000000000000", true],
    ["0.5", "0.50", true],
    ['{"a":1,"b":[true,null]}', '{"b":[true,null],"a":1.0}', true],
    ['"é"', '"\\u00e9"', true],
    ["9007199254740992", "9007199254740993", false],
    ["null", "false", false],
    ["[1,2]", "[2,1]", false],
  ])("among many items, whether %s and %s are the same: %s", (first, last, isSame) => {
    const schema = compile("uniqueItems: true");
    const list = json(`[${first},${Array.from({ length: 100 }, (_, index) => index + 1)},${last}]`);
    expect(faultsOf(schema, list)).toEqual(isSame ? [{ path: "/101", message: "repeats item 0" }] : []);
    expect(zodVerdict(schema, list) ?? !isSame).toBe(!isSame);
  });

  describe("texts that V8 hashes by their length", () => {
    const texts = Array.from({ length: 40 }, (_, index) => "a".repeat(16_384) + (10 + index));

    test("are told apart by enum, uniqueItems and remembered verdicts", () => {
      const schema = compile({
        uniqueItems: true,
        items: { $ref: "#/$defs/costly" },
        $defs: { costly: { allOf: Array(70).fill({ $ref: "#/$defs/last" }) }, last: { maxLength: 20_000 } },
      });
      expect(pathsOf(schema, [...texts, texts[3]])).toEqual(["/40"]);
      const listed = compile({ items: { enum: texts.slice(1) } });
      expect(pathsOf(listed, texts)).toEqual(["/0"]);
      expect(listed.parsedJsonCheck()).toBeUndefined();
    });

    test("are refused as the base64 of many keys", () => {
      const body = new Map(texts.map((text) => [Buffer.from(text), 1]));
      expect(() => faultsOf(compile("type: object"), body)).toThrow("collide in a hash table");
    });
  });

  test("recursive alternatives do not take exponential time", () => {
    const list = { type: "array", items: { $ref: "#" } };
    expect(pathsOf(compile({ anyOf: [list, list] }), nested(90, 1))).toEqual([""]);
    const tracked = compile({ $dynamicAnchor: "node", anyOf: [list, list] });
    expect(refusal(() => tracked.fromValue(nested(90, 1), contextWith())).code).toBe("too_deep");
  });
});

describe("compiling", () => {
  test.each([
    ["type: strng", /type must be .*"strng"/],
    ["required: true", /required must be a list/],
    ["minLength: -1", /minLength must be/],
    ["multipleOf: 0", /multipleOf must be/],
    ["exclusiveMinimum: true", /exclusiveMinimum must be a number/],
    ["pattern: '('", /pattern "\(" cannot be compiled/],
    ["properties: {name: string}", /properties\/name/],
    ["items: [{}]", /prefixItems/],
    ["anyOf: []", /anyOf must be/],
    ["$ref: '#/$defs/gone'", /points at nothing/],
    ["allOf: [{$ref: '#'}]", /leads back to itself/],
    ["$defs: {unused: {$ref: '#/$defs/unused'}}", /leads back to itself/],
  ])("%s is malformed", (line, reason) => {
    const error = refusal(() => compile(`$schema: ${LATEST}\n\n${line}\n`, { onUnsupportedRule() {} }));
    expect(error).toMatchObject({ name: "SourceError", line: 3, reason: expect.stringMatching(reason) });
  });

  test.each([
    [{ requierd: ["a"] }, "requierd"],
    [{ $ref: "https://example.com/other.json" }, "example.com/other.json"],
    [{ $schema: "http://json-schema.org/draft-03/schema#" }, "draft-03"],
    [{ pattern: "(?=a)" }, "linear time"],
  ])("%j is reported once by name, and can be skipped", (rule, name) => {
    const problems = [];
    const options = { linearPatternsOnly: true, onUnsupportedRule: (problem) => problems.push(problem) };
    const schema = compile({ type: "string", ...rule, "x-note": 1, examples: [] }, options);
    expect(problems).toMatchObject([{ line: 3, reason: expect.stringContaining(name) }]);
    expect([pathsOf(schema, "b"), pathsOf(schema, 1)]).toEqual([[], [""]]);
  });

  test("named references resolve in memory", () => {
    const references = [documentOf({ type: "integer" }, "common/id.json"), documentOf({ oops: 1 }, "unused")];
    const [schema] = compileJsonSchemas([documentOf({ items: { $ref: "common/id.json" } })], STRICT, {
      references,
    });
    expect(pathsOf(schema, [1, "a"])).toEqual(["/1"]);
  });

  test("an endless chain of references or YAML aliases is refused", () => {
    const links = Array.from({ length: 5000 }, (_, index) => ({ $ref: `#/$defs/${index + 1}` }));
    expect(() => compile({ $defs: { ...links, 5000: true } })).toThrow(/chain of more than/);
    expect(() => compile("allOf: &a [*a]")).toThrow(/test\.json/);
  });
});
