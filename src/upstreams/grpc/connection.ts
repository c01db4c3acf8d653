import {
  type ClientHttp2Session,
  type ClientHttp2Stream,
  connect,
  constants,
  type OutgoingHttpHeaders,
} from "node:http2";
import { connect as connectTcp, isIP, type Socket } from "node:net";
import { type ConnectionOptions, connect as connectTls } from "node:tls";
import type { Address } from "../address.js";
import { openStream } from "./open-stream.js";

const KEEP_ALIVE_MS = 30_000;
/** Also the most that a service can send ahead of a slow reader. */
const STREAM_WINDOW_BYTES = 1 << 20;
const CONNECTION_WINDOW_BYTES = 16 << 20;
/** Node counts unsent requests against this, and resets healthy streams beyond it. Body limits bound memory. */
const SESSION_MEMORY_MB = 65_536;
/** Stream ids end at 2^31, so a connection is replaced well before. */
const LAST_STREAM_ID = 2 ** 30;

export interface Destination extends Address {
  readonly connectTimeoutMs: number;
  readonly tls?: ConnectionOptions;
}

interface ConnectionEvents {
  ready(): void;
  failed(cause: Error): void;
  /** It has room for another call, or will never take one again. */
  changed(): void;
}

function dial({ origin, socketPath, tls }: Destination): Socket {
  if (socketPath !== undefined) return connectTcp({ path: socketPath });
  const { protocol, hostname, port } = new URL(origin);
  const host = hostname.replace(/^\[|\]$/g, "");
  if (protocol !== "https:") return connectTcp({ host, port: Number(port || 80) });
  const servername = tls?.servername ?? (isIP(host) ? undefined : host);
  return connectTls({ ...tls, host, port: Number(port || 443), servername, ALPNProtocols: ["h2"] });
}

function fault(code: string): Error {
  return Object.assign(new Error(code), { code });
}

/** One HTTP/2 connection. It takes calls only once the peer's settings have told its stream limit. */
export class Connection {
  longCalls = 0;
  connecting = true;
  readonly closed: Promise<void>;
  private calls = 0;
  private streamLimit = 0;
  private lastProcessedId = Number.POSITIVE_INFINITY;
  private error: Error | undefined;
  private readonly socket: Socket;
  private readonly session: ClientHttp2Session;

  constructor(
    destination: Destination,
    private readonly events: ConnectionEvents,
  ) {
    this.socket = dial(destination).setKeepAlive(true, KEEP_ALIVE_MS);
    this.session = connect(destination.origin, {
      createConnection: () => this.socket,
      maxSessionMemory: SESSION_MEMORY_MB,
      settings: { enablePush: false, initialWindowSize: STREAM_WINDOW_BYTES },
    });
    const timer = setTimeout(() => this.destroy(fault("ETIMEDOUT")), destination.connectTimeoutMs);
    this.session.on("remoteSettings", ({ maxConcurrentStreams = Number.POSITIVE_INFINITY }) => {
      clearTimeout(timer);
      this.onSettings(maxConcurrentStreams);
    });
    this.session.on("goaway", (_code, lastStreamId) => {
      this.lastProcessedId = lastStreamId;
      this.session.close();
      events.changed();
    });
    // Node would wait for the peer to close its side, which a stuck one never does.
    this.session.on("error", (error) => this.destroy(error));
    this.socket.on("error", (error) => this.destroy(error));
    this.socket.once("finish", () => this.socket.destroy());
    this.closed = new Promise((resolve) => {
      this.socket.once("close", () => {
        clearTimeout(timer);
        this.session.destroy();
        if (this.connecting) events.failed(this.cause);
        else events.changed();
        resolve();
      });
    });
  }

  /** Whether it will never take another call. */
  get retired(): boolean {
    return this.session.closed || this.session.destroyed || this.socket.destroyed;
  }

  get hasRoom(): boolean {
    return this.calls < this.streamLimit && !this.retired;
  }

  /** Why a call on it broke off. */
  get cause(): Error {
    return this.error ?? fault("ECONNRESET");
  }

  /** Each stream is given back with `release` when it closes. */
  open(headers: OutgoingHttpHeaders, long: boolean): ClientHttp2Stream {
    const stream = openStream(this.session, headers);
    this.calls++;
    if (long) this.longCalls++;
    if ((stream.id ?? 0) > LAST_STREAM_ID) setImmediate(() => this.session.close());
    return stream;
  }

  release(long: boolean): void {
    this.calls--;
    if (long) this.longCalls--;
    this.events.changed();
  }

  neverProcessed({ id = 0, rstCode }: ClientHttp2Stream): boolean {
    // A stream also inherits the code of a GOAWAY, which says nothing about that stream.
    return id > this.lastProcessedId || (rstCode === constants.NGHTTP2_REFUSED_STREAM && !this.error);
  }

  destroy(cause: Error): void {
    this.error ??= cause;
    this.session.destroy();
    this.socket.destroy();
  }

  private onSettings(streamLimit: number): void {
    if (this.retired) return;
    this.streamLimit = streamLimit;
    if (this.connecting) {
      this.connecting = false;
      this.session.setLocalWindowSize(CONNECTION_WINDOW_BYTES);
      this.events.ready();
    } else this.events.changed();
  }
}
