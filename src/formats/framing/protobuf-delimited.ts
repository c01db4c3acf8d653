import { NO_BYTES } from "../../bytes/buffers.js";
import { isLastVarintByte, MAX_VARINT_BYTES, varintOf, writeVarint } from "../../bytes/varint.js";
import { malformedAtOffset } from "../../errors/index.js";
import type { FramedRecord, Framing, Splitter } from "./framing.js";
import { RecordBuffer } from "./record-buffer.js";

class DelimitedSplitter implements Splitter {
  private offset = 0;
  /** The bytes of the current message's length. */
  private prefix: number[] = [];
  private size = 0;
  private inMessage = false;

  constructor(private readonly record: RecordBuffer) {}

  *push(chunk: Uint8Array): Iterable<FramedRecord> {
    for (let at = 0; at < chunk.length; ) {
      if (!this.inMessage) this.readPrefix(chunk[at], this.offset + at++);
      if (!this.inMessage) continue;
      const end = at + this.size - this.record.length;
      if (end > chunk.length) this.record.hold(chunk, at, chunk.length);
      else {
        this.inMessage = false;
        this.prefix = [];
        this.size = 0;
        yield this.record.finish(chunk, at, end);
      }
      at = end;
    }
    this.offset += chunk.length;
  }

  end(): Iterable<FramedRecord> {
    if (this.prefix.length === 0) return [];
    if (!this.inMessage) throw this.malformed(this.prefix.length, "the stream ends inside a length");
    const { length } = this.record;
    throw this.malformed(length, `the stream ends after ${length} of the message's ${this.size} bytes`);
  }

  private readPrefix(byte: number, offset: number): void {
    if (this.prefix.push(byte) === 1) this.record.begin(offset);
    if (isLastVarintByte(byte)) {
      this.size = varintOf(this.prefix);
      // The record starts after its length, so that offsets within the message add up.
      this.record.begin(offset + 1);
      this.record.expect(this.size);
      this.inMessage = true;
    } else if (this.prefix.length === MAX_VARINT_BYTES) {
      throw this.malformed(0, `a length takes at most ${MAX_VARINT_BYTES} bytes`);
    }
  }

  private malformed(offset: number, cause: string): unknown {
    return this.record.refusal(malformedAtOffset("protobuf", offset, cause));
  }
}

/** Each message follows its length as a varint, as `writeDelimitedTo` writes them. */
export const protobufDelimited: Framing = {
  split: ({ limits }) => new DelimitedSplitter(new RecordBuffer(limits.bodyBytes)),
  frame(record) {
    const framed = Buffer.allocUnsafe(MAX_VARINT_BYTES + record.length);
    const start = writeVarint(framed, 0, record.length);
    framed.set(record, start);
    return framed.subarray(0, start + record.length);
  },
  close: () => NO_BYTES,
};
