/** Splits what a writer allows into cases that are simple enough to reason about. Their union may be wider. */
import type { Value } from "../../../value/value.js";
import type { ComparisonBudget } from "../../comparison.js";
import { type Alternative, keyword, namesIn } from "../alternatives.js";
import type { SchemaLocation } from "../schema-index.js";
import type { Side } from "./side.js";

const OPEN_TYPES = ["integer", "number", "string", "array", "object"] as const;

/** Any value of one type that meets the own keywords of all `places`. `number` leaves out the integers. */
export interface Typed {
  readonly type: (typeof OPEN_TYPES)[number];
  readonly places: Alternative;
}

export type Case = Typed | { readonly value: Value };

export function allowsType(place: SchemaLocation, type: Typed["type"]): boolean {
  const declared = keyword(place, "type");
  const names = Array.isArray(declared) ? declared : [declared ?? type];
  return names.includes(type) || (type === "integer" && names.includes("number"));
}

export function listedValues(place: SchemaLocation): Value[] | undefined {
  const [constant, choices] = [keyword(place, "const"), keyword(place, "enum")];
  if (constant !== undefined) return [constant];
  return Array.isArray(choices) ? choices : undefined;
}

export function requiredNames(places: Alternative): Set<string> {
  return new Set(places.flatMap((place) => namesIn(place, "required")));
}

export function casesOf(side: Side, schemas: readonly SchemaLocation[], budget: ComparisonBudget): Case[] {
  return side.alternatives(schemas).flatMap((places): Case[] => {
    const listed = places.map(listedValues).find(Boolean);
    budget.spend((1 + places.length) * (listed?.length ?? 1));
    const types = listed ? [] : OPEN_TYPES.filter((type) => places.every((place) => allowsType(place, type)));
    const values = (listed ?? [null, true, false]).filter((value) =>
      places.every((place) => side.accepts(place, value)),
    );
    return [...types.map((type) => ({ type, places })), ...values.map((value) => ({ value }))];
  });
}
