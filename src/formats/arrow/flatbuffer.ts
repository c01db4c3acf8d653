import { slice } from "../../bytes/cursor.js";
import { CorruptData } from "../../errors/index.js";
import { textOf } from "../columnar/scalars.js";

/** A FlatBuffers table. Fields go by their place in Arrow's .fbs files, where a union takes two. */
export class Table {
  private readonly at: number;
  private readonly vtable: number;

  constructor(
    private readonly bytes: Buffer,
    pointer = 0,
  ) {
    this.at = pointer + bytes.readUInt32LE(pointer);
    this.vtable = this.at - bytes.readInt32LE(this.at);
  }

  has(field: number): boolean {
    return this.position(field) !== undefined;
  }

  integer(field: number, width: 1 | 2 | 4 | 8, fallback = 0): number {
    const at = this.position(field);
    if (at === undefined) return fallback;
    return width === 8 ? Number(this.bytes.readBigInt64LE(at)) : this.bytes.readIntLE(at, width);
  }

  table(field: number): Table {
    const at = this.position(field);
    if (at === undefined) throw new CorruptData("a part of its metadata is missing");
    return new Table(this.bytes, at);
  }

  text(field: number): string {
    return textOf(this.vector(field, 1));
  }

  /** The bytes of a vector whose items take `stride` each. */
  vector(field: number, stride: number): Buffer {
    const pointer = this.position(field);
    if (pointer === undefined) return Buffer.alloc(0);
    const at = pointer + this.bytes.readUInt32LE(pointer);
    return slice(this.bytes, at + 4, this.bytes.readUInt32LE(at) * stride);
  }

  *tables(field: number): Iterable<Table> {
    const pointers = this.vector(field, 4);
    const start = pointers.byteOffset - this.bytes.byteOffset;
    for (let at = 0; at < pointers.length; at += 4) yield new Table(this.bytes, start + at);
  }

  private position(field: number): number | undefined {
    const slot = 4 + 2 * field;
    const offset =
      slot < this.bytes.readUInt16LE(this.vtable) ? this.bytes.readUInt16LE(this.vtable + slot) : 0;
    return offset === 0 ? undefined : this.at + offset;
  }
}
