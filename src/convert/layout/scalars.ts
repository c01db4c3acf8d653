/** Single values, between JSON's spelling and the type that their schema gives them. These throw `IssueError`. */
import { fromBase64 } from "../../bytes/buffers.js";
import { IssueError, quote } from "../../errors/index.js";
import { formatAsText, readFloat } from "../../formats/spelling.js";
import {
  exactInteger,
  isIntegerText,
  nearestFloat32,
  shortestFloat32,
  underflows,
} from "../../value/decimals.js";
import { isNumeric, type Numeric } from "../../value/numbers.js";
import { parseTimestamp } from "../../value/timestamp.js";
import {
  describeValue,
  Float,
  Float32,
  float,
  hasIntegerType,
  integer,
  Timestamp,
  type Value,
} from "../../value/value.js";
import type { Layout } from "./layout.js";

export const textTypeOf = (value: Value): Layout["text"] =>
  value instanceof Uint8Array ? "bytes" : value instanceof Timestamp ? "timestamp" : undefined;

function cannotType(text: string, type: string): never {
  throw new IssueError(`${quote(text)} is not ${type}; x-native: false in the schema leaves it as text`);
}

function integerOfText(text: string, most: bigint, type: string): Value {
  const whole = isIntegerText(text) ? BigInt(text) : undefined;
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

/** A field that is declared as a float rounds, as it says, but never to zero or to infinity. */
function roundedFloat(value: Numeric, isSingle: boolean, lossy: boolean): Value {
  const double =
    value instanceof Float ? value.value : typeof value === "bigint" ? nearestDouble(value, lossy) : value;
  const rounded = isSingle
    ? nearestFloat32(double, value instanceof Float ? value.literal : undefined)
    : double;
  const type = `a ${isSingle ? 32 : 64}-bit float`;
  if (!lossy && underflows(value, rounded))
    throw new IssueError(`the number is too small for ${type}; lossy=true writes zero`);
  if (Number.isFinite(double) && !Number.isFinite(rounded))
    throw new IssueError(`the number is too large for ${type}`);
  return isSingle && Number.isFinite(rounded) ? new Float32(rounded) : float(rounded);
}

function typedNumber(value: Numeric, type: Layout["number"], lossy: boolean): Value {
  if (type === "double" || type === "float") return roundedFloat(value, type === "float", lossy);
  const whole = value instanceof Float ? exactInteger(value.literal ?? String(value.value)) : undefined;
  return whole === undefined ? value : integer(whole);
}

/** From the value that the schema has checked to what MessagePack or CBOR is to hold. */
export function typedScalar(value: Value, { text, number }: Layout, lossy: boolean): Value {
  if (typeof value === "string" && number === "bigint")
    return isIntegerText(value) ? integer(BigInt(value)) : cannotType(value, "an integer");
  if (typeof value === "string") return typedText(value, text);
  if (value instanceof Uint8Array || value instanceof Timestamp)
    return text === "text" ? formatAsText(value) : value;
  return isNumeric(value) && number ? typedNumber(value, number, lossy) : value;
}

/** From what MessagePack or CBOR holds to the value that the schema is to check. */
export function readScalar(value: Value, { text, number }: Layout): Value {
  if (text === "int64" && hasIntegerType(value)) return String(value);
  const double = value instanceof Float ? value.value : value;
  if (!number || typeof double !== "number") return value;
  if (number === "double") return float(double);
  if (number === "float") return float(Math.fround(double) === double ? shortestFloat32(double) : double);
  return Number.isInteger(double) && Math.abs(double) < 2 ** 64 ? integer(BigInt(double)) : value;
}

export function contradiction(found: string, declared: string, advice: string): IssueError {
  return new IssueError(
    `this is ${found}, and the schema says ${declared}, so its type would change between a read and a write. ${advice}, or set typedJson: false to allow the change`,
  );
}

const NATIVE_NAMES = { bytes: "bytes", timestamp: "a timestamp", int64: "an integer" };
export const KEEP_AS_TEXT = "Set nativeTypes: false, or x-native: false in the schema";
export const DECLARE_TYPE =
  "Declare its type in the schema, with nativeTypes: true if that is a format of text, or x-native: uuid for a UUID";

/** Refuses a value that the layout would write as another type. Text stands for its type only in JSON. */
export function refuseContradiction(value: Value, layout: Layout, isJson: boolean): void {
  const { text, number, isTyped, takesEither } = layout;
  if (takesEither) return;
  const own = textTypeOf(value);
  if (own && isTyped && own !== text) throw contradiction(describeValue(value), "otherwise", DECLARE_TYPE);
  if (isJson) return;
  const declared = number === "bigint" ? "int64" : text;
  if (typeof value === "string" && declared && declared !== "text")
    throw contradiction("text", NATIVE_NAMES[declared], KEEP_AS_TEXT);
  const double = value instanceof Float ? value.value : value;
  if (number === "float" && typeof double === "number" && !Object.is(Math.fround(double), double))
    throw contradiction("a 64-bit float", "32 bits", "Declare it as z.float64() or format: double");
}
