import type { IncomingMessage, OutgoingHttpHeaders, ServerResponse } from "node:http";
import type { Readable } from "node:stream";
import type { FastifyReply, FastifyRequest } from "fastify";
import { NO_BYTES } from "../bytes/buffers.js";
import type { Chunks } from "../bytes/chunks.js";
import type { CacheStore } from "../cache/store.js";
import type { Config } from "../config/schema.js";
import type { PolywireError } from "../errors/index.js";
import { type ContentType, parseContentType } from "../formats/media-type.js";
import { mergeDropped, type OnDropped } from "../schemas/dropped-fields.js";
import { faultOf } from "../telemetry/faults.js";
import { type RequestRecord, recordOf, SWITCHED_STATUS } from "../telemetry/record.js";
import type { Threads } from "../threads/threads.js";
import type { UploadSlot } from "../threads/upload-slot.js";
import type { Sender } from "../util/fair-queue.js";
import { MemoryAccount } from "./byte-budget.js";
import { compress, compressChunks, inflateChunks, parseContentEncoding } from "./content-coding.js";
import { graceFor, onExpired } from "./expiry.js";
import { type ErrorForm, PROBLEM_TYPE, problemText, templateForm, toRefusal } from "./problem.js";
import { cut, drained, expectReader, onClosed } from "./reply-socket.js";
import { addVary, chooseCoding } from "./representation.js";
import { CLIENT_LEFT, detachBody, discardRest, hasChunks, readWholeBody } from "./request-body.js";
import { senderOf } from "./sender.js";

const EXPOSED = "access-control-expose-headers";

export type Handler = (exchange: Exchange) => Promise<void>;

export interface ListenerState {
  readonly config: Config;
  readonly isDraining: boolean;
  readonly threads: Threads;
  /** Calls back once the listener has stopped listening. The result takes the callback off again. */
  onDrain(listener: () => void): () => void;
}

export interface Reply {
  readonly status: number;
  readonly headers: OutgoingHttpHeaders;
  readonly body?: Uint8Array | Chunks;
  /** Only after a whole body that is not compressed. */
  readonly trailers?: OutgoingHttpHeaders;
  readonly mayCompress?: boolean;
}

/** The request target as sent, split at the question mark, which stays with the query. */
interface Target {
  readonly path: string;
  readonly search: string;
}

function splitTarget(sent: string): Target {
  // A client may send a whole URL (RFC 9112, section 3.2.2); its host chooses nothing.
  const url = sent[0] === "/" ? sent : sent.replace(/^https?:\/\/[^/?]*\/?/i, "/");
  const mark = url.indexOf("?");
  return mark < 0 ? { path: url, search: "" } : { path: url.slice(0, mark), search: url.slice(mark) };
}

/** One request and its reply. Bodies bypass Fastify's parsers and serializers, which would alter them. */
export class Exchange {
  readonly incoming: IncomingMessage;
  readonly outgoing: ServerResponse;
  readonly config: Config;
  readonly sender: Sender;
  readonly account: MemoryAccount;
  readonly record: RequestRecord;
  readonly target: Target;
  upload?: UploadSlot;
  /** Set only if some route has `cache`, since a write through any route must evict. */
  cache?: CacheStore;
  /** For the reply, even if that is a refusal. */
  addedHeaders?: OutgoingHttpHeaders;
  /** The reply's headers that a page must be able to read, beside those of `cors.exposeHeaders`. */
  exposedHeaders?: string;
  /** The route's template for the gateway's own refusals. */
  errorBody?: unknown;
  /** Once a token has been verified: its `authorization` header, and those that hold its claims. */
  identity?: Readonly<Record<string, string>>;
  /** When that token stops being accepted, in milliseconds since 1970. */
  expiresAt?: number;
  private isDiscarding = false;
  private closed?: AbortSignal;

  constructor(
    readonly request: FastifyRequest,
    private readonly reply: FastifyReply,
    private readonly listener: ListenerState,
  ) {
    this.config = listener.config;
    this.incoming = request.raw;
    this.outgoing = reply.raw;
    this.record = recordOf(request.raw);
    this.target = splitTarget(request.url);
    this.sender = senderOf(request);
    this.account = new MemoryAccount(this.config, this.outgoing, this.sender.address);
  }

  get threads(): Threads {
    return this.listener.threads;
  }

  /** Aborts once the reply or its connection has ended, when work for this request is of no more use. */
  get signal(): AbortSignal {
    if (this.closed) return this.closed;
    const controller = new AbortController();
    onClosed(this.outgoing, () => controller.abort(CLIENT_LEFT));
    this.closed = controller.signal;
    return this.closed;
  }

  get contentType(): ContentType | undefined {
    const header = this.incoming.headers["content-type"];
    return header ? parseContentType(header) : undefined;
  }

  /** False when the headers show that there is none. A chunked body may still turn out empty. */
  get mayHaveBody(): boolean {
    const { headers } = this.incoming;
    return headers["transfer-encoding"] !== undefined || Number(headers["content-length"]) > 0;
  }

  /** Whether there is any body, for certain. It may wait for the first chunk. */
  async hasBody(): Promise<boolean> {
    if (this.incoming.headers["transfer-encoding"] === undefined) return this.mayHaveBody;
    return hasChunks(this.incoming, this.config.timeouts.bodyMs);
  }

  /** The whole body, inflated, within the limit. */
  readBody(): Promise<Buffer> {
    return readWholeBody(this.incoming, this.account, this.config);
  }

  /** Reads the whole body, and reserves a thread for it if it is large. */
  readForConversion(): Promise<Buffer> {
    const { "content-length": length, "content-encoding": coding } = this.incoming.headers;
    const mostBytes = length && !coding ? Number(length) : this.config.limits.bodyBytes;
    this.upload = this.threads.uploadSlot(this, mostBytes);
    return readWholeBody(this.incoming, this.upload ?? this.account, this.config);
  }

  /** The body as it arrives, inflated, with no limit on its size. */
  bodyChunks(isMessages = false): AsyncIterable<Buffer> {
    const codings = parseContentEncoding(this.incoming.headers["content-encoding"]);
    return inflateChunks(this.detachedBody(isMessages), codings, this.config.limits.bodyBytes, this.account);
  }

  /**
   * The body as sent, in a stream that a reader can destroy without closing the client's connection. A stream of messages
   * may rightly be quiet for longer than one body may take.
   */
  detachedBody(isMessages = false): Readable {
    const { incoming } = this;
    const { streamIdleMs, bodyMs } = this.config.timeouts;
    const body = detachBody(incoming, isMessages ? streamIdleMs : bodyMs);
    if (this.expiresAt !== undefined) {
      const graceMs = isMessages ? 0 : graceFor(incoming.headers, bodyMs);
      onExpired(this, (refusal) => incoming.complete || body.destroy(refusal), graceMs);
    }
    return body.on("close", () => this.discardBody());
  }

  /** Tells the client of something that a conversion has left out or changed. It is too late once the reply has begun. */
  warn(message: string): void {
    const { outgoing } = this;
    // A conversion that moves to a thread starts again, and repeats itself.
    const all = new Set([outgoing.getHeader("polywire-warning") ?? [], message].flat().map(String));
    if (!outgoing.headersSent) outgoing.setHeader("polywire-warning", [...all]);
  }

  /** Counts the fields that the reply has lost to its schema. */
  readonly onDropped: OnDropped = (dropped) => {
    this.record.dropped = mergeDropped(this.record.dropped, dropped);
  };

  /** Calls back if the connection ends before the reply has. */
  onAbandoned(listener: () => void): void {
    if (this.outgoing.destroyed) listener();
    else this.outgoing.once("close", () => this.outgoing.writableFinished || listener());
  }

  /** Calls back if the gateway shuts down while this request is open. */
  onDrain(listener: () => void): void {
    onClosed(this.outgoing, this.listener.onDrain(listener));
  }

  /** The last step of every request. If it rejects, `fail` cuts the connection, so a part cannot look whole. */
  respond({ status, headers, body, trailers, mayCompress }: Reply): Promise<void> | undefined {
    if (body && !(body instanceof Uint8Array)) return this.stream(status, headers, body, mayCompress);
    if (body && mayCompress) return this.send(status, headers, body);
    if (!trailers) return void this.sendAsIs(status, headers, body);
    const names = Object.keys(trailers).join(", ");
    const canHaveThem = this.incoming.httpVersion !== "1.0" && this.request.method !== "HEAD";
    this.writeHead(status, names && canHaveThem ? { ...headers, trailer: names } : headers);
    this.end(body, trailers);
  }

  /** Sends a whole body, compressed if the client asks for that and it is worth it. */
  send(status: number, headers: OutgoingHttpHeaders, body: Uint8Array): Promise<void> | undefined {
    this.account.keepOnly(body.length);
    if (body.length >= this.config.compression.thresholdBytes && body.length > 0) {
      const coding = chooseCoding(this.incoming.headers, headers);
      if (coding) return compress(body, coding).then((packed) => this.sendAsIs(status, headers, packed));
    }
    this.sendAsIs(status, headers, body);
  }

  sendJson(status: number, document: unknown): Promise<void> | undefined {
    return this.send(status, { "content-type": "application/json" }, Buffer.from(JSON.stringify(document)));
  }

  private sendAsIs(status: number, headers: OutgoingHttpHeaders, body?: Uint8Array): void {
    if (body) headers["content-length"] = body.length;
    this.writeHead(status, headers);
    this.end(body);
  }

  private async stream(
    status: number,
    headers: OutgoingHttpHeaders,
    body: AsyncIterable<Uint8Array>,
    mayCompress = false,
  ): Promise<void> {
    const coding = mayCompress ? chooseCoding(this.incoming.headers, headers) : undefined;
    this.begin(status, headers);
    for await (const chunk of coding ? compressChunks(body, coding) : body) await this.write(chunk);
    this.end();
  }

  /** Starts a reply that `write` continues and `end` finishes. */
  begin(status: number, headers: OutgoingHttpHeaders): void {
    this.writeHead(status, headers);
    // This sends the headers byte for byte, where flushHeaders would encode them as UTF-8.
    this.outgoing.write(NO_BYTES);
  }

  /** Given a promise, write no more until it resolves. */
  write(chunk: Uint8Array): Promise<void> | undefined {
    const { outgoing } = this;
    if (outgoing.destroyed) throw CLIENT_LEFT;
    this.record.replyBytes += chunk.length;
    if (chunk.length === 0 || outgoing.write(chunk)) return undefined;
    return drained(outgoing, this.config.timeouts.sendMs);
  }

  /** Hands the connection to another protocol. */
  switchProtocols(): void {
    this.reply.hijack();
    this.record.status = SWITCHED_STATUS;
  }

  /** Records a fault that the route lets through. */
  tolerate(direction: "request" | "response", refusal: PolywireError): void {
    this.record.reported ??= {};
    this.record.reported[direction] ??= faultOf(refusal);
  }

  report(refusal: PolywireError): void {
    const { code, status, cause } = refusal;
    this.record.fault ??= faultOf(refusal);
    if (this.record.sent) this.record.refusal ??= refusal;
    const { log, id: requestId } = this.request;
    this.record.error ??= code;
    if (code === "internal_error") log.error({ requestId, err: cause }, "request failed");
    else if (status >= 500 && code !== "overloaded")
      log.warn({ requestId, code, status, ...this.record.fault }, "request failed");
  }

  /** Answers with a problem body, unless `errorBody` or `usual` gives another. A reply that has begun is cut off. */
  fail(error: unknown, headers: OutgoingHttpHeaders = {}, usual?: ErrorForm): void {
    const refusal = toRefusal(error);
    this.report(refusal);
    if (this.outgoing.headersSent) cut(this.outgoing, this.config.timeouts.sendMs);
    else {
      const status = usual?.status ?? refusal.status;
      const form = templateForm(this.errorBody, refusal, status, this.request.id) ?? usual;
      const text = form ? JSON.stringify(form.document) : problemText(refusal, this.request.id);
      const all = { ...headers, ...refusal.facts.headers, "content-type": form?.mediaType ?? PROBLEM_TYPE };
      this.sendAsIs(status, all, Buffer.from(text));
    }
  }

  private writeHead(status: number, headers: OutgoingHttpHeaders): void {
    const { cors, rateLimit } = this.config;
    this.reply.hijack();
    headers["x-request-id"] = this.request.id;
    for (const [name, value] of cors || rateLimit ? Object.entries(this.reply.getHeaders()) : []) {
      if (name === "vary") addVary(headers, String(value));
      else if (name === EXPOSED && this.exposedHeaders) headers[name] = `${value}, ${this.exposedHeaders}`;
      else headers[name] = value;
    }
    for (const name in this.addedHeaders) {
      if (name === "vary") addVary(headers, String(this.addedHeaders.vary));
      else headers[name] = this.addedHeaders[name];
    }
    // With `Connection: close` the client sends its next request elsewhere, and never meets a closing connection.
    if (this.listener.isDraining) this.outgoing.shouldKeepAlive = false;
    this.record.replyType = headers["content-type"];
    if (headers["content-disposition"] === undefined) this.outgoing.writeHead(status, headers);
    else {
      // Node garbles a Content-Disposition that is not ASCII if a Content-Length comes before it.
      const { "content-length": length, ...others } = headers;
      this.outgoing.writeHead(
        status,
        length === undefined ? others : { ...others, "content-length": length },
      );
    }
  }

  end(body?: Uint8Array, trailers?: OutgoingHttpHeaders): void {
    const { outgoing } = this;
    if (trailers) outgoing.addTrailers(trailers);
    if (body) this.record.replyBytes += body.length;
    outgoing.end(body);
    if (outgoing.writableLength > 0) expectReader(outgoing, this.config.timeouts.sendMs);
    this.discardBody();
  }

  /** Many clients do not read the answer until their upload has been read. */
  private discardBody(): void {
    if (this.isDiscarding || this.incoming.complete || !this.mayHaveBody) return;
    this.isDiscarding = true;
    discardRest(this.incoming, this.config.timeouts.bodyMs);
  }
}
