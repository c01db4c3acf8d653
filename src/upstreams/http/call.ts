import type { IncomingHttpHeaders } from "node:http";
import { Readable } from "node:stream";
import type { Dispatcher } from "undici";
import type { ByteMeter } from "../../bytes/chunks.js";
import { PolywireError } from "../../errors/index.js";
import { maxHeaderSize } from "../../util/node-http.js";
import type { Member, Picker } from "../balancer.js";
import { clientClosed, hungUp, invalidReply, timedOut, unreachable } from "../failures.js";
import type { ConnectionPool } from "./pool.js";

export interface HttpRequest {
  readonly method: string;
  /** Path and query, sent as they are. */
  readonly target: string;
  readonly headers: IncomingHttpHeaders;
  readonly body?: Uint8Array | Readable;
  /** Overrides the client's time limit. */
  readonly timeoutMs?: number;
  /** Grows as the bytes of both bodies pass. */
  readonly counts?: { bytesToService: number; bytesFromService: number };
  /** Called with the headers of each 103 Early Hints. */
  readonly onEarlyHints?: (headers: IncomingHttpHeaders) => void;
}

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
/** RFC 9110, section 9.2.2. */
const IDEMPOTENT = new Set(["GET", "HEAD", "OPTIONS", "TRACE", "PUT", "DELETE"]);
const HANG_UP_CODES = new Set(["UND_ERR_SOCKET", "ECONNRESET", "EPIPE"]);
/** A request that itself makes the service hang up must not use up the whole pool. */
const MAX_RESENDS = 2;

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
  private member: Member<ConnectionPool>;
  private unreached: Member<ConnectionPool>[] | undefined;
  private resends = 0;
  /** Whether any of this attempt may have reached the service. */
  private sent = false;
  /** Whether any byte of a reply has come. */
  private heard = false;
  private answered = false;
  private outcome?: Error | "complete";
  private sink?: BodySink;
  /** What arrived in the same read as the head, before the caller chose a sink. */
  private early: Buffer[] = [];

  constructor(
    private readonly upstream: string,
    private readonly timeoutMs: number,
    private readonly balancer: Picker<ConnectionPool>,
    private readonly request: HttpRequest,
  ) {
    this.head = new Promise((resolve, reject) => {
      this.resolveHead = resolve;
      this.rejectHead = reject;
    });
    this.startClock(timeoutMs);
    if (request.body instanceof Readable) this.watchUpload(request.body);
    this.member = balancer.pick();
    this.attempt();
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
      // Each download whose client has stopped reading holds this much, and one chunk more.
      highWaterMark: 16 * 1024,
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
    if (this.sent) this.cancel(hungUp(this.upstream, undefined));
    if (this.outcome instanceof Error) {
      controller.abort(this.outcome);
      return;
    }
    this.sent = true;
    this.countBody();
    if (this.uploadDueAt === undefined) return;
    clearTimeout(this.deadline);
    this.leftMs = Math.max(1, this.uploadDueAt - performance.now());
  }

  onResponseStarted(): void {
    this.heard = true;
  }

  onResponseStart(_controller: unknown, status: number, headers: IncomingHttpHeaders): void {
    if (status === 103 && this.earlyHints++ < MAX_EARLY_HINTS) this.request.onEarlyHints?.(headers);
    if (status < 200) return;
    this.answered = true;
    this.member.answered();
    this.resolveHead({ status, headers });
    // These end with their headers, though undici would miss the body that a Content-Length describes.
    if (status === 204 || status === 304) this.onResponseEnd();
  }

  onResponseData(_controller: unknown, chunk: Buffer): void {
    this.pauseTimer?.refresh();
    if (this.request.counts) this.request.counts.bytesFromService += chunk.length;
    if (this.sink) this.sink.data(chunk);
    else this.early.push(chunk);
  }

  onResponseEnd(): void {
    if (this.outcome) return;
    this.settle("complete");
    this.sink?.end();
  }

  onResponseError(_controller: unknown, error: Error): void {
    const again = this.recover(error);
    if (this.outcome) return;
    if (again) {
      this.controller = undefined;
      // undici is still clearing up the connection that failed.
      queueMicrotask(() => this.outcome || this.attempt());
      return;
    }
    if (!(error instanceof PolywireError)) this.blameAddress();
    this.fail(this.explain(error));
  }

  private countBody(): void {
    const { body, counts } = this.request;
    if (!body || !counts) return;
    if (body instanceof Uint8Array) counts.bytesToService += body.length;
    // Unlike `on`, this does not start the flow before undici listens.
    else
      body.prependListener("data", (chunk: Uint8Array) => {
        counts.bytesToService += chunk.length;
      });
  }

  private attempt(): void {
    const { method, target, headers, body } = this.request;
    const pool = this.member.link;
    const path = pool.address.basePath + target;
    pool.dispatch({ method, path, headers, body, headersTimeout: this.timeoutMs }, this);
  }

  /** Takes note of a failed attempt, and returns whether another is safe and has somewhere to go. */
  private recover(error: Error): boolean {
    const { member } = this;
    if (!this.sent && member.link.failedToConnect.has(error)) {
      member.eject();
      this.unreached = [...(this.unreached ?? []), member];
    } else if (this.mayResend(error)) this.resends++;
    else return false;
    const next = this.balancer.pick(this.unreached);
    if (!next) return false;
    this.member = next;
    this.sent = false;
    return true;
  }

  private hungUp({ code = "" }: NodeJS.ErrnoException): boolean {
    return this.sent && !this.heard && HANG_UP_CODES.has(code);
  }

  private mayResend(error: Error): boolean {
    const { method, body } = this.request;
    const stale = this.hungUp(error) && this.member.link.brokeAfterUse.has(error);
    return stale && IDEMPOTENT.has(method) && !(body instanceof Readable) && this.resends < MAX_RESENDS;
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
    body.on("error", (error) => this.sent || this.cancel(this.explain(error)));
  }

  private blameAddress(): void {
    if (this.sent && !this.answered) this.member.failed();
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
    const { upstream } = this;
    // The request's own body was refused while it was being sent.
    if (error instanceof PolywireError) return error;
    if (error.code === "UND_ERR_DESTROYED") return clientClosed(upstream);
    if (error.code === "UND_ERR_HEADERS_TIMEOUT") return timedOut(upstream, this.timeoutMs);
    if (error.code === "UND_ERR_HEADERS_OVERFLOW")
      return invalidReply(upstream, `has headers larger than the limit of ${maxHeaderSize} bytes`, error);
    if (this.answered) return invalidReply(upstream, "was cut short", error);
    if (error.name === "HTTPParserError") return invalidReply(upstream, "is not valid HTTP", error);
    if (this.heard) return invalidReply(upstream, "ended before it had a final status and headers", error);
    if (!this.hungUp(error)) return unreachable(upstream, error);
    const { address, brokeAfterUse } = this.member.link;
    if (!address.origin.startsWith("https:") || brokeAfterUse.has(error)) return hungUp(upstream, error);
    // In TLS 1.3 a client's certificate is checked after its handshake, and some servers send no alert.
    const hint =
      "it hung up after the TLS handshake, perhaps because it wants a client certificate that it trusts";
    return unreachable(upstream, error, hint);
  }
}
