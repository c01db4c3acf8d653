/** Checks values against their columns. hyparquet-writer and flechette would wrap, round or drop what does not fit. */

import { IssueError } from "../../errors/index.js";
import { admitKey } from "../../value/crowding.js";
import { shortestFloat32 } from "../../value/decimals.js";
import { isNumeric } from "../../value/numbers.js";
import { prependKey } from "../../value/paths.js";
import type { FieldShape, RecordShape, Shape } from "../../value/shape.js";
import { toEpochNanos } from "../../value/timestamp.js";
import {
  describeValue,
  Float,
  hasIntegerType,
  Tagged,
  Timestamp,
  type Value,
  type ValueMap,
} from "../../value/value.js";
import { asDouble, foreignTag, type Target, withTextKeys } from "../spelling.js";
import { logicalCell } from "./logical-cells.js";
import { VALUE_COST } from "./memory-limit.js";

/** A value as the Parquet and Arrow libraries take it. Records have no prototype, so that `__proto__` is a plain key. */
export type Cell = null | boolean | number | bigint | string | Uint8Array | Cell[] | Map<Cell, Cell> | Row;
export interface Row {
  [name: string]: Cell;
}

type CellConverter = (value: Value) => Cell;

export interface MeteredTarget extends Target {
  /** Called with the room that each cell takes, which for a sparse record is far more than its own size. */
  spend(weight: number): void;
}

function columnCount(shape: Shape): number {
  if (shape.kind === "record") return shape.fields.reduce((sum, field) => sum + columnCount(field.shape), 0);
  if (shape.kind === "list") return columnCount(shape.item);
  return shape.kind === "map" ? 1 + columnCount(shape.value) : 1;
}

const PLURALS: Partial<Record<Shape["kind"], string>> = {
  boolean: "booleans",
  integer: "integers",
  float: "floats",
  timestamp: "timestamps",
  list: "lists",
  map: "maps",
  record: "maps",
};

function fitInteger(value: number | bigint, bits: number, unsigned: boolean): Cell {
  const exact = BigInt(value);
  if (exact === (unsigned ? BigInt.asUintN(bits, exact) : BigInt.asIntN(bits, exact))) {
    return bits === 64 ? exact : value;
  }
  throw new IssueError(`the integer is outside the range of the column, ${unsigned ? "u" : ""}int${bits}`);
}

function fitFloat(value: number | bigint | Float, bits: number, lossy: boolean): number {
  const wide = value instanceof Float ? asDouble(value, lossy) : Number(value);
  const isExact = typeof value !== "bigint" || (Number.isFinite(wide) && BigInt(wide) === value);
  const stored = bits === 64 ? wide : Math.fround(wide);
  // A 32-bit float also stands for the decimal that it prints as.
  if (isExact && (Object.is(stored, wide) || shortestFloat32(stored) === wide)) return stored;
  throw new IssueError(`the column holds ${bits}-bit floats, which would round this number`);
}

function fitTimestamp(instant: Timestamp): bigint {
  const ticks = toEpochNanos(instant);
  if (BigInt.asIntN(64, ticks) === ticks) return ticks;
  throw new IssueError("a column of nanosecond timestamps reaches only from 1677-09-21 to 2262-04-11");
}

function fitUnder(key: Value, fit: CellConverter, value: Value): Cell {
  try {
    return fit(value);
  } catch (error) {
    throw prependKey(key, error);
  }
}

/** The converter gives undefined for a value that is not of the shape's kind. */
function fitterOfKind(shape: Shape, target: MeteredTarget): (value: Value) => Cell | undefined {
  switch (shape.kind) {
    case "boolean":
      return (value) => (typeof value === "boolean" ? value : undefined);
    case "bytes":
      return (value) => (value instanceof Uint8Array ? value : undefined);
    case "timestamp":
      return (value) => (value instanceof Timestamp ? fitTimestamp(value) : undefined);
    case "integer":
      return (value) =>
        hasIntegerType(value) ? fitInteger(value, shape.bits ?? 64, shape.unsigned ?? false) : undefined;
    case "float":
      return (value) => (isNumeric(value) ? fitFloat(value, shape.bits, target.lossy) : undefined);
    case "logical":
      return (value) => logicalCell(shape, value);
    case "list": {
      const fit = fitter(shape.item, target);
      return (value) => (Array.isArray(value) ? value.map((item, at) => fitUnder(at, fit, item)) : undefined);
    }
    case "map": {
      const fit = fitter(shape.value, target);
      const fitKey = fieldFitter({ shape: shape.key ?? { kind: "text" }, nullable: false }, target);
      return (value) => {
        if (!(value instanceof Map)) return undefined;
        const cells = new Map<Cell, Cell>();
        for (const [key, item] of shape.key ? value : withTextKeys(value, target)) {
          const fitted = fitUnder(key, fitKey, key);
          admitKey(cells, fitted);
          cells.set(fitted, fitUnder(key, fit, item));
        }
        return cells;
      };
    }
    case "record": {
      const fit = rowConverter(shape, target);
      return (value) => (value instanceof Map ? fit(value) : undefined);
    }
    default:
      return (value) => (typeof value === "string" ? value : undefined);
  }
}

function fitter(shape: Shape, target: MeteredTarget): CellConverter {
  const fit = fitterOfKind(shape, target);
  const leastWeight = columnCount(shape) * VALUE_COST;
  return (value) => {
    target.spend(leastWeight + (typeof value === "string" || value instanceof Uint8Array ? value.length : 0));
    const cell = value === null ? null : fit(value);
    if (cell !== undefined) return cell;
    if (value instanceof Tagged) throw foreignTag(target.name, value);
    const held = shape.kind === "logical" ? `the type ${shape.name}` : (PLURALS[shape.kind] ?? shape.kind);
    throw new IssueError(`the ${target.name} column holds ${held}, and this is ${describeValue(value)}`);
  };
}

function fieldFitter(
  { shape, nullable }: Pick<FieldShape, "shape" | "nullable">,
  target: MeteredTarget,
): CellConverter {
  const fit = fitter(shape, target);
  return (value) => {
    if (value === null && !nullable) throw new IssueError("the schema requires a value in this column");
    return fit(value);
  };
}

/** A key that is missing becomes null. A key without a column is refused. */
export function rowConverter({ fields }: RecordShape, target: MeteredTarget): (record: ValueMap) => Row {
  const fits = new Map(fields.map((field) => [field.name, fieldFitter(field, target)]));
  return (record) => {
    const named = withTextKeys(record, target);
    for (const key of named.keys()) {
      if (!fits.has(key))
        throw prependKey(key, new IssueError("the schema and the first records gave this key no column"));
    }
    const row: Row = Object.create(null);
    for (const [name, fit] of fits) row[name] = fitUnder(name, fit, named.get(name) ?? null);
    return row;
  };
}
