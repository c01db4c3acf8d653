import type { AvroType, NamedType } from "../../formats/avro/types.js";
import { nameOf } from "../../formats/avro/types.js";
import { mayNeedName } from "../../formats/avro/unions.js";
import { cached } from "../../util/memoize.js";
import { BASE64, isClosed, NamedSchema, type Node, suffixOf, type View } from "../description.js";

const PRIMITIVES = {
  null: { type: "null" },
  boolean: { type: "boolean" },
  int: { type: "integer", format: "int32", minimum: -(2 ** 31), maximum: 2 ** 31 - 1 },
  long: { type: "integer", format: "int64" },
  float: { type: "number", format: "float" },
  double: { type: "number", format: "double" },
  bytes: BASE64,
  string: { type: "string" },
};

const COUNT = { type: "integer", minimum: 0, maximum: 2 ** 32 - 1 };
const DURATION = {
  type: "object",
  properties: { months: COUNT, days: COUNT, milliseconds: COUNT },
  required: ["months", "days", "milliseconds"],
};

function logicalType(name: string, expected: string): Node {
  if (name === "duration") return DURATION;
  if (name === "decimal") return { type: "string", pattern: "^-?[0-9]+(\\.[0-9]+)?$", description: expected };
  if (name === "uuid" || name === "date") return { type: "string", format: name };
  if (name.startsWith("timestamp")) return { type: "string", format: "date-time" };
  return { type: "string", format: name.startsWith("local") ? "date-time-local" : "time-local" };
}

function docOf(source: AvroType["source"]): Node {
  const doc = source?.get("doc");
  return typeof doc === "string" ? { description: doc } : {};
}

/** Avro types as plain values spell them: a union is its branch's value, under a name only where it may need one. */
export function avroSchemas(view: View): (type: AvroType) => Node {
  function body(type: NamedType): Node {
    if (type.kind === "enum") return { type: "string", enum: type.symbols };
    if (type.kind === "fixed" && view.isSample)
      return { ...BASE64, $bytes: { least: type.size, most: type.size } };
    if (type.kind === "fixed") return { ...BASE64, maxLength: Math.ceil(type.size / 3) * 4 };
    const { fields } = type;
    return {
      type: "object",
      properties: Object.fromEntries(
        fields.map((field) => [field.name, { ...describe(field.type), ...docOf(field.source) }]),
      ),
      required: fields.filter((field) => !view.isRequest || !field.default).map(({ name }) => name),
      additionalProperties: isClosed(view) ? false : undefined,
    };
  }

  const definitionOf = cached(
    (type: NamedType) =>
      new NamedSchema(type.name, () => ({ ...docOf(type.source), ...body(type) }), suffixOf(view)),
  );

  function underName(branch: AvroType): Node {
    const name = nameOf(branch);
    return {
      type: "object",
      properties: { [name]: describe(branch) },
      required: [name],
      additionalProperties: false,
    };
  }

  function describe(type: AvroType): Node {
    if (type.logical?.name === "decimal" && view.isSample) return { enum: ["19.99", "7", "0"] };
    if (type.logical) return logicalType(type.logical.name, type.logical.expected);
    switch (type.kind) {
      case "record":
      case "enum":
      case "fixed":
        return { $ref: definitionOf(type) };
      case "array":
        return { type: "array", items: describe(type.member) };
      case "map":
        return { type: "object", additionalProperties: describe(type.member) };
      case "union": {
        const isNamed = (branch: AvroType): boolean => mayNeedName(type, branch);
        const anyOf = view.isSample
          ? type.branches.map((branch) => (isNamed(branch) ? underName(branch) : describe(branch)))
          : [...type.branches.map(describe), ...type.branches.filter(isNamed).map(underName)];
        return anyOf.length > 0 ? { anyOf } : { not: {} };
      }
      default:
        return PRIMITIVES[type.kind];
    }
  }
  return describe;
}
