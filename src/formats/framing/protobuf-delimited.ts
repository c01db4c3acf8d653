import { malformedAtOffset } from "../../value/errors.js";
import { type FramedRecord, type Framing, NO_BYTES, type Splitter } from "./framing.js";
import { RecordBuffer } from "./record-buffer.js";

const MAX_VARINT_BYTES = 10;

class DelimitedSplitter implements Splitter {
  private offset = 0;
  private prefixBytes = 0;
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
        this.prefixBytes = 0;
        this.size = 0;
        yield this.record.finish(chunk, at, end);
      }
      at = end;
    }
    this.offset += chunk.length;
  }

  end(): Iterable<FramedRecord> {
    if (this.prefixBytes === 0) return [];
    if (!this.inMessage) throw this.malformed(this.prefixBytes, "the stream ends inside a length");
    const { length } = this.record;
    throw this.malformed(length, `the stream ends after ${length} of the message's ${this.size} bytes`);
  }

  private readPrefix(byte: number, offset: number): void {
    if (this.prefixBytes === 0) this.record.begin(offset);
    this.size += (byte & 0x7f) * 128 ** this.prefixBytes++;
    if (byte < 0x80) {
      // The record starts after its length, so that offsets within the message add up.
      this.record.begin(offset + 1);
      this.record.expect(this.size);
      this.inMessage = true;
    } else if (this.prefixBytes === MAX_VARINT_BYTES) {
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
    const prefix: number[] = [];
    let rest = record.length;
    for (; rest > 0x7f; rest >>>= 7) prefix.push((rest & 0x7f) | 0x80);
    prefix.push(rest);
    const framed = Buffer.allocUnsafe(prefix.length + record.length);
    framed.set(prefix);
    framed.set(record, prefix.length);
    return framed;
  },
  close: () => NO_BYTES,
};
