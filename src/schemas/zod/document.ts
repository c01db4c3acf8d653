/** A zod schema as JSON Schema, which describes it and never validates for it. */
import { type $ZodType, type JSONSchema, toJSONSchema } from "zod/v4/core";
import { messageOf } from "../../errors/index.js";
import { readDocument, type SchemaDocument } from "../../formats/source/document.js";
import { definitionOf, isForBytes } from "./parts.js";

type Described = JSONSchema.BaseSchema;
type Amend = (schema: $ZodType, described: Described) => void;

/** How JSON carries the types that JSON Schema lacks. */
const IN_JSON: Readonly<Record<string, object>> = {
  bigint: { type: "integer" },
  date: { type: "string", format: "date-time" },
};

const FLOAT_FORMATS: Readonly<Record<string, string>> = { float64: "double", float32: "float" };

function describe(zod: $ZodType, amend?: Amend): Described {
  return toJSONSchema(zod, {
    io: "input",
    unrepresentable: "any",
    override({ zodSchema, jsonSchema }) {
      Object.assign(jsonSchema, IN_JSON[zodSchema._zod.def.type]);
      amend?.(zodSchema, jsonSchema);
    },
  });
}

function asDocument(name: string, file: string, described: Described): SchemaDocument {
  const text = JSON.stringify(described, (_, value) => (typeof value === "bigint" ? Number(value) : value));
  return readDocument({ name, file, uri: "zod", text, syntax: "json" });
}

/** What the schema takes in. */
export function zodDocument(name: string, file: string, zod: $ZodType): SchemaDocument {
  try {
    return asDocument(name, file, describe(zod));
  } catch (error) {
    // Describing a schema runs its author's code, such as a default.
    const description = `The zod schema ${name} cannot be described: ${messageOf(error)}`;
    return asDocument(name, file, { description });
  }
}

/** The same with every native type named, for the schema's input or its output. It throws what the schema throws. */
export function layoutDocument(name: string, file: string, zod: $ZodType, isOutput: boolean): SchemaDocument {
  let parts = 0;
  // With an `$id` of its own, a part's references stay inside it.
  const describePart = (part: $ZodType): Described => ({ ...describe(part, amend), $id: `part-${parts++}` });

  const amend: Amend = (schema, described) => {
    const def = definitionOf(schema);
    if (def.type === "custom" && isForBytes(schema)) {
      Object.assign(described, { type: "string", contentEncoding: "base64" });
    } else if (def.type === "number" && "format" in def) {
      described.format ??= FLOAT_FORMATS[String(def.format)];
    } else if (def.type === "record" && definitionOf(def.keyType).type === "number") {
      described.allOf = [...(described.allOf ?? []), { propertyNames: { pattern: "^-?\\d+$" } }];
    }
    if (def.type !== "pipe" || definitionOf(def.in).type === "transform") return;
    const endsInTransform = definitionOf(def.out).type === "transform";
    if (!isOutput) {
      const onlyChecks = !endsInTransform && !def.transform && definitionOf(def.in).type !== "pipe";
      if (onlyChecks) described.allOf = [...(described.allOf ?? []), describePart(def.out)];
      return;
    }
    // Nothing says what a transform gives. A record or a list most likely keeps its fields, and any other is refused.
    if (
      endsInTransform &&
      described.type !== "string" &&
      described.type !== "number" &&
      described.type !== "integer"
    )
      return;
    for (const key of Object.keys(described)) if (!key.startsWith("x-")) delete described[key];
    if (!endsInTransform) described.allOf = [describePart(def.out)];
  };

  return asDocument(name, file, describe(zod, amend));
}
