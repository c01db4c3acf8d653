import type { IncomingHttpHeaders, OutgoingHttpHeaders } from "node:http";
import { type ClientHttp2Stream, constants } from "node:http2";
import type { ByteMeter } from "../../bytes/chunks.js";
import { messageOf, PolywireError, quote } from "../../errors/index.js";
import { MAX_TIMER_MS } from "../../util/wait.js";
import type { Member, Picker } from "../balancer.js";
import { invalidReply, timedOut, unreachable } from "../failures.js";
import type { Connection } from "./connection.js";
import type { Endpoint, PendingCall } from "./endpoint.js";
import { endWith, frameOf } from "./frames.js";
import { Reply } from "./reply.js";
import { formatGrpcTimeout, httpStatusError, resetError } from "./status.js";

const NOT_YET: IncomingHttpHeaders = Object.freeze({});
const GRPC_CONTENT_TYPE = /^application\/grpc(?:$|[+;])/i;
const NOW = Promise.resolve();

export interface CallTarget {
  readonly name: string;
  readonly balancer: Picker<Endpoint>;
  /** A timeout shorter than this does not count against the address. */
  readonly allowedMs: number;
  readonly maxMessageBytes: number;
}

/** A stream's faults are handled when it closes. */
function ignore(): void {}

/** One gRPC call of any kind. It starts one tick after its first use, when its kind is known. */
export class GrpcCall implements PendingCall {
  headers = NOT_YET;
  trailers = NOT_YET;
  long = false;
  private readonly reply: Reply;
  private readonly timer: NodeJS.Timeout | undefined;
  private readonly deadline: number | undefined;
  private stream: ClientHttp2Stream | undefined;
  private connection: Connection | undefined;
  private member: Member<Endpoint> | undefined;
  private unreached: Member<Endpoint>[] | undefined;
  private started = false;
  private ended = false;
  private streamed = false;
  private resent = false;
  private awaitsRoom = false;
  /** Written before there was a stream. */
  private unsent: Buffer[] | undefined;
  /** Given to `end`, and kept until the reply begins in case it must be sent again. */
  private lastMessage: Uint8Array | undefined;
  private drained: Promise<void> | undefined;
  private resolveDrained: (() => void) | undefined;
  private onHeaders: (() => void) | undefined;

  constructor(
    private readonly target: CallTarget,
    private readonly requestHeaders: OutgoingHttpHeaders,
    private readonly timeoutMs: number | undefined,
    private readonly meter?: ByteMeter,
  ) {
    this.reply = new Reply(target.name, target.maxMessageBytes, (error) => this.finish(error), meter);
    if (timeoutMs === undefined) return;
    const delayMs = Math.min(timeoutMs, MAX_TIMER_MS);
    this.deadline = performance.now() + delayMs;
    this.timer = setTimeout(() => this.onTimeout(timeoutMs), delayMs);
  }

  /** Whether the outcome is known. Messages may still wait to be read. */
  get finished(): boolean {
    return this.reply.over;
  }

  /** Returns a promise only when the caller should wait before writing more. It never rejects. */
  write(message: Uint8Array): Promise<void> | undefined {
    if (this.finished || this.ended) return undefined;
    this.streamed = true;
    this.start();
    if (!this.stream) {
      this.unsent ??= [];
      this.unsent.push(frameOf(message));
    } else if (!this.stream.writableEnded && this.stream.write(frameOf(message))) return undefined;
    this.drained ??= new Promise((resolve) => {
      this.resolveDrained = resolve;
    });
    return this.drained;
  }

  end(message?: Uint8Array): void {
    if (this.finished || this.ended) return;
    this.ended = true;
    this.lastMessage = message;
    if (this.stream) endWith(this.stream, message);
    else this.start();
  }

  cancel(reason: Error): void {
    this.reply.abandon(reason);
  }

  /** The next message, or undefined once the call has ended with OK. */
  next(): Promise<Uint8Array | undefined> {
    this.start();
    const message = this.reply.read();
    this.readOn();
    return message;
  }

  /** The only message of a call that ends with OK. */
  single(): Promise<Uint8Array> {
    this.reply.single = true;
    return this.next() as Promise<Uint8Array>;
  }

  /** Resolves once the service has sent its headers. It never does for a call that fails first. */
  headersArrived(): Promise<void> {
    return this.headers !== NOT_YET
      ? NOW
      : new Promise((resolve) => {
          this.onHeaders = resolve;
        });
  }

  startOn(connection: Connection): void {
    if (this.deadline !== undefined) {
      this.requestHeaders["grpc-timeout"] = formatGrpcTimeout(this.deadline - performance.now());
    }
    let stream: ClientHttp2Stream;
    try {
      stream = connection.open(this.requestHeaders, this.long);
    } catch (error) {
      const detail = `The headers cannot be sent as gRPC metadata: ${messageOf(error)}`;
      this.finish(error instanceof PolywireError ? error : new PolywireError("bad_request", detail));
      return;
    }
    this.stream = stream;
    this.connection = connection;
    stream.on("error", ignore);
    stream.on("response", (headers, flags) => this.onResponse(stream, headers, flags));
    stream.on("close", () => {
      this.onClose(stream, connection);
      // A closed stream stays reachable until a full collection, and its listeners would keep the call with it.
      stream.removeAllListeners().on("error", ignore);
    });
    if (this.unsent) for (const frame of this.unsent.splice(0)) stream.write(frame);
    if (this.ended) endWith(stream, this.lastMessage);
    else stream.on("drain", () => this.releaseWriter());
    if (!stream.writableNeedDrain) this.releaseWriter();
  }

  refuse(cause: Error): void {
    if (cause instanceof PolywireError) {
      this.finish(cause);
      return;
    }
    const member = this.member as Member<Endpoint>;
    member.eject();
    this.unreached = [...(this.unreached ?? []), member];
    if (!this.enqueue()) this.finish(unreachable(this.target.name, cause));
  }

  /** Returns whether there was an address left to try. */
  private enqueue(): boolean {
    const member = this.target.balancer.pick(this.unreached);
    this.member = member;
    member?.link.enqueue(this);
    return member !== undefined;
  }

  private onTimeout(timeoutMs: number): void {
    if (this.headers === NOT_YET && !this.long && timeoutMs >= this.target.allowedMs) this.member?.failed();
    if (this.headers === NOT_YET) this.connection?.keepalive.callTimedOut();
    this.finish(timedOut(this.target.name, timeoutMs));
  }

  private start(): void {
    if (this.started) return;
    this.started = true;
    // Cheaper than queueMicrotask, which makes an async resource.
    void NOW.then(() => {
      this.long = this.streamed || !this.ended || !this.reply.single;
      if (!this.finished) this.enqueue();
    });
  }

  private onResponse(stream: ClientHttp2Stream, headers: IncomingHttpHeaders, flags: number): void {
    this.connection?.keepalive.heard();
    if (this.finished) return;
    this.member?.answered();
    if (this.ended) this.lastMessage = undefined;
    const type = headers["content-type"] ?? "";
    const status = Number(headers[":status"]);
    const last = (flags & constants.NGHTTP2_FLAG_END_STREAM) !== 0;
    const isGrpc = status === 200 && GRPC_CONTENT_TYPE.test(type);
    if (headers["grpc-status"] !== undefined && (last || (!isGrpc && headers["grpc-status"] !== "0"))) {
      this.onTrailers(stream, headers);
      return;
    }
    this.headers = headers;
    if (!isGrpc) {
      const { name } = this.target;
      const problem = `is not gRPC: it has the HTTP status 200 and the content type ${quote(type)}`;
      this.finish(status === 200 ? invalidReply(name, problem) : httpStatusError(name, status));
      return;
    }
    this.onHeaders?.();
    this.reply.encoding = headers["grpc-encoding"];
    stream.on("data", (chunk: Buffer) => {
      this.connection?.keepalive.heard();
      this.receive(chunk);
      if ((this.reply.backedUp || this.awaitsRoom) && !this.finished) stream.pause();
    });
    stream.on("trailers", (trailers) => this.onTrailers(stream, trailers));
    stream.on("end", () => {
      if (!stream.rstCode && !stream.destroyed) this.onTrailers(stream, NOT_YET);
    });
  }

  private receive(chunk: Buffer): void {
    const room = this.finished ? undefined : this.meter?.take(chunk.length);
    this.reply.push(chunk);
    if (!room) return;
    this.awaitsRoom = true;
    room.then(
      () => {
        this.awaitsRoom = false;
        this.readOn();
      },
      (error: unknown) => this.finish(error),
    );
  }

  private readOn(): void {
    if (this.headers !== NOT_YET && !this.reply.backedUp && !this.awaitsRoom) this.stream?.resume();
  }

  private onTrailers(stream: ClientHttp2Stream, trailers: IncomingHttpHeaders): void {
    if (this.finished) return;
    this.trailers = trailers;
    this.takeBuffered(stream);
    // A stream that both sides have ended closes by itself, and servers count resets against a client.
    this.finish(this.reply.errorIn(trailers), trailers !== NOT_YET && stream.writableFinished);
  }

  private onClose(stream: ClientHttp2Stream, connection: Connection): void {
    connection.release(this.long);
    if (this.finished) return;
    this.stream = undefined;
    const resendable = this.ended && !this.streamed && !this.resent && this.headers === NOT_YET;
    if (resendable && connection.neverProcessed(stream)) {
      this.resent = true;
      this.enqueue();
      return;
    }
    this.takeBuffered(stream);
    if (this.headers === NOT_YET) this.member?.failed();
    this.finish(this.whyClosed(stream, connection));
  }

  private whyClosed({ rstCode, errored }: ClientHttp2Stream, { cause, isBroken }: Connection): Error {
    const { name } = this.target;
    if (isBroken) return cause instanceof PolywireError ? cause : unreachable(name, errored ?? cause);
    // A service that keeps the deadline too may cancel the call a moment before our timer fires.
    const isLate = performance.now() >= (this.deadline ?? Number.POSITIVE_INFINITY);
    return isLate ? timedOut(name, this.timeoutMs as number) : resetError(name, rstCode);
  }

  /** Trailers and resets overtake the data that a paused stream holds, which is at most one window. */
  private takeBuffered(stream: ClientHttp2Stream): void {
    if (stream.readableLength === 0) return;
    stream.removeAllListeners("data");
    for (let chunk = stream.read(); chunk !== null; chunk = stream.read()) this.receive(chunk);
  }

  private finish(error: unknown, closesByItself = false): void {
    if (this.finished) return;
    clearTimeout(this.timer);
    this.reply.end(error);
    this.releaseWriter();
    const { stream } = this;
    if (!stream) this.member?.link.dequeue(this);
    else if (closesByItself || stream.closed) stream.resume();
    // close() would end the request first, and grpc-js hands even a bare CANCEL to a handler as a clean end.
    else if (!stream.writableEnded) stream.destroy(new Error("The request was cut short"));
    else stream.resume().close(constants.NGHTTP2_CANCEL);
  }

  private releaseWriter(): void {
    this.resolveDrained?.();
    this.drained = undefined;
    this.resolveDrained = undefined;
  }
}
