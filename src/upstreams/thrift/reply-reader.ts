/** Gathers one reply from a connection's chunks. */
import { ByteSink } from "../../bytes/byte-sink.js";
import { ByteCursor } from "../../bytes/cursor.js";
import { CorruptData } from "../../errors/index.js";
import type { MessageHeader, Protocol } from "../../formats/thrift/protocol.js";
import { Skipper } from "../../formats/thrift/skipper.js";
import type { Limits } from "../../value/limits.js";

export const FRAME_PREFIX_BYTES = 4;

export interface ThriftMessage extends MessageHeader {
  /** The struct that follows the header. */
  readonly body: Buffer;
}

/** With no frame, only the message's own structure shows where it ends. */
export class ReplyReader {
  private readonly received = new ByteSink();
  private readonly skipper: Skipper;
  private header?: MessageHeader;
  private bodyStart = 0;
  /** Nothing can be read before this many bytes have come. */
  private neededBytes = 0;

  constructor(
    private readonly protocol: Protocol,
    private readonly isFramed: boolean,
    private readonly limits: Limits,
  ) {
    this.skipper = new Skipper("struct", limits);
  }

  /** Undefined until the message is whole. It throws `CorruptData`, or a `PolywireError` for a limit. */
  push(chunk: Buffer): ThriftMessage | undefined {
    this.received.append(chunk);
    const bytes = this.received.finish();
    if (bytes.length < this.neededBytes) return undefined;
    const cursor = new ByteCursor(bytes);
    const message = this.isFramed ? this.readFrame(cursor) : this.readUnframed(cursor);
    this.neededBytes = cursor.at;
    if (cursor.at > this.limits.bodyBytes)
      throw new CorruptData(`it is larger than the limit of ${this.limits.bodyBytes} bytes`);
    if (message && cursor.at < bytes.length) throw new CorruptData("bytes follow the end of the message");
    return message;
  }

  private readFrame(cursor: ByteCursor): ThriftMessage | undefined {
    const { bytes } = cursor;
    cursor.at = FRAME_PREFIX_BYTES + (bytes.length < FRAME_PREFIX_BYTES ? 0 : bytes.readUInt32BE(0));
    if (cursor.at > bytes.length) return undefined;
    const frame = new ByteCursor(bytes.subarray(0, cursor.at), FRAME_PREFIX_BYTES);
    const header = whileWhole(frame, () => this.protocol.reader(frame).message());
    if (!header) throw new CorruptData("its frame ends within the message's header");
    return { ...header, body: frame.rest() };
  }

  private readUnframed(cursor: ByteCursor): ThriftMessage | undefined {
    const reader = this.protocol.reader(cursor);
    return whileWhole(cursor, () => {
      if (this.header) cursor.at = this.skipper.offset;
      else {
        this.header = reader.message();
        this.bodyStart = cursor.at;
      }
      this.skipper.run(reader);
      return { ...this.header, body: cursor.bytes.subarray(this.bodyStart, cursor.at) };
    });
  }
}

/** Undefined if `read` runs past the end of the bytes. */
function whileWhole<Result>(cursor: ByteCursor, read: () => Result): Result | undefined {
  try {
    return read();
  } catch (error) {
    if (cursor.at > cursor.bytes.length) return undefined;
    throw error;
  }
}
