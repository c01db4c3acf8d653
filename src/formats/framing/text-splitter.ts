import { TextStream } from "../../bytes/text-stream.js";
import { malformedAtLine } from "../../errors/index.js";
import type { CodecContext } from "../codec.js";
import type { FramedRecord, Splitter } from "./framing.js";
import { RecordBuffer } from "./record-buffer.js";

export function isJsonSpace(byte: number): boolean {
  return byte === 0x20 || byte === 0x0a || byte === 0x0d || byte === 0x09;
}

/** Turns any charset into UTF-8 for a subclass to cut into JSON texts. */
export abstract class JsonTextSplitter implements Splitter {
  protected readonly record: RecordBuffer;
  /** The offset of the chunk being cut. */
  protected offset = 0;
  private readonly text: TextStream;

  constructor({ limits, charset }: CodecContext) {
    this.record = new RecordBuffer(limits.bodyBytes);
    this.text = new TextStream(charset);
  }

  push(chunk: Uint8Array): Iterable<FramedRecord> {
    return this.cutAll(this.text.push(chunk));
  }

  *end(): Iterable<FramedRecord> {
    yield* this.cutAll(this.text.end());
    yield* this.cutLast();
  }

  protected abstract cut(chunk: Buffer): Iterable<FramedRecord>;
  protected abstract cutLast(): Iterable<FramedRecord>;

  protected finish(chunk: Uint8Array, start: number, end: number): FramedRecord {
    const record = this.record.finish(chunk, start, end);
    const { bytes, line = 1, column = 1 } = record;
    // The codec would take this for a BOM, and read the record as UTF-16.
    if (bytes[0] >= 0xfe) {
      throw malformedAtLine("JSON", line, column, "the record is not in the encoding of the stream");
    }
    return record;
  }

  private *cutAll(chunks: Iterable<Buffer>): Iterable<FramedRecord> {
    for (const chunk of chunks) {
      yield* this.cut(chunk);
      this.offset += chunk.length;
    }
  }
}
