/** How a protocol frames the messages and the end of a call. */
import type { OutgoingHttpHeaders } from "node:http";
import type { Chunks } from "../../../bytes/chunks.js";
import type { Format } from "../../../formats/table.js";
import type { Exchange } from "../../../http/exchange.js";
import type { Method } from "../../../schemas/protobuf/model.js";
import type { Eventually } from "../../../util/pausable.js";
import type { Failure } from "./status.js";

/** A call as its client sees it. */
export interface ClientCall {
  /** JSON or protobuf, for the messages in both directions. */
  readonly format: Format;
  /** The time that the client allows. It throws for a header that cannot be read. */
  timeoutMs(): number | undefined;
  /** The messages of the request, without their framing or compression. */
  messages(): Chunks;
  /** Is given the service's initial metadata, before the first message. */
  start(metadata: OutgoingHttpHeaders): void;
  write(message: Uint8Array): Eventually<void>;
  /** A call that fails early ends without having started. */
  end(trailers: OutgoingHttpHeaders, failure?: Failure): Eventually<void>;
}

export type CallKind = Pick<Method, "clientStreaming" | "serverStreaming" | "hasNoSideEffects">;

/** Throws for a request that must be refused at the level of HTTP. Without `kind`, the call is only to be refused. */
export type OpenCall = (exchange: Exchange, kind?: CallKind) => Eventually<ClientCall>;
