/** The HTTP/2 connections of a listener, with their limits. */
import type { IncomingHttpHeaders, ServerResponse } from "node:http";
import type { Http2Server, ServerHttp2Session, ServerHttp2Stream } from "node:http2";
import type { Socket } from "node:net";
import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises";
import { type Config, HTTP_METHODS } from "../../config/schema.js";
import { PolywireError, quote } from "../../errors/index.js";
import { type RecordedRequest, RequestRecord } from "../../telemetry/record.js";
import { once } from "../../util/memoize.js";
import { maxHeaderSize } from "../../util/node-http.js";
import { HEADERS_TOO_LARGE, PROBLEM_TYPE, refusalText } from "../problem.js";
import { Http2Request, Http2Response } from "./messages.js";

/** A connection is closed when more of its streams than this, or than twice `listen.maxStreams`, are reset in a second. */
const RESETS_PER_SECOND = 500;
const REFUSED_STREAM = 7;
const ENHANCE_YOUR_CALM = 11;
/** After its last stream, a client has this long to close its end. */
const CLOSING_MS = 1000;
const [PAUSE_PER_STREAM_MS, SHORTEST_PAUSE_MS, LONGEST_PAUSE_MS] = [0.5, 16, 150];
const QUIET_MS = 500;
const PING_FRAME_BYTES = 17;
/** Lets several uploads flow at once. Each stream's own window stays at 64 KiB, which bounds what waits unread. */
const CONNECTION_WINDOW_BYTES = 1024 * 1024;

export interface Http2Host {
  readonly config: Config;
  readonly open: { readonly refusal: PolywireError; hasRoomOn(connection: object): boolean };
  serve(incoming: RecordedRequest, outgoing: ServerResponse): void;
  /** Is given the record of a request that was refused before it was served. */
  onRefused(record: RequestRecord): void;
}

/** What the HTTP/1.1 parser would have refused. */
function faultOf(headers: IncomingHttpHeaders, rawHeaders: readonly string[]): PolywireError | undefined {
  if (rawHeaders.reduce((size, text) => size + text.length, 0) > maxHeaderSize) return HEADERS_TOO_LARGE;
  const { ":method": method, ":authority": authority, host = authority } = headers;
  if (!HTTP_METHODS.includes(String(method)))
    return new PolywireError("bad_request", `${quote(String(method))} is not a method that is served`);
  if (authority !== undefined && host !== authority)
    return new PolywireError("bad_request", "The request's Host differs from its :authority");
  return undefined;
}

class Connection {
  private streams = 0;
  private resets = 0;
  private countedSince = 0;
  private seenBytes = 0;
  private probedBytes = 0;
  private isClosing = false;
  private readonly idle: NodeJS.Timeout;

  constructor(
    private readonly session: ServerHttp2Session,
    private readonly socket: Socket,
    private readonly host: Http2Host,
  ) {
    this.idle = setTimeout(
      () => this.streams === 0 && this.close(),
      host.config.timeouts.keepAliveMs,
    ).unref();
    const watch = setInterval(() => this.probeIfQuiet(), QUIET_MS).unref();
    socket.once("close", () => {
      clearTimeout(this.idle);
      clearInterval(watch);
    });
    session.once("connect", () => session.destroyed || session.setLocalWindowSize(CONNECTION_WINDOW_BYTES));
    session.once("close", () => this.destroySoon());
    session.on(
      "stream",
      (stream: ServerHttp2Stream, headers: IncomingHttpHeaders, _: number, raw?: string[]) =>
        this.onStream(stream, headers, raw ?? []),
    );
  }

  /** Sends GOAWAY, and lets the open streams finish. */
  close(): void {
    if (this.isClosing) return;
    this.isClosing = true;
    const goAway = (): void => {
      this.session.close();
      if (this.streams === 0) this.destroySoon();
    };
    if (this.streams === 0) goAway();
    else void this.probe().then(goAway);
  }

  /** Once each time that the client falls silent. */
  private probeIfQuiet(): void {
    const { bytesRead } = this.socket;
    if (bytesRead === this.seenBytes && bytesRead !== this.probedBytes) {
      this.probedBytes = bytesRead;
      void this.probe();
    }
    this.seenBytes = bytesRead;
  }

  /** After a protocol error, Node stops reading and emits nothing. That shows only in a ping that is never sent. */
  private async probe(): Promise<void> {
    const { session, socket } = this;
    const { bytesWritten } = socket;
    const onAnswer = (): void => {
      this.probedBytes += PING_FRAME_BYTES;
    };
    if (session.destroyed || session.closed || !session.ping(onAnswer)) return;
    await nextTurn();
    await nextTurn();
    // A write that waits for a slow reader holds the ping back too. `socket.writableLength` does not count a session's.
    const { _handle: handle } = socket as Socket & { _handle?: { writeQueueSize?: number } };
    if (handle?.writeQueueSize === 0 && socket.bytesWritten === bytesWritten) socket.destroy();
  }

  private destroySoon(): void {
    setTimeout(() => this.socket.destroy(), CLOSING_MS).unref();
  }

  private onStream(stream: ServerHttp2Stream, headers: IncomingHttpHeaders, rawHeaders: string[]): void {
    // A stream's faults are handled when it closes.
    stream.on("error", () => {});
    // One read can bring hundreds of streams, so those past the limit are refused in the cheapest way.
    if (this.streams > 0 && !this.host.open.hasRoomOn(this.socket)) {
      const record = new RequestRecord();
      refusalText(this.host.open.refusal, record);
      stream.close(REFUSED_STREAM);
      this.host.onRefused(record);
      return;
    }
    this.streams++;
    stream.on("close", () => this.onStreamClosed(stream));
    if (stream.closed || stream.destroyed) return;
    const fault = faultOf(headers, rawHeaders);
    if (fault) {
      const record = new RequestRecord();
      stream.respond({ ":status": fault.status, "content-type": PROBLEM_TYPE });
      const text = refusalText(fault, record);
      if (!stream.writableEnded) stream.end(text);
      this.host.onRefused(record);
      return;
    }
    const incoming = new Http2Request(stream, this.socket, headers, rawHeaders);
    const outgoing = new Http2Response(incoming, stream);
    if (headers.expect === "100-continue")
      incoming.askForBody = () =>
        outgoing.headersSent || outgoing.destroyed || stream.additionalHeaders({ ":status": 100 });
    this.host.serve(incoming, outgoing as unknown as ServerResponse);
  }

  private onStreamClosed({ aborted }: ServerHttp2Stream): void {
    if (--this.streams === 0 && !this.socket.destroyed) this.idle.refresh();
    if (!aborted) return;
    const now = performance.now();
    if (now - this.countedSince > 1000) [this.resets, this.countedSince] = [0, now];
    const isAllowed = ++this.resets <= Math.max(RESETS_PER_SECOND, 2 * this.host.config.listen.maxStreams);
    if (isAllowed || this.session.destroyed) return;
    this.session.destroy(new Error("Too many streams were reset"), ENHANCE_YOUR_CALM);
  }
}

export class Http2Connections {
  private readonly connections = new Set<Connection>();
  private firstStreams = 0;
  private accepted: Promise<unknown> = Promise.resolve();

  /** It never listens, and is only handed connections. Many gateways get none, so the module loads with the first. */
  private readonly server = once(
    (): Http2Server =>
      process.getBuiltinModule("node:http2").createServer({
        settings: { maxConcurrentStreams: this.host.config.listen.maxStreams },
        maxHeaderListPairs: 2000,
        // In megabytes. Node counts unsent replies against it, and those have the gateway's own bound.
        maxSessionMemory: 4096,
      }),
  );

  constructor(private readonly host: Http2Host) {}

  /** A connection's first reads may bring all its streams at once, so they are taken on one by one, with pauses after such bursts. */
  accept(socket: Socket): void {
    socket.on("error", () => {});
    this.accepted = this.accepted.then(async () => {
      await nextTurn();
      await nextTurn();
      const pauseMs = Math.min(this.firstStreams * PAUSE_PER_STREAM_MS, LONGEST_PAUSE_MS);
      this.firstStreams = 0;
      if (pauseMs > SHORTEST_PAUSE_MS) await sleep(pauseMs);
      if (!socket.destroyed) this.start(socket);
    });
  }

  private start(socket: Socket): void {
    // HTTP/2 has no use for a connection that the client has half closed.
    socket.allowHalfOpen = false;
    this.server()
      .once("session", (session) => {
        const connection = new Connection(session, socket, this.host);
        const count = (): number => this.firstStreams++;
        session.on("stream", count);
        setTimeout(() => session.off("stream", count), LONGEST_PAUSE_MS).unref();
        this.connections.add(connection);
        socket.once("close", () => this.connections.delete(connection));
      })
      .emit("connection", socket);
  }

  close(): void {
    for (const connection of this.connections) connection.close();
  }
}
