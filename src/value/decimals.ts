/** Exact arithmetic on decimal text, and the spelling of floats. */
import { MAX_NUMBER_DIGITS } from "./limits.js";
import { Float, type Value } from "./value.js";

const JSON_NUMBER = /^(-?(?:0|[1-9]\d*))(?:\.(\d+))?(?:[eE]([+-]?\d+))?$/;
/** 2^64 has 20 digits, so a larger power of ten fits no field. */
const MAX_INTEGER_EXPONENT = 20;
/** Every float32, and every point halfway between two, is a multiple of 2^-150. */
const FLOAT32_SCALE = 150;

/** `digits` times ten to the `exponent`. */
interface Decimal {
  readonly digits: bigint;
  readonly exponent: number;
}

export function isDecimal(text: string): boolean {
  return text.length <= MAX_NUMBER_DIGITS && JSON_NUMBER.test(text);
}

/** Only the plain spelling counts. Any other, such as `007` or `+7`, would not come back as it was. */
export function isIntegerText(text: string): boolean {
  return text.length <= MAX_NUMBER_DIGITS && /^(?:0|-?[1-9]\d*)$/.test(text);
}

export function parseDecimal(text: string): Decimal | undefined {
  const match = text.length <= MAX_NUMBER_DIGITS ? JSON_NUMBER.exec(text) : null;
  if (!match) return undefined;
  const [, whole, fraction = "", exponent = "0"] = match;
  return { digits: BigInt(whole + fraction), exponent: Number(exponent) - fraction.length };
}

/** The integer that a JSON number spells (`1e3`, `5.0`), or undefined if it is not whole or is huge. */
export function exactInteger(text: string): bigint | undefined {
  const decimal = parseDecimal(text);
  if (!decimal) return undefined;
  const { digits, exponent } = decimal;
  if (digits === 0n || exponent === 0) return digits;
  if (exponent > MAX_INTEGER_EXPONENT || -exponent > text.length) return undefined;
  const scale = 10n ** BigInt(Math.abs(exponent));
  if (exponent > 0) return digits * scale;
  return digits % scale === 0n ? digits / scale : undefined;
}

/** Whether the nearest double gives the number back, at the number of digits with which it was written. */
export function fitsDouble({ value, literal }: Float): boolean {
  if (literal === undefined) return true;
  const decimal = value === 0 ? undefined : parseDecimal(literal);
  if (!decimal) return false;
  let [scaled, doublings] = [value, 0n];
  for (; !Number.isInteger(scaled); doublings++) scaled *= 2;
  // All three are multiplied by the same powers of two and ten, which makes them whole.
  const lastDigit = (10n ** BigInt(Math.max(decimal.exponent, 0))) << doublings;
  const double = BigInt(scaled) * 10n ** BigInt(Math.max(-decimal.exponent, 0));
  const error = double - decimal.digits * lastDigit;
  return 2n * (error < 0n ? -error : error) <= lastDigit;
}

/** Whether `rounded` is zero, and the number that it stands for is not. */
export function underflows(number: number | bigint | Float, rounded: number): boolean {
  if (rounded !== 0) return false;
  return number instanceof Float ? number.value !== 0 || number.literal !== undefined : Number(number) !== 0;
}

/**
 * The float32 nearest to a decimal, given as its nearest double and, if that says less, its text.
 * Rounding twice goes wrong only when the double lies halfway between two floats; the digits then decide.
 */
export function nearestFloat32(double: number, text?: string): number {
  const rounded = Math.fround(double);
  const other = 2 * double - rounded;
  if (rounded === double || !Number.isFinite(other) || Math.fround(other) !== other) return rounded;
  const decimal = parseDecimal(text ?? String(double));
  if (!decimal) return rounded;
  const spelled = (decimal.digits << BigInt(FLOAT32_SCALE)) * 10n ** BigInt(Math.max(decimal.exponent, 0));
  const halfway = BigInt(double * 2 ** FLOAT32_SCALE) * 10n ** BigInt(Math.max(-decimal.exponent, 0));
  if (spelled === halfway) return rounded;
  return spelled > halfway ? Math.max(rounded, other) : Math.min(rounded, other);
}

/** The double that prints as the shortest decimal of a float32: 0.1 for 0.10000000149011612. */
export function shortestFloat32(value: number): number {
  if (value === 0 || !Number.isFinite(value)) return value;
  // A normal float that has a spelling of up to six digits rounds to it at six; subnormals are coarser.
  for (let precision = Math.abs(value) < 2 ** -126 ? 1 : 6; precision < 9; precision++) {
    const candidate = Number(value.toPrecision(precision));
    // Readers that round twice must get the same float back, too.
    if (Math.fround(candidate) === value && nearestFloat32(candidate) === value) return candidate;
  }
  return Number(value.toPrecision(9));
}

/** A double as ProtoJSON has it: `2` and not `2.0`, with NaN and the infinities as text. */
export function doubleAsText(value: number): Value {
  if (!Number.isFinite(value)) return String(value);
  if (Object.is(value, -0)) return new Float(value);
  if (!Number.isInteger(value) || Number.isSafeInteger(value)) return value;
  // Padded with zeros, the shortest digits would read as a different integer.
  return new Float(value, value.toExponential());
}
