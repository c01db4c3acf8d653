import { NO_BYTES } from "../../bytes/buffers.js";
import { tooLarge } from "../../errors/index.js";
import { type FramedRecord, inRecord } from "./framing.js";

/** The record being cut: where it starts, and its bytes from earlier chunks. */
export class RecordBuffer {
  length = 0;
  private held = NO_BYTES;
  private index = 0;
  private offset = 0;
  private line: number | undefined;
  private column: number | undefined;

  constructor(private readonly limit: number) {}

  begin(offset: number, line?: number, column?: number): void {
    this.offset = offset;
    this.line = line;
    this.column = column;
  }

  /** Refuses the record if `more` bytes would take it past the limit. */
  expect(more: number): void {
    if (this.length + more > this.limit) throw this.refusal(tooLarge(this.limit, "The record"));
  }

  /** Copies, since a list of tiny chunks would cost far more memory than their bytes. */
  hold(chunk: Uint8Array, start: number, end: number): void {
    this.expect(end - start);
    const length = this.length + end - start;
    if (length > this.held.length) {
      const grown = Buffer.allocUnsafe(Math.min(this.limit, length * 2));
      grown.set(this.held.subarray(0, this.length));
      this.held = grown;
    }
    this.held.set(end - start === chunk.length ? chunk : chunk.subarray(start, end), this.length);
    this.length = length;
  }

  /** Ends the record with these bytes. One that lies within a chunk is not copied. */
  finish(chunk: Uint8Array, start: number, end: number): FramedRecord {
    if (this.length === 0) this.expect(end - start);
    else this.hold(chunk, start, end);
    const record = this.record(
      this.length === 0 ? chunk.subarray(start, end) : this.held.subarray(0, this.length),
    );
    this.discard();
    this.index++;
    return record;
  }

  discard(): void {
    this.held = NO_BYTES;
    this.length = 0;
  }

  /** Names this record in an error whose position, if any, counts from the record's start. */
  refusal(error: unknown): unknown {
    return inRecord(error, this.index, this.record(NO_BYTES));
  }

  private record(bytes: Uint8Array): FramedRecord {
    const { offset, line, column } = this;
    return line === undefined ? { bytes, offset } : { bytes, offset, line, column };
  }
}
