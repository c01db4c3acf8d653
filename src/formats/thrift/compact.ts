/** Thrift's compact protocol: varints, and field ids as differences. Parquet's footers are in it too. */
import { ByteSink } from "../../bytes/byte-sink.js";
import type { ByteCursor } from "../../bytes/cursor.js";
import { fromZigzag, toZigzag } from "../../bytes/varint.js";
import { CorruptData } from "../../errors/index.js";
import { integer } from "../../value/value.js";
import {
  type ContainerHeader,
  checkedSize,
  type FieldHeader,
  type IntegerType,
  type MessageHeader,
  type Protocol,
  type ProtocolReader,
  type ProtocolWriter,
  typeNumbered,
  type WireType,
} from "./protocol.js";

const TYPES: readonly (WireType | undefined)[] = [
  undefined,
  "bool",
  "bool",
  "i8",
  "i16",
  "i32",
  "i64",
  "double",
  "binary",
  "list",
  "set",
  "map",
  "struct",
  "uuid",
];
const TRUE = 1;
const FALSE = 2;
const PROTOCOL_ID = 0x82;
const VERSION = 1;
/** The most that the high half of a header's byte holds. */
const LARGEST_NIBBLE = 15;

export class CompactReader implements ProtocolReader {
  constructor(readonly cursor: ByteCursor) {}

  message(): MessageHeader {
    const { cursor } = this;
    const [id, versionAndKind] = cursor.take(2);
    if (id !== PROTOCOL_ID || (versionAndKind & 0x1f) !== VERSION)
      throw new CorruptData("it does not start as a message in the compact protocol does");
    return { kind: versionAndKind >> 5, sequence: cursor.count() | 0, name: this.binary().toString() };
  }

  field(lastId: number): FieldHeader | undefined {
    const header = this.cursor.uint8();
    if (header === 0) return undefined;
    const type = typeNumbered(TYPES, header & 15);
    const id = header >> 4 ? lastId + (header >> 4) : Number(this.integer("i16"));
    return { id, type, bool: type === "bool" ? (header & 15) === TRUE : undefined };
  }

  container(type: "list" | "set" | "map"): ContainerHeader {
    const { cursor } = this;
    if (type === "map") {
      const size = checkedSize(cursor.count());
      const both = size === 0 ? undefined : cursor.uint8();
      return {
        size,
        types: both === undefined ? [] : [typeNumbered(TYPES, both >> 4), typeNumbered(TYPES, both & 15)],
      };
    }
    const header = cursor.uint8();
    const size = header >> 4 === LARGEST_NIBBLE ? checkedSize(cursor.count()) : header >> 4;
    return { size, types: size === 0 ? [] : [typeNumbered(TYPES, header & 15)] };
  }

  /** The specification once gave 0 for false, and most libraries write 2. */
  bool(): boolean {
    const byte = this.cursor.uint8();
    if (byte > FALSE) throw new CorruptData(`a boolean is 0, 1 or 2, not ${byte}`);
    return byte === TRUE;
  }

  integer(type: IntegerType): number | bigint {
    if (type === "i8") return (this.cursor.uint8() << 24) >> 24;
    const value = fromZigzag(this.cursor.varint());
    return typeof value === "bigint" ? integer(value) : value;
  }

  double(): number {
    return this.cursor.bytes.readDoubleLE(this.cursor.skip(8));
  }

  binary(): Buffer {
    return this.cursor.take(checkedSize(this.cursor.count()));
  }
}

class CompactWriter extends ByteSink implements ProtocolWriter {
  message({ name, kind, sequence }: MessageHeader): void {
    this.uint8(PROTOCOL_ID);
    this.uint8((kind << 5) | VERSION);
    this.varint(sequence >>> 0);
    this.binary(Buffer.from(name));
  }

  field({ id, type, bool }: FieldHeader, lastId: number): void {
    const number = bool === false ? FALSE : TYPES.indexOf(type);
    const isNear = id > lastId && id - lastId <= LARGEST_NIBBLE;
    this.uint8(isNear ? ((id - lastId) << 4) | number : number);
    if (!isNear) this.integer("i16", id);
  }

  stop(): void {
    this.uint8(0);
  }

  container({ size, types }: ContainerHeader): void {
    const [first, second] = types.map((type) => TYPES.indexOf(type));
    if (second === undefined) this.uint8((Math.min(size, LARGEST_NIBBLE) << 4) | first);
    if (second !== undefined || size >= LARGEST_NIBBLE) this.varint(size);
    if (second !== undefined && size > 0) this.uint8((first << 4) | second);
  }

  bool(value: boolean): void {
    this.uint8(value ? TRUE : FALSE);
  }

  integer(type: IntegerType, value: number | bigint): void {
    if (type === "i8") this.uint8(Number(value));
    else this.varint(toZigzag(value));
  }

  double(value: number): void {
    this.reserve(8);
    this.length = this.bytes.writeDoubleLE(value, this.length);
  }

  binary(bytes: Uint8Array): void {
    this.varint(bytes.length);
    this.append(bytes);
  }
}

export const COMPACT: Protocol = {
  reader: (cursor) => new CompactReader(cursor),
  writer: () => new CompactWriter(),
};
