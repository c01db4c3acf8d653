/** What the conversions know of a schema that is tied to a gRPC method. `convert/http-rule` makes such schemas. */
import type { OnWarning } from "../formats/codec.js";
import type { Assignment } from "../schemas/protobuf/assignments.js";
import type { ProtobufField } from "../schemas/protobuf/model.js";
import type { ProtobufSchema } from "../schemas/protobuf/schema.js";
import type { Schema } from "../schemas/schema.js";
import type { Conversion } from "./lanes/lane.js";
import type { ConversionSpec } from "./settings.js";

/** How an HTTP request or reply maps to a message, as google.api.http defines it. Fields are named by dotted paths. */
export interface MessageRule {
  readonly isReply: boolean;
  /** The service speaks HTTP by this rule, and the client has the whole message. */
  readonly isReversed?: boolean;
  /** The field that the body stands for, or `*` for the whole message. A request may have no body. */
  readonly body?: string;
  readonly pathFields: readonly string[];
  /** A field mask in the message says what is updated. */
  readonly isPatch?: boolean;
  /** False leaves out `field_behavior = REQUIRED`. */
  readonly fieldBehavior?: boolean;
  /** Parameters may be spelled in any way that Go's parsers take. */
  readonly takesGoSpellings?: boolean;
}

export interface RequestUrl {
  /** The text of each of the rule's `pathFields`. */
  readonly values: readonly string[];
  readonly search: string;
  /** What they set, once they have been read. It stays in its thread. */
  assignments?: readonly Assignment[];
}

/** What a conversion needs to know of one body, besides its bytes. */
export interface BodyFacts {
  readonly charset?: string;
  /** Its place in a stream. */
  readonly index?: number;
  readonly url?: RequestUrl;
}

export type DocumentConversion = (bytes: Uint8Array, facts: BodyFacts, onWarning?: OnWarning) => Uint8Array;

export interface MessageBinding {
  readonly rule: MessageRule;
  readonly message: ProtobufSchema;
  /** The fields that lead to the body. There are none where it is the whole message. */
  readonly fields: readonly ProtobufField[];
  /** What the URL sets in the request that is being converted. Undefined where a mask must first be derived. */
  assignments?(): readonly Assignment[] | undefined;
  /** Adds to the ordinary conversion what only the rule can do. */
  extend(convert: Conversion, spec: ConversionSpec): Promise<DocumentConversion>;
}

export type BoundSchema = Schema & { readonly binding: MessageBinding };

export function bindingOf(schema: Schema | undefined): MessageBinding | undefined {
  return (schema as BoundSchema | undefined)?.binding;
}
