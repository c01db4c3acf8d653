/** The registered CBOR tags whose values JSON can spell. */
import { decimalText, uuidText } from "../../bytes/packed.js";
import { exactInteger, parseDecimal } from "../../value/decimals.js";
import { MAX_NUMBER_DIGITS } from "../../value/limits.js";
import { hasIntegerType, integer, Tagged, type Value } from "../../value/value.js";
import { readFloat } from "../spelling.js";

/** By the names that `x-native` has for them. The last two stand for nothing but their content. */
export const STANDARD_TAGS = { decimal: 4, uri: 32, uuid: 37, set: 258, uint8Array: 64, map: 259 } as const;
export type StandardTag = keyof typeof STANDARD_TAGS;

export const UUID_BYTES = 16;
/** A decimal with more zeros after its point is spelled with an exponent. */
const MOST_LEADING_ZEROS = 32;

export function isDecimalFraction(content: Value): content is [exponent: number, digits: number | bigint] {
  return (
    Array.isArray(content) &&
    content.length === 2 &&
    content.every(hasIntegerType) &&
    Math.abs(Number(content[0])) <= MAX_NUMBER_DIGITS
  );
}

const FITS: Readonly<Record<StandardTag, (content: Value) => boolean>> = {
  decimal: isDecimalFraction,
  uri: (content) => typeof content === "string",
  uuid: (content) => content instanceof Uint8Array && content.length === UUID_BYTES,
  set: Array.isArray,
  uint8Array: (content) => content instanceof Uint8Array,
  map: (content) => content instanceof Map,
};

const NAMES = new Map<Value, StandardTag>(
  Object.entries(STANDARD_TAGS).map(([name, tag]) => [tag, name as StandardTag]),
);

/** Undefined for any other value, and for one of these tags around the wrong content. */
export function standardTagOf(value: Value): StandardTag | undefined {
  const name = value instanceof Tagged && value.origin === "cbor" ? NAMES.get(value.tag) : undefined;
  return name && FITS[name]((value as Tagged).value) ? name : undefined;
}

/** It keeps the zeros at the end, which some languages count as part of the value. */
export function formatDecimal([exponent, whole]: [number, number | bigint]): string {
  const digits = String(whole).replace("-", "");
  if (exponent > 0 || -exponent > digits.length + MOST_LEADING_ZEROS) return `${whole}e${exponent}`;
  return decimalText(BigInt(whole), -exponent);
}

/** Undefined for text that is no JSON number, and for -0, whose sign the tag cannot hold. */
export function decimalFractionOf(text: string): Tagged | undefined {
  const decimal = parseDecimal(text);
  if (!decimal || (decimal.digits === 0n && text.startsWith("-"))) return undefined;
  const content = [decimal.exponent, integer(decimal.digits)];
  return isDecimalFraction(content) ? new Tagged("cbor", STANDARD_TAGS.decimal, content) : undefined;
}

/** The plain value that a standard tag stands for. A list or a map may hold more tags. It throws `IssueError`. */
export function plainValueOf({ value }: Tagged, name: StandardTag): Value {
  if (name === "uuid") return uuidText(value as Uint8Array);
  if (name !== "decimal" || !isDecimalFraction(value)) return value;
  const text = formatDecimal(value);
  const whole = value[0] >= 0 ? exactInteger(text) : undefined;
  return whole === undefined ? readFloat(text) : integer(whole);
}
