import { describe, expect, test } from "vitest";
import * as z from "zod";
import { DEFAULT_OPTIONS } from "../../src/formats/options.js";
import { openSchemas } from "../../src/index.js";
import { zodSchema } from "../../src/schemas/zod/schema.js";
import { fieldNamed, shapeUnder } from "../../src/value/shape.js";
import { folderWith } from "../support/helpers.js";

/** `?` marks an optional field and `|null` a nullable one. */
function show(shape, open = []) {
  if (open.includes(shape)) return "cycle";
  const inner = (part) => show(part, [...open, shape]);
  if (shape.kind === "list") return `[${inner(shape.item)}]`;
  if (shape.kind === "map") return `<${inner(shape.value)}>`;
  if (shape.kind !== "record") return `${shape.unsigned ? "u" : ""}${shape.kind}${shape.bits ?? ""}`;
  const fields = shape.fields.map(
    (field) =>
      `${field.name}${field.optional ? "?" : ""}:${inner(field.shape)}${field.nullable ? "|null" : ""}`,
  );
  return `{${[...fields, ...(shape.rest ? [`*:${inner(shape.rest)}`] : [])].join(" ")}}`;
}

const load = async (file, text, name) => (await openSchemas([folderWith({ [file]: text })])).get(name);
const shapeOf = async (schema) =>
  (await load("s.schema.json", JSON.stringify(schema), "s")).shape(DEFAULT_OPTIONS);

test("protobuf", async () => {
  const source = `syntax = "proto3";
    import "google/protobuf/timestamp.proto"; import "google/protobuf/wrappers.proto"; import "google/protobuf/struct.proto";
    enum E { A = 0; }
    message M { fixed64 my_id = 1; repeated M kids = 2; map<int32, E> e = 3; google.protobuf.Timestamp at = 4;
      google.protobuf.FloatValue f = 5; google.protobuf.Struct s = 6; }`;
  const schema = await load("m.proto", source, "M");
  expect(show(schema.shape(DEFAULT_OPTIONS))).toBe(
    "{myId?:uinteger64 kids?:[cycle] e?:<enum> at?:timestamp f?:float32 s?:<any>}",
  );
  expect(fieldNamed(schema.shape({ ...DEFAULT_OPTIONS, protoNames: true }), "myId").name).toBe("my_id");
});

describe("JSON Schema", () => {
  const integer = { type: "integer" };
  const closed = (properties) => ({
    properties,
    required: Object.keys(properties),
    additionalProperties: false,
  });

  test.each([
    [{}, "any"],
    [{ type: ["string", "integer"] }, "any"],
    [{ type: "string", format: "date-time" }, "text"],
    [{ enum: ["1", null] }, "text"],
    [{ enum: [1, 2.5] }, "number"],
    [{ allOf: [{ type: "number" }, integer] }, "integer"],
    [{ type: "object", additionalProperties: integer }, "<integer>"],
    [{ type: "array", prefixItems: [integer, { type: "string" }] }, "[any]"],
    [closed({ a: { anyOf: [integer, { type: "null" }] } }), "{a:integer|null}"],
    [{ properties: { next: { $ref: "#" } } }, "{next?:cycle *:any}"],
    [{ allOf: [{ properties: { a: integer } }, { required: ["a"] }] }, "{a:integer *:any}"],
    [
      { oneOf: [closed({ k: { const: "x" }, a: integer }), closed({ k: { const: "y" } })] },
      "{k:text a?:integer}",
    ],
  ])("%j is %s", async (schema, shown) => {
    expect(show(await shapeOf(schema))).toBe(shown);
  });

  test("under a focus, unions are kept and the parts out of focus are left out", async () => {
    const time = { type: "string", format: "date-time" };
    const source = { properties: { at: { anyOf: [time, integer] }, note: { type: "string" } } };
    const schema = await load("s.schema.json", JSON.stringify(source), "s");
    const focus = { places: "converted", formattedText: true, obstacles: false };
    const shape = schema.shape(DEFAULT_OPTIONS, "write", focus);
    expect(shape.member("note")).toEqual({ kind: "any" });
    expect(shape.member("at").branches.map((branch) => branch.shape().declared)).toMatchObject([
      { formats: ["timestamp"] },
      { number: "integer" },
    ]);
  });

  test("unions that multiply stay bounded", async () => {
    const either = { anyOf: [{ required: ["a"] }, { required: ["b"] }] };
    const shape = await shapeOf({ properties: { a: integer }, allOf: Array(60).fill(either) });
    expect(shapeUnder(shape, "a").kind).toBe("integer");
  });
});

test("zod", () => {
  const tree = z.strictObject({
    id: z.bigint(),
    at: z.date().nullable(),
    size: z.number().default(1),
    name: z.string().transform((text) => text.length),
    get kids() {
      return z.array(tree).optional();
    },
  });
  expect(show(zodSchema("tree", "tree.js", tree).shape(DEFAULT_OPTIONS))).toBe(
    "{id:integer at:text|null size?:number name:text kids?:[cycle]}",
  );
});
