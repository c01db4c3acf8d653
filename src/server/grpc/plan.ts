import type { ServiceRouteConfig } from "../../config/schema.js";
import { contextFor, type Terms } from "../../convert/plan.js";
import { PlanCache } from "../../convert/plan-cache.js";
import {
  type Format,
  formatNamed,
  JSON_FORMAT,
  PROTOBUF_FORMAT,
  STREAM_FORMATS,
  type StreamFormat,
} from "../../formats/table.js";
import type { Field, MessageType } from "../../schemas/protobuf/model.js";
import type { ProtobufSchema } from "../../schemas/protobuf/schema.js";
import type { SchemaContext } from "../../schemas/schema.js";
import type { SchemaSet } from "../../schemas/schema-set.js";
import type { GrpcClient } from "../../upstreams/grpc/client.js";
import type { Limits } from "../../value/limits.js";
import { Negotiator } from "../http/negotiation.js";
import { optionsOfRoute } from "../routing/route.js";
import { type Binding, isHttpBody } from "./binding.js";
import type { Dialect } from "./dialect.js";
import { patchMaskField } from "./field-mask.js";
import { EVENT_STREAM } from "./stream-forms.js";

export interface MethodParts {
  readonly binding: Binding;
  readonly settings: ServiceRouteConfig;
  readonly dialect: Dialect;
  readonly schemas: SchemaSet;
  readonly client: GrpcClient;
  readonly timeoutMs: number;
  readonly limits: Limits;
  readonly directLane: boolean;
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
  readonly streamFormats: readonly StreamFormat[];
}

/** All that a binding can decide before it sees a request. */
export interface MethodPlan extends MethodParts {
  readonly request: Side;
  readonly reply: Side;
  readonly parameterContext: SchemaContext;
  readonly maskField?: Field;
  readonly negotiator: Negotiator;
  readonly streamNegotiator: Negotiator<StreamFormat>;
}

export function planMethod(parts: MethodParts): MethodPlan {
  const { binding, settings, dialect, schemas, limits, directLane } = parts;
  const { method } = binding;

  function side(type: MessageType, field: Field | undefined, rest: Omit<Terms, "limits">): Side {
    const schema = schemas.get(type.fullName) as ProtobufSchema;
    const terms = { ...rest, schema, limits, directLane };
    const bodyType = field ? (field.shape === "single" ? field.messageType : undefined) : type;
    // Protobuf has no encoding for a bare list or scalar.
    const formats = settings.formats
      .map(formatNamed)
      .filter((format) => bodyType || format !== PROTOBUF_FORMAT);
    const streamFormats = formats.flatMap((format) =>
      STREAM_FORMATS.filter(({ records }) => records.format === format),
    );
    return {
      schema,
      terms,
      conversions: new PlanCache(terms),
      field,
      isRaw: isHttpBody(bodyType),
      formats,
      streamFormats,
    };
  }

  const options = optionsOfRoute(settings, dialect.options);
  const request = side(method.input, binding.body === "*" ? undefined : binding.body, {
    options,
    validate: true,
  });
  const reply = side(method.output, binding.responseBody, {
    // A message of a stream takes one line.
    options: { ...options, unknownFields: "ignore", pretty: options.pretty && !method.serverStreaming },
    validate: settings.validateResponse,
    emitNulls: dialect.emitNulls,
  });
  const events = reply.formats.includes(JSON_FORMAT) ? [EVENT_STREAM] : [];
  return {
    ...parts,
    request,
    reply,
    parameterContext: contextFor(JSON_FORMAT, request.terms),
    maskField: patchMaskField(binding),
    negotiator: new Negotiator(reply.formats),
    streamNegotiator: new Negotiator([...reply.streamFormats, ...events]),
  };
}
