import { CorruptData } from "../errors/index.js";
import { type ByteSource, fromZigzag, MAX_VARINT_BYTES, readVarint } from "./varint.js";

export const OUTSIDE_DATA = "a length or an offset points outside its data";

/** Unlike `subarray`, it never returns less than was asked for. */
export function slice(bytes: Buffer, start: number, length: number): Buffer {
  if (!(start >= 0 && length >= 0 && start + length <= bytes.length)) throw new CorruptData(OUTSIDE_DATA);
  return bytes.subarray(start, start + length);
}

/** A position in some bytes. Reading past their end throws `CorruptData` or a RangeError. */
export class ByteCursor implements ByteSource {
  constructor(
    readonly bytes: Buffer,
    public at = 0,
  ) {}

  take(length: number): Buffer {
    return slice(this.bytes, this.skip(length), length);
  }

  /** Returns the position before the move. */
  skip(length: number): number {
    this.at += length;
    return this.at - length;
  }

  rest(): Buffer {
    return this.take(this.bytes.length - this.at);
  }

  uint8(): number {
    return this.bytes.readUInt8(this.at++);
  }

  /** Bytes that follow their 32-bit length. */
  sized(): Buffer {
    return this.take(this.bytes.readUInt32LE(this.skip(4)));
  }

  varint(): number | bigint {
    const value = readVarint(this);
    if (value === undefined) throw new CorruptData(`a number is longer than ${MAX_VARINT_BYTES} bytes`);
    return value;
  }

  /** A varint that is a length or a count. */
  count(): number {
    return Number(this.varint());
  }

  zigzag(): bigint {
    return fromZigzag(BigInt(this.varint()));
  }
}
