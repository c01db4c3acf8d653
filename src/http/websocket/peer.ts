/** One end of a WebSocket, read and written with back-pressure and within the gateway's limits. */

import type { Duplex } from "node:stream";
import type { WebSocket } from "ws";
import { messageOf, PolywireError, tooLarge } from "../../errors/index.js";
import { turnFor } from "../../util/loop-turns.js";
import type { Exchange } from "../exchange.js";
import { onExpired } from "../expiry.js";

export interface Frame {
  readonly kind: "text" | "binary" | "ping" | "pong";
  readonly data: Uint8Array;
}

/** RFC 6455, section 7.4, and IANA's registry. */
export const CLOSE = {
  normal: 1000,
  goingAway: 1001,
  unsupportedData: 1003,
  noCode: 1005,
  broken: 1006,
  invalidData: 1007,
  policy: 1008,
  tooBig: 1009,
  internal: 1011,
  tryLater: 1013,
  badGateway: 1014,
};

const CLOSE_BY_STATUS: Readonly<Record<number, number>> = {
  400: CLOSE.invalidData,
  413: CLOSE.tooBig,
  415: CLOSE.unsupportedData,
  422: CLOSE.invalidData,
  500: CLOSE.internal,
  502: CLOSE.badGateway,
  503: CLOSE.tryLater,
  504: CLOSE.badGateway,
};

export const closeCodeOf = ({ status }: PolywireError): number => CLOSE_BY_STATUS[status] ?? CLOSE.policy;

const MAX_REASON_BYTES = 123;
/** A sender waits once this much is unsent, and a message that is longer has a time limit. */
const BUFFER_BYTES = 64 * 1024;

export class Peer {
  /** What the other end closed with. */
  closed?: { readonly code: number; readonly reason: string };
  private readonly waiting: Frame[] = [];
  private failure?: Error;
  private wake?: () => void;
  private heldBytes = 0;
  private hasRoom = true;
  private messageTimer?: NodeJS.Timeout;
  private readonly idleTimer: NodeJS.Timeout;

  constructor(
    private readonly webSocket: WebSocket,
    socket: Duplex,
    private readonly exchange: Exchange,
  ) {
    const { limits, timeouts } = exchange.config;
    const idle = (): void => this.timeOut(`Nothing was sent either way for ${timeouts.streamIdleMs} ms`);
    this.idleTimer = setTimeout(idle, timeouts.streamIdleMs).unref();
    exchange.onDrain(() => this.close(CLOSE.goingAway, "The gateway is shutting down"));
    onExpired(exchange, (refusal) => this.fail(refusal));
    socket.prependListener("data", (chunk: Buffer) => this.count(chunk.length));
    webSocket
      .on("message", (data: Buffer, isBinary) => this.receive({ kind: isBinary ? "binary" : "text", data }))
      .on("ping", (data) => this.receive({ kind: "ping", data }))
      .on("pong", (data) => this.receive({ kind: "pong", data }))
      .on("error", (error: NodeJS.ErrnoException) =>
        this.fail(
          error.code === "WS_ERR_UNSUPPORTED_MESSAGE_LENGTH"
            ? tooLarge(limits.bodyBytes, "A message")
            : new PolywireError("malformed_body", messageOf(error)),
        ),
      )
      .on("close", (code, reason) => {
        clearTimeout(this.idleTimer);
        clearTimeout(this.messageTimer);
        this.closed = { code, reason: reason.toString() };
        this.wake?.();
      });
  }

  /** Ends when the connection does. Nothing more is read while a frame waits to be dealt with. */
  async *frames(): AsyncIterable<Frame> {
    for (;;) {
      for (const frame of this.waiting.splice(0)) {
        const { kind, data } = frame;
        const bytes = kind === "ping" || kind === "pong" ? 0 : data.length;
        this.exchange.account.take(bytes)?.catch(() => {});
        await turnFor(this.exchange.sender);
        yield frame;
        this.exchange.account.give(bytes);
      }
      if (this.waiting.length > 0) continue;
      if (this.failure) throw this.failure;
      if (this.closed) return;
      if (this.hasRoom) this.webSocket.resume();
      await new Promise<void>((resolve) => {
        this.wake = resolve;
      });
    }
  }

  /** Given a promise, send no more until it resolves. A reader that takes too long loses its connection. */
  send({ kind, data }: Frame): Promise<void> | undefined {
    const { webSocket } = this;
    if (webSocket.readyState !== webSocket.OPEN) return undefined;
    this.idleTimer.refresh();
    const write = (done?: () => void): void =>
      kind === "ping" || kind === "pong"
        ? webSocket[kind](data, undefined, done)
        : webSocket.send(data, { binary: kind === "binary" }, done);
    if (webSocket.bufferedAmount + data.length <= BUFFER_BYTES) return void write();
    const timer = setTimeout(() => webSocket.terminate(), this.exchange.config.timeouts.sendMs).unref();
    return new Promise<void>(write).then(() => clearTimeout(timer));
  }

  /** The codes that stand for no code, or for a broken connection, are acted out, since they cannot be sent. */
  close(code: number, reason = ""): void {
    const { webSocket } = this;
    const { read } = new TextEncoder().encodeInto(reason, new Uint8Array(MAX_REASON_BYTES));
    if (code === CLOSE.broken) webSocket.terminate();
    else if (code === CLOSE.noCode) webSocket.close();
    else webSocket.close(code, reason.slice(0, read));
    // The other end's answer may lie behind frames that are no longer wanted.
    webSocket.resume();
  }

  private receive(frame: Frame): void {
    if (this.heldBytes <= BUFFER_BYTES || frame.kind === "text" || frame.kind === "binary") {
      clearTimeout(this.messageTimer);
      this.messageTimer = undefined;
    }
    // A ping may come in the middle of a long message, which is then still held.
    const released =
      frame.kind === "text" || frame.kind === "binary" ? this.heldBytes : frame.data.length + 6;
    this.exchange.account.give(Math.min(released, this.heldBytes));
    this.heldBytes = Math.max(0, this.heldBytes - released);
    if (this.webSocket.readyState !== this.webSocket.OPEN) return;
    this.waiting.push(frame);
    this.webSocket.pause();
    this.wake?.();
  }

  /** The library gathers a message by itself, so its bytes are counted as they arrive. */
  private count(bytes: number): void {
    const { account, config } = this.exchange;
    const { bodyMs } = config.timeouts;
    this.idleTimer.refresh();
    this.heldBytes += bytes;
    if (this.heldBytes > BUFFER_BYTES)
      this.messageTimer ??= setTimeout(
        () => this.timeOut(`A message did not arrive within ${bodyMs} ms`),
        bodyMs,
      ).unref();
    const turn = account.take(bytes);
    if (!turn) return;
    this.hasRoom = false;
    this.webSocket.pause();
    const proceed = (): void => {
      this.hasRoom = true;
      this.wake?.();
    };
    turn.then(proceed, (error: Error) => this.fail(error));
  }

  private timeOut(problem: string): void {
    this.fail(new PolywireError("request_timeout", problem));
  }

  private fail(error: Error): void {
    this.failure ??= error;
    this.wake?.();
  }
}
