import { equalityKey } from "../../../value/equality.js";
import type { Value } from "../../../value/value.js";
import { PairQueue } from "../../comparison.js";
import { keyword, schemasUnder } from "../alternatives.js";
import { HOLDS_NAMED_SCHEMAS, HOLDS_SCHEMAS } from "../dialects.js";
import type { SchemaLocation } from "../schema-index.js";
import type { Proof } from "./proof.js";
import { assertionsOf } from "./side.js";

/** A keyword's value, without the schemas in it. */
function outline(place: SchemaLocation, name: string): string {
  const value = keyword(place, name);
  if (value === undefined) return "";
  if (name === "$ref") return name;
  if (HOLDS_SCHEMAS.has(name)) return Array.isArray(value) ? String(value.length) : name;
  if (!HOLDS_NAMED_SCHEMAS.has(name) || !(value instanceof Map)) return equalityKey(value);
  return equalityKey(
    new Map<Value, Value>(Array.from(value, ([key, one]) => [key, Array.isArray(one) ? one : null])),
  );
}

const outlines = new WeakMap<SchemaLocation, Map<string, string>>();

/** A long `enum` may be compared many times. */
function knownOutline(place: SchemaLocation, name: string): string {
  const known = outlines.get(place) ?? new Map<string, string>();
  const text = known.get(name) ?? outline(place, name);
  outlines.set(place, known.set(name, text));
  return text;
}

/** Whether two schemas have the same rules under `keywords`, wherever their references lead. */
export function areEquivalent(
  { budget }: Proof,
  written: SchemaLocation,
  target: SchemaLocation,
  keywords?: readonly string[],
): boolean {
  const pairs = new PairQueue<SchemaLocation>();
  function alike(left: SchemaLocation, right: SchemaLocation, only?: readonly string[]): boolean {
    if (!(left.value instanceof Map && right.value instanceof Map)) return left.value === right.value;
    const names = only ?? [...new Set([...assertionsOf(left), ...assertionsOf(right)])];
    budget.spend(1 + names.length);
    return names.every((name) => {
      if (knownOutline(left, name) !== knownOutline(right, name)) return false;
      const [lefts, rights] = [schemasUnder(left, name), schemasUnder(right, name)];
      if (lefts.length !== rights.length) return false;
      budget.spend(lefts.length);
      for (const [index, part] of lefts.entries()) pairs.add(part, rights[index]);
      return true;
    });
  }
  if (!alike(written, target, keywords)) return false;
  for (const [left, right] of pairs) if (!alike(left, right)) return false;
  return true;
}
