import { PolywireError, quote } from "../value/errors.js";
import type { Schema } from "./schema.js";
import type { SchemaSet } from "./schema-set.js";

/** The schema with this name, or a refusal that suggests the full name where only its end was given. */
export function requireSchema(schemas: SchemaSet, name: string): Schema {
  const schema = schemas.get(name);
  if (schema) return schema;
  const ending = `.${name.toLowerCase()}`;
  const near = schemas.all.find((candidate) => `.${candidate.name.toLowerCase()}`.endsWith(ending));
  const hint = near ? `. Did you mean ${quote(near.name)}?` : "";
  throw new PolywireError("schema_not_found", `No schema is named ${quote(name)}${hint}`);
}
