import { IssueError } from "../errors/index.js";
import { prependKey } from "../value/paths.js";
import { Tagged, type Value, type ValueMap } from "../value/value.js";
import { KeyIdentities } from "./key-identity.js";

/** Returns the stand-in for a value that the target lacks, and any other value as it is. */
type Fallback = (value: Value) => Value;

/** A copy for a binary target under `lossy`. Keys that become equal are still refused. */
export function withFallbacks(root: Value, fallback: Fallback): Value {
  const identities = new KeyIdentities();

  function copy(value: Value): Value {
    const replaced = fallback(value);
    if (!Object.is(replaced, value)) return copy(replaced);
    if (value instanceof Tagged) return new Tagged(value.origin, value.tag, copy(value.value));
    if (Array.isArray(value)) return value.map((item, index) => copyUnder(index, item));
    return value instanceof Map ? copyMap(value) : value;
  }

  function copyUnder(key: Value, value: Value): Value {
    try {
      return copy(value);
    } catch (error) {
      throw prependKey(key, error);
    }
  }

  function copyMap(map: ValueMap): ValueMap {
    const result: ValueMap = new Map();
    const compoundKeys = new Set<number>();
    for (const [original, value] of map) {
      const key = copy(original);
      const identity = typeof key === "object" && key !== null ? identities.of(key) : undefined;
      if (identity === undefined ? result.has(key) : compoundKeys.has(identity)) {
        throw prependKey(key, new IssueError("two keys collide once the lossy fallback is applied"));
      }
      if (identity !== undefined) compoundKeys.add(identity);
      result.set(key, copyUnder(key, value));
    }
    return result;
  }

  return copy(root);
}

/** A copy for a target that has no tags of any kind. */
export function withoutTags(root: Value): Value {
  return withFallbacks(root, (value) => (value instanceof Tagged ? value.value : value));
}
