/** Exact arithmetic on numbers as JSON spells them, so that 0.3 is a multiple of 0.1. */
import { Float, type Value } from "./value.js";

export type Numeric = number | bigint | Float;

/** `sign` × `digits` × 10^`exponent`, with no zero at either end of the digits. */
interface Decimal {
  readonly sign: number;
  readonly digits: string;
  readonly exponent: number;
}

export function isNumeric(value: Value): value is Numeric {
  return typeof value === "number" || typeof value === "bigint" || value instanceof Float;
}

/** False for NaN and the infinities as well, which JSON cannot spell. */
export function isJsonNumber(value: Value): value is Numeric {
  return typeof value === "number" ? Number.isFinite(value) : isNumeric(value);
}

export function formatNumber(value: Numeric): string {
  return value instanceof Float ? (value.literal ?? String(value.value)) : String(value);
}

function toDecimal(value: Numeric): Decimal {
  const [mantissa, power = "0"] = formatNumber(value).split(/e/i);
  const [whole, fraction = ""] = mantissa.split(".");
  const padded = (whole + fraction).replace(/^-?0*/, "");
  let end = padded.length;
  while (padded[end - 1] === "0") end--;
  if (end === 0) return { sign: 0, digits: "", exponent: 0 };
  const exponent = Number(power) - fraction.length + padded.length - end;
  return { sign: whole[0] === "-" ? -1 : 1, digits: padded.slice(0, end), exponent };
}

/** The same text for equal numbers, however they are written. */
export function canonicalNumber(value: Numeric): string {
  if (Number.isSafeInteger(value) || !isJsonNumber(value)) return String(value);
  const { sign, digits, exponent } = toDecimal(value);
  const signed = sign < 0 ? `-${digits}` : digits || "0";
  return exponent >= 0 && digits.length + exponent <= 16
    ? signed + "0".repeat(exponent)
    : `${signed}e${exponent}`;
}

export function isInteger(value: Value): value is Numeric {
  if (value instanceof Float) return value.literal === undefined || toDecimal(value).exponent >= 0;
  return typeof value === "bigint" || Number.isInteger(value);
}

/** Negative, zero or positive as `value` is below, at or above the finite `bound`; NaN for NaN. */
export function compare(value: Numeric, bound: Numeric): number {
  if (typeof value === "number") {
    if (typeof bound === "number") return value - bound;
    if (!Number.isFinite(value)) return value;
  }
  const [left, right] = [toDecimal(value), toDecimal(bound)];
  if (left.sign !== right.sign) return left.sign - right.sign;
  const magnitude = left.digits.length + left.exponent - (right.digits.length + right.exponent);
  return left.sign * (magnitude || Number(left.digits > right.digits) - Number(left.digits < right.digits));
}

export function isMultiple(value: Numeric, divisor: Numeric): boolean {
  if (Number.isSafeInteger(value) && Number.isSafeInteger(divisor))
    return Number(value) % Number(divisor) === 0;
  if (!isJsonNumber(value)) return false;
  const [dividend, unit] = [toDecimal(value), toDecimal(divisor)];
  if (dividend.sign === 0) return true;
  // Zeros only add factors of 2 and 5, and the divisor has fewer than four of those for each digit.
  const zeros = Math.min(dividend.exponent - unit.exponent, 4 * unit.digits.length);
  return zeros >= 0 && (BigInt(dividend.digits) * 10n ** BigInt(zeros)) % BigInt(unit.digits) === 0n;
}
