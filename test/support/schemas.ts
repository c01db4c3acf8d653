import { readDocument } from "../../src/formats/source/document.js";
import { compileJsonSchemas } from "../../src/schemas/json-schema/schema.js";
import { createSchemaSet } from "../../src/schemas/schema-set.js";
import { zodSchema } from "../../src/schemas/zod/schema.js";
import { STRICT } from "../schemas/support.js";

/** A JSON Schema given as an object, or a zod schema, compiled under the name `s`. */
export function compileSchema(source) {
  if (source._zod) return zodSchema("s", "s.js", source);
  const text = JSON.stringify(source);
  const document = readDocument({ name: "s", file: "s", uri: "s", text, syntax: "json" });
  return compileJsonSchemas([document], STRICT)[0];
}

/** The settings with which `convert` uses it. */
export const withSchema = (source) => ({
  schemas: createSchemaSet({ all: [compileSchema(source)] }),
  schema: "s",
});
