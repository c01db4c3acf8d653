/** What an OpenAPI operation asks of a request and its reply, beyond the keys of a route. */
import type { Chunks } from "../../bytes/chunks.js";
import type { PolywireError } from "../../errors/index.js";
import type { ContentType } from "../../formats/media-type.js";
import type { Exchange } from "../../http/exchange.js";
import type { MockSource } from "../../pipeline/mock.js";
import type { Schema } from "../../schemas/schema.js";

/** What becomes of a request's body, given its Content-Type. */
export type BodyRule =
  /** Like the body of any route: the plan's schema judges it, and the service gets it as `mediaType`. */
  | { readonly kind: "translated"; readonly mediaType?: string }
  /** The service takes this very type, so the body goes on as it came. `read` checks it on the way. */
  | { readonly kind: "unchanged"; readonly read?: (exchange: Exchange) => Promise<Uint8Array | Chunks> }
  | { readonly kind: "unsupported"; readonly cause: string }
  | { readonly kind: "refused"; readonly supported: readonly string[] };

export interface ReplyRule {
  readonly schema?: Schema;
  /** Where the reply is a list: the schema of each record, for a client that wants a stream. */
  itemSchema?(): Schema | undefined;
  /** Its records are checked and stay in their own format, which the route does not offer. */
  readonly keepsFormat?: boolean;
  /** The operation does not say what is in it, so it needs no validation. */
  readonly isOpaque?: boolean;
  /** The reply's bytes are what the client wants, whatever their format. */
  readonly isFile?: boolean;
  /** Under report-only validation: what the operation does not declare. */
  readonly fault?: PolywireError;
}

/** A success that a mock can give. */
export interface Success {
  readonly status: number;
  /** There is none where it has no body. With no `mediaType`, it has the service's usual one. */
  readonly content?: MockSource & { readonly mediaType?: string };
}

export interface Contract {
  /** Throws 400. */
  readonly checkParameters?: (exchange: Exchange, segments: readonly string[]) => Promise<void>;
  readonly needsBody: boolean;
  /** Undefined where the document does not say what any success holds. */
  success(accept: string): Success | undefined;
  readonly body: BodyRule;
  /** The service's type for a success, where the operation lists only a vendor's. */
  readonly replyMediaType?: string;
  /** A success may have a type that is not translated, such as an image. */
  readonly hasOtherReplies: boolean;
  /** The schema of some reply marks a field `writeOnly`. */
  readonly hasWriteOnly: boolean;
  /** Under `validateResponse`, throws 502 for a reply that the operation does not declare. */
  reply(status: number, type: ContentType | undefined): ReplyRule;
}
