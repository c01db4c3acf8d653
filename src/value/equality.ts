import { createHash } from "node:crypto";
import { isDeepStrictEqual } from "node:util";
import { toBase64 } from "../bytes/buffers.js";
import { canonicalNumber, isNumeric } from "./numbers.js";
import { Float32, float, Tagged, Timestamp, type Value } from "./value.js";

/** V8 hashes very long strings by length alone, which would make a set of them quadratic. */
const LONGEST_KEY = 1024;

function spell(value: Value): string {
  if (typeof value === "string") return JSON.stringify(value);
  if (isNumeric(value)) return canonicalNumber(value);
  if (Array.isArray(value)) return `[${value.map(equalityKey).join()}]`;
  if (value instanceof Map) {
    const members = Array.from(value, ([key, member]) => `${equalityKey(key)}:${equalityKey(member)}`);
    return `{${members.sort().join()}}`;
  }
  if (value instanceof Tagged) return `${value.origin} ${value.tag}(${equalityKey(value.value)})`;
  if (value instanceof Timestamp) return `@${value.seconds}.${value.nanos}`;
  return value instanceof Uint8Array ? `<${toBase64(value)}>` : String(value);
}

/** The same text for values that JSON Schema calls equal: `1` and `1.0`, or maps in any order. */
export function equalityKey(value: Value): string {
  return shortened(spell(value));
}

/** The text, or its digest if it is long. No text that is given may start with `#`. */
export function shortened(text: string): string {
  return text.length > LONGEST_KEY ? `#${createHash("sha256").update(text).digest("base64")}` : text;
}

/** Whether they are equal, and of the same types throughout. The order of a map's keys does not count. */
export function isSameValue(one: Value, other: Value | undefined): boolean {
  if (Object.is(one, other)) return true;
  if (Array.isArray(one))
    return (
      Array.isArray(other) &&
      one.length === other.length &&
      one.every((item, at) => isSameValue(item, other[at]))
    );
  if (one instanceof Map) {
    if (!(other instanceof Map) || one.size !== other.size) return false;
    for (const [key, member] of one) if (!isSameValue(member, other.get(key))) return false;
    return true;
  }
  return isDeepStrictEqual(inAnyWidth(one), inAnyWidth(other));
}

const inAnyWidth = (value: Value | undefined): Value | undefined =>
  value instanceof Float32 ? float(value.value) : value;
