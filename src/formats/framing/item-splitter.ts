import { NO_BYTES } from "../../bytes/buffers.js";
import { malformedAtOffset } from "../../errors/index.js";
import { type Limits, tooDeep } from "../../value/limits.js";
import type { FramedRecord, Framing, Splitter } from "./framing.js";
import { RecordBuffer } from "./record-buffer.js";

/** What the first byte of a MessagePack or CBOR item says about its extent. */
export interface Head {
  /**
   * `bytes` and `items` are followed by that many; a `prefix` belongs to the next item; `open` and
   * `chunks` (an open string, which is no level of nesting) run until a `break`.
   */
  readonly kind: "bytes" | "items" | "prefix" | "open" | "chunks" | "break" | "invalid";
  /** The size is `fixed + scale * n`, where n is the big-endian number in the next `width` bytes. */
  readonly fixed: number;
  readonly width: number;
  readonly scale: number;
}

export function head(kind: Head["kind"], fixed = 0, width = 0, scale = 1): Head {
  return { kind, fixed, width, scale };
}

/** Finds where items end without building values, and can stop after any byte. */
class ItemSplitter implements Splitter {
  private readonly record: RecordBuffer;
  private offset = 0;
  private head = head("invalid");
  private sizeBytesLeft = 0;
  private size = 0;
  private payloadLeft = 0;
  /** The items that each open container still lacks; Infinity for one that a break ends. */
  private readonly lacking: number[] = [];

  constructor(
    private readonly format: string,
    private readonly heads: readonly Head[],
    private readonly limits: Limits,
  ) {
    this.record = new RecordBuffer(limits.bodyBytes);
  }

  *push(chunk: Uint8Array): Iterable<FramedRecord> {
    for (let start = 0; start < chunk.length; ) {
      if (this.record.length === 0) this.record.begin(this.offset + start);
      const end = this.findEnd(chunk, start);
      if (end < 0) {
        this.record.hold(chunk, start, chunk.length);
        break;
      }
      yield this.record.finish(chunk, start, end);
      start = end;
    }
    this.offset += chunk.length;
  }

  end(): Iterable<FramedRecord> {
    if (this.record.length > 0) throw this.malformed(0, "the stream ends inside the record");
    return [];
  }

  private findEnd(chunk: Uint8Array, start: number): number {
    for (let at = start; at < chunk.length; ) {
      if (this.payloadLeft > 0) {
        const passed = Math.min(this.payloadLeft, chunk.length - at);
        at += passed;
        this.payloadLeft -= passed;
        if (this.payloadLeft === 0 && this.completeItem()) return at;
        continue;
      }
      const byte = chunk[at++];
      if (this.sizeBytesLeft > 0) {
        this.size = this.size * 256 + byte;
        this.sizeBytesLeft--;
      } else {
        this.head = this.heads[byte];
        this.size = 0;
        this.sizeBytesLeft = this.head.width;
      }
      if (this.sizeBytesLeft === 0 && this.applyHead(byte, at - start) && this.completeItem()) return at;
    }
    return -1;
  }

  /** True if the head ends an item. `read` counts the record's bytes in this chunk so far. */
  private applyHead(byte: number, read: number): boolean {
    const { kind, fixed, scale } = this.head;
    if (kind === "bytes" || kind === "items") {
      const size = fixed + scale * this.size;
      if (size === 0) return true;
      this.record.expect(read + size);
      if (kind === "bytes") this.payloadLeft = size;
      else this.enter(size, this.limits.depth);
    } else if (kind === "open" || kind === "chunks") {
      this.enter(Number.POSITIVE_INFINITY, this.limits.depth + (kind === "chunks" ? 1 : 0));
    } else if (kind === "break") {
      if (this.lacking.pop() === Number.POSITIVE_INFINITY) return true;
      throw this.malformed(read - 1, "a break stands where a value belongs");
    } else if (kind === "invalid") {
      throw this.malformed(read - 1, `no value starts with the byte 0x${byte.toString(16)}`);
    }
    return false;
  }

  private enter(items: number, maxDepth: number): void {
    if (this.lacking.push(items) > maxDepth) throw this.record.refusal(tooDeep(this.limits));
  }

  /** Closes each container that this item fills. True if that ends the record. */
  private completeItem(): boolean {
    const { lacking } = this;
    while (lacking.length > 0) {
      if (--lacking[lacking.length - 1] > 0) return false;
      lacking.pop();
    }
    return true;
  }

  private malformed(pastHeld: number, cause: string): unknown {
    return this.record.refusal(malformedAtOffset(this.format, this.record.length + pastHeld, cause));
  }
}

/** Items that mark their own ends, with nothing between them. */
export function itemSequence(format: string, headOf: (byte: number) => Head): Framing {
  const heads = Array.from({ length: 256 }, (_, byte) => headOf(byte));
  return {
    split: ({ limits }) => new ItemSplitter(format, heads, limits),
    frame: (record) => record,
    close: () => NO_BYTES,
  };
}
