import type { IncomingHttpHeaders } from "node:http";
import type { ByteMeter } from "../../bytes/chunks.js";
import { quote } from "../../errors/index.js";
import { invalidReply } from "../failures.js";
import { FrameReader } from "./frames.js";
import { statusError } from "./status.js";

interface Read {
  resolve(message: Uint8Array | undefined): void;
  reject(error: unknown): void;
}

/** The messages and outcome of one call, and the reads that wait for them. */
export class Reply {
  /** Whether it must hold exactly one message. */
  single = false;
  over = false;
  encoding: unknown;
  private error: unknown;
  private givenBytes = 0;
  private readonly frames: FrameReader;
  private readonly reads: Read[] = [];

  constructor(
    private readonly upstream: string,
    maxMessageBytes: number,
    private readonly onFault: (error: unknown) => void,
    private readonly meter?: ByteMeter,
  ) {
    this.frames = new FrameReader(upstream, maxMessageBytes);
  }

  /** Whether messages wait for their reader. */
  get backedUp(): boolean {
    return !this.single && this.frames.waiting > 0;
  }

  read(): Promise<Uint8Array | undefined> {
    this.meter?.give(this.frames.takenBytes - this.givenBytes);
    this.givenBytes = this.frames.takenBytes;
    return new Promise((resolve, reject) => {
      this.reads.push({ resolve, reject });
      this.deliver();
    });
  }

  push(chunk: Buffer): void {
    if (this.over) return;
    try {
      this.frames.push(chunk);
    } catch (error) {
      this.onFault(error);
    }
    this.deliver();
  }

  /** What is wrong with a reply that ends with these trailers, if anything. */
  errorIn(trailers: IncomingHttpHeaders): Error | undefined {
    const status = trailers["grpc-status"];
    if (status === undefined) return invalidReply(this.upstream, "ended without a gRPC status");
    if (status === "0") {
      return this.frames.midFrame
        ? invalidReply(this.upstream, "ended in the middle of a message")
        : undefined;
    }
    return /^[1-9]\d{0,8}$/.test(String(status))
      ? statusError(Number(status), trailers)
      : invalidReply(this.upstream, `has the invalid gRPC status ${quote(String(status))}`);
  }

  /** Messages that have arrived are still delivered before the error. */
  end(error: unknown): void {
    this.over = true;
    this.error = error;
    this.deliver();
  }

  /** Makes every read fail from now on. */
  abandon(error: unknown): void {
    this.frames.discard();
    this.onFault(error);
    this.end(error);
  }

  private deliver(): void {
    const { frames, reads } = this;
    if (this.single && frames.waiting > 1) {
      this.abandon(invalidReply(this.upstream, "has several messages where one was expected"));
    }
    while (reads.length > 0 && (this.over || this.backedUp)) {
      const read = reads.shift() as Read;
      try {
        read.resolve(this.take());
      } catch (error) {
        read.reject(error);
        this.abandon(error);
      }
    }
  }

  private take(): Uint8Array | undefined {
    if (this.error && !this.backedUp) throw this.error;
    if (this.frames.waiting > 0) return this.frames.take(this.encoding);
    if (this.single) throw invalidReply(this.upstream, "has no message");
    return undefined;
  }
}
