/** A schema with its references and combinators multiplied out: a value meets one of the alternatives. */

import { Float, type Value } from "../../value/value.js";
import { activeKeywords, schemaBelow } from "./active-keywords.js";
import { HOLDS_NAMED_SCHEMAS, HOLDS_SCHEMAS } from "./dialects.js";
import type { SchemaLocation } from "./schema-index.js";

/** Schemas whose own keywords all apply. With none, anything goes. */
export type Alternative = readonly SchemaLocation[];

export const ANYTHING: readonly Alternative[] = [[]];
const MAX_ALTERNATIVES = 256;
const MAX_NESTING = 200;

/** Charges for listing this many schemas. False when too little work is left, and the rest then allows any value. */
export type Spend = (steps: number) => boolean;

export function sizeOf(alternatives: readonly Alternative[]): number {
  return alternatives.reduce((sum, places) => sum + places.length, alternatives.length);
}

export function keyword(place: SchemaLocation, name: string): Value | undefined {
  return activeKeywords(place).get(name);
}

/** The keys of a keyword's object, or the names in its list. */
export function namesIn(place: SchemaLocation, name: string): string[] {
  const value = keyword(place, name);
  return value instanceof Map ? [...value.keys()].map(String) : Array.isArray(value) ? value.map(String) : [];
}

/** The schemas that a keyword holds or refers to. Named ones are in the order of their names. */
export function schemasUnder(place: SchemaLocation, name: string): SchemaLocation[] {
  const value = keyword(place, name);
  if ((name === "$ref" || name === "$dynamicRef") && typeof value === "string") {
    const target = place.resource.schemaIndex.resolve(value, place);
    return typeof target === "object" ? [target] : [];
  }
  if (HOLDS_NAMED_SCHEMAS.has(name) && value instanceof Map) {
    const keys = namesIn(place, name).filter((key) => !Array.isArray(value.get(key)));
    return keys.sort().flatMap((key) => schemaBelow(place, name, key) ?? []);
  }
  if (!HOLDS_SCHEMAS.has(name)) return [];
  const found = Array.isArray(value)
    ? value.map((_, index) => schemaBelow(place, name, index))
    : [schemaBelow(place, name)];
  return found.filter((part) => part !== undefined);
}

/** Leaves out a factor that would make too many, which only loosens the result. */
export function product(factors: readonly (readonly Alternative[])[], spend: Spend): readonly Alternative[] {
  return factors.reduce((left, right) => {
    if (left.length * right.length > MAX_ALTERNATIVES) return left;
    if (!spend(sizeOf(left) * right.length + sizeOf(right) * left.length)) return ANYTHING;
    return left.flatMap((first) => right.map((second) => [...new Set([...first, ...second])]));
  }, ANYTHING);
}

export function expander(spend: Spend): (place: SchemaLocation | undefined) => readonly Alternative[] {
  const known = new Map<SchemaLocation, readonly Alternative[]>();

  function expand(place: SchemaLocation | undefined, depth: number): readonly Alternative[] {
    if (place?.value === false) return [];
    if (!place || !(place.value instanceof Map) || depth > MAX_NESTING) return ANYTHING;
    const cached = known.get(place);
    if (cached) return spend(cached.length) ? cached : ANYTHING;
    if (!spend(1)) return ANYTHING;
    const each = (name: string): (readonly Alternative[])[] =>
      schemasUnder(place, name).map((part) => expand(part, depth + 1));
    const included = ["$ref", "$dynamicRef", "allOf"].flatMap(each);
    const unions = [each("anyOf"), each("oneOf")].filter((branches) => branches.length > 0);
    const found = product([[[place]], ...included, ...unions.map((branches) => branches.flat())], spend);
    known.set(place, found);
    return found;
  }

  return (place) => expand(place, 0);
}

function typeOfConstant(value: Value): string {
  if (value === null) return "null";
  if (typeof value === "bigint" || Number.isInteger(value)) return "integer";
  if (value instanceof Float) return "number";
  return Array.isArray(value) ? "array" : typeof value;
}

/** The names of the types that an alternative allows, `integer` beside `number`; undefined for all. */
export function typesOf(alternative: Alternative): string[] | undefined {
  const limits = alternative.flatMap((place) => {
    const [type, choices, constant] = ["type", "enum", "const"].map((name) => keyword(place, name));
    return [
      type === undefined ? undefined : [type].flat().map(String),
      Array.isArray(choices) ? choices.map(typeOfConstant) : undefined,
      constant === undefined ? undefined : [typeOfConstant(constant)],
    ]
      .filter((names) => names !== undefined)
      .map((names) => (names.includes("number") ? [...names, "integer"] : names));
  });
  if (limits.length > 0) return limits.reduce((left, right) => left.filter((name) => right.includes(name)));
  // People leave out `type` where other keywords make it plain.
  const has = (name: string): boolean => alternative.some((place) => keyword(place, name) !== undefined);
  if (has("properties")) return ["object"];
  return has("items") ? ["array"] : undefined;
}
