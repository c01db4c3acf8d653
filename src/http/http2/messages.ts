/**
 * An HTTP/2 stream as the request and the response that HTTP/1.1 has, so that nothing above the listener tells them apart.
 * Node's own compatibility classes end a body that was reset as if it were whole.
 */
import { EventEmitter } from "node:events";
import type { IncomingHttpHeaders, OutgoingHttpHeader, OutgoingHttpHeaders } from "node:http";
import type { ServerHttp2Stream } from "node:http2";
import type { Socket } from "node:net";
import { NO_BYTES } from "../../bytes/buffers.js";
import { RecordedRequest } from "../../telemetry/record.js";

/** `node:http2` refuses a list for any of these, which HTTP defines as one value or one comma-separated list. */
export const SENT_ONCE =
  /^(?:access-control-.*|age|authorization|content-.*|date|dnt|etag|expires|from|host|if-.*|last-modified|location|max-forwards|range|referer|retry-after|tk|upgrade-insecure-requests|user-agent|x-content-type-options)$/;

/** HTTP/2 has no status past this. */
const LAST_STATUS = 599;

/** The stream takes the place of the request's socket: it is what closes when the client leaves. */
function asSocket(stream: ServerHttp2Stream, connection: Socket): Socket {
  const { remoteAddress } = connection;
  const facts = "encrypted" in connection ? { remoteAddress, encrypted: true } : { remoteAddress };
  return Object.assign(stream, facts) as unknown as Socket;
}

export class Http2Request extends RecordedRequest {
  constructor(
    private readonly stream: ServerHttp2Stream,
    /** The connection that the stream is on. */
    readonly carrier: Socket,
    sent: IncomingHttpHeaders,
    rawHeaders: readonly string[],
  ) {
    super(asSocket(stream, carrier));
    this.httpVersion = "2.0";
    this.httpVersionMajor = 2;
    this.httpVersionMinor = 0;
    this.method = sent[":method"] as string;
    this.url = sent[":path"] as string;
    const headers: IncomingHttpHeaders = { host: (sent[":authority"] ?? sent.host) as string };
    for (const name in sent) if (name[0] !== ":" && name !== "host") headers[name] = sent[name];
    // A body of unknown length is announced as HTTP/1.1 would announce it.
    if (!stream.endAfterHeaders && headers["content-length"] === undefined)
      headers["transfer-encoding"] = "chunked";
    this.headers = headers;
    this.rawHeaders = [...rawHeaders];
    this.readBody();
  }

  protected override readMore(): void {
    this.stream.resume();
  }

  private readBody(): void {
    const { stream } = this;
    const end = (): void => {
      // Node ends the data of a stream that was reset too.
      if (stream.aborted || stream.destroyed) return;
      this.complete = true;
      this.push(null);
    };
    if (stream.endAfterHeaders) end();
    else stream.on("data", (chunk: Buffer) => this.push(chunk) || stream.pause()).on("end", end);
    stream.on("close", () => {
      if (!this.complete) this.destroy(new Error("The stream was closed before its body ended"));
    });
  }

  override _destroy(error: Error | null, done: (error?: Error | null) => void): void {
    if (!this.complete) this.stream.destroy(error ?? undefined);
    done(this.listenerCount("error") > 0 ? error : null);
  }
}

function forHttp2(headers: OutgoingHttpHeaders): OutgoingHttpHeaders {
  const kept: OutgoingHttpHeaders = {};
  for (const name in headers) {
    const value = headers[name];
    if (name !== "connection")
      kept[name] = Array.isArray(value) && SENT_ONCE.test(name) ? value.join(", ") : value;
  }
  return kept;
}

/** As much of a `ServerResponse` as Fastify and `Exchange` use. */
export class Http2Response extends EventEmitter {
  statusCode = 200;
  headersSent = false;
  writableEnded = false;
  private readonly headers: OutgoingHttpHeaders = {};
  private trailers?: OutgoingHttpHeaders;
  private isWhole = false;

  constructor(
    readonly req: Http2Request,
    private readonly stream: ServerHttp2Stream,
  ) {
    super();
    stream.on("drain", () => this.emit("drain"));
    stream.on("timeout", () => this.emit("timeout"));
    stream.on("close", () => {
      if (this.writableFinished) this.emit("finish");
      this.emit("close");
    });
  }

  get socket(): Socket {
    return this.req.socket;
  }

  get destroyed(): boolean {
    return this.stream.closed || this.stream.destroyed;
  }

  get writableLength(): number {
    return this.stream.writableLength;
  }

  get writableFinished(): boolean {
    return this.isWhole && !this.stream.rstCode && this.stream.writableLength === 0;
  }

  getHeaders(): OutgoingHttpHeaders {
    return { ...this.headers };
  }

  getHeader(name: string): OutgoingHttpHeader | undefined {
    return this.headers[name.toLowerCase()];
  }

  hasHeader(name: string): boolean {
    return this.getHeader(name) !== undefined;
  }

  setHeader(name: string, value: OutgoingHttpHeader): void {
    this.headers[name.toLowerCase()] = value;
  }

  addTrailers(trailers: OutgoingHttpHeaders): void {
    this.trailers = forHttp2(trailers);
  }

  sendEarlyHints(headers: OutgoingHttpHeaders): void {
    if (!this.destroyed) this.stream.additionalHeaders({ ...forHttp2(headers), ":status": 103 });
  }

  /** The headers go out with the first write, when it is known whether anything follows them. */
  writeHead(status: number, headers?: OutgoingHttpHeaders): void {
    this.statusCode = status > LAST_STATUS ? 502 : status;
    Object.assign(this.headers, headers);
    this.headersSent = true;
  }

  write(chunk: Uint8Array): boolean {
    if (!this.respond({ waitForTrailers: true })) return true;
    return chunk.length === 0 || this.stream.write(chunk);
  }

  end(body?: Uint8Array | string | null): void {
    if (this.writableEnded) return;
    this.writableEnded = true;
    this.isWhole = !this.destroyed;
    const waitForTrailers = this.trailers !== undefined;
    if (this.respond({ waitForTrailers, endStream: !body?.length && !waitForTrailers }))
      this.stream.end(body ?? undefined);
  }

  setTimeout(ms: number): this {
    this.stream.setTimeout(ms);
    return this;
  }

  /** Resets the stream, and leaves the others of its connection alone. */
  destroy(): void {
    this.isWhole = false;
    this.stream.destroy(new Error("The reply was cut short"));
  }

  /** Tells the client to send no more of a request whose reply has ended (RFC 9113, section 8.1). */
  stopRequest(): void {
    if (!this.req.complete) this.stream.close();
  }

  /** Resets the stream once what has been written is on its way. */
  destroySoon(): void {
    if (this.write(NO_BYTES) && this.writableLength === 0) setImmediate(() => this.destroy());
    else this.stream.write(NO_BYTES, () => this.destroy());
  }

  /** Sends the headers unless that is done. Returns whether the stream takes a body. */
  private respond(options: { waitForTrailers: boolean; endStream?: boolean }): boolean {
    const { stream } = this;
    this.headersSent = true;
    if (this.destroyed) return false;
    if (!stream.headersSent) {
      stream.respond({ ...forHttp2(this.headers), ":status": this.statusCode }, options);
      if (options.waitForTrailers)
        stream.once("wantTrailers", () => stream.sendTrailers(this.trailers ?? {}));
    }
    return !stream.writableEnded;
  }
}
