import {
  type ClientHttp2Session,
  type ClientHttp2Stream,
  connect,
  constants,
  type OutgoingHttpHeaders,
} from "node:http2";
import type { Socket } from "node:net";
import type { ConnectionOptions } from "node:tls";
import { PolywireError } from "../../errors/index.js";
import type { Destination } from "../balancer.js";
import { openSocket } from "../dial.js";
import { Keepalive } from "./keepalive.js";

const KEEP_ALIVE_MS = 30_000;
/**
 * A stream's flow-control window is what a service can send ahead of a reader that has paused. A wide one is quicker,
 * and is given while this process has few calls open.
 */
const WIDE_WINDOW = { bytes: 1 << 20, mostCalls: 48 };
const NARROW_WINDOW_BYTES = 32 * 1024;
let allCalls = 0;
const CONNECTION_WINDOW_BYTES = 16 << 20;
/** Node counts unsent requests against this, and resets healthy streams beyond it. Body limits bound memory. */
const SESSION_MEMORY_MB = 65_536;
/** Stream ids end at 2^31, so a connection is replaced well before. */
const LAST_STREAM_ID = 2 ** 30;

/** What each header counts for besides its name and value (RFC 9113, section 6.5.2). */
const HEADER_OVERHEAD = 32;
/** Node adds the `:scheme` header itself. */
const SCHEME_BYTES = ":scheme".length + "https".length + HEADER_OVERHEAD;

export interface GrpcDestination extends Destination {
  readonly tls?: ConnectionOptions;
}

interface ConnectionEvents {
  ready(): void;
  failed(cause: Error): void;
  /** The connection has room for another call, or will never take one again. */
  changed(): void;
}

/** Node's default `:authority` would leave the brackets off an IPv6 address. */
function authorityOf({ origin, tls }: GrpcDestination): string {
  const { protocol, hostname, port } = new URL(origin);
  return tls?.servername ?? `${hostname}:${port || (protocol === "https:" ? 443 : 80)}`;
}

function sizeOf(headers: OutgoingHttpHeaders): number {
  let size = SCHEME_BYTES;
  for (const name in headers) {
    const value = headers[name];
    if (Array.isArray(value)) for (const each of value) size += name.length + each.length + HEADER_OVERHEAD;
    else if (value !== undefined) size += name.length + String(value).length + HEADER_OVERHEAD;
  }
  return size;
}

function fault(code: string): Error {
  return Object.assign(new Error(code), { code });
}

/** One HTTP/2 connection. It takes calls only once the peer's settings have told its stream limit. */
export class Connection {
  longCalls = 0;
  connecting = true;
  readonly closed: Promise<void>;
  readonly keepalive: Keepalive;
  private readonly authority: string;
  private headerLimit = Number.POSITIVE_INFINITY;
  private calls = 0;
  private isWide = true;
  private streamLimit = 0;
  private lastProcessedId = Number.POSITIVE_INFINITY;
  private error: Error | undefined;
  private readonly socket: Socket;
  private readonly session: ClientHttp2Session;

  constructor(
    destination: GrpcDestination,
    private readonly events: ConnectionEvents,
  ) {
    const tls = { ...destination.tls, ALPNProtocols: ["h2"] };
    this.socket = openSocket(destination, tls).setKeepAlive(true, KEEP_ALIVE_MS);
    this.session = connect(destination.origin, {
      createConnection: () => this.socket,
      maxSessionMemory: SESSION_MEMORY_MB,
      settings: { enablePush: false, initialWindowSize: WIDE_WINDOW.bytes },
    });
    this.authority = authorityOf(destination);
    this.keepalive = new Keepalive({
      session: this.session,
      hasCalls: () => this.calls > 0,
      retire: () => this.retire(),
      giveUp: () => this.destroy(fault("ETIMEDOUT")),
    });
    const timer = setTimeout(() => this.destroy(fault("ETIMEDOUT")), destination.connectTimeoutMs);
    this.session.on(
      "remoteSettings",
      ({ maxConcurrentStreams = Number.POSITIVE_INFINITY, maxHeaderListSize }) => {
        this.headerLimit = maxHeaderListSize ?? this.headerLimit;
        clearTimeout(timer);
        this.onSettings(maxConcurrentStreams);
      },
    );
    this.session.on("goaway", (_code, lastStreamId) => {
      this.lastProcessedId = lastStreamId;
      this.retire();
    });
    // Node would wait for the peer to close its side, which a stuck one never does.
    this.session.on("error", (error) => this.destroy(error));
    this.socket.on("error", (error) => this.destroy(error));
    this.socket.once("finish", () => this.socket.destroy());
    this.closed = new Promise((resolve) => {
      this.socket.once("close", () => {
        clearTimeout(timer);
        this.keepalive.stop();
        this.session.destroy();
        if (this.connecting) events.failed(this.cause);
        else events.changed();
        resolve();
      });
    });
  }

  /** Whether it is closed to new calls. */
  get retired(): boolean {
    return this.session.closed || this.session.destroyed || this.socket.destroyed;
  }

  /** Node gives the streams of a lost connection a reset code too, so only this tells that from a reset. */
  get isBroken(): boolean {
    return this.error !== undefined || this.session.destroyed || this.socket.destroyed;
  }

  get hasRoom(): boolean {
    return this.calls < this.streamLimit && !this.retired;
  }

  /** Why a call on it broke off. */
  get cause(): Error {
    return this.error ?? fault("ECONNRESET");
  }

  /** Each stream is given back with `release` when it closes. Throws if the headers cannot be sent. */
  open(headers: OutgoingHttpHeaders, long: boolean): ClientHttp2Stream {
    headers[":authority"] = this.authority;
    // A server may answer headers past its limit by closing the connection, with everyone's calls on it.
    const size = sizeOf(headers);
    if (size > this.headerLimit) {
      const detail = `The headers come to ${size} bytes as gRPC metadata, and the service takes at most ${this.headerLimit}`;
      throw new PolywireError("headers_too_large", detail);
    }
    this.fitWindow();
    const stream = this.session.request(headers);
    this.keepalive.callOpened();
    this.calls++;
    allCalls++;
    if (long) this.longCalls++;
    if ((stream.id ?? 0) > LAST_STREAM_ID) setImmediate(() => this.session.close());
    return stream;
  }

  release(long: boolean): void {
    this.calls--;
    allCalls--;
    if (long) this.longCalls--;
    this.events.changed();
  }

  neverProcessed({ id = 0, rstCode }: ClientHttp2Stream): boolean {
    // A stream also inherits the code of a GOAWAY, which says nothing about that stream.
    return id > this.lastProcessedId || (rstCode === constants.NGHTTP2_REFUSED_STREAM && !this.error);
  }

  /** Stops taking calls, and closes the connection when those that are open have ended. */
  retire(): void {
    if (this.connecting) this.destroy(fault("ECONNABORTED"));
    else this.session.close();
    this.events.changed();
  }

  destroy(cause: Error): void {
    this.error ??= cause;
    this.session.destroy();
    this.socket.destroy();
  }

  private fitWindow(): void {
    const { bytes, mostCalls } = WIDE_WINDOW;
    const isWide = this.isWide
      ? allCalls < mostCalls
      : allCalls < mostCalls / 2 && !this.session.pendingSettingsAck;
    if (isWide === this.isWide) return;
    this.isWide = isWide;
    this.session.settings({ initialWindowSize: isWide ? bytes : NARROW_WINDOW_BYTES });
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
