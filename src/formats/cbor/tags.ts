import { MAX_NUMBER_DIGITS } from "../../value/limits.js";
import { formatTimestamp, fromEpochNanos, parseTimestamp } from "../../value/timestamp.js";
import { Float, integer, Tagged, Timestamp, type Value } from "../../value/value.js";
import { tooManyDigits } from "../budget.js";

export const MAJOR = {
  unsigned: 0,
  negative: 1,
  bytes: 2,
  text: 3,
  list: 4,
  map: 5,
  tag: 6,
  simple: 7,
} as const;
export const TAG = { dateTime: 0, epochTime: 1, bignum: 2, negativeBignum: 3, selfDescribed: 55799 } as const;

const BIGNUM_BOUND = 10n ** BigInt(MAX_NUMBER_DIGITS);
const BIGNUM_BYTES = Math.ceil(MAX_NUMBER_DIGITS / Math.log10(256));

export function readBignum(bytes: Buffer, negative: boolean): number | bigint {
  const first = bytes.findIndex((byte) => byte !== 0);
  if (first < 0) return negative ? -1 : 0;
  if (bytes.length - first > BIGNUM_BYTES) throw tooManyDigits();
  const magnitude = BigInt(`0x${bytes.toString("hex", first)}`) + (negative ? 1n : 0n);
  if (magnitude >= BIGNUM_BOUND) throw tooManyDigits();
  return integer(negative ? -magnitude : magnitude);
}

/** Tag 0 or 1 as a timestamp. What one cannot hold exactly, such as a leap second, stays tagged. */
export function readTime(tag: number, content: Value): Timestamp | Tagged {
  const time = timeOf(content);
  // A fraction is written back as RFC 3339, which has only four digits for the year.
  return time && (time.nanos === 0 || formatTimestamp(time)) ? time : new Tagged("cbor", tag, content);
}

function timeOf(content: Value): Timestamp | undefined {
  if (typeof content === "string") return parseTimestamp(content);
  if (typeof content === "bigint") return new Timestamp(content, 0);
  const seconds = content instanceof Float ? content.value : Number(content);
  if (Number.isSafeInteger(seconds)) return new Timestamp(BigInt(seconds), 0);
  return Math.abs(seconds) < Number.MAX_SAFE_INTEGER ? fractionalTime(seconds) : undefined;
}

/** A float means its shortest decimal, as it does in JSON: 0.1 is 100 ms. */
function fractionalTime(seconds: number): Timestamp | undefined {
  const decimal = Math.abs(seconds) < 1e-6 ? seconds.toFixed(9) : String(seconds);
  const [whole, fraction] = decimal.split(".");
  if (fraction.length > 9 || Number(decimal) !== seconds) return undefined;
  return fromEpochNanos(BigInt(whole + fraction.padEnd(9, "0")));
}
