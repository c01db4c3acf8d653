import type { IncomingHttpHeaders } from "node:http";
import { Readable } from "node:stream";
import type { Dispatcher } from "undici";
import type { ByteMeter } from "../../bytes/chunks.js";
import { PolywireError } from "../../errors/index.js";
import { maxHeaderSize } from "../../util/node-http.js";
import { clientClosed, hungUp, invalidReply, timedOut, unreachable } from "../failures.js";
import type { Delivery } from "./delivery.js";

interface ReplyHead {
  readonly status: number;
  readonly headers: IncomingHttpHeaders;
}

interface BodySink {
  data(chunk: Buffer): void;
  end(): void;
  fail(error: Error): void;
}

const MAX_EARLY_HINTS = 8;

/** One request in flight. Await `head`, then take the body with either `collect` or `stream`. */
export class HttpCall implements Dispatcher.DispatchHandler {
  readonly head: Promise<ReplyHead>;
  private resolveHead!: (head: ReplyHead) => void;
  private rejectHead!: (error: Error) => void;
  private controller?: Dispatcher.DispatchController;
  private deadline?: NodeJS.Timeout;
  /** What is left of the time limit while an upload has stopped the clock. */
  private leftMs = 0;
  private uploadDueAt: number | undefined;
  private pauseTimer?: NodeJS.Timeout;
  private earlyHints = 0;
  private answered = false;
  private outcome?: Error | "complete";
  private sink?: BodySink;
  /** What arrived in the same read as the head, before the caller chose a sink. */
  private early: Buffer[] = [];

  constructor(
    private readonly upstream: string,
    private readonly timeoutMs: number,
    private readonly delivery: Delivery,
  ) {
    this.head = new Promise((resolve, reject) => {
      this.resolveHead = resolve;
      this.rejectHead = reject;
    });
    this.startClock(timeoutMs);
    const { body } = delivery.request;
    if (body instanceof Readable) this.watchUpload(body);
    delivery.attempt(this);
  }

  cancel(reason: Error): void {
    if (this.outcome) return;
    this.fail(reason);
    this.controller?.abort(reason);
  }

  collect(limitBytes: number, meter?: ByteMeter): Promise<Buffer> {
    if (this.leftMs > 0) this.limitPauses(this.timeoutMs);
    return new Promise((resolve, reject) => {
      const chunks: Buffer[] = [];
      let size = 0;
      this.attach({
        data: (chunk) => {
          size += chunk.length;
          if (size <= limitBytes) {
            chunks.push(chunk);
            return this.pauseUntil(meter?.take(chunk.length));
          }
          const error = invalidReply(this.upstream, `is larger than the limit of ${limitBytes} bytes`);
          reject(error);
          this.cancel(error);
        },
        end: () => resolve(chunks.length === 1 ? chunks[0] : Buffer.concat(chunks.splice(0), size)),
        fail: reject,
      });
    });
  }

  /** From here on, a time limit applies to each pause in the body and not to the whole. It is at least `pauseMs`. */
  stream(pauseMs = 0): Readable {
    clearTimeout(this.deadline);
    this.limitPauses(Math.max(pauseMs, this.timeoutMs));
    const body = new Readable({
      read: () => this.resume(),
      destroy: (error, done) => {
        this.cancel(error ?? new Error("The reader left"));
        done(error);
      },
    });
    // The reader meets the error when it reads, which may be after it is emitted.
    body.on("error", () => {});
    this.attach({
      data: (chunk) => {
        if (!body.push(chunk) && !this.outcome) this.controller?.pause();
      },
      end: () => body.push(null),
      fail: (error) => body.destroy(error),
    });
    return body;
  }

  onRequestStart(controller: Dispatcher.DispatchController): void {
    this.controller = controller;
    // undici queues a running request again after some faults that it deems harmless.
    if (this.delivery.sent) this.cancel(hungUp(this.upstream, undefined));
    if (this.outcome instanceof Error) {
      controller.abort(this.outcome);
      return;
    }
    this.delivery.sent = true;
    if (this.uploadDueAt === undefined) return;
    clearTimeout(this.deadline);
    this.leftMs = Math.max(1, this.uploadDueAt - performance.now());
  }

  onResponseStarted(): void {
    this.delivery.heard = true;
  }

  onResponseStart(_controller: unknown, status: number, headers: IncomingHttpHeaders): void {
    if (status === 103 && this.earlyHints++ < MAX_EARLY_HINTS) this.delivery.request.onEarlyHints?.(headers);
    if (status < 200) return;
    this.answered = true;
    this.delivery.member.answered();
    this.resolveHead({ status, headers });
    // These end with their headers, though undici would miss the body that a Content-Length describes.
    if (status === 204 || status === 304) this.onResponseEnd();
  }

  onResponseData(_controller: unknown, chunk: Buffer): void {
    this.pauseTimer?.refresh();
    if (this.sink) this.sink.data(chunk);
    else this.early.push(chunk);
  }

  onResponseEnd(): void {
    if (this.outcome) return;
    this.settle("complete");
    this.sink?.end();
  }

  onResponseError(_controller: unknown, error: Error): void {
    const again = this.delivery.recover(error);
    if (this.outcome) return;
    if (again) {
      this.controller = undefined;
      // undici is still clearing up the connection that failed.
      queueMicrotask(() => this.outcome || this.delivery.attempt(this));
      return;
    }
    if (!(error instanceof PolywireError)) this.blameAddress();
    this.fail(this.explain(error));
  }

  private startClock(ms: number): void {
    this.deadline = setTimeout(() => {
      this.blameAddress();
      this.cancel(timedOut(this.upstream, this.timeoutMs));
    }, ms);
  }

  private limitPauses(ms: number): void {
    if (this.outcome) return;
    this.pauseTimer = setTimeout(() => {
      // While we hold the service back, its silence is not its own.
      if (this.controller?.paused) this.pauseTimer?.refresh();
      else this.cancel(timedOut(this.upstream, ms));
    }, ms);
  }

  private resume(): void {
    if (this.outcome || !this.controller?.paused) return;
    this.pauseTimer?.refresh();
    this.controller.resume();
  }

  /** The clock stops while the body flows, so a slow upload is not held against the service. */
  private watchUpload(body: Readable): void {
    this.uploadDueAt = performance.now() + this.timeoutMs;
    body.once("end", () => {
      this.uploadDueAt = undefined;
      if (this.leftMs > 0 && !this.outcome && !this.sink) this.startClock(this.leftMs);
    });
    // undici does not listen to a body that waits for a connection.
    body.on("error", (error) => this.delivery.sent || this.cancel(this.explain(error)));
  }

  private blameAddress(): void {
    if (this.delivery.sent && !this.answered) this.delivery.member.failed();
  }

  private pauseUntil(turn: Promise<void> | undefined): void {
    if (!turn) return;
    if (!this.outcome) this.controller?.pause();
    turn.then(
      () => this.resume(),
      (error: Error) => this.cancel(error),
    );
  }

  private attach(sink: BodySink): void {
    const { outcome } = this;
    this.sink = sink;
    for (const chunk of this.early) sink.data(chunk);
    this.early = [];
    if (outcome === "complete") sink.end();
    else if (outcome) sink.fail(outcome);
  }

  private settle(outcome: Error | "complete"): void {
    clearTimeout(this.deadline);
    clearTimeout(this.pauseTimer);
    this.outcome = outcome;
  }

  private fail(error: Error): void {
    this.settle(error);
    this.rejectHead(error);
    this.sink?.fail(error);
  }

  private explain(error: NodeJS.ErrnoException): Error {
    const { upstream, delivery } = this;
    // The request's own body was refused while it was being sent.
    if (error instanceof PolywireError) return error;
    if (error.code === "UND_ERR_DESTROYED") return clientClosed(upstream);
    if (error.code === "UND_ERR_HEADERS_TIMEOUT") return timedOut(upstream, this.timeoutMs);
    if (error.code === "UND_ERR_HEADERS_OVERFLOW")
      return invalidReply(upstream, `has headers larger than the limit of ${maxHeaderSize} bytes`, error);
    if (this.answered) return invalidReply(upstream, "was cut short", error);
    if (error.name === "HTTPParserError") return invalidReply(upstream, "is not valid HTTP", error);
    if (delivery.heard)
      return invalidReply(upstream, "ended before it had a final status and headers", error);
    const hint = delivery.hint(error);
    return delivery.hungUp(error) && !hint ? hungUp(upstream, error) : unreachable(upstream, error, hint);
  }
}
