import { MAX_NUMBER_DIGITS } from "../value/limits.js";
import type { Shape } from "../value/shape.js";
import { integer, type Value } from "../value/value.js";
import { readFloat } from "./spelling.js";

const INTEGER = /^[+-]?\d+$/;
const DECIMAL = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?([eE][+-]?\d+)?$/;
const BOOLEANS = new Map(Object.entries({ true: true, false: false, 1: true, 0: false }));
/** No leading zero or plus, and no more digits than a spreadsheet keeps: the rest are ids. */
const INFERRED_INTEGER = /^(?:0|-?[1-9]\d{0,14})$/;
const INFERRED_FLOAT = /^-?(?:0|[1-9]\d{0,14})(?:\.\d{1,30}(?:[eE][-+]?\d{1,2})?|e[-+]\d{1,2})$/;
const NOT_FINITE = /^(?:nan|[+-]?inf(?:inity)?)$/i;

function readInteger(text: string): Value | undefined {
  return text.length <= MAX_NUMBER_DIGITS && INTEGER.test(text) ? integer(BigInt(text)) : undefined;
}

/** Also reads `+1.5`, `.5`, `5.` and `01.5`. A float's literal must be in JSON's syntax, so it is rebuilt. */
function readDecimal(text: string): Value | undefined {
  const match = text.length <= MAX_NUMBER_DIGITS ? DECIMAL.exec(text) : null;
  if (!match || !Number.isFinite(Number(text))) return undefined;
  const [, sign, whole, fraction, exponent = ""] = match;
  const digits = whole.replace(/^0+/, "") || "0";
  return readFloat(`${sign === "-" ? "-" : ""}${digits}${fraction ? `.${fraction}` : ""}${exponent}`);
}

function readNotFinite(text: string): number | undefined {
  if (!NOT_FINITE.test(text)) return undefined;
  if (text.toLowerCase() === "nan") return Number.NaN;
  return text[0] === "-" ? Number.NEGATIVE_INFINITY : Number.POSITIVE_INFINITY;
}

function read(text: string, kind: Shape["kind"]): Value | undefined {
  switch (kind) {
    case "boolean":
      return BOOLEANS.get(text.toLowerCase());
    // Whether `1.0` or `1e3` passes for an integer is the schema's to say.
    case "integer":
    case "number":
      return readInteger(text) ?? readDecimal(text);
    case "float":
      return readDecimal(text) ?? readNotFinite(text);
    case "enum":
      return readInteger(text) ?? text;
    // Schemas undo these two spellings themselves.
    case "bytes":
    case "timestamp":
      return text;
    default:
      return undefined;
  }
}

/** What untyped text means under a shape. Text that does not fit comes back as it is, for the schema to refuse. */
export function typeText(text: string, shape: Shape): Value {
  return shape.kind === "text" || shape.kind === "any" ? text : (read(text.trim(), shape.kind) ?? text);
}

const typedAlready = new WeakSet<object>();

/** Marks JSON that stood inside untyped text, so that its strings are not taken for more such text. */
export function keptAsTyped(value: Value): Value {
  if (Array.isArray(value) || value instanceof Map) typedAlready.add(value);
  return value;
}

export const isTypedAlready = (value: Value): boolean => typedAlready.has(value as object);

/** The `infer` option: text that is plainly a number or a boolean becomes one. */
export function inferValue(text: string): Value {
  if (INFERRED_INTEGER.test(text)) return Number(text);
  if (INFERRED_FLOAT.test(text)) return readFloat(text);
  return /^(?:true|false)$/i.test(text) ? text.length === "true".length : text;
}
