import { borrowLargeBuffer, LARGE_BYTES, returnLargeBuffer } from "../../bytes/large-buffers.js";
import { fallBack, laneRoom } from "./lane.js";

const FIRST_BYTES = 16 * 1024;
/** Room past every reservation, so that loops can move four bytes at a time. */
const SLACK = 16;
/** Below this, a loop beats a call into the runtime. */
const SHORT_COPY = 64;

/** A buffer that is reused from one body to the next. `reserve` may replace `bytes` and `view`. */
export class Scratch {
  bytes: Buffer = Buffer.allocUnsafeSlow(FIRST_BYTES);
  view: DataView = new DataView(this.bytes.buffer);
  length = 0;
  private room = FIRST_BYTES - SLACK;

  reserve(count: number): void {
    if (this.length + count > this.room) this.grow(this.length + count);
  }

  byte(byte: number): void {
    this.reserve(1);
    this.bytes[this.length++] = byte;
  }

  append(source: Scratch, start: number, end: number): void {
    this.reserve(end - start);
    const { view, length } = this;
    if (end - start > SHORT_COPY) this.bytes.set(source.bytes.subarray(start, end), length);
    else {
      const from = source.view;
      for (let at = start, to = length; at < end; at += 4, to += 4)
        view.setInt32(to, from.getInt32(at, true), true);
    }
    this.length = length + end - start;
  }

  appendText(text: string): void {
    this.reserve(3 * text.length);
    this.length += this.bytes.write(text, this.length);
  }

  /** Replaces the content. Zeros follow it, so that a reader needs no check for the end in its loops. */
  load(source: Uint8Array): void {
    this.length = 0;
    this.reserve(source.length);
    this.bytes.set(source);
    this.length = source.length;
    for (let at = 0; at < SLACK; at += 4) this.view.setInt32(source.length + at, 0);
  }

  /** A copy of the content, for the caller to keep. */
  result(): Buffer {
    const copy = Buffer.allocUnsafe(this.length);
    copy.set(new Uint8Array(this.view.buffer, 0, this.length));
    return copy;
  }

  /** Call it after each body, converted or not. */
  release(): void {
    this.length = 0;
    if (this.bytes.length <= LARGE_BYTES) return;
    returnLargeBuffer(this.bytes);
    this.use(Buffer.allocUnsafeSlow(FIRST_BYTES));
  }

  private grow(needed: number): void {
    if (needed > laneRoom()) fallBack();
    const { bytes } = this;
    const size = Math.min(Math.max(needed + (needed >> 2), this.room * 2), laneRoom()) + SLACK;
    this.use(size > LARGE_BYTES ? borrowLargeBuffer(size) : Buffer.allocUnsafeSlow(size));
    bytes.copy(this.bytes, 0, 0, this.length);
  }

  private use(bytes: Buffer): void {
    this.bytes = bytes;
    this.view = new DataView(this.bytes.buffer);
    this.room = bytes.length - SLACK;
  }
}
