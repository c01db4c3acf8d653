import { PolywireError, quote } from "../errors/errors.js";
import type { Schema } from "./schema.js";
import type { SchemaSet } from "./schema-set.js";

/** A schema whose name differs only in letter case, or by its package. */
export function nearestSchema(schemas: SchemaSet, name: string): Schema | undefined {
  const ending = `.${name.toLowerCase()}`;
  return schemas.all.find((candidate) => `.${candidate.name.toLowerCase()}`.endsWith(ending));
}

/** How many characters must be added, removed or changed to turn one text into the other. */
function editDistance(from: string, to: string): number {
  let row = Array.from({ length: to.length + 1 }, (_, at) => at);
  for (let line = 0; line < from.length; line++) {
    const next = [line + 1];
    for (let at = 0; at < to.length; at++)
      next.push(Math.min(next[at] + 1, row[at + 1] + 1, row[at] + Number(from[line] !== to[at])));
    row = next;
  }
  return row[to.length];
}

/** The name that `given` is most likely a slip for, with or without its package. */
export function closestName(names: readonly string[], given: string): string | undefined {
  const wanted = given.toLowerCase();
  const distanceTo = (name: string): number =>
    Math.min(...[name, name.replace(/.*\./, "")].map((form) => editDistance(wanted, form.toLowerCase())));
  const [closest] = names
    .map((name) => ({ name, distance: distanceTo(name) }))
    .sort((a, b) => a.distance - b.distance);
  return closest?.distance <= Math.max(2, given.length / 2) ? closest.name : undefined;
}

export function requireSchema(schemas: SchemaSet, name: string): Schema {
  const schema = schemas.get(name);
  if (schema) return schema;
  const near = nearestSchema(schemas, name);
  const hint = near ? `. Did you mean ${quote(near.name)}?` : "";
  throw new PolywireError("schema_not_found", `No schema is named ${quote(name)}${hint}`);
}
