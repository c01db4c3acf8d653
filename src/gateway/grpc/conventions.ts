import type { OutgoingHttpHeaders } from "node:http";
import type { MessageRule } from "../../convert/bound-schema.js";
import type { PolywireError } from "../../errors/index.js";
import { DEFAULT_OPTIONS, type Options } from "../../formats/options.js";
import type { FramedFormat } from "../../formats/table.js";
import type { Exchange } from "../../http/exchange.js";
import { problemText } from "../../http/problem.js";
import type { GrpcCall } from "../../upstreams/grpc/call.js";
import { allMetadata, metadataOf } from "./metadata.js";
import { type StreamFraming, streamFraming } from "./stream-framing.js";

/** What the clients of a gRPC route expect. */
export interface Conventions extends Pick<MessageRule, "fieldBehavior" | "takesGoSpellings"> {
  readonly options: Options;
  readonly emitNulls?: boolean;
  /** A Content-Type or an Accept that we do not know means JSON. */
  readonly assumesJson?: boolean;
  metadata(exchange: Exchange): OutgoingHttpHeaders;
  replyHeaders(call: GrpcCall): OutgoingHttpHeaders;
  /** What follows the body of a reply, if anything does. */
  replyTrailers?(exchange: Exchange, call: GrpcCall): OutgoingHttpHeaders | undefined;
  streamFraming(format: FramedFormat): Promise<StreamFraming>;
  /** An error as JSON, for the end of a stream. */
  errorText(refusal: PolywireError, requestId: string): string;
  fail(exchange: Exchange, refusal: PolywireError, headers: OutgoingHttpHeaders, inStream: boolean): void;
}

export const DEFAULT_CHALLENGE = "Bearer";

export const NATIVE: Conventions = {
  options: DEFAULT_OPTIONS,
  metadata: metadataOf,
  replyHeaders: allMetadata,
  streamFraming,
  errorText: problemText,
  fail(exchange, refusal, headers) {
    // HTTP requires a challenge with every 401. A service can give its own as metadata.
    if (refusal.status === 401) headers["www-authenticate"] ??= DEFAULT_CHALLENGE;
    exchange.fail(refusal, headers);
  },
};
