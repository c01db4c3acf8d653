/** A zod schema as JSON Schema, which describes it and never validates for it. */
import { type $ZodType, type JSONSchema, toJSONSchema } from "zod/v4/core";
import { messageOf } from "../../errors/index.js";
import { readDocument, type SchemaDocument } from "../../formats/source/document.js";
import { NATIVE_KEYWORD } from "../json-schema/detailed-shape.js";
import { definitionOf, isForBytes, partsOf, type ZodDefinition } from "./parts.js";

type Described = JSONSchema.BaseSchema;
type Amend = (schema: $ZodType, described: Described) => void;

export type Side = "input" | "output";

const DIGITS = "^-?\\d+$";

/** The ways in which JSON carries a bigint. */
const BIGINTS = {
  number: { type: "integer" },
  string: { type: "string", pattern: DIGITS },
  both: { type: ["string", "integer"], pattern: DIGITS },
};

export type BigIntSpelling = keyof typeof BIGINTS;

const FLOAT_FORMATS: Readonly<Record<string, string>> = { float64: "double", float32: "float" };

function describe(zod: $ZodType, io: Side, bigInts: BigIntSpelling, amend?: Amend): Described {
  return toJSONSchema(zod, {
    io,
    unrepresentable: "any",
    override({ zodSchema, jsonSchema }) {
      const { type } = zodSchema._zod.def;
      if (type === "bigint") Object.assign(jsonSchema, BIGINTS[bigInts]);
      if (type === "date") Object.assign(jsonSchema, { type: "string", format: "date-time" });
      amend?.(zodSchema, jsonSchema);
    },
  });
}

function asDocument(name: string, file: string, described: Described): SchemaDocument {
  const text = JSON.stringify(described, (_, value) => (typeof value === "bigint" ? Number(value) : value));
  return readDocument({ name, file, uri: "zod", text, syntax: "json" });
}

export function zodDocument(
  name: string,
  file: string,
  zod: $ZodType,
  side: Side,
  bigInts: BigIntSpelling,
): SchemaDocument {
  try {
    return asDocument(name, file, describe(zod, side, bigInts));
  } catch (error) {
    // Describing a schema runs its author's code, such as a default.
    const description = `The zod schema ${name} cannot be described: ${messageOf(error)}`;
    return asDocument(name, file, { description });
  }
}

function isNumberKey(key: $ZodType): boolean {
  const { values } = key._zod;
  if (values) return [...values].every(Number.isInteger);
  const { type } = definitionOf(key);
  return type === "number" || (type === "union" && partsOf(key, ["options"]).every(isNumberKey));
}

function ownTypeOf(schema: $ZodType, { type }: ZodDefinition): string | undefined {
  if (type === "bigint") return type;
  return type === "date" ? "timestamp" : type === "custom" && isForBytes(schema) ? "bytes" : undefined;
}

/**
 * Describes the schema's input or its output with every native type named. With `isConverted`, its dates, bytes and
 * bigints have their types already, and text in their place is text. It throws what the schema throws.
 */
export function nativeTypesDocument(
  name: string,
  file: string,
  zod: $ZodType,
  side: Side,
  isConverted: boolean,
): SchemaDocument {
  let parts = 0;
  // With an `$id` of its own, a part's references stay inside it.
  const describePart = (part: $ZodType): Described => ({
    ...describe(part, "input", "both", amend),
    $id: `part-${parts++}`,
  });

  const amend: Amend = (schema, described) => {
    const def = definitionOf(schema);
    const own = ownTypeOf(schema, def);
    if (own === "bytes") Object.assign(described, { type: "string", format: "byte" });
    if (own && isConverted) delete described.format;
    else if (own) described[NATIVE_KEYWORD] ??= own;
    if (def.type === "number" && "format" in def) described.format ??= FLOAT_FORMATS[String(def.format)];
    if (def.type === "record" && isNumberKey(def.keyType))
      described.allOf = [...(described.allOf ?? []), { propertyNames: { [NATIVE_KEYWORD]: "integer" } }];
    if (def.type !== "pipe" || definitionOf(def.in).type === "transform") return;
    const endsInTransform = definitionOf(def.out).type === "transform";
    if (side === "input") {
      const onlyChecks = !endsInTransform && !def.transform && definitionOf(def.in).type !== "pipe";
      if (onlyChecks) described.allOf = [...(described.allOf ?? []), describePart(def.out)];
      return;
    }
    // Nothing says what a transform gives. A record or a list most likely keeps its fields, and any other is refused.
    const isScalar = [described.type].flat().some((type) => /^(?:string|number|integer)$/.test(String(type)));
    if (endsInTransform && !isScalar) return;
    for (const key of Object.keys(described))
      if (!key.startsWith("x-") || (key === NATIVE_KEYWORD && described[key])) delete described[key];
    if (!endsInTransform) described.allOf = [describePart(def.out)];
  };

  return asDocument(name, file, describe(zod, "input", "both", amend));
}
