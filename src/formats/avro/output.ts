import { ByteSink } from "../../bytes/byte-sink.js";
import { toZigzag } from "../../bytes/varint.js";

/** Avro's primitive encodings. */
export class AvroOutput extends ByteSink {
  get size(): number {
    return this.length;
  }

  long(value: number | bigint): void {
    this.varint(toZigzag(value));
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

  protected float(value: number, single: boolean): void {
    this.reserve(8);
    const { bytes, length } = this;
    this.length = single ? bytes.writeFloatLE(value, length) : bytes.writeDoubleLE(value, length);
  }
}
