/** Single values under `nativeTypes`, from JSON's spelling to their own type. These throw `IssueError`. */
import { fromBase64 } from "../../bytes/buffers.js";
import { IssueError, quote } from "../../errors/index.js";
import { formatAsText, readFloat } from "../../formats/spelling.js";
import { exactInteger } from "../../value/decimals.js";
import type { Layout } from "../../value/layout.js";
import { parseTimestamp } from "../../value/timestamp.js";
import { Float, Float32, float, integer, Timestamp, type Value } from "../../value/value.js";

/** Any other spelling, such as `007` or `+7`, would not come back as it was. */
const PLAIN_INTEGER = /^(?:0|-?[1-9]\d{0,19})$/;

function cannotType(text: string, type: string): never {
  throw new IssueError(`${quote(text)} is not ${type}; x-native: false in the schema leaves it as text`);
}

function integerOfText(text: string, most: bigint, type: string): Value {
  const whole = PLAIN_INTEGER.test(text) ? BigInt(text) : undefined;
  return whole !== undefined && whole >= -(2n ** 63n) && whole <= most
    ? integer(whole)
    : cannotType(text, type);
}

export function integerKey(key: string): Value {
  return integerOfText(key, 2n ** 64n - 1n, "a key of up to 64 bits with no leading zero");
}

function typedText(text: string, type: Layout["text"]): Value {
  if (type === "bytes") return fromBase64(text) ?? cannotType(text, "base64");
  if (type === "int64") return integerOfText(text, 2n ** 63n - 1n, "a 64-bit integer with no leading zero");
  if (type !== "timestamp") return text;
  return parseTimestamp(text) ?? cannotType(text, "an instant in RFC 3339, to the nanosecond at most");
}

function nearestDouble(whole: bigint, lossy: boolean): number {
  const read = readFloat(`${whole}.0`) as Float;
  // JavaScript writes a large float as its shortest digits, with zeros after them.
  if (lossy || read.literal === undefined || BigInt(read.value) === whole) return read.value;
  throw new IssueError("a 64-bit float cannot hold this integer; lossy=true writes the nearest one");
}

function typedNumber(value: number | bigint | Float, type: Layout["number"], lossy: boolean): Value {
  if (type === "integer") {
    const whole = value instanceof Float ? exactInteger(value.literal ?? String(value.value)) : undefined;
    return whole === undefined ? value : integer(whole);
  }
  const double =
    value instanceof Float ? value.value : typeof value === "bigint" ? nearestDouble(value, lossy) : value;
  // Some decoders take only 32 bits for a 32-bit field. A value that needs more keeps them, and is never rounded.
  return type === "float" && Math.fround(double) === double ? new Float32(double) : float(double);
}

export function typedScalar(value: Value, { text, number }: Layout, lossy: boolean): Value {
  if (typeof value === "string") return typedText(value, text);
  if (value instanceof Uint8Array || value instanceof Timestamp)
    return text === "text" ? formatAsText(value) : value;
  const isNumber = typeof value === "number" || typeof value === "bigint" || value instanceof Float;
  return isNumber && number ? typedNumber(value, number, lossy) : value;
}
