import { pathToFileURL } from "node:url";
import { type $ZodType, toJSONSchema } from "zod/v4/core";
import { readDocument, type SchemaDocument } from "../json-schema/document.js";
import type { Schema } from "../schema.js";
import { stampOf } from "../source-files.js";

/** A sample of each type that JSON Schema lacks. */
const STAND_INS: Readonly<Record<string, object>> = {
  bigint: { type: "integer" },
  date: { type: "string", format: "date-time" },
};

/** What a zod schema takes in, as JSON Schema. It is read from the module: a compiled schema only judges. */
export async function zodDocument({ name, file }: Schema): Promise<SchemaDocument> {
  let text = "true";
  try {
    const { default: main, ...named } = await import(
      `${pathToFileURL(file)}?${encodeURIComponent(stampOf(file))}`
    );
    const zod: $ZodType = [named[name], main?.[name], main, main?.default].find((each) => each?._zod);
    const described = toJSONSchema(zod, {
      io: "input",
      unrepresentable: "any",
      override: (node) => void Object.assign(node.jsonSchema, STAND_INS[node.zodSchema._zod.def.type]),
    });
    text = JSON.stringify(described, (_, value) => (typeof value === "bigint" ? Number(value) : value));
  } catch {
    // The module is its author's code. Without a description, only the plainest values are tried.
  }
  return readDocument({ name, file, uri: "zod", text, syntax: "json" });
}
