/** The two ends of a call. A new protocol or a new kind of service implements one of them. */
import type { IncomingHttpHeaders, OutgoingHttpHeaders } from "node:http";
import type { Chunks } from "../bytes/chunks.js";
import type { BodyFacts } from "../convert/bound-schema.js";
import type { PolywireError } from "../errors/index.js";
import type { ContentType } from "../formats/media-type.js";
import type { Format } from "../formats/table.js";
import type { Exchange, Reply } from "../http/exchange.js";
import type { Choice } from "../http/negotiation.js";
import type { HttpCall } from "../upstreams/http/call.js";
import type { Eventually } from "../util/pausable.js";
import type { BodyPlan, Operation } from "./operation.js";

export interface Call {
  readonly exchange: Exchange;
  readonly operation: Operation;
  /** The format of the reply. Null where the client may get whatever the service has, such as an image. */
  readonly choice: Choice | null;
  /** Whether headers describe the reply's body. In the other protocols they are metadata. */
  readonly isRest: boolean;
}

export interface RequestBody extends BodyFacts {
  readonly content: Uint8Array | Chunks;
  /** With none, the content goes on unread. */
  readonly from?: Format;
  /** Only where each chunk is one message: adds to a refusal which message it is about. */
  inMessage?(error: unknown, index: number): unknown;
}

/** A request in the service's format. `from` is the format that it came in. */
export interface ServiceRequest extends Pick<RequestBody, "content" | "from"> {
  /** The content has the very bytes that were read. */
  readonly isUnchanged?: boolean;
}

/** A reply that is a stream of messages. Its metadata comes from the service as the stream goes on. */
export interface MessageStream {
  readonly messages: Chunks;
}

/** A body that is still arriving. */
export type BodySource = Pick<HttpCall, "collect" | "stream" | "cancel">;

export interface ReplyHead extends Pick<Reply, "status" | "headers" | "trailers"> {
  /** Where Cache-Control, Vary and Set-Cookie are found, if not among `headers`. */
  readonly policy?: OutgoingHttpHeaders;
}

/** A reply in the service's format. */
export interface Answer extends ReplyHead {
  readonly body: Uint8Array | BodySource;
  readonly plan: BodyPlan;
  /** Only from an HTTP service, which may answer in another format than its usual one. */
  readonly type?: ContentType;
}

/** A reply that no plan applies to. */
export interface Untranslated extends ReplyHead {
  toReply(): Eventually<Reply>;
}

export type ServiceReply = Answer | Untranslated | (MessageStream & { readonly plan: BodyPlan });

/** What the cache must know of a call. */
export interface CacheFacts {
  readonly kind: "read" | "write" | "neither";
  /** The path under which a read is stored, and after it any others that a write evicts. */
  readonly paths: readonly string[];
  /** The request's headers as the service gets them. */
  readonly sent: IncomingHttpHeaders | OutgoingHttpHeaders;
  /** Whatever else shapes the reply. Undefined for a read whose reply is not one document. */
  readonly variant: string | undefined;
  /** Whether the client gets only a part of the service's body, for a reason that the plan does not show. */
  readonly hidesFields?: boolean;
  /** The answer for a success that was stored. */
  answer(headers: OutgoingHttpHeaders, body: Uint8Array): Answer;
}

/** One call to a service. */
export interface Service {
  /** `validators` take the place of the client's own conditions. */
  call(
    call: Call,
    request: ServiceRequest | undefined,
    validators?: IncomingHttpHeaders,
  ): Promise<ServiceReply>;
  cancel?(reason: Error): void;
  cacheFacts?(call: Call, request: ServiceRequest | undefined): CacheFacts;
}

/** One call as its client sees it. */
export interface ClientProtocol {
  readonly exchange: Exchange;
  readonly isRest: boolean;
  /** Throws 406. */
  negotiate(operation: Operation): Choice | null;
  /** Throws 415. Undefined for a request that has no body, and needs none. */
  read(call: Call): Promise<RequestBody | undefined>;
  send(reply: Reply | MessageStream, call: Call): Eventually<void>;
  fail(refusal: PolywireError): Eventually<void>;
}

export function finished(reply: Reply): Untranslated {
  return { status: reply.status, headers: reply.headers, toReply: () => reply };
}
