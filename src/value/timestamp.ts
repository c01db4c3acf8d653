import { Timestamp } from "./value.js";

export const NANOS_PER_SECOND = 1_000_000_000n;

const FIRST_SECOND = -62167219200n; // 0000-01-01T00:00:00Z
const LAST_SECOND = 253402300799n; // 9999-12-31T23:59:59Z
const RFC_3339 =
  /^(\d{4})-(\d\d)-(\d\d)[Tt](\d\d):(\d\d):(\d\d)(?:\.(\d{1,9})0*)?(?:[Zz]|([+-])(\d\d):(\d\d))$/;

/** The fraction of a second with 0, 3, 6 or 9 decimals, its point included. */
export function formatNanos(nanos: number): string {
  if (nanos === 0) return "";
  const digits = nanos % 1e6 === 0 ? 3 : nanos % 1e3 === 0 ? 6 : 9;
  return `.${String(nanos).padStart(9, "0").slice(0, digits)}`;
}

/** RFC 3339 in UTC, or undefined outside the years 0000 to 9999, which are all that it can spell. */
export function formatTimestamp({ seconds, nanos }: Timestamp): string | undefined {
  if (seconds < FIRST_SECOND || seconds > LAST_SECOND) return undefined;
  return `${new Date(Number(seconds) * 1000).toISOString().slice(0, 19)}${formatNanos(nanos)}Z`;
}

/** Reads RFC 3339. Undefined for a date that does not exist, a leap second, or less than a nanosecond. */
export function parseTimestamp(text: string): Timestamp | undefined {
  const match = RFC_3339.exec(text);
  if (!match) return undefined;
  const [year, month, day, hour, minute, second] = match.slice(1, 7).map(Number);
  const [offsetHours, offsetMinutes] = [Number(match[9] ?? 0), Number(match[10] ?? 0)];
  if (hour > 23 || minute > 59 || second > 59 || offsetHours > 23 || offsetMinutes > 59) return undefined;
  // Date.UTC would read the years 0 to 99 as 1900 to 1999.
  const date = new Date(0);
  date.setUTCFullYear(year, month - 1, day);
  if (date.getUTCMonth() !== month - 1 || date.getUTCDate() !== day) return undefined;
  const offset = (match[8] === "-" ? -60 : 60) * (offsetHours * 60 + offsetMinutes);
  const seconds = date.getTime() / 1000 + hour * 3600 + minute * 60 + second - offset;
  return new Timestamp(BigInt(seconds), Number((match[7] ?? "").padEnd(9, "0")));
}

/** The instant that many nanoseconds after 1970 began, or before it. */
export function fromEpochNanos(total: bigint): Timestamp {
  const nanos = ((total % NANOS_PER_SECOND) + NANOS_PER_SECOND) % NANOS_PER_SECOND;
  return new Timestamp((total - nanos) / NANOS_PER_SECOND, Number(nanos));
}

export function toEpochNanos({ seconds, nanos }: Timestamp): bigint {
  return seconds * NANOS_PER_SECOND + BigInt(nanos);
}
