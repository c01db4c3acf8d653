/** What Parquet and Arrow input share once their columns can be read. */

import { CorruptData, PolywireError, quote } from "../../errors/index.js";
import { admitKey } from "../../value/crowding.js";
import { prependKey } from "../../value/paths.js";
import { fieldNamed, type RecordShape, type Shape, shapeUnder } from "../../value/shape.js";
import type { Value, ValueMap } from "../../value/value.js";
import type { PositionedValue } from "../codec.js";
import { inRecord } from "../framing/framing.js";
import { MapKeys } from "../key-identity.js";
import { readingError } from "./errors.js";
import type { MemoryLimit } from "./memory-limit.js";

const ROWS_AT_ONCE = 1024;

/** Fields at all levels of a schema that is read. */
export const MAX_COLUMNS = 16_384;

export interface Named {
  readonly name: string;
}

export function checkDistinct(fields: readonly Named[]): void {
  const names = new Set<string>();
  for (const { name } of fields) {
    if (names.has(name)) throw new CorruptData(`two fields are named ${quote(name)}`);
    names.add(name);
  }
}

/** The columns that `columns=` names, in its order. */
export function selectColumns<Column extends Named>(
  all: readonly Column[],
  wanted?: string,
): readonly Column[] {
  checkDistinct(all);
  if (wanted === undefined) return all;
  const byName = new Map(all.map((column) => [column.name, column]));
  const chosen = (byName.has(wanted) ? [wanted] : wanted.split(",")).map((name) => {
    const column = byName.get(name) ?? byName.get(name.trim());
    if (column) return column;
    const known = all.slice(0, 50).map((other) => quote(other.name));
    throw new PolywireError(
      "bad_parameter",
      `There is no column ${quote(name)}. There are ${known.join(", ")}`,
    );
  });
  return [...new Set(chosen)];
}

export function recordOf<Part extends Named>(
  fields: readonly Part[],
  memoryLimit: MemoryLimit,
  read: (field: Part) => Value,
): ValueMap {
  const record: ValueMap = new Map();
  for (const field of fields) {
    memoryLimit.spendOnName(field.name);
    try {
      record.set(field.name, read(field));
    } catch (error) {
      throw prependKey(field.name, error);
    }
  }
  return record;
}

/** A row or a struct has every one of its fields, though any that is not required may be null. */
export function recordShapeOf<Part extends Named & { readonly isRequired?: boolean }>(
  parts: readonly Part[],
  shapeOf: (part: Part) => Shape,
): RecordShape {
  const fields = parts.map((part) => ({
    name: part.name,
    shape: shapeOf(part),
    optional: false,
    nullable: !part.isRequired,
  }));
  return { kind: "record", fields };
}

/** Parquet and Arrow store a map as a list of records that hold a key and, usually, a value. */
export function mapOf(entries: readonly Value[], { longKeys }: MemoryLimit): ValueMap {
  const map: ValueMap = new Map();
  const keys = new MapKeys();
  for (const entry of entries) {
    if (!(entry instanceof Map) || entry.size > 2)
      throw new CorruptData("a map entry is not a key and a value");
    const [key = null, value = null] = entry.values();
    admitKey(map, key);
    longKeys.admit(key);
    if (map.has(keys.canonical(key))) throw prependKey(key, new CorruptData("a map has this key twice"));
    map.set(key, value);
  }
  return map;
}

/** Undoes what writing does: where a schema lets a key be missing but not null, null stands for missing. */
function dropAbsent(value: Value, shape: Shape): void {
  if (shape.kind === "list" && Array.isArray(value)) for (const item of value) dropAbsent(item, shape.item);
  if (shape.kind === "any" || !(value instanceof Map)) return;
  for (const [key, item] of value) {
    const field = shape.kind === "record" ? fieldNamed(shape, String(key)) : undefined;
    if (item === null && field?.optional && !field.nullable) value.delete(key);
    else dropAbsent(item, shapeUnder(shape, String(key)));
  }
}

/** Hands out rows in lazy batches, and numbers them through the whole input for refusals. */
export class RowCounter {
  private index = 0;

  constructor(
    private readonly format: string,
    private readonly shape?: Shape,
  ) {}

  *batches(count: number, read: (row: number) => Value): Iterable<Iterable<PositionedValue>> {
    for (let start = 0; start < count; start += ROWS_AT_ONCE) {
      yield this.rows(start, Math.min(count, start + ROWS_AT_ONCE), read);
    }
  }

  private *rows(start: number, end: number, read: (row: number) => Value): Iterable<PositionedValue> {
    for (let row = start; row < end; row++, this.index++) {
      let value: Value;
      try {
        value = read(row);
      } catch (error) {
        throw inRecord(readingError(this.format, error), this.index, {});
      }
      if (this.shape) dropAbsent(value, this.shape);
      yield { value };
    }
  }
}
