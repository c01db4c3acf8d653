/** A schema with its references and combinators multiplied out: a value meets one of the alternatives. */
import { Float, type Value } from "../../value/value.js";
import { activeKeywords, schemaBelow } from "./active-keywords.js";
import type { SchemaIndex, SchemaLocation } from "./schema-index.js";

/** Schemas whose own keywords all apply. With none, anything goes. */
export type Alternative = readonly SchemaLocation[];

export const ANYTHING: readonly Alternative[] = [[]];
const MAX_ALTERNATIVES = 256;
const MAX_NESTING = 200;
/** The most schemas that the alternatives of one shape may list in all. */
const MAX_WORK = 2_000_000;

/** The work that building one shape may still take. Once it is spent, the remaining parts allow any value. */
export class WorkBudget {
  private left = MAX_WORK;

  get isSpent(): boolean {
    return this.left < 0;
  }

  /** False when too little work is left. */
  spend(steps: number): boolean {
    this.left -= steps;
    return this.left >= 0;
  }
}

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

/** Leaves out a factor that would make too many, which only loosens the result. */
export function product(
  factors: readonly (readonly Alternative[])[],
  budget?: WorkBudget,
): readonly Alternative[] {
  return factors.reduce((left, right) => {
    if (left.length * right.length > MAX_ALTERNATIVES) return left;
    if (budget && !budget.spend(sizeOf(left) * right.length + sizeOf(right) * left.length)) return ANYTHING;
    return left.flatMap((first) => right.map((second) => [...new Set([...first, ...second])]));
  }, ANYTHING);
}

export function expander(
  schemaIndex: SchemaIndex,
  budget: WorkBudget,
): (place: SchemaLocation | undefined) => readonly Alternative[] {
  const known = new Map<SchemaLocation, readonly Alternative[]>();

  function expand(place: SchemaLocation | undefined, depth: number): readonly Alternative[] {
    if (place?.value === false) return [];
    if (!place || !(place.value instanceof Map) || depth > MAX_NESTING) return ANYTHING;
    const cached = known.get(place);
    if (cached) return budget.spend(cached.length) ? cached : ANYTHING;
    if (!budget.spend(1)) return ANYTHING;
    const branches = (name: string): (readonly Alternative[])[] => {
      const list = keyword(place, name);
      if (!Array.isArray(list)) return [ANYTHING];
      return list.map((_, index) => expand(schemaBelow(place, name, index), depth + 1));
    };
    const targets = ["$ref", "$dynamicRef"].map((name) => {
      const reference = keyword(place, name);
      const target = typeof reference === "string" ? schemaIndex.resolve(reference, place) : undefined;
      return expand(target === "elsewhere" ? undefined : target, depth + 1);
    });
    known.set(
      place,
      product(
        [[[place]], ...targets, ...branches("allOf"), branches("anyOf").flat(), branches("oneOf").flat()],
        budget,
      ),
    );
    return expand(place, depth);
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
