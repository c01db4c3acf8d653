import type { Writable } from "node:stream";
import { gunzipSync } from "node:zlib";
import { quote } from "../../errors/index.js";
import { invalidReply } from "../failures.js";

/** A compression flag and a big-endian length. */
const PREFIX_BYTES = 5;

/** Past this, a second write costs less than copying the message behind its prefix. */
const LONG_MESSAGE_BYTES = 64 * 1024;

function withPrefix(messageBytes: number, room: number): Buffer {
  const frame = Buffer.allocUnsafe(PREFIX_BYTES + room);
  frame[0] = 0;
  frame.writeUInt32BE(messageBytes, 1);
  return frame;
}

export function frameOf(message: Uint8Array, flag = 0): Buffer {
  const frame = withPrefix(message.length, message.length);
  frame[0] = flag;
  frame.set(message, PREFIX_BYTES);
  return frame;
}

/** Ends a request, after its last message if it has one. */
export function endWith(stream: Writable, message: Uint8Array | undefined): void {
  if (!message || message.length <= LONG_MESSAGE_BYTES) {
    stream.end(message && frameOf(message));
    return;
  }
  stream.cork();
  stream.write(withPrefix(message.length, 0));
  stream.end(message);
}

/** Cuts a request or a reply into its frames. */
export class FrameSplitter {
  /** The size of all the frames that have been taken. */
  takenBytes = 0;
  private frames: Buffer[] = [];
  private taken = 0;
  private partial: Buffer[] = [];
  private partialBytes = 0;
  private neededBytes = 0;

  constructor(
    protected readonly maxMessageBytes: number,
    protected readonly malformed: (problem: string, cause?: unknown) => Error,
    protected readonly tooLarge: () => Error,
  ) {}

  get waiting(): number {
    return this.frames.length - this.taken;
  }

  get midFrame(): boolean {
    return this.partialBytes > 0;
  }

  push(chunk: Buffer): void {
    if (!this.midFrame) {
      this.cut(chunk);
      return;
    }
    this.partial.push(chunk);
    this.partialBytes += chunk.length;
    if (this.partialBytes < this.neededBytes) return;
    const joined = Buffer.concat(this.partial, this.partialBytes);
    this.partial = [];
    this.partialBytes = 0;
    this.cut(joined);
  }

  takeFrame(): { readonly isCompressed: boolean; readonly payload: Buffer } {
    const frame = this.frames[this.taken++];
    this.takenBytes += frame.length;
    if (this.waiting === 0) this.discard();
    return { isCompressed: frame[0] === 1, payload: frame.subarray(PREFIX_BYTES) };
  }

  discard(): void {
    this.frames.length = 0;
    this.taken = 0;
  }

  private cut(bytes: Buffer): void {
    for (let at = 0; at < bytes.length; at += this.neededBytes) {
      const left = bytes.length - at;
      this.neededBytes = PREFIX_BYTES + (left < PREFIX_BYTES ? 0 : this.lengthAt(bytes, at));
      if (left < this.neededBytes) {
        this.partial.push(bytes.subarray(at));
        this.partialBytes = left;
        return;
      }
      this.frames.push(this.neededBytes === bytes.length ? bytes : bytes.subarray(at, at + this.neededBytes));
    }
  }

  private lengthAt(bytes: Buffer, at: number): number {
    if (bytes[at] > 1) throw this.malformed(`has a frame with the unknown flag ${bytes[at]}`);
    const length = bytes.readUInt32BE(at + 1);
    if (length > this.maxMessageBytes) throw this.tooLarge();
    return length;
  }
}

/** Cuts a reply into messages. They are inflated only when taken, so those that wait stay small. */
export class FrameReader extends FrameSplitter {
  constructor(upstream: string, maxMessageBytes: number) {
    super(
      maxMessageBytes,
      (problem, cause) => invalidReply(upstream, problem, cause),
      () => invalidReply(upstream, `has a message larger than the limit of ${maxMessageBytes} bytes`),
    );
  }

  /** `encoding` is the reply's `grpc-encoding`. */
  take(encoding: unknown = "identity"): Uint8Array {
    const { isCompressed, payload } = this.takeFrame();
    if (!isCompressed) return payload;
    if (encoding !== "gzip")
      throw this.malformed(`has a compressed message in the encoding ${quote(String(encoding))}, not gzip`);
    try {
      return gunzipSync(payload, { maxOutputLength: this.maxMessageBytes });
    } catch (error) {
      throw error instanceof RangeError
        ? this.tooLarge()
        : this.malformed("has a message that is not valid gzip", error);
    }
  }
}
