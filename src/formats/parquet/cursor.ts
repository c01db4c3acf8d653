import { Damage, slice } from "../columnar/damage.js";

const MAX_VARINT_BYTES = 10;

/** A position in some bytes, which never moves past their end. */
export class Cursor {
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

  byte(): number {
    return this.bytes.readUInt8(this.at++);
  }

  /** Bytes that follow their 32-bit length. */
  sized(): Buffer {
    return this.take(this.bytes.readUInt32LE(this.skip(4)));
  }

  varint(): bigint {
    let value = 0n;
    for (let index = 0; index < MAX_VARINT_BYTES; index++) {
      const byte = this.byte();
      value |= BigInt(byte & 0x7f) << BigInt(7 * index);
      if (byte < 0x80) return value;
    }
    throw new Damage(`a number is longer than ${MAX_VARINT_BYTES} bytes`);
  }

  count(): number {
    return this.bytes[this.at] < 0x80 ? this.byte() : Number(this.varint());
  }

  zigzag(): bigint {
    const value = this.varint();
    return (value >> 1n) ^ -(value & 1n);
  }
}
