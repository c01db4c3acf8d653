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

export function frameOf(message: Uint8Array): Buffer {
  const frame = withPrefix(message.length, message.length);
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

/** Cuts a reply into messages. They are inflated only when taken, so those that wait stay small. */
export class FrameReader {
  private frames: Buffer[] = [];
  private taken = 0;
  private partial: Buffer[] = [];
  private partialBytes = 0;
  private neededBytes = 0;

  constructor(
    private readonly upstream: string,
    private readonly maxMessageBytes: number,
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

  /** `encoding` is the reply's `grpc-encoding`. */
  take(encoding: unknown): Uint8Array {
    const frame = this.frames[this.taken++];
    if (this.waiting === 0) this.discard();
    const payload = frame.subarray(PREFIX_BYTES);
    return frame[0] === 0 ? payload : this.inflate(payload, String(encoding ?? "identity"));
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
    if (bytes[at] > 1) throw invalidReply(this.upstream, `has a frame with the unknown flag ${bytes[at]}`);
    const length = bytes.readUInt32BE(at + 1);
    if (length > this.maxMessageBytes) throw this.tooLarge();
    return length;
  }

  private inflate(payload: Buffer, encoding: string): Uint8Array {
    if (encoding !== "gzip") {
      throw invalidReply(
        this.upstream,
        `has a compressed message in the encoding ${quote(encoding)}, not gzip`,
      );
    }
    try {
      return gunzipSync(payload, { maxOutputLength: this.maxMessageBytes });
    } catch (error) {
      if (error instanceof RangeError) throw this.tooLarge();
      throw invalidReply(this.upstream, "has a message that is not valid gzip", error);
    }
  }

  private tooLarge(): Error {
    return invalidReply(
      this.upstream,
      `has a message larger than the limit of ${this.maxMessageBytes} bytes`,
    );
  }
}
