import type { Element } from "../model.js";

const MAX_PAIRWISE = 16;

/** Sorts, since a sender can choose values that collide in a hash table. NaN differs from itself. */
export function isDistinct(items: readonly Element[]): boolean {
  if (items.length <= MAX_PAIRWISE)
    return items.every((item, index) => !(items.indexOf(item, index + 1) > 0));
  let sorted: ArrayLike<Element>;
  if (typeof items[0] === "number") sorted = new Float64Array(items as number[]).sort();
  else if (typeof items[0] === "bigint") sorted = new BigUint64Array(items as bigint[]).sort();
  else sorted = items.toSorted();
  for (let at = 1; at < sorted.length; at++) if (sorted[at] === sorted[at - 1]) return false;
  return true;
}
