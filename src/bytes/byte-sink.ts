import { tooLarge } from "../errors/index.js";
import { MAX_VARINT_BYTES, writeVarint } from "./varint.js";

/** Past this, take all the room at once: pages cost nothing until they are written, and copies would add up. */
const LAST_COPY_BYTES = 4 * 1024 * 1024;

/** A buffer that grows. Writers `reserve`, then store into `bytes` and move `length`. */
export class ByteSink {
  protected bytes = Buffer.allocUnsafe(1024);
  protected length = 0;

  constructor(private readonly mostBytes = MAX_OUTPUT_BYTES) {}

  append(bytes: Uint8Array): void {
    this.reserve(bytes.length);
    this.bytes.set(bytes, this.length);
    this.length += bytes.length;
  }

  uint8(value: number): void {
    this.reserve(1);
    this.bytes[this.length++] = value;
  }

  varint(value: number | bigint): void {
    this.reserve(MAX_VARINT_BYTES);
    this.length = writeVarint(this.bytes, this.length, value);
  }

  finish(): Buffer {
    return this.bytes.subarray(0, this.length);
  }

  protected reserve(count: number): void {
    if (this.length + count > this.bytes.length) this.grow(this.length + count);
  }

  private grow(needed: number): void {
    if (needed > this.mostBytes) throw tooLarge(this.mostBytes, "The converted body");
    const larger = Buffer.allocUnsafe(needed > LAST_COPY_BYTES ? this.mostBytes : needed * 2);
    this.bytes.copy(larger, 0, 0, this.length);
    this.bytes = larger;
  }
}

/** The longest output that is held in memory, whatever the limit on a body is. */
export const MAX_OUTPUT_BYTES = 256 * 1024 * 1024;
