import type * as http from "node:http";
import type { ErrorCode, PolywireError } from "../errors/index.js";
import type { DroppedFields } from "../schemas/dropped-fields.js";
import { IncomingMessage } from "../util/node-http.js";
import type { Fault } from "./faults.js";

export const NONE = "none";
export const OTHER = "other";
/** The status that proxies commonly log for a client that left before any was sent. */
export const CLIENT_LEFT_STATUS = 499;
/** The status of a request whose connection became a WebSocket. */
export const SWITCHED_STATUS = 101;

export type CacheResult = "hit" | "miss" | "revalidated" | "stale" | "collapsed" | "bypass";

export interface SentToService {
  mediaType?: string;
  /** The chunks of each body. Only a gRPC stream has more than one. */
  bodies: Buffer[][];
}

interface Routed {
  readonly path: string;
  readonly upstream: string;
  readonly request?: string;
  readonly response?: string;
}

/** What is known of one request. Those who serve it fill this in, and it is read when the reply has ended. */
export class RequestRecord {
  id = "";
  method = NONE;
  /** The route's pattern, never a path as sent. */
  route = NONE;
  upstream: string | undefined = undefined;
  status = 0;
  /** How a call in gRPC, gRPC-Web or Connect has ended. */
  grpcCode: number | undefined = undefined;
  error: ErrorCode | "client_left" | undefined = undefined;
  fault: Fault | undefined = undefined;
  /** The first fault in each direction that report-only validation has let through. */
  reported: Partial<Record<"request" | "response", Fault>> | undefined = undefined;
  /** Set beforehand only where something other than Content-Type names it. */
  requestFormat = NONE;
  replyFormat = NONE;
  replyType: unknown = undefined;
  cache: CacheResult | undefined = undefined;
  /** The API version that was asked for, on a route that has `versions`. */
  version: string | undefined = undefined;
  /** The fields of the reply that its schema lacks. */
  dropped: DroppedFields | undefined = undefined;
  requestBytes = 0;
  replyBytes = 0;
  bytesToService = 0;
  bytesFromService = 0;
  durationMs = 0;
  /** What went to the service. It is kept only for a call from the playground. */
  sent: SentToService | undefined = undefined;
  /** These two are also kept only for the playground. */
  routed: Routed | undefined = undefined;
  refusal: PolywireError | undefined = undefined;

  routedTo(route: Routed): void {
    this.route = route.path;
    this.upstream = route.upstream;
    if (this.sent) this.routed = route;
  }
}

/** Counts a body as the parser hands it over, whoever reads it and however it is framed. */
export class RecordedRequest extends IncomingMessage {
  readonly record = new RequestRecord();
  /** Sends `100 Continue`. It waits for the body's first reader, so that a client that is refused uploads nothing. */
  askForBody: (() => void) | undefined = undefined;

  override _read(size: number): void {
    this.askForBody?.();
    this.askForBody = undefined;
    this.readMore(size);
  }

  protected readMore(size: number): void {
    super._read(size);
  }

  override push(chunk: Buffer | null, encoding?: BufferEncoding): boolean {
    if (chunk) this.record.requestBytes += chunk.length;
    return super.push(chunk, encoding);
  }
}

/** A request of somebody else's server gets a record that nothing reads. */
export function recordOf(incoming: http.IncomingMessage): RequestRecord {
  return incoming instanceof RecordedRequest ? incoming.record : new RequestRecord();
}
