import { ByteSink } from "../../bytes/byte-sink.js";
import { MAX_VARINT_BYTES, toZigzag, writeVarint } from "../../bytes/varint.js";

/** Avro's primitive encodings. */
export class AvroOutput extends ByteSink {
  get size(): number {
    return this.length;
  }

  long(value: number | bigint): void {
    this.reserve(MAX_VARINT_BYTES);
    this.length = writeVarint(this.bytes, this.length, toZigzag(value));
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
