/** A union's value under the name of its branch, as in `{"Deleted": {"id": 3}}`. To a format it is a plain map. */
import type { Value, ValueMap } from "./value.js";

const wrappers = new WeakSet<object>();

export function namedBranch(name: string, value: Value): ValueMap {
  const wrapper: ValueMap = new Map([[name, value]]);
  wrappers.add(wrapper);
  return wrapper;
}

export function isNamedBranch(value: Value): boolean {
  return value instanceof Map && wrappers.has(value);
}
