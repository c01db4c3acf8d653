import type { OutgoingHttpHeaders } from "node:http";
import type { PolywireError } from "../../errors/index.js";
import { DEFAULT_OPTIONS, type Options } from "../../formats/options.js";
import type { FramedFormat } from "../../formats/table.js";
import { unmarkConditions } from "../../http/etags.js";
import type { Exchange } from "../../http/exchange.js";
import { addVia, forwardedHeaders } from "../../http/forwarding.js";
import { problemBody } from "../../http/problem.js";
import type { Field } from "../../schemas/protobuf/model.js";
import type { GrpcCall } from "../../upstreams/grpc/call.js";
import { addMetadata, copyMetadata, separateValues } from "./metadata.js";
import { type StreamFraming, streamFraming } from "./stream-framing.js";

/** The conventions that clients of a gRPC route see. */
export interface Dialect {
  readonly options: Options;
  readonly emitNulls: boolean;
  /** A Content-Type or an Accept that we do not know means JSON. */
  readonly assumesJson: boolean;
  /** Whether `field_behavior = REQUIRED` is applied. */
  readonly fieldBehavior: boolean;
  /** Gives ProtoJSON's spelling for a parameter that these clients may spell in another way. */
  respell?(field: Pick<Field, "type" | "messageType">, text: string, isPathVariable: boolean): string;
  metadata(exchange: Exchange): OutgoingHttpHeaders;
  replyHeaders(call: GrpcCall): OutgoingHttpHeaders;
  /** What follows the body of a unary reply, if anything does. */
  replyTrailers(exchange: Exchange, call: GrpcCall): OutgoingHttpHeaders | undefined;
  streamFraming(format: FramedFormat): Promise<StreamFraming>;
  errorDocument(exchange: Exchange, refusal: PolywireError): unknown;
  fail(exchange: Exchange, refusal: PolywireError, headers: OutgoingHttpHeaders, inStream: boolean): void;
}

export const DEFAULT_CHALLENGE = "Bearer";

export const NATIVE: Dialect = {
  options: DEFAULT_OPTIONS,
  emitNulls: false,
  assumesJson: false,
  fieldBehavior: true,
  metadata(exchange) {
    const headers = forwardedHeaders(exchange);
    unmarkConditions(headers);
    addVia(headers, exchange.incoming.httpVersion);
    const metadata: OutgoingHttpHeaders = {};
    for (const name in headers) {
      if (name === "accept" || name === "accept-encoding") continue;
      addMetadata(metadata, name, separateValues(exchange.incoming, name, headers[name]));
    }
    return metadata;
  },
  replyHeaders: (call) => copyMetadata(call.trailers, copyMetadata(call.headers, {})),
  replyTrailers: () => undefined,
  streamFraming,
  errorDocument: (exchange, refusal) => problemBody(refusal, exchange.request.id),
  fail(exchange, refusal, headers) {
    // HTTP requires a challenge with every 401. A service can give its own as metadata.
    if (refusal.status === 401) headers["www-authenticate"] ??= DEFAULT_CHALLENGE;
    exchange.fail(refusal, headers);
  },
};
