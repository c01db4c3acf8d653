/** A schema's keywords as its draft reads them, in the spelling of 2020-12. Only a list under `items` stays as it is. */
import type { Value } from "../../value/value.js";
import { belongsTo, isInert } from "./dialects.js";
import { type Members, type SchemaLocation, targetOf } from "./schema-index.js";

const NONE: Members = new Map();
const BOUNDS = [
  ["exclusiveMinimum", "minimum"],
  ["exclusiveMaximum", "maximum"],
];

function isOverridden({ value, resource }: SchemaLocation, key: string): boolean {
  return Boolean(resource.dialect.refOverrides) && key !== "$ref" && (value as Members).has("$ref");
}

export function isIgnored(place: SchemaLocation, key: string): boolean {
  return !isInert(key) && (!belongsTo(place.resource.dialect, key) || isOverridden(place, key));
}

export function declaredKeywords(place: SchemaLocation): Members {
  if (!(place.value instanceof Map)) return NONE;
  const written = place.value as Members;
  const needsChange = (key: string): boolean =>
    isIgnored(place, key) || key === "$recursiveRef" || key.startsWith("exclusive");
  if (![...written.keys()].some(needsChange)) return written;

  const members = new Map<string, Value>();
  for (const [key, value] of written) {
    if (!isIgnored(place, key)) members.set(key === "$recursiveRef" ? "$dynamicRef" : key, value);
  }
  // Documents that moved to OpenAPI 3.1 often keep this form, and it has only one meaning.
  const { hasBooleanBounds, isOpenApi } = place.resource.dialect;
  for (const [exclusive, inclusive] of hasBooleanBounds || isOpenApi ? BOUNDS : []) {
    const [isExclusive, bound] = [members.get(exclusive), members.get(inclusive)];
    if (typeof isExclusive !== "boolean") continue;
    members.delete(exclusive);
    if (isExclusive && bound !== undefined) members.set(exclusive, bound).delete(inclusive);
  }
  return members;
}

/** The schemas that a keyword lists, as they are written. */
export function listedUnder(place: SchemaLocation, keyword: string): SchemaLocation[] {
  const list = declaredKeywords(place).get(keyword);
  const { schemaIndex } = place.resource;
  return Array.isArray(list) ? list.flatMap((_, index) => schemaIndex.at(place, [keyword, index]) ?? []) : [];
}

/** The schemas that `$ref` and `allOf` include directly. */
export function partsOf(place: SchemaLocation): SchemaLocation[] {
  const target = targetOf(place);
  return [...(target ? [target] : []), ...listedUnder(place, "allOf")];
}

/** A schema and all that it includes. */
export function withParts(place: SchemaLocation): SchemaLocation[] {
  const found = new Set([place]);
  for (const each of found) for (const part of partsOf(each)) found.add(part);
  return [...found];
}

/** All that these schemas say of one property under `keyword`. */
export function saidOfProperty(schemas: readonly SchemaLocation[], name: string, keyword: string): Value[] {
  return schemas
    .filter((schema) => declaredKeywords(schema).has("properties"))
    .flatMap((schema) => schema.resource.schemaIndex.at(schema, ["properties", name]) ?? [])
    .flatMap(withParts)
    .map((property) => declaredKeywords(property).get(keyword))
    .filter((value) => value !== undefined);
}
