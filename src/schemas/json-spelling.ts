import { toBase64 } from "../bytes/buffers.js";
import { type Issue, MAX_ISSUES, type PathSegment, pointer } from "../errors/index.js";
import { admitKey } from "../value/crowding.js";
import { formatTimestamp } from "../value/timestamp.js";
import { describeValue, Timestamp, type Value, type ValueMap } from "../value/value.js";

/** Bytes and timestamps as JSON spells them; any other value as it is. */
export function leafAsJson(value: Value): Value {
  if (value instanceof Uint8Array) return toBase64(value);
  return value instanceof Timestamp ? (formatTimestamp(value) ?? value) : value;
}

function spellKey(key: Value): string | undefined {
  const spelled = leafAsJson(key);
  const hasText = typeof spelled === "number" ? Number.isInteger(spelled) : typeof spelled !== "object";
  return hasText ? String(spelled) : undefined;
}

/** The map with text keys: itself when it has no others. A key that has no text of its own is a fault. */
export function withTextKeys(
  map: ValueMap,
  path: readonly PathSegment[],
  issues: Issue[],
): Map<string, Value> {
  for (const key of map.keys()) if (typeof key !== "string") return respellKeys(map, path, issues);
  return map as Map<string, Value>;
}

function respellKeys(map: ValueMap, path: readonly PathSegment[], issues: Issue[]): Map<string, Value> {
  const respelled = new Map<string, Value>();
  for (const [key, member] of map) {
    if (issues.length > MAX_ISSUES) break;
    const text = spellKey(key);
    if (text === undefined) {
      issues.push({ path: pointer(path), message: `${describeValue(key)} cannot be a property name` });
    } else if (respelled.has(text)) {
      issues.push({ path: pointer([...path, text]), message: "two keys have this spelling" });
    } else {
      admitKey(respelled, text);
      respelled.set(text, member);
    }
  }
  return respelled;
}

/** The value as JSON would carry it. Only the lists and maps that differ are copied. */
export function asJsonValue(value: Value, issues: Issue[], path: PathSegment[] = []): Value {
  if (typeof value !== "object" || value === null) return value;
  const spellMember = (member: Value, key: PathSegment): Value => {
    path.push(key);
    const spelled = asJsonValue(member, issues, path);
    path.pop();
    return spelled;
  };
  if (Array.isArray(value)) {
    let list = value;
    for (let index = 0; index < value.length; index++) {
      if (typeof value[index] !== "object") continue;
      const spelled = spellMember(value[index], index);
      if (spelled === value[index]) continue;
      if (list === value) list = value.slice();
      list[index] = spelled;
    }
    return list;
  }
  if (!(value instanceof Map)) return leafAsJson(value);
  const members = withTextKeys(value, path, issues);
  let map = members;
  for (const [key, member] of members) {
    if (typeof member !== "object") continue;
    const spelled = spellMember(member, key);
    if (spelled === member) continue;
    if (map === value) map = new Map(members);
    map.set(key, spelled);
  }
  return map;
}
