/** Thrift's binary protocol: fixed widths, most significant byte first. */
import { ByteSink } from "../../bytes/byte-sink.js";
import type { ByteCursor } from "../../bytes/cursor.js";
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

const NUMBERS = {
  bool: 2,
  i8: 3,
  double: 4,
  i16: 6,
  i32: 8,
  i64: 10,
  binary: 11,
  struct: 12,
  map: 13,
  set: 14,
  list: 15,
  uuid: 16,
};
const TYPES = Array.from({ length: 17 }, (_, number) =>
  (Object.keys(NUMBERS) as WireType[]).find((type) => NUMBERS[type] === number),
);
const WIDTHS = { i8: 1, i16: 2, i32: 4, i64: 8 };
const VERSION = 0x8001;

class BinaryReader implements ProtocolReader {
  constructor(readonly cursor: ByteCursor) {}

  message(): MessageHeader {
    const [version, kind] = [this.integer("i16"), this.integer("i16")].map((half) => Number(half) & 0xffff);
    if (version !== VERSION)
      throw new CorruptData("it does not start as a message in the binary protocol does");
    return { name: this.binary().toString(), kind: kind & 0xff, sequence: Number(this.integer("i32")) };
  }

  field(): FieldHeader | undefined {
    const number = this.cursor.uint8();
    return number === 0 ? undefined : { type: typeNumbered(TYPES, number), id: Number(this.integer("i16")) };
  }

  container(type: "list" | "set" | "map"): ContainerHeader {
    const numbers = [...this.cursor.take(type === "map" ? 2 : 1)];
    const size = checkedSize(Number(this.integer("i32")));
    return { size, types: size === 0 ? [] : numbers.map((number) => typeNumbered(TYPES, number)) };
  }

  bool(): boolean {
    const byte = this.cursor.uint8();
    if (byte > 1) throw new CorruptData(`a boolean is 0 or 1, not ${byte}`);
    return byte === 1;
  }

  integer(type: IntegerType): number | bigint {
    const { cursor } = this;
    const at = cursor.skip(WIDTHS[type]);
    return type === "i64"
      ? integer(cursor.bytes.readBigInt64BE(at))
      : cursor.bytes.readIntBE(at, WIDTHS[type]);
  }

  double(): number {
    return this.cursor.bytes.readDoubleBE(this.cursor.skip(8));
  }

  binary(): Buffer {
    return this.cursor.take(checkedSize(Number(this.integer("i32"))));
  }
}

class BinaryWriter extends ByteSink implements ProtocolWriter {
  message({ name, kind, sequence }: MessageHeader): void {
    this.integer("i32", (VERSION << 16) | kind);
    this.binary(Buffer.from(name));
    this.integer("i32", sequence);
  }

  field({ id, type, bool }: FieldHeader): void {
    this.integer("i8", NUMBERS[type]);
    this.integer("i16", id);
    if (bool !== undefined) this.bool(bool);
  }

  stop(): void {
    this.integer("i8", 0);
  }

  container({ size, types }: ContainerHeader): void {
    for (const type of types) this.integer("i8", NUMBERS[type]);
    this.integer("i32", size);
  }

  bool(value: boolean): void {
    this.integer("i8", Number(value));
  }

  integer(type: IntegerType, value: number | bigint): void {
    this.reserve(8);
    const { bytes, length } = this;
    this.length =
      type === "i64"
        ? bytes.writeBigInt64BE(BigInt(value), length)
        : bytes.writeIntBE(Number(value), length, WIDTHS[type]);
  }

  double(value: number): void {
    this.reserve(8);
    this.length = this.bytes.writeDoubleBE(value, this.length);
  }

  binary(bytes: Uint8Array): void {
    this.integer("i32", bytes.length);
    this.append(bytes);
  }
}

export const BINARY: Protocol = {
  reader: (cursor) => new BinaryReader(cursor),
  writer: () => new BinaryWriter(),
};
