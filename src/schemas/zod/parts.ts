/** How one zod schema is made of others. */
import type { $ZodType, $ZodTypes } from "zod/v4/core";

export type Definition = $ZodTypes["_zod"]["def"];

/** The keys of a definition whose schemas judge the very value that it does. */
export const SAME_VALUE = ["innerType", "options", "left", "right", "in"];
/** The keys whose schemas judge its members, or what it has been turned into. `shape` is one too. */
export const OTHER_VALUES = ["element", "items", "rest", "catchall", "keyType", "valueType", "out"];

export const definitionOf = (schema: $ZodType): Definition => (schema as $ZodTypes)._zod.def;

export function partsOf(schema: $ZodType, keys: readonly string[]): $ZodType[] {
  const def = definitionOf(schema);
  if (def.type === "lazy") return [(schema as $ZodTypes & { _zod: { innerType: $ZodType } })._zod.innerType];
  return keys.flatMap((key) => (def as unknown as Record<string, $ZodType | $ZodType[] | null>)[key] ?? []);
}

/** `z.lazy` may make a new schema at every level, without end. */
const MOST_SEARCHED = 10_000;

function changeMadeBy(def: Definition): string | undefined {
  if (def.type === "default" || def.type === "prefault") return "a default";
  if (def.type === "catch") return "a catch";
  if ("coerce" in def && def.coerce) return "a coercion";
  const overwrites = def.checks?.some((check) => check._zod.def.check === "overwrite");
  return overwrites || ("transform" in def && def.transform) ? "a transform" : undefined;
}

/** The first thing found that makes the schema's output differ from its input, stripped keys aside. */
export function findChange(root: $ZodType): string | undefined {
  const reached = new Set([root]);
  for (const schema of reached) {
    const def = definitionOf(schema);
    const change = changeMadeBy(def);
    if (change || reached.size > MOST_SEARCHED) return change;
    const fields = def.type === "object" ? Object.values(def.shape) : [];
    for (const part of [...fields, ...partsOf(schema, [...SAME_VALUE, ...OTHER_VALUES])]) reached.add(part);
  }
  return undefined;
}

/** A refined `z.instanceof` is a copy, and only the original remembers its class. */
export function isForBytes({ _zod: { bag, parent } }: $ZodType): boolean {
  return bag.Class === Uint8Array || bag.Class === Buffer || (parent !== undefined && isForBytes(parent));
}
