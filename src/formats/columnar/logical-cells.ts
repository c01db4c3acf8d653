/** Turns the value of a logical type back into the number or the bytes that a column stores. */
import { parseUuid } from "../../bytes/packed.js";
import { IssueError } from "../../errors/index.js";
import type { LogicalShape } from "../../value/shape.js";
import { NANOS_PER_SECOND, parseTimestamp, toEpochNanos } from "../../value/timestamp.js";
import { Timestamp, type Value } from "../../value/value.js";
import { unscale } from "../avro/decimal.js";
import { SECONDS_PER_DAY, TICKS } from "./scalars.js";

const UNIT_NAMES = ["seconds", "milliseconds", "microseconds", "nanoseconds"];

function nanosOf(value: Value, before: string, after: string): bigint | undefined {
  const instant = typeof value === "string" ? parseTimestamp(before + value + after) : value;
  return instant instanceof Timestamp ? toEpochNanos(instant) : undefined;
}

function durationNanos(value: Value): bigint | undefined {
  const [, whole, fraction = ""] = /^(-?\d+)(?:\.(\d{1,9}))?s$/.exec(String(value)) ?? [];
  return whole === undefined ? undefined : BigInt(whole + fraction.padEnd(9, "0"));
}

function ticksOf(nanos: bigint | undefined, unit: number): bigint | undefined {
  if (nanos === undefined) return undefined;
  const tick = NANOS_PER_SECOND / TICKS[unit];
  if (nanos % tick === 0n && BigInt.asIntN(64, nanos / tick) === nanos / tick) return nanos / tick;
  throw new IssueError(`the column counts ${UNIT_NAMES[unit]} in 64 bits, which cannot hold this exactly`);
}

/** Checks nothing, since an interval is only written to the format that it was read from. */
function intervalBytes(value: Value, bytes: 12 | 16): Buffer | undefined {
  if (!(value instanceof Map)) return undefined;
  const [months, days, nanos] = Array.from(value.values(), (part) => BigInt(part as number | bigint));
  const cell = Buffer.alloc(bytes);
  cell.writeUInt32LE(Number(BigInt.asUintN(32, months)), 0);
  cell.writeUInt32LE(Number(BigInt.asUintN(32, days)), 4);
  if (bytes === 12) cell.writeUInt32LE(Number(nanos / 1_000_000n), 8);
  else cell.writeBigInt64LE(nanos, 8);
  return cell;
}

/** Undefined for a value that is not of the type. */
export function logicalCell(shape: LogicalShape, value: Value): number | bigint | Buffer | undefined {
  switch (shape.name) {
    case "decimal":
      return typeof value === "object" ? undefined : unscale(String(value), shape.precision, shape.scale);
    case "date": {
      const nanos = nanosOf(value, "", "T00:00:00Z");
      return nanos === undefined ? undefined : Number(nanos / NANOS_PER_SECOND / SECONDS_PER_DAY);
    }
    case "time": {
      const nanos =
        value === "24:00:00" ? SECONDS_PER_DAY * NANOS_PER_SECOND : nanosOf(value, "1970-01-01T", "Z");
      const ticks = ticksOf(nanos, shape.unit);
      return ticks !== undefined && shape.unit < 2 ? Number(ticks) : ticks;
    }
    case "timestamp":
      return ticksOf(nanosOf(value, "", "Z"), shape.unit);
    case "duration":
      return ticksOf(durationNanos(value), shape.unit);
    case "interval":
      return intervalBytes(value, shape.bytes);
    case "uuid":
      return typeof value === "string" ? parseUuid(value) : undefined;
    default:
      return typeof value === "string" ? Buffer.from(value) : undefined;
  }
}
