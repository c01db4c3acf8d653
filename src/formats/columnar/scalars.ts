/** The values that Parquet's and Arrow's logical types stand for. */

import { decimalText, signedInteger } from "../../bytes/packed.js";
import { decodeUtf8 } from "../../bytes/text.js";
import { CorruptData } from "../../errors/index.js";
import { MAX_NUMBER_DIGITS } from "../../value/limits.js";
import { ANY, type Shape } from "../../value/shape.js";
import { formatNanos, fromEpochNanos, NANOS_PER_SECOND } from "../../value/timestamp.js";
import { integer, Timestamp, type Value } from "../../value/value.js";
import { tooManyDigits } from "../budget.js";
import { formatAsText } from "../spelling.js";

export const SECONDS_PER_DAY = 86_400n;
/** Ticks in a second, for seconds, milliseconds, microseconds and nanoseconds. */
export const TICKS = [1n, 1000n, 1_000_000n, NANOS_PER_SECOND];

export function textOf(bytes: Uint8Array): string {
  const text = decodeUtf8(bytes, 0, bytes.length);
  if (text === undefined) throw new CorruptData("text is not valid UTF-8");
  return text;
}

/** `unit` is 0 for seconds, up to 3 for nanoseconds. */
function instantOf(ticks: bigint, unit: number): Timestamp {
  const perSecond = TICKS[unit];
  if (!perSecond) throw new CorruptData("the unit of time is unknown");
  return fromEpochNanos(ticks * (NANOS_PER_SECOND / perSecond));
}

/** Without a zone, a timestamp names no instant, so it is text with no offset. */
export function timestampOf(ticks: bigint, unit: number, zoned: boolean): Value {
  const instant = instantOf(ticks, unit);
  return zoned ? instant : formatAsText(instant).slice(0, -1);
}

export function dateOf(days: bigint): string {
  return formatAsText(new Timestamp(days * SECONDS_PER_DAY, 0)).slice(0, 10);
}

export function timeOf(ticks: bigint, unit: number): string {
  const time = instantOf(ticks, unit);
  if (time.seconds === SECONDS_PER_DAY && time.nanos === 0) return "24:00:00";
  if (ticks < 0n || time.seconds >= SECONDS_PER_DAY)
    throw new CorruptData("a time of day is outside the day");
  return formatAsText(time).slice(11, -1);
}

export function durationOf(ticks: bigint, unit: number): string {
  const { seconds, nanos } = instantOf(ticks < 0n ? -ticks : ticks, unit);
  return `${ticks < 0n ? "-" : ""}${seconds}${formatNanos(nanos)}s`;
}

export function intervalOf(months: number, days: number, nanoseconds: bigint): Value {
  return new Map<Value, Value>([
    ["months", months],
    ["days", days],
    ["nanoseconds", integer(nanoseconds)],
  ]);
}

/** Text where there is a fraction, since a binary float would round it. */
export function decimalOf(unscaled: bigint, scale: number): Value {
  if (Math.abs(scale) > MAX_NUMBER_DIGITS) throw tooManyDigits();
  return scale <= 0 ? integer(unscaled * 10n ** BigInt(-scale)) : decimalText(unscaled, scale);
}

/** No output can declare a decimal whose scale lies outside its digits, so its values decide its type. */
export function decimalShape(precision: number, scale: number): Shape {
  const isUsual = scale >= 0 && scale <= precision && precision > 0;
  return isUsual ? { kind: "logical", name: "decimal", precision, scale } : ANY;
}

/** Two's complement, most significant byte first. */
export function signedOf(bytes: Buffer): bigint {
  if (bytes.length * Math.log10(256) > MAX_NUMBER_DIGITS) throw tooManyDigits();
  return signedInteger(bytes);
}
