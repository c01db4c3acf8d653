/** A zod schema as JSON Schema, which describes it and never validates for it. */
import * as z from "zod";
import {
  type $ZodPipeDef,
  type $ZodRecordKey,
  type $ZodType,
  type JSONSchema,
  JSONSchemaGenerator,
} from "zod/v4/core";
import { messageOf } from "../../errors/index.js";
import { readDocument, type SchemaDocument } from "../../formats/source/document.js";
import { NATIVE_KEYWORD } from "../json-schema/detailed-shape.js";
import {
  boundsOf,
  definitionOf,
  hasMapOrSet,
  hasTransform,
  isForBytes,
  keepsKeys,
  partsOf,
  schemasIn,
  type ZodDefinition,
} from "./parts.js";

type Described = JSONSchema.BaseSchema;
type Amend = (schema: $ZodType, described: Described) => void;

export type Side = "input" | "output";

const DIGITS = "^-?\\d+$";
const INTEGER_KEY = "^(?:0|-?[1-9]\\d*)$";

/** The ways in which JSON carries a bigint. */
const BIGINTS = {
  number: { type: "integer" },
  string: { type: "string", pattern: DIGITS },
  both: { type: ["string", "integer"], pattern: DIGITS },
};

export type BigIntSpelling = keyof typeof BIGINTS;

const FLOAT_FORMATS: Readonly<Record<string, string>> = { float64: "double", float32: "float" };

/** zod has no description of a map or a set, so each gets that of a record or a list. */
function standInFor(schema: $ZodType, io: Side): { zod: $ZodType; keywords?: Described } | undefined {
  const def = definitionOf(schema);
  if (def.type === "pipe" && io === "input") return isOpenPipe(def) ? { zod: def.out } : undefined;
  if (def.type !== "set" && def.type !== "map") return undefined;
  const [least, most] = Object.values(boundsOf(schema)).map((size) =>
    Number.isFinite(size) ? size : undefined,
  );
  if (def.type === "set")
    return { zod: z.array(def.valueType), keywords: { uniqueItems: true, minItems: least, maxItems: most } };
  const key = definitionOf(def.keyType).type === "boolean" ? z.enum(["true", "false"]) : def.keyType;
  return {
    zod: new z.ZodRecord({
      type: "record",
      keyType: key as $ZodRecordKey,
      valueType: def.valueType,
      partial: true,
    }),
    keywords: { minProperties: least, maxProperties: most },
  };
}

/** A pipe whose first schema says nothing of its input, so that the second describes it. */
function isOpenPipe(def: $ZodPipeDef): boolean {
  return (
    /^(?:any|unknown)$/.test(definitionOf(def.in).type) &&
    !def.transform &&
    definitionOf(def.out).type !== "transform"
  );
}

function spellCollection(_: string, value: unknown): unknown {
  if (typeof value === "bigint") return String(value);
  return value instanceof Set ? [...value] : value instanceof Map ? Object.fromEntries(value) : value;
}

/** zod calls the function behind a default to describe it, and would drop a promise, whose rejection ends the process. */
function givesPromise(schema: $ZodType): boolean {
  const def = definitionOf(schema);
  try {
    const value: unknown =
      def.type === "catch" ? def.catchValue(undefined as never) : "defaultValue" in def && def.defaultValue;
    return value instanceof Promise && Boolean(value.catch(() => {}));
  } catch {
    return false;
  }
}

export function describe(zod: $ZodType, io: Side, bigInts: BigIntSpelling, amend?: Amend): Described {
  if (schemasIn(zod).some(givesPromise)) throw new Error("a default or a catch gives a promise");
  const generator = new JSONSchemaGenerator({
    io,
    unrepresentable: "any",
    override({ zodSchema, jsonSchema }) {
      const def = definitionOf(zodSchema);
      if (def.type === "bigint") Object.assign(jsonSchema, BIGINTS[bigInts]);
      if (def.type === "date") Object.assign(jsonSchema, { type: "string", format: "date-time" });
      if (def.type === "custom" && isForBytes(zodSchema))
        Object.assign(jsonSchema, { type: "string", format: "byte" });
      if (def.type === "record" && definitionOf(def.keyType).type === "bigint")
        jsonSchema.propertyNames = { type: "string", pattern: INTEGER_KEY };
      if (jsonSchema.default !== undefined && hasMapOrSet(zodSchema)) {
        const given = "defaultValue" in def ? def.defaultValue : jsonSchema.default;
        jsonSchema.default = JSON.parse(JSON.stringify(given, spellCollection));
      }
      amend?.(zodSchema, jsonSchema);
    },
  });
  generator.process(zod);
  // This also reaches the schemas that it adds.
  for (const [schema, seen] of generator.seen) {
    const standIn = standInFor(schema, io);
    if (!standIn) continue;
    generator.process(standIn.zod);
    seen.ref = standIn.zod;
    Object.assign(seen.schema, { ...standIn.keywords, ...seen.schema });
    // zod finds a cycle by the way that it has come, which starts anew here.
    if (schemasIn(standIn.zod).includes(schema)) seen.cycle ??= [];
  }
  return generator.emit(zod);
}

export function asDocument(name: string, file: string, described: Described): SchemaDocument {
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
  if (values) return [...values].every((value) => Number.isInteger(value) || typeof value === "bigint");
  const { type } = definitionOf(key);
  const parts = partsOf(key, ["options", "innerType"]);
  return type === "number" || type === "bigint" || (parts.length > 0 && parts.every(isNumberKey));
}

function ownTypeOf(schema: $ZodType, { type }: ZodDefinition): string | undefined {
  if (type === "bigint") return type;
  return type === "date"
    ? "timestamp"
    : type === "file" || (type === "custom" && isForBytes(schema))
      ? "bytes"
      : undefined;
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
    // These count a file's bytes, and would be read as counting its base64.
    if (def.type === "file") for (const key of ["minLength", "maxLength", "anyOf"]) delete described[key];
    if (own && isConverted) delete described.format;
    else if (own) described[NATIVE_KEYWORD] ??= own;
    if (def.type === "number" && "format" in def) described.format ??= FLOAT_FORMATS[String(def.format)];
    if (def.type === "record" && isNumberKey(def.keyType))
      described.allOf = [...(described.allOf ?? []), { propertyNames: { [NATIVE_KEYWORD]: "integer" } }];
    // The keys of a map need not be text, and those that are not keep their types.
    if (def.type === "map" && !isNumberKey(def.keyType) && !keepsKeys(def.keyType))
      delete described.propertyNames;
    if (def.type !== "pipe" || definitionOf(def.in).type === "transform" || isOpenPipe(def)) return;
    const endsInTransform = definitionOf(def.out).type === "transform";
    if (side === "input") {
      const onlyChecks =
        !endsInTransform && !def.transform && (definitionOf(def.in).type !== "pipe" || !hasTransform(def.in));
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
