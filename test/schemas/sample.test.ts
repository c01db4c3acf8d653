import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { openSchemas } from "../../src/convert/payload.js";
import { stringifyJson } from "../../src/formats/json/index.js";
import { convert } from "../../src/index.js";
import { sampleOf } from "../../src/schemas/sample.js";
import { contextWith, folderWith } from "../support/helpers.js";
import { ROOT } from "../support/processes.js";

/** The sample as a client gets it, after a conversion has accepted that very text. */
async function sampleIn(schemas, schema) {
  const text = stringifyJson(await sampleOf(schemas.get(schema), contextWith()), contextWith());
  await convert(text, { schemas, schema });
  return JSON.parse(text);
}

const sampleOfFile = async (file, text, name = "a") =>
  sampleIn(await openSchemas([folderWith({ [file]: text })]), name);
const ofJsonSchema = (schema) => sampleOfFile("a.schema.json", JSON.stringify(schema));
const IMPORTS = ["any", "duration", "field_mask", "struct", "timestamp", "wrappers"].map(
  (name) => `import "google/protobuf/${name}.proto";`,
);
const ofProto = (body) =>
  sampleOfFile(
    "a.proto",
    `syntax = "proto3"; import "buf/validate/validate.proto"; ${IMPORTS.join("")}
    enum E { E0 = 0; E1 = 1; E2 = 2; } message B { int32 n = 1; }
    message A { ${body.replaceAll("$", "(buf.validate.field)").replaceAll("@", "google.protobuf.")} }`,
    "A",
  );

it.each([
  "examples/schemas",
  "loadtest/orders.proto",
  "loadtest/orders-validated.proto",
  "loadtest/chaos/chaos.proto",
])("fills every field of each schema in %s", async (path) => {
  const schemas = await openSchemas([ROOT + path]);
  for (const schema of schemas.all) {
    const fields = schema.shape(contextWith().options).fields.map(({ name }) => name);
    expect(Object.keys(await sampleIn(schemas, schema.name))).toEqual(fields);
  }
});

describe("protobuf", () => {
  it.each([
    ...[
      "email",
      "hostname",
      "ip",
      "ipv6",
      "uri",
      "uri_ref",
      "address",
      "uuid",
      "tuuid",
      "ulid",
      "ip_prefix",
      "ipv6_with_prefixlen",
      "host_and_port",
    ].map((format) => `string x = 1 [$.string.${format} = true]`),
    'string x = 1 [$.string = {prefix: "a-", suffix: "-z", contains: "mid", len: 12}]',
    'string x = 1 [$.string = {pattern: "^(?:[[:upper:]]{2}|q)-\\\\d+\\\\z", min_len: 20}]',
    'string x = 1 [$.string = {not_in: ["example"]}]',
    "bytes x = 1 [$.bytes.len = 33]",
    "bytes x = 1 [$.bytes.ipv6 = true]",
    "uint64 x = 1 [$.uint64.gt = 18446744073709551614]",
    "sint32 x = 1 [$.sint32 = {gt: 100, lt: -100}]",
    "float x = 1 [$.float = {gt: 0.1, lt: 0.2}]",
    "E x = 1 [$.enum = {not_in: [1]}]",
    "optional bool x = 1 [$.bool.const = false]",
    "repeated string x = 1 [$.repeated = {min_items: 30, unique: true, items: {string: {email: true}}}]",
    "repeated int32 x = 1 [$.repeated = {min_items: 9, unique: true, items: {int32: {gt: 10}}}]",
    'map<string, B> x = 1 [$.map = {min_pairs: 3, keys: {string: {pattern: "^[A-Z]{3}"}}}]',
    "map<bool, int32> x = 1",
    "@Timestamp x = 1 [$.timestamp.gt_now = true]",
    "@Timestamp x = 1 [$.timestamp.within = {seconds: 600}]",
    "@Duration x = 1 [$.duration = {gt: {seconds: 1}, lt: {seconds: 2}}]",
    "@Int64Value x = 1 [$.int64.lt = -5]",
    '@Any x = 1 [$.any = {in: ["t/B"]}]',
    '@FieldMask x = 1 [$.field_mask = {in: ["first_name"]}]',
    ...["Any", "Struct", "Value", "ListValue", "FieldMask"].map((type) => `@${type} x = 1`),
  ])("meets %s", async (field) => {
    expect(await ofProto(`${field};`)).toHaveProperty("x");
  });

  it("sets one field of each oneof, and ends a recursion", async () => {
    const sample = await ofProto(`option (buf.validate.message).oneof = {fields: ["p", "q"], required: true};
      oneof o { option (buf.validate.oneof).required = true; A left = 1; bool leaf = 2; } bool p = 3; bool q = 4;`);
    expect(sample).toEqual({ left: { leaf: true, p: true }, p: true });
  });

  it.each([
    "A a = 1 [$.required = true];",
    "repeated int32 x = 1 [$.repeated.min_items = 4000000000];",
    "string x = 1 [$.string.min_len = 4000000000];",
  ])("gives up on %s", async (body) => {
    await expect(ofProto(body)).rejects.toMatchObject({
      status: 422,
      message: expect.stringContaining("too large or too deep"),
    });
  });
});

describe("JSON Schema", () => {
  it.each([
    [{ type: "string", examples: ["given"], default: "other" }, "given"],
    [{ type: "integer", default: "wrong" }, 8],
    [{ enum: [1, "b"], type: "string" }, "b"],
    [{ type: "string", format: "date" }, "2025-03-14"],
    [{ type: "string", pattern: "^[A-Z]{2}-\\d{3}(\\.x)?$" }, "AB-123.x"],
    [{ type: "integer", exclusiveMinimum: 100, multipleOf: 25 }, 125],
    [{ type: "number", exclusiveMinimum: 0, exclusiveMaximum: 1 }, 0.5],
    [{ allOf: [{ type: "integer" }, { minimum: 9 }, { maximum: 9 }] }, 9],
    [{ type: "array", prefixItems: [{ const: 1 }, { type: "boolean" }], items: false }, [1, false]],
    [{ type: "array", items: { enum: [1, 2, 3] }, minItems: 3, uniqueItems: true }, [1, 2, 3]],
    [{ type: "array", contains: { const: 4 }, maxItems: 1 }, [4]],
    [
      { type: "object", patternProperties: { "^x-[a-z]$": { const: 1 } }, minProperties: 2 },
      { "x-a": 1, "x-b": 1 },
    ],
    [{ properties: { a: { const: 1 }, b: { not: {} }, c: false } }, { a: 1 }],
    [
      { properties: { a: { const: 1 }, b: { const: 2 } }, oneOf: [{ required: ["a"] }, { required: ["b"] }] },
      { a: 1 },
    ],
    [
      { properties: { next: { anyOf: [{ $ref: "#" }, { type: "null" }] } }, required: ["next"] },
      { next: null },
    ],
    [
      {
        properties: { kids: { items: { $ref: "#" } }, city: { $ref: "#/$defs/t" } },
        $defs: { t: { type: "string" } },
      },
      { kids: [], city: "Oslo" },
    ],
  ])("meets %j", async (schema, expected) => {
    expect(await ofJsonSchema(schema)).toEqual(expected);
  });

  it("meets any range that holds a number", async () => {
    await fc.assert(
      fc.asyncProperty(
        fc.integer(),
        fc.nat(50),
        fc.integer({ min: 1, max: 9 }),
        async (start, room, multipleOf) => {
          const [minimum, maximum] = [start, start + multipleOf + room];
          const sample = await ofJsonSchema({ type: "integer", minimum, maximum, multipleOf });
          expect(sample >= minimum && sample <= maximum && sample % multipleOf === 0).toBe(true);
        },
      ),
      { seed: 1, numRuns: 100 },
    );
  });

  it.each([
    { type: "integer", minimum: 2, maximum: 1 },
    { properties: { a: { $ref: "#" }, b: { $ref: "#" } }, required: ["a", "b"] },
    { type: "array", minItems: 1e15 },
    { type: "object", minProperties: 1e15 },
    { type: "string", pattern: "^((a{9999}){9999}){9999}$" },
  ])("says that it found nothing for %j", async (schema) => {
    await expect(ofJsonSchema(schema)).rejects.toThrow('No valid sample of "a" was found');
  });
});

it("samples Avro's logical types, unions and recursion", async () => {
  const logical = (type, logicalType, rest = {}) => ({ type, logicalType, ...rest });
  const types = {
    day: logical("int", "date"),
    at: logical("long", "timestamp-micros"),
    clock: logical("int", "time-millis"),
    local: logical("long", "local-timestamp-millis"),
    id: logical("string", "uuid"),
    small: logical("bytes", "decimal", { precision: 1 }),
    span: logical("fixed", "duration", { name: "D", size: 12 }),
    hash: { type: "fixed", name: "H", size: 3 },
    suit: { type: "enum", name: "S", symbols: ["CLUBS"] },
    city: ["null", "string"],
    next: ["a", "null"],
    kids: { type: "map", values: "a" },
  };
  const fields = Object.entries(types).map(([name, type]) => ({ name, type }));
  const sample = await sampleOfFile("a.avsc", JSON.stringify({ type: "record", name: "a", fields }));
  expect(sample).toMatchObject({ day: "2025-03-14", suit: "CLUBS", city: "Oslo", next: null, kids: {} });
});

it("samples an Avro union of hundreds of branches", async () => {
  const fields = (at) => [{ name: `f${at}`, type: "boolean" }];
  const union = Array.from({ length: 300 }, (_, at) => ({
    type: "record",
    name: `R${at}`,
    fields: fields(at),
  }));
  expect(await sampleOfFile("a.avsc", JSON.stringify(union))).toEqual({ f0: true });
});

it("samples a zod schema, refinements included", async () => {
  const source = `import * as z from "zod";
    export default z.object({ contact: z.email(), ref: z.uuid(), role: z.enum(["admin"]), born: z.date(),
      big: z.bigint(), code: z.string().startsWith("k_"), even: z.int().refine((n) => n % 2 === 0) });`;
  const sample = await sampleOfFile("a.zod.mjs", source);
  expect(sample).toMatchObject({
    contact: "ada@example.com",
    role: "admin",
    code: expect.stringMatching(/^k_/),
  });
  expect(sample.even % 2).toBe(0);
});

it.each([
  "z.jwt()",
  "z.emoji()",
  'z.string().startsWith("ab").endsWith("yz")',
  'z.string().endsWith("yz").startsWith("ab").min(12)',
])("samples %s", async (type) => {
  const source = `import * as z from "zod"; export default z.object({ a: ${type} });`;
  expect(await sampleOfFile("a.zod.mjs", source)).toEqual({ a: expect.any(String) });
});

describe("Thrift", () => {
  const ofThrift = (text) => sampleOfFile("a.thrift", text, "a.A");

  it("writes each kind of map key", async () => {
    const sample = await ofThrift(`enum E { X = 1 } struct P { 1: required i32 n }
      struct A { 1: map<i32, bool> a, 2: map<E, bool> b, 3: map<bool, bool> c, 4: map<P, bool> d, 5: set<binary> e }`);
    expect(sample).toMatchObject({ a: { 7: true }, b: { X: true }, c: { true: true } });
    expect(sample.d[0][0]).toEqual({ n: 7 });
    expect(sample.e).toHaveLength(1);
  });

  it("finds the way out of a union that leads back to itself", async () => {
    const sample = await ofThrift(`union A { 1: Not not, 2: Leaf leaf }
      struct Not { 1: required A of } struct Leaf { 1: bool on }`);
    expect(sample).toEqual({ not: { of: { leaf: { on: true } } } });
  });
});

it("takes none of a JSON Schema's own keywords for a hint", async () => {
  const schema = { properties: { constructor: { type: "string", $bytes: { least: 1e9 } } } };
  const schemas = await openSchemas([folderWith({ "a.schema.json": JSON.stringify(schema) })]);
  expect(await sampleIn(schemas, "a")).toEqual({ constructor: "example" });
});
