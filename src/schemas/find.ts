import { PolywireError, quote } from "../value/errors.js";
import type { Schema } from "./schema.js";
import type { SchemaSet } from "./schema-set.js";

/** A schema whose name differs only in letter case, or by its package. */
export function nearestSchema(schemas: SchemaSet, name: string): Schema | undefined {
  const ending = `.${name.toLowerCase()}`;
  return schemas.all.find((candidate) => `.${candidate.name.toLowerCase()}`.endsWith(ending));
}

export function requireSchema(schemas: SchemaSet, name: string): Schema {
  const schema = schemas.get(name);
  if (schema) return schema;
  const near = nearestSchema(schemas, name);
  const hint = near ? `. Did you mean ${quote(near.name)}?` : "";
  throw new PolywireError("schema_not_found", `No schema is named ${quote(name)}${hint}`);
}
