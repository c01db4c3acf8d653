import { ByteSink } from "../bytes/byte-sink.js";
import { MAX_VARINT_BYTES } from "./reader.js";

/** Avro's primitive encodings. */
export class AvroOutput extends ByteSink {
  get size(): number {
    return this.length;
  }

  long(value: number | bigint): void {
    this.reserve(MAX_VARINT_BYTES);
    if (typeof value === "number" && (value | 0) === value) {
      let rest = ((value << 1) ^ (value >> 31)) >>> 0;
      for (; rest > 0x7f; rest >>>= 7) this.bytes[this.length++] = rest | 0x80;
      this.bytes[this.length++] = rest;
      return;
    }
    let rest = (BigInt(value) << 1n) ^ (BigInt(value) >> 63n);
    for (; rest > 0x7fn; rest >>= 7n) this.bytes[this.length++] = Number(rest & 0x7fn) | 0x80;
    this.bytes[this.length++] = Number(rest);
  }

  sized(bytes: Uint8Array): void {
    this.long(bytes.length);
    this.append(bytes);
  }

  string(text: string): void {
    const size = Buffer.byteLength(text);
    this.long(size);
    this.reserve(size);
    this.length += this.bytes.write(text, this.length);
  }

  protected boolean(value: boolean): void {
    this.reserve(1);
    this.bytes[this.length++] = Number(value);
  }

  protected float(value: number, single: boolean): void {
    this.reserve(8);
    const { bytes, length } = this;
    this.length = single ? bytes.writeFloatLE(value, length) : bytes.writeDoubleLE(value, length);
  }
}
