/**
 * How a format writes a value that it has no type for, and what `lossy` falls back to. These throw `IssueError`;
 * call them inside `withPaths`.
 */

import { toBase64 } from "../bytes/buffers.js";
import { IssueError, quote } from "../errors/index.js";
import { admitKey } from "../value/crowding.js";
import { fitsDouble } from "../value/decimals.js";
import { prependKey } from "../value/paths.js";
import { formatTimestamp } from "../value/timestamp.js";
import { describeValue, Float, Tagged, Timestamp, type Value, type ValueMap } from "../value/value.js";

/** The format being written: its name for messages, and whether fallbacks are allowed. */
export interface Target {
  readonly name: string;
  readonly lossy: boolean;
}

export function cannotHold(format: string, what: string, fallback: string): IssueError {
  return new IssueError(`${format} cannot hold ${what}; lossy=true writes ${fallback}`);
}

export function foreignTag(format: string, tagged: Tagged): IssueError {
  const fallback = tagged.origin === "cbor-simple" ? "null" : "its content";
  return cannotHold(
    format,
    describeValue(tagged),
    format === "JSON" ? `${fallback}, and typedJson=true keeps it` : fallback,
  );
}

/** A value without its tags. The fallback for a tagged value is what it wraps. */
export function untag(value: Value, target: Target): Exclude<Value, Tagged> {
  if (!(value instanceof Tagged)) return value;
  if (!target.lossy) throw foreignTag(target.name, value);
  return untag(value.value, target);
}

/** Spells NaN or an infinity for a format that lacks them. The fallback is ProtoJSON's spelling. */
export function formatNonFinite(value: number, target: Target): string {
  if (!target.lossy) throw cannotHold(target.name, String(value), "it as text");
  return String(value);
}

export const ROUNDED_DECIMAL = "a 64-bit float would round this decimal; lossy=true writes the nearest one";

/** The double to write in a format that has no other fractions. Rounding needs `lossy`. */
export function asDouble(float: Float, lossy: boolean): number {
  if (!lossy && !fitsDouble(float)) throw new IssueError(ROUNDED_DECIMAL);
  return float.value;
}

/** A finite float, always with a point or an exponent so that it reads back as a float. */
export function formatFloat({ value, literal }: Float): string {
  const text = literal ?? (Object.is(value, -0) ? "-0" : String(value));
  return /[.eE]/.test(text) ? text : `${text}.0`;
}

export function formatAsText(value: Uint8Array | Timestamp): string {
  const text = value instanceof Timestamp ? formatTimestamp(value) : toBase64(value);
  if (text === undefined)
    throw new IssueError("RFC 3339 cannot spell a timestamp outside the years 0000 to 9999");
  return text;
}

function spellKey(key: Value, target: Target): string {
  if (typeof key === "string") return key;
  if (typeof key === "boolean" || typeof key === "bigint" || Number.isInteger(key)) return String(key);
  if (key instanceof Uint8Array || key instanceof Timestamp) return formatAsText(key);
  if (key instanceof Tagged) return spellKey(untag(key, target), target);
  throw new IssueError(`${target.name} cannot hold a map key that is ${describeValue(key)}`);
}

export function hasOnlyTextKeys(map: ValueMap): map is Map<string, Value> {
  for (const key of map.keys()) if (typeof key !== "string") return false;
  return true;
}

/** The map itself when its keys are all text, otherwise a copy with each key spelt out. */
export function withTextKeys(map: ValueMap, target: Target): Map<string, Value> {
  if (hasOnlyTextKeys(map)) return map;
  const spelt = new Map<string, Value>();
  for (const [key, value] of map) {
    const text = spellKey(key, target);
    admitKey(spelt, text);
    if (spelt.has(text)) {
      throw prependKey(text, new IssueError(`two keys collide: both are ${quote(text)} in ${target.name}`));
    }
    spelt.set(text, value);
  }
  return spelt;
}

/** Whether decimal text says more than the shortest spelling of `nearest`, the double that it rounds to. */
export function saysMore(literal: string, nearest: number): boolean {
  const shortest = String(nearest);
  return literal !== shortest && significantDigits(literal) !== significantDigits(shortest);
}

function significantDigits(decimal: string): string {
  const digits = decimal.replace(/[eE].*|[-.]/g, "");
  let end = digits.length;
  while (digits[end - 1] === "0") end--;
  return digits.slice(0, end).replace(/^0+/, "");
}

/** Reads a float in JSON's syntax, keeping the text when a double cannot repeat it. */
export function readFloat(literal: string): number | Float {
  const value = Number(literal);
  if (!Number.isFinite(value)) throw new IssueError(`${quote(literal)} is too large for a 64-bit float`);
  if (saysMore(literal, value)) return new Float(value, literal);
  return Number.isInteger(value) ? new Float(value) : value;
}

/** The text as JSON has it between the quotes. */
export const jsonEscaped = (text: string): string => JSON.stringify(text).slice(1, -1);
