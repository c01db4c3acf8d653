/** Undoes the spellings of scalars. What cannot be undone comes back in a form that its check refuses. */
import { fromBase64 } from "../../../bytes/buffers.js";
import {
  exactInteger,
  isDecimal,
  nearestFloat32,
  shortestFloat32,
  underflows,
} from "../../../value/decimals.js";
import { Float, type Value } from "../../../value/value.js";
import type { SchemaContext } from "../../schema.js";
import { is64Bit } from "../fields.js";
import type { ScalarType } from "../model.js";

const NOT_FINITE = new Set(["NaN", "Infinity", "-Infinity"]);
const PLAIN_INTEGER = /^(?:0|-?[1-9]\d*)$/;

export function parseScalar(type: ScalarType, value: Value, context: SchemaContext): unknown {
  switch (type) {
    case "string":
    case "bool":
      return value;
    case "bytes":
      return typeof value === "string" ? fromBase64(value) : value;
    case "double":
    case "float": {
      const rounded = unspellFloat(type, value, context);
      return rounded === 0 && !context.options.lossy && !isZero(value) ? undefined : rounded;
    }
    default: {
      const whole = wholeNumber(value, context);
      if (whole === undefined) return undefined;
      return is64Bit(type) ? BigInt(whole) : Number(whole);
    }
  }
}

/** A key has one spelling as text, so that a path can be rebuilt from it. */
export function parseMapKey(type: ScalarType, key: Value, context: SchemaContext): unknown {
  if (type === "string") return key;
  if (type === "bool") return key === "true" || key === "false" ? key === "true" : key;
  const isPlain = typeof key === "string" ? PLAIN_INTEGER.test(key) : !(key instanceof Float);
  return isPlain ? parseScalar(type, key, context) : undefined;
}

function wholeNumber(value: Value, { spelling }: SchemaContext): number | bigint | undefined {
  if (typeof value === "number") return Number.isInteger(value) ? value : undefined;
  if (typeof value === "bigint") return value;
  if (typeof value === "string") return exactInteger(value);
  if (!(value instanceof Float)) return undefined;
  // In text the digits are the value; in a binary format the bits are.
  if (spelling === "text") return exactInteger(value.literal ?? String(value.value));
  return Number.isInteger(value.value) ? BigInt(value.value) : undefined;
}

function isZero(value: Value): boolean {
  return typeof value === "string" ? /^-?[0.]+(?:e|$)/i.test(value) : !underflows(value as number | Float, 0);
}

function unspellFloat(type: "double" | "float", value: Value, context: SchemaContext): number | undefined {
  if (typeof value === "string") {
    if (NOT_FINITE.has(value)) return Number(value);
    return isDecimal(value) ? nearest(type, Number(value), value) : undefined;
  }
  const rounds = context.spelling === "text" || context.options.lossy;
  if (typeof value === "bigint") {
    const near = nearest(type, Number(value), type === "float" ? String(value) : undefined);
    return near !== undefined && (rounds || BigInt(near) === value) ? near : undefined;
  }
  const literal = value instanceof Float ? value.literal : undefined;
  const double = value instanceof Float ? value.value : value;
  if (typeof double !== "number") return undefined;
  if (!Number.isFinite(double)) return literal === undefined ? double : undefined;
  if (type === "double") return double;
  if (context.spelling === "text") return nearest(type, double, literal);
  const single = Math.fround(double);
  if (!Number.isFinite(single)) return undefined;
  // A sender that has only doubles means the float 0.1 by the double 0.1. An integer means itself.
  const survives = single === double || (!Number.isInteger(value) && shortestFloat32(single) === double);
  return survives || rounds ? single : undefined;
}

/** The nearest value of the type to a decimal; undefined when that overflows. */
function nearest(type: "double" | "float", double: number, text: string | undefined): number | undefined {
  const near = type === "double" ? double : nearestFloat32(double, text);
  return Number.isFinite(near) ? near : undefined;
}
