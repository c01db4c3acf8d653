/** What the branches of a union have in common, and how a value can name one. */

import { cached } from "../../util/memoize.js";
import { inAnyStyle } from "../../util/names.js";
import type { Value } from "../../value/value.js";
import { type AvroType, type NamedType, nameOf, shortNameOf, type UnionType } from "./types.js";

export const isNamed = (type: AvroType): type is NamedType => "name" in type;

const namesOf = cached(({ branches }: UnionType) => {
  const loose = new Map<string, number | undefined>();
  for (const [index, branch] of branches.entries()) {
    const name = inAnyStyle(shortNameOf(nameOf(branch)));
    if (isNamed(branch)) loose.set(name, loose.has(name) ? undefined : index);
  }
  const exact = new Map(branches.map((branch, index) => [nameOf(branch), index]));
  return { exact, loose, namedCount: branches.filter(isNamed).length };
});

export const hasSeveralNamed = (union: UnionType): boolean => namesOf(union).namedCount > 1;

export interface BranchName {
  readonly index: number;
  /** False for a name without its namespace, or in another style. */
  readonly isExact: boolean;
}

/** The branch that a map's only key names. */
export function branchNamedBy(union: UnionType, value: Value): BranchName | undefined {
  const [key] = value instanceof Map && value.size === 1 ? value.keys() : [];
  if (typeof key !== "string") return undefined;
  const { exact, loose } = namesOf(union);
  const index = exact.get(key) ?? loose.get(inAnyStyle(key));
  return index === undefined ? undefined : { index, isExact: exact.has(key) };
}

function mayTakeValuesOf(own: AvroType, other: NamedType): boolean {
  if (own.kind === "map") return other.kind === "record";
  if (own.kind === "record")
    return other.kind === "record" && own.fields.every(({ name }) => other.fieldsByKey.has(name));
  if (own.kind === "enum" && other.kind === "enum")
    return own.symbols.some((symbol) => other.indexes.has(symbol));
  // In text, bytes look like a symbol. A duration is a map.
  return other.kind !== "record" || own.logical?.shape.kind === "record";
}

const rivalsOf = cached((_union: UnionType) => new Map<AvroType, boolean>());

/** False where no value of this branch needs a name outside typed JSON, so that none has to be tried. */
export function mayNeedName(union: UnionType, own: AvroType): boolean {
  if (!hasSeveralNamed(union) || own.kind === "null" || own.kind === "array") return false;
  const known = rivalsOf(union);
  const isRival = (other: AvroType): boolean =>
    other !== own && isNamed(other) && mayTakeValuesOf(own, other);
  if (!known.has(own)) known.set(own, union.branches.filter(isRival).length > (isNamed(own) ? 0 : 1));
  return known.get(own) as boolean;
}
