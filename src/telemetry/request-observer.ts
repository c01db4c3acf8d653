import type { ServerResponse } from "node:http";
import type { Socket } from "node:net";
import type { Logger } from "pino";
import { parseContentType } from "../formats/media-type.js";
import {
  CLIENT_LEFT_STATUS,
  NONE,
  OTHER,
  type RecordedRequest,
  type RequestRecord,
  SWITCHED_STATUS,
} from "./record.js";
import { RequestMetrics } from "./request-metrics.js";
import type { RequestSpan, Tracing } from "./tracing.js";

/** Probes and scrapes come every few seconds, so they are logged only at debug level. */
const ROUTINE = new Set(["/healthz", "/readyz", "/grpc.health.v1.Health/Check", "/metrics"]);
const MAX_PATH_CHARACTERS = 512;
/** A service chooses the names of its fields, and could have any number of them. */
const MAX_LOGGED_DROPS = 1000;
const TRACEPARENT = /^[\da-f]{2}-(?!0{32})([\da-f]{32})-[\da-f]{16}-[\da-f]{2}/;

function formatOf(contentType: unknown): string {
  return typeof contentType === "string"
    ? (parseContentType(contentType).requestFormat?.name ?? OTHER)
    : NONE;
}

/** The path alone, since the query or the front of a whole URL may hold credentials. */
function pathOf(target = ""): string {
  const [path] = target.split(/[?#]/, 1);
  return (path[0] === "/" ? path : path.replace(/^[^/]*\/\/[^/]*/, "")).slice(0, MAX_PATH_CHARACTERS);
}

/** Follows each request of one listener to its end, and there counts it, logs it and ends its span. */
export class RequestObserver {
  readonly metrics: RequestMetrics;
  private readonly loggedDrops = new Set<string>();
  private readonly queued = new WeakMap<Socket, Set<(isLost: boolean) => void>>();

  constructor(
    listener: string,
    readonly log: Logger,
    private readonly logsAccess: boolean,
    private readonly tracing: Tracing | undefined,
  ) {
    this.metrics = new RequestMetrics(listener);
  }

  follow(incoming: RecordedRequest, outgoing: ServerResponse): void {
    const start = performance.now();
    const span = this.tracing?.begin(incoming.headers, "encrypted" in incoming.socket ? "https" : "http");
    this.metrics.inFlight++;
    const end = (isLost = false): void => {
      const { record, method = NONE } = incoming;
      this.metrics.inFlight--;
      record.durationMs = performance.now() - start;
      // Node's parser takes only the methods that it knows.
      record.method = method;
      record.status ||= outgoing.headersSent && !isLost ? outgoing.statusCode : CLIENT_LEFT_STATUS;
      if (record.status === CLIENT_LEFT_STATUS && record.error !== "upstream_error")
        record.error = "client_left";
      else if (record.status !== SWITCHED_STATUS && (!outgoing.writableFinished || incoming.socket.errored))
        record.error ??= "client_left";
      if (record.requestFormat === NONE) record.requestFormat = formatOf(incoming.headers["content-type"]);
      if (record.replyFormat === NONE) record.replyFormat = formatOf(record.replyType);
      if (method === "HEAD") record.replyBytes = 0;
      this.finish(record, incoming, span);
    };
    if (outgoing.socket) outgoing.on("close", end);
    else this.followQueued(incoming.socket, outgoing, end);
  }

  /** A request that the HTTP parser refused has nothing but its record. */
  finish(record: RequestRecord, incoming?: RecordedRequest, span?: RequestSpan): void {
    this.metrics.add(record);
    for (const path of record.dropped?.paths ?? []) this.logDropped(record.route, path);
    if (record.reported) this.logReported(record, incoming);
    const isRoutine = ROUTINE.has(record.route) && record.upstream === undefined;
    if (span && !isRoutine) span.end(record, pathOf(incoming?.url));
    if (!this.logsAccess) return;
    const { schema, paths, cause } =
      record.fault ?? record.reported?.request ?? record.reported?.response ?? {};
    const traceparent = incoming?.headers.traceparent;
    this.log[isRoutine ? "debug" : "info"](
      {
        method: incoming?.method,
        route: record.route,
        path: incoming && pathOf(incoming.url),
        status: record.status,
        durationMs: Math.round(record.durationMs * 1000) / 1000,
        bytesIn: record.requestBytes,
        bytesOut: record.replyBytes,
        formatIn: record.requestFormat,
        formatOut: record.replyFormat,
        upstream: record.upstream,
        cache: record.cache,
        version: record.version,
        code: record.error,
        reported: record.reported && Object.keys(record.reported).join(),
        schema,
        paths,
        cause,
        requestId: record.id,
        traceId: traceparent && TRACEPARENT.exec(String(traceparent))?.[1],
      },
      "request",
    );
  }

  /** It says who sent the request, since a client that is not refused will not come forward. */
  private logReported(
    { reported = {}, route, method, id: requestId }: RequestRecord,
    incoming?: RecordedRequest,
  ): void {
    const userAgent = incoming?.headers["user-agent"]?.slice(0, MAX_PATH_CHARACTERS);
    const client = incoming?.socket.remoteAddress;
    for (const [direction, fault] of Object.entries(reported))
      this.log.warn(
        { method, route, direction, ...fault, client, userAgent, requestId },
        `an invalid ${direction} was let through`,
      );
  }

  private logDropped(route: string, path: string): void {
    const { loggedDrops } = this;
    const { size } = loggedDrops;
    if (size < MAX_LOGGED_DROPS && loggedDrops.add(`${route} ${path}`).size > size)
      this.log.warn({ route, path }, "a field that the response schema lacks was removed from a reply");
  }

  /** A pipelined reply that is still waiting for the connection gets no event when the connection ends. */
  private followQueued(socket: Socket, outgoing: ServerResponse, end: (isLost?: boolean) => void): void {
    const waiting = this.queued.get(socket) ?? new Set();
    if (!this.queued.has(socket)) {
      this.queued.set(socket, waiting);
      socket.once("close", () => {
        for (const each of waiting) each(true);
      });
    }
    waiting.add(end);
    outgoing.once("socket", () => {
      waiting.delete(end);
      outgoing.on("close", end);
    });
  }
}
