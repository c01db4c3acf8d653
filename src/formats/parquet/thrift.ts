/** Thrift's compact protocol, in which Parquet writes its footer and page headers. */
import type { ByteCursor } from "../../bytes/cursor.js";
import { CorruptData, PolywireError } from "../../errors/index.js";

type Item = boolean | number | Buffer | Struct | Item[];

const MAX_NESTING = 16;
const TYPE = {
  true: 1,
  false: 2,
  byte: 3,
  i16: 4,
  i32: 5,
  i64: 6,
  double: 7,
  binary: 8,
  list: 9,
  struct: 12,
};

/** Fields by their number in parquet.thrift. */
export class Struct {
  constructor(private readonly fields: Readonly<Record<number, Item>>) {}

  has(id: number): boolean {
    return id in this.fields;
  }

  /** The number of the one field that a union holds. */
  choice(): number {
    return Number(Object.keys(this.fields)[0]);
  }

  flag(id: number, fallback: boolean): boolean {
    return this.has(id) ? this.fields[id] === true : fallback;
  }

  number(id: number, fallback?: number): number {
    const item = this.fields[id] ?? fallback;
    return typeof item === "number" ? item : missing();
  }

  /** A number that cannot be negative. */
  size(id: number, fallback?: number): number {
    const size = this.number(id, fallback);
    return size >= 0 ? size : missing();
  }

  bytes(id: number): Buffer {
    const item = this.fields[id];
    return Buffer.isBuffer(item) ? item : missing();
  }

  struct(id: number): Struct {
    return asStruct(this.fields[id]);
  }

  structs(id: number): Struct[] {
    const item = this.fields[id];
    return Array.isArray(item) ? item.map(asStruct) : missing();
  }
}

function missing(): never {
  throw new CorruptData("a field of its metadata is missing or out of range");
}

function asStruct(item: Item): Struct {
  return item instanceof Struct ? item : missing();
}

export function readStruct(cursor: ByteCursor, maxItems: number): Struct {
  let items = 0;

  function struct(depth: number): Struct {
    const fields: Record<number, Item> = {};
    for (let id = 0, header = cursor.uint8(); header !== 0; header = cursor.uint8()) {
      id = header >> 4 ? id + (header >> 4) : Number(cursor.zigzag());
      const type = header & 15;
      const value = item(type, depth);
      // Parquet's own numbers are small, and a large one would make the object a long array.
      if (id >= 0 && id < 32) fields[id] = value;
    }
    return new Struct(fields);
  }

  function list(depth: number): Item[] {
    const header = cursor.uint8();
    const type = (header & 15) <= TYPE.false ? TYPE.byte : header & 15;
    const result: Item[] = [];
    for (let left = header >> 4 === 15 ? cursor.count() : header >> 4; left > 0; left--) {
      result.push(item(type, depth));
    }
    return result;
  }

  function item(type: number, depth: number): Item {
    if (++items > maxItems)
      throw new PolywireError("body_too_large", `Parquet metadata has more than ${maxItems} items`);
    if (depth > MAX_NESTING) throw new CorruptData("its metadata is nested too deeply");
    if (type === TYPE.true || type === TYPE.false) return type === TYPE.true;
    if (type === TYPE.byte) return cursor.uint8();
    if (type >= TYPE.i16 && type <= TYPE.i64) return Number(cursor.zigzag());
    if (type === TYPE.double) return cursor.take(8);
    if (type === TYPE.binary) return cursor.take(cursor.count());
    if (type === TYPE.list) return list(depth + 1);
    if (type === TYPE.struct) return struct(depth + 1);
    throw new CorruptData(`its metadata has the unknown Thrift type ${type}`);
  }

  return struct(0);
}
