import { IssueError } from "../errors/index.js";
import { admitKey } from "../value/crowding.js";
import { atKey, prependKey } from "../value/paths.js";
import { Tagged, unlessSame, type Value, type ValueMap } from "../value/value.js";
import { KeyIdentities, MapKeys } from "./key-identity.js";

/** Returns the stand-in for a value that the target lacks, and any other value as it is. */
type Fallback = (value: Value) => Value;

/** A copy for a binary target under `lossy`. Keys that become equal are still refused. */
export function withFallbacks(root: Value, fallback: Fallback): Value {
  const identities = new KeyIdentities();

  function copy(value: Value): Value {
    const replaced = fallback(value);
    if (!Object.is(replaced, value)) return copy(replaced);
    if (value instanceof Tagged) return new Tagged(value.origin, value.tag, copy(value.value));
    if (Array.isArray(value)) return value.map((item, index) => atKey(index, () => copy(item)));
    return value instanceof Map ? copyMap(value) : value;
  }

  function copyMap(map: ValueMap): ValueMap {
    const result: ValueMap = new Map();
    const keys = new MapKeys(identities);
    for (const [original, value] of map) {
      const key = keys.canonical(copy(original));
      admitKey(result, key);
      if (result.has(key))
        throw prependKey(key, new IssueError("two keys collide once the lossy fallback is applied"));
      const member = atKey(key, () => copy(value));
      result.set(key, member);
    }
    return unlessSame(result, map);
  }

  return copy(root);
}

/** A copy in which tagged values are their content, but for those of the `kept` origins. */
export function withoutTags(root: Value, ...kept: Tagged["origin"][]): Value {
  return withFallbacks(root, (value) =>
    value instanceof Tagged && !kept.includes(value.origin) ? value.value : value,
  );
}
