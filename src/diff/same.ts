import { isDeepStrictEqual } from "node:util";
import { PairQueue } from "../schemas/comparison.js";
import { NamedSchema } from "../schemas/description.js";

/** Large APIs reach the same definitions from every operation. */
const twins = new WeakMap<NamedSchema, NamedSchema>();

const isPlain = (part: unknown): part is Record<string, unknown> =>
  Array.isArray(part) || (part instanceof Object && Object.getPrototypeOf(part) === Object.prototype);

/** Whether two descriptions say the same, wherever their references lead. */
export function areSame(before: unknown, after: unknown): boolean {
  const pairs = new PairQueue<NamedSchema>();
  function alike(left: unknown, right: unknown): boolean {
    if (left instanceof NamedSchema && right instanceof NamedSchema) {
      if (twins.get(left) !== right) pairs.add(left, right);
      return true;
    }
    if (!isPlain(left) || !isPlain(right)) return isDeepStrictEqual(left, right);
    return Object.keys({ ...left, ...right }).every((key) => alike(left[key], right[key]));
  }
  if (!alike(before, after)) return false;
  for (const [left, right] of pairs) if (!alike(left.body, right.body)) return false;
  for (const [left, right] of pairs) twins.set(left, right);
  return true;
}
