import { asBuffer } from "../../bytes/buffers.js";
import { isUuid, parseUuid, uuidText } from "../../bytes/packed.js";
import {
  formatTimestamp,
  fromEpochNanos,
  NANOS_PER_SECOND,
  parseTimestamp,
  toEpochNanos,
} from "../../value/timestamp.js";
import { integer, Timestamp, type Value } from "../../value/value.js";
import { decimal } from "./decimal.js";
import type { LogicalType } from "./types.js";

const DAY = 86_400n * NANOS_PER_SECOND;
const UNITS = [
  ["millis", 1_000_000n, "millisecond"],
  ["micros", 1_000n, "microsecond"],
  ["nanos", 1n, "nanosecond"],
] as const;
const DURATION_PARTS = ["months", "days", "milliseconds"];

function instantOf(count: Value, unit: bigint): Timestamp {
  return fromEpochNanos(BigInt(count as number | bigint) * unit);
}

function countOf(instant: Value | undefined, unit: bigint): Value | undefined {
  if (!(instant instanceof Timestamp)) return undefined;
  const total = toEpochNanos(instant);
  const count = total / unit;
  return total % unit === 0n && BigInt.asIntN(64, count) === count ? integer(count) : undefined;
}

/** A date, a time or both, spelled as the part of an RFC 3339 timestamp between `before` and `after`. */
function calendar(name: string, expected: string, unit: bigint, before: string, after: string): LogicalType {
  return {
    name,
    shape: { kind: "text" },
    expected,
    read(count): Value | undefined {
      const text = formatTimestamp(instantOf(count, unit));
      return text?.startsWith(before) ? text.slice(before.length, -after.length) : undefined;
    },
    write: (value) =>
      typeof value === "string" ? countOf(parseTimestamp(before + value + after), unit) : undefined,
  };
}

function clockTypes([suffix, unit, word]: (typeof UNITS)[number], index: number): [string, LogicalType][] {
  const limit = `no finer than a ${word}`;
  const range = unit === 1n ? ", in the years 1677 to 2262" : "";
  const time = calendar(`time-${suffix}`, `a time such as 13:45:00, ${limit}`, unit, "1970-01-01T", "Z");
  const local = `a date and time without a zone, such as 2024-05-01T13:45:00, ${limit}${range}`;
  const column = { kind: "logical", name: "timestamp", unit: index + 1 } as const;
  const timestamp: LogicalType = {
    name: `timestamp-${suffix}`,
    shape: { kind: "timestamp" },
    column: { ...column, zone: "UTC" },
    expected: `a timestamp such as 2024-05-01T13:45:00Z, ${limit}${range}`,
    read: (count) => instantOf(count, unit),
    write: (value) => countOf(typeof value === "string" ? parseTimestamp(value) : value, unit),
  };
  return [
    [suffix === "millis" ? "int" : "long", { ...time, column: { ...column, name: "time" } }],
    ["long", timestamp],
    ["long", { ...calendar(`local-timestamp-${suffix}`, local, unit, "", "Z"), column }],
  ];
}

const date = calendar("date", "a date such as 2024-05-01", DAY, "", "T00:00:00Z");

const asUuid = (value: Value): string | undefined =>
  typeof value === "string" && isUuid(value) ? value : undefined;

const textUuid: LogicalType = {
  name: "uuid",
  shape: { kind: "text" },
  column: { kind: "logical", name: "uuid" },
  expected: "a UUID",
  read: asUuid,
  write: asUuid,
};

const fixedUuid: LogicalType = {
  ...textUuid,
  read: (bytes) => uuidText(bytes as Uint8Array),
  write: (value) => (typeof value === "string" ? parseUuid(value) : undefined),
};

const duration: LogicalType = {
  name: "duration",
  shape: {
    kind: "record",
    name: "Duration",
    fields: DURATION_PARTS.map((name) => ({
      name,
      shape: { kind: "integer", bits: 32, unsigned: true },
      optional: false,
      nullable: false,
    })),
  },
  expected: "a map of months, days and milliseconds, each from 0 to 4294967295",
  read: (bytes) =>
    new Map(DURATION_PARTS.map((name, at) => [name, asBuffer(bytes as Uint8Array).readUInt32LE(at * 4)])),
  write(value): Value | undefined {
    if (!(value instanceof Map) || value.size !== DURATION_PARTS.length) return undefined;
    const bytes = Buffer.alloc(12);
    for (const [at, name] of DURATION_PARTS.entries()) {
      const part = value.get(name);
      if (typeof part !== "number" || part >>> 0 !== part) return undefined;
      bytes.writeUInt32LE(part, at * 4);
    }
    return bytes;
  },
};

/** Each logical type, after the type that it must lie over. */
const LOGICAL_TYPES: readonly [string, LogicalType][] = [
  ["int", { ...date, column: { kind: "logical", name: "date" } }],
  ...UNITS.flatMap(clockTypes),
  ["string", textUuid],
  ["fixed 16", fixedUuid],
  ["fixed 12", duration],
];

/** Avro has readers ignore a logical type that they do not know, or that is invalid. */
export function logicalTypeOf(source: ReadonlyMap<Value, Value>, size?: number): LogicalType | undefined {
  const name = source.get("logicalType");
  const underlying = size === undefined ? source.get("type") : `fixed ${size}`;
  if (name === "decimal" && (underlying === "bytes" || size !== undefined)) {
    const [precision, scale] = [source.get("precision"), source.get("scale") ?? 0];
    return typeof precision === "number" && typeof scale === "number"
      ? decimal(precision, scale, size)
      : undefined;
  }
  return LOGICAL_TYPES.find(([over, logical]) => over === underlying && logical.name === name)?.[1];
}
