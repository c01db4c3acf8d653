/** What a stored value means, by the annotations of its SchemaElement. */
import { halfFloat, uuidText } from "../../bytes/packed.js";
import { CorruptData } from "../../errors/index.js";
import { fromEpochNanos, NANOS_PER_SECOND } from "../../value/timestamp.js";
import { float, integer, type Value } from "../../value/value.js";
import * as scalars from "../columnar/scalars.js";
import { PHYSICAL, type Storage, type Stored } from "./encodings.js";
import type { Struct } from "./thrift.js";

type Meaning = (stored: Stored) => Value;

interface Annotation {
  readonly name?: string;
  readonly unit?: number;
  readonly zoned?: boolean;
  readonly scale?: number;
  readonly precision?: number;
  /** The width of an integer that is narrower than its storage. */
  readonly bits?: 8 | 16;
  readonly isJson?: boolean;
}

const JULIAN_DAY_OF_1970 = 2_440_588n;
/** The span of 64 bits of microseconds, in nanoseconds. */
const MICROS_RANGE = 2n ** 64n * 1000n;
const UNSIGNED = { name: "unsigned" };
const TEXT = { name: "text" };
const JSON_TEXT = { ...TEXT, isJson: true };

/** Annotations by ConvertedType, which older writers use alone. */
const CONVERTED: Readonly<Record<number, Annotation>> = {
  0: TEXT,
  1: { name: "map" },
  2: { name: "map" },
  3: { name: "list" },
  4: TEXT,
  5: { name: "decimal" },
  6: { name: "date" },
  7: { name: "time", unit: 1 },
  8: { name: "time", unit: 2 },
  9: { name: "timestamp", unit: 1 },
  10: { name: "timestamp", unit: 2 },
  11: { ...UNSIGNED, bits: 8 },
  12: { ...UNSIGNED, bits: 16 },
  13: UNSIGNED,
  14: UNSIGNED,
  15: { bits: 8 },
  16: { bits: 16 },
  19: JSON_TEXT,
  21: { name: "interval" },
};

/** Annotations by the field of the LogicalType union. */
const LOGICAL: Readonly<Record<number, (type: Struct) => Annotation>> = {
  1: () => TEXT,
  2: () => ({ name: "map" }),
  3: () => ({ name: "list" }),
  4: () => TEXT,
  5: (type) => ({ name: "decimal", scale: type.number(1), precision: type.number(2, 0) }),
  6: () => ({ name: "date" }),
  7: (type) => ({ name: "time", unit: type.struct(2).choice(), zoned: type.flag(1, true) }),
  8: (type) => ({ name: "timestamp", unit: type.struct(2).choice(), zoned: type.flag(1, true) }),
  10: (type) => ({
    ...(type.flag(2, true) ? {} : UNSIGNED),
    bits: ([8, 16] as const).find((bits) => bits === type.number(1, 0)),
  }),
  12: () => JSON_TEXT,
  14: () => ({ name: "uuid" }),
  15: () => ({ name: "float16" }),
};

export function annotationOf(element: Struct): Annotation {
  const choice = element.has(10) ? element.struct(10).choice() : 0;
  if (choice in LOGICAL) return LOGICAL[choice](element.struct(10).struct(choice));
  return {
    scale: element.number(7, 0),
    precision: element.number(8, 0),
    ...CONVERTED[element.number(6, -1)],
  };
}

export function storageOf(element: Struct): Storage {
  const physical = element.size(1);
  if (physical > PHYSICAL.fixed) throw new CorruptData(`the physical type ${physical} is unknown`);
  return {
    physical,
    width: physical === PHYSICAL.fixed ? element.size(2) : [0, 4, 8, 12, 4, 8, 0][physical],
  };
}

function ofInteger(annotation: Annotation, bits: number): ((stored: bigint) => Value) | undefined {
  const { name, unit = 0, zoned = true, scale = 0 } = annotation;
  if (name === "unsigned") return (stored) => integer(BigInt.asUintN(bits, stored));
  if (name === "decimal") return (stored) => scalars.decimalOf(stored, scale);
  if (name === "date") return scalars.dateOf;
  if (name === "time") return (stored) => scalars.timeOf(stored, unit);
  if (name === "timestamp") return (stored) => scalars.timestampOf(stored, unit, zoned);
  return name === undefined ? integer : undefined;
}

function ofBytes({ name, scale = 0 }: Annotation, width: number): ((stored: Buffer) => Value) | undefined {
  if (name === "text") return scalars.textOf;
  if (name === "decimal") return (stored) => scalars.decimalOf(scalars.signedOf(stored), scale);
  if (name === "uuid" && width === 16) return uuidText;
  if (name === "float16" && width === 2) return (stored) => float(halfFloat(stored.readUInt16LE(0)));
  if (name === "interval" && width === 12) {
    return (stored) =>
      scalars.intervalOf(
        stored.readUInt32LE(0),
        stored.readUInt32LE(4),
        BigInt(stored.readUInt32LE(8)) * 1_000_000n,
      );
  }
  // A copy, so that a record does not keep its whole page in memory.
  return name === undefined ? (stored) => Buffer.from(stored) : undefined;
}

function int96(stored: Buffer): Value {
  const seconds = (BigInt(stored.readInt32LE(8)) - JULIAN_DAY_OF_1970) * scalars.SECONDS_PER_DAY;
  const nanos = seconds * NANOS_PER_SECOND + stored.readBigInt64LE(0);
  // Spark counts microseconds from the Julian epoch in 64 bits, which wraps around far in the future.
  return fromEpochNanos(nanos < -MICROS_RANGE / 2n ? nanos + MICROS_RANGE : nanos);
}

export function meaningOf(element: Struct, { physical, width }: Storage): Meaning {
  if (physical === PHYSICAL.boolean) return (stored) => stored;
  if (physical === PHYSICAL.int96) return int96 as Meaning;
  if (physical === PHYSICAL.float || physical === PHYSICAL.double) return float as Meaning;
  const annotation = annotationOf(element);
  const meaning = physical >= PHYSICAL.bytes ? ofBytes(annotation, width) : ofInteger(annotation, width * 8);
  if (!meaning)
    throw new CorruptData(`a column of physical type ${physical} is marked as ${annotation.name}`);
  return meaning as Meaning;
}
