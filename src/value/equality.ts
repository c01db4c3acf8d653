import { createHash } from "node:crypto";
import { toBase64 } from "../bytes/buffers.js";
import { canonicalNumber, isNumeric } from "./numbers.js";
import { Tagged, Timestamp, type Value } from "./value.js";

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
  const text = spell(value);
  return text.length > LONGEST_KEY ? `#${createHash("sha256").update(text).digest("base64")}` : text;
}
