/** Parquet's footer and page headers, which are structs in Thrift's compact protocol. */
import type { ByteCursor } from "../../bytes/cursor.js";
import { CorruptData, PolywireError } from "../../errors/index.js";
import { CompactReader } from "../thrift/compact.js";
import type { WireType } from "../thrift/protocol.js";

type Item = boolean | number | Buffer | Struct | Item[];

const MAX_NESTING = 16;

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
  const reader = new CompactReader(cursor);
  let items = 0;

  function struct(depth: number): Struct {
    const fields: Record<number, Item> = {};
    for (let field = reader.field(0); field; field = reader.field(field.id)) {
      const value = item(field.type, depth, field.bool);
      // Parquet's own numbers are small, and a large one would make the object a long array.
      if (field.id >= 0 && field.id < 32) fields[field.id] = value;
    }
    return new Struct(fields);
  }

  function list(depth: number): Item[] {
    const { size, types } = reader.container("list");
    const result: Item[] = [];
    while (result.length < size) result.push(item(types[0], depth));
    return result;
  }

  function item(type: WireType, depth: number, bool?: boolean): Item {
    if (++items > maxItems)
      throw new PolywireError("body_too_large", `Parquet metadata has more than ${maxItems} items`);
    if (depth > MAX_NESTING) throw new CorruptData("its metadata is nested too deeply");
    if (type === "bool" || type === "double" || type === "binary") return bool ?? reader[type]();
    if (type === "list") return list(depth + 1);
    if (type === "struct") return struct(depth + 1);
    if (type === "set" || type === "map" || type === "uuid")
      throw new CorruptData(`its metadata has a Thrift ${type}`);
    return Number(reader.integer(type));
  }

  return struct(0);
}
