import type { ServiceRouteConfig } from "../../config/schema.js";
import { PlanCache } from "../../convert/plan-cache.js";
import { canEncode, contextFor, type Terms } from "../../convert/terms.js";
import {
  type Format,
  FRAMED_FORMATS,
  type FramedFormat,
  formatNamed,
  isStream,
  JSON_FORMAT,
} from "../../formats/table.js";
import { Negotiator } from "../../http/negotiation.js";
import type { Field, MessageType } from "../../schemas/protobuf/model.js";
import type { ProtobufSchema } from "../../schemas/protobuf/schema.js";
import { schemaOfType } from "../../schemas/protobuf/schema-set.js";
import type { SchemaContext } from "../../schemas/schema.js";
import type { SchemaSet } from "../../schemas/schema-set.js";
import { type SharedSet, shareSet } from "../../threads/shared-schemas.js";
import type { Limits } from "../../value/limits.js";
import { optionsOfRoute } from "../routing/route.js";
import { shapingOf } from "../routing/transform.js";
import { type Binding, isHttpBody } from "./binding.js";
import type { Dialect } from "./dialect.js";
import { patchMaskField } from "./field-mask.js";
import { EVENT_STREAM } from "./stream-forms.js";

export interface MethodParts {
  readonly binding: Binding;
  readonly settings: ServiceRouteConfig;
  readonly dialect: Dialect;
  readonly schemas: SchemaSet;
  readonly timeoutMs: number;
  readonly limits: Limits;
  readonly directLane: boolean;
}

/** The same as plain data, for a worker thread. */
export interface SharedMethod
  extends Omit<MethodParts, "binding" | "dialect" | "schemas">,
    Pick<Binding, "httpMethod" | "path"> {
  readonly set: SharedSet;
  readonly rpc: string;
}

export function shareMethod(parts: MethodParts): SharedMethod {
  const { binding, schemas, settings, timeoutMs, limits, directLane } = parts;
  const { httpMethod, path, method } = binding;
  return {
    set: shareSet(schemas),
    rpc: method.fullName,
    httpMethod,
    path,
    settings,
    timeoutMs,
    limits,
    directLane,
  };
}

/** One direction of a call. */
export interface Side {
  readonly schema: ProtobufSchema;
  readonly terms: Terms;
  readonly conversions: PlanCache;
  /** The field that the HTTP body stands for, where it is not the whole message. */
  readonly field?: Field;
  /** The HTTP body is the data of a google.api.HttpBody. */
  readonly isRaw: boolean;
  readonly formats: readonly Format[];
  readonly streamFormats: readonly FramedFormat[];
  /** Streams with an encoding of their own, such as CSV. They are written here, never read. */
  readonly tableFormats: readonly Format[];
}

/** All that a binding can decide before it sees a request. */
export interface MethodPlan extends MethodParts {
  readonly request: Side;
  readonly reply: Side;
  readonly parameterContext: SchemaContext;
  readonly maskField?: Field;
  readonly negotiator: Negotiator;
  readonly streamNegotiator: Negotiator;
}

export function planMethod(parts: MethodParts): MethodPlan {
  const { binding, settings, dialect, schemas, limits, directLane } = parts;
  const { method } = binding;

  function side(
    sender: "client" | "upstream",
    type: MessageType,
    field: Field | undefined,
    rest: Omit<Terms, "limits">,
  ): Side {
    const schema = schemaOfType(schemas, type);
    const shaping = shapingOf(sender, settings, schema, rest.options);
    const terms = { ...rest, schema, limits, directLane, shaping };
    const bodyType = field ? (field.shape === "single" ? field.messageType : undefined) : type;
    // Protobuf has no encoding for a bare list or scalar.
    const named = settings.formats.map(formatNamed).filter((format) => canEncode(format, bodyType && schema));
    const formats = named.filter((format) => !isStream(format));
    const streamFormats = named.flatMap((format) =>
      FRAMED_FORMATS.filter((stream) => stream === format || stream.records.format === format),
    );
    return {
      schema,
      terms,
      conversions: new PlanCache(terms),
      field,
      isRaw: isHttpBody(bodyType),
      formats,
      streamFormats: [...new Set(streamFormats)],
      tableFormats: named.filter((format) => format.loadRecords),
    };
  }

  const options = optionsOfRoute(settings, dialect.options);
  const request = side("client", method.input, binding.body === "*" ? undefined : binding.body, {
    options,
    validate: true,
  });
  const reply = side("upstream", method.output, binding.responseBody, {
    // A message of a stream takes one line.
    options: { ...options, unknownFields: "ignore", pretty: options.pretty && !method.serverStreaming },
    validate: settings.validateResponse,
    emitNulls: dialect.emitNulls,
    isRecord: method.serverStreaming,
  });
  const events = reply.formats.includes(JSON_FORMAT) ? [EVENT_STREAM] : [];
  return {
    ...parts,
    request,
    reply,
    parameterContext: contextFor(JSON_FORMAT, request.terms),
    maskField: patchMaskField(binding),
    negotiator: new Negotiator([...reply.formats, ...reply.tableFormats]),
    streamNegotiator: new Negotiator([...reply.streamFormats, ...events, ...reply.tableFormats]),
  };
}
