/** The types whose values all take the same room, in one buffer. */

import { slice } from "../../bytes/cursor.js";
import { halfFloat } from "../../bytes/packed.js";
import { CorruptData } from "../../errors/index.js";
import { float, integer, type Value } from "../../value/value.js";
import * as scalars from "../columnar/scalars.js";
import type { ArrowField } from "./fields.js";
import type { Table } from "./flatbuffer.js";

export type Column<Item = Value> = (index: number) => Item;

const MILLIS_PER_DAY = 86_400_000n;

function ticks(data: Buffer, bits: number): Column<bigint> {
  return bits === 32
    ? (index) => BigInt(data.readInt32LE(index * 4))
    : (index) => data.readBigInt64LE(index * 8);
}

/** `type` is an Int; without one, they are signed and of 32 bits. */
export function integers(data: Buffer, type?: Table): Column<number | bigint> {
  const width = (type?.integer(0, 4) ?? 32) / 8;
  const signed = type?.integer(1, 1) !== 0;
  if (![1, 2, 4, 8].includes(width)) throw new CorruptData("an integer type has an impossible width");
  if (width === 8)
    return (index) => integer(signed ? data.readBigInt64LE(index * 8) : data.readBigUInt64LE(index * 8));
  return (index) => (signed ? data.readIntLE(index * width, width) : data.readUIntLE(index * width, width));
}

export function bits(data: Buffer): Column<boolean> {
  return (index) => ((data.readUInt8(Math.floor(index / 8)) >> (index % 8)) & 1) === 1;
}

function floats(data: Buffer, precision: number): Column {
  if (precision === 0) return (index) => float(halfFloat(data.readUInt16LE(index * 2)));
  return (index) => float(precision === 1 ? data.readFloatLE(index * 4) : data.readDoubleLE(index * 8));
}

function decimals(data: Buffer, type: Table): Column {
  const [scale, width] = [type.integer(1, 4), type.integer(2, 4, 128) / 8];
  if (![4, 8, 16, 32].includes(width)) throw new CorruptData("a decimal type has an impossible width");
  return (index) =>
    scalars.decimalOf(scalars.signedOf(Buffer.from(slice(data, index * width, width)).reverse()), scale);
}

function dates(data: Buffer, inDays: boolean): Column {
  const stored = ticks(data, inDays ? 32 : 64);
  return (index) => {
    const value = stored(index);
    if (inDays) return scalars.dateOf(value);
    // Milliseconds should be whole days, but some writers leave a time of day in them.
    return value % MILLIS_PER_DAY === 0n
      ? scalars.dateOf(value / MILLIS_PER_DAY)
      : scalars.timestampOf(value, 1, false);
  };
}

function intervals(data: Buffer, unit: number): Column {
  const int = (at: number): number => data.readInt32LE(at);
  if (unit === 0) return (index) => scalars.intervalOf(int(index * 4), 0, 0n);
  if (unit === 1)
    return (index) => scalars.intervalOf(0, int(index * 8), BigInt(int(index * 8 + 4)) * 1_000_000n);
  return (index) =>
    scalars.intervalOf(int(index * 16), int(index * 16 + 4), data.readBigInt64LE(index * 16 + 8));
}

export function fixedWidth({ kind, type }: ArrowField, data: Buffer): Column {
  switch (kind) {
    case "bool":
      return bits(data);
    case "int":
      return integers(data, type);
    case "float":
      return floats(data, type.integer(0, 2));
    case "decimal":
      return decimals(data, type);
    case "date":
      return dates(data, type.integer(0, 2, 1) === 0);
    case "interval":
      return intervals(data, type.integer(0, 2));
    case "timestamp": {
      const [stored, unit, zoned] = [ticks(data, 64), type.integer(0, 2), type.vector(1, 1).length > 0];
      return (index) => scalars.timestampOf(stored(index), unit, zoned);
    }
    default: {
      const [stored, unit] = [
        ticks(data, kind === "time" ? type.integer(1, 4, 32) : 64),
        type.integer(0, 2, 1),
      ];
      return (index) => (kind === "time" ? scalars.timeOf : scalars.durationOf)(stored(index), unit);
    }
  }
}
