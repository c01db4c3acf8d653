import type { OutgoingHttpHeaders } from "node:http";
import type { PolywireError } from "../../errors/index.js";
import { DEFAULT_OPTIONS, type Options } from "../../formats/options.js";
import type { FramedFormat } from "../../formats/table.js";
import { unmarkConditions } from "../../http/etags.js";
import type { Exchange } from "../../http/exchange.js";
import { addVia, forwardedHeaders } from "../../http/forwarding.js";
import { problemBody } from "../../http/problem.js";
import type { GrpcCall } from "../../upstreams/grpc/call.js";
import { addMetadata, copyMetadata } from "./metadata.js";
import { type StreamFraming, streamFraming } from "./stream-framing.js";

/** The conventions that clients of a gRPC route see. */
export interface Dialect {
  readonly options: Options;
  readonly emitNulls: boolean;
  /** A Content-Type or an Accept that we do not know means JSON. */
  readonly assumesJson: boolean;
  metadata(exchange: Exchange): OutgoingHttpHeaders;
  replyHeaders(call: GrpcCall): OutgoingHttpHeaders;
  /** What follows the body of a unary reply, if anything does. */
  replyTrailers(exchange: Exchange, call: GrpcCall): OutgoingHttpHeaders | undefined;
  streamFraming(format: FramedFormat): Promise<StreamFraming>;
  errorDocument(exchange: Exchange, refusal: PolywireError): unknown;
  fail(exchange: Exchange, refusal: PolywireError, headers: OutgoingHttpHeaders, inStream: boolean): void;
}

export const NATIVE: Dialect = {
  options: DEFAULT_OPTIONS,
  emitNulls: false,
  assumesJson: false,
  metadata(exchange) {
    const headers = forwardedHeaders(exchange);
    unmarkConditions(headers);
    addVia(headers, exchange.incoming.httpVersion);
    const metadata: OutgoingHttpHeaders = {};
    for (const name in headers) {
      if (name !== "accept" && name !== "accept-encoding") addMetadata(metadata, name, headers[name]);
    }
    return metadata;
  },
  replyHeaders: (call) => copyMetadata(call.trailers, copyMetadata(call.headers, {})),
  replyTrailers: () => undefined,
  streamFraming,
  errorDocument: (exchange, refusal) => problemBody(refusal, exchange.request.id),
  fail: (exchange, refusal, headers) => exchange.fail(refusal, headers),
};
