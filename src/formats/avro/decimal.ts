import { asBuffer } from "../../bytes/buffers.js";
import { decimalText, signedInteger } from "../../bytes/packed.js";
import { MAX_NUMBER_DIGITS } from "../../value/limits.js";
import { formatNumber, isNumeric } from "../../value/numbers.js";
import type { Value } from "../../value/value.js";
import type { LogicalType } from "./types.js";

const DECIMAL = /^([+-]?)(\d+)(?:\.(\d+))?(?:[eE]([+-]?\d{1,9}))?$/;

/** The digits as an integer. Undefined where the type cannot hold the number. */
export function unscale(text: string, precision: number, scale: number): bigint | undefined {
  const match = text.length <= 2 * MAX_NUMBER_DIGITS ? DECIMAL.exec(text) : null;
  if (!match) return undefined;
  const [, sign, whole, fraction = "", exponent = "0"] = match;
  const digits = (whole + fraction).replace(/^0+/, "");
  if (digits === "") return 0n;
  const shift = scale + Number(exponent) - fraction.length;
  if (digits.length + shift > precision || (shift < 0 && /[^0]/.test(digits.slice(shift)))) return undefined;
  return BigInt(sign + (shift < 0 ? digits.slice(0, shift) : digits + "0".repeat(shift)));
}

function twosComplement(number: bigint, fixedSize: number | undefined): Buffer {
  const size = fixedSize ?? ((number < 0n ? ~number : number).toString(2).length >> 3) + 1;
  const hex = BigInt.asUintN(size * 8, number).toString(16);
  return Buffer.from(hex.padStart(size * 2, "0"), "hex");
}

/** A decimal's value is text, since no float is exact. Undefined for attributes that make no valid decimal. */
export function decimal(precision: number, scale: number, size: number | undefined): LogicalType | undefined {
  const room = size === undefined ? MAX_NUMBER_DIGITS : Math.floor((size * 8 - 1) * Math.log10(2));
  if (!Number.isInteger(precision) || !Number.isInteger(scale) || room > MAX_NUMBER_DIGITS) return undefined;
  if (precision < 1 || precision > room || scale < 0 || scale > precision) return undefined;
  return {
    name: "decimal",
    shape: { kind: "text" },
    column: { kind: "logical", name: "decimal", precision, scale },
    expected: `a decimal with at most ${precision - scale} digits before the point and ${scale} after it`,
    read(underlying): Value | undefined {
      const bytes = asBuffer(underlying as Uint8Array);
      if (bytes.length === 0 || bytes.length > MAX_NUMBER_DIGITS) return undefined;
      const number = signedInteger(bytes);
      return String(number < 0n ? -number : number).length > precision
        ? undefined
        : decimalText(number, scale);
    },
    write(value): Value | undefined {
      const text = isNumeric(value) ? formatNumber(value) : value;
      const number = typeof text === "string" ? unscale(text, precision, scale) : undefined;
      return number === undefined ? undefined : twosComplement(number, size);
    },
  };
}
