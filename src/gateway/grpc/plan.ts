import type { ServiceRouteConfig } from "../../config/schema.js";
import type { Conversion } from "../../convert/lanes/lane.js";
import { memoizeByFormats, planConversion } from "../../convert/plan.js";
import { type ConversionSettings, canEncode, contextFor, replyOptionsOf } from "../../convert/settings.js";
import {
  type Format,
  FRAMED_FORMATS,
  type FramedFormat,
  formatNamed,
  isStream,
  isWritable,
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
import { transformOf } from "../routing/transform.js";
import { type Binding, isHttpBody } from "./binding.js";
import type { Dialect } from "./dialect.js";
import { patchMaskField } from "./patch-mask.js";
import { EVENT_STREAM } from "./stream-framing.js";

export interface MethodParts {
  readonly binding: Binding;
  readonly routeConfig: ServiceRouteConfig;
  readonly dialect: Dialect;
  readonly schemas: SchemaSet;
  readonly timeoutMs: number;
  readonly limits: Limits;
  readonly directLane: boolean;
  /** Stands for the route's schemas and settings in the cache's keys. */
  readonly fingerprint?: () => string;
}

/** The same as plain data, for a worker thread. */
export interface SharedMethod
  extends Omit<MethodParts, "binding" | "dialect" | "schemas">,
    Pick<Binding, "rule"> {
  readonly set: SharedSet;
  readonly rpc: string;
}

export function shareMethod(parts: MethodParts): SharedMethod {
  const { binding, schemas, routeConfig, timeoutMs, limits, directLane } = parts;
  const { rule, method } = binding;
  return { set: shareSet(schemas), rpc: method.fullName, rule, routeConfig, timeoutMs, limits, directLane };
}

/** One direction of a call. */
export interface Direction {
  readonly schema: ProtobufSchema;
  readonly settings: ConversionSettings;
  readonly conversion: (from: Format, to: Format) => Promise<Conversion>;
  /** The fields that lead to what the HTTP body stands for. There are none where it is the whole message. */
  readonly fields: readonly Field[];
  /** The last of them, and the schema of the message that has it. */
  readonly field?: Field;
  readonly owner: ProtobufSchema;
  /** The HTTP body is the data of a google.api.HttpBody. */
  readonly isRaw: boolean;
  readonly formats: readonly Format[];
  readonly streamFormats: readonly FramedFormat[];
  /** Streams with an encoding of their own, such as CSV. They are written here, never read. */
  readonly tableFormats: readonly Format[];
}

/** All that a binding can decide before it sees a request. */
export interface MethodPlan extends MethodParts {
  readonly request: Direction;
  readonly reply: Direction;
  readonly parameterContext: SchemaContext;
  readonly maskField?: Field;
  readonly negotiator: Negotiator;
  readonly streamNegotiator: Negotiator;
}

/** The same settings, but with no unknown key or enum name skipped. */
export function strictly(settings: ConversionSettings): ConversionSettings {
  return { ...settings, options: { ...settings.options, unknownFields: "reject", unknownEnums: "reject" } };
}

export function planMethod(parts: MethodParts): MethodPlan {
  const { binding, routeConfig, dialect, schemas, limits, directLane } = parts;
  const { method } = binding;

  function direction(
    sender: "client" | "upstream",
    type: MessageType,
    toBody: readonly Field[] | undefined,
    rest: Omit<ConversionSettings, "limits">,
  ): Direction {
    const fields = toBody ?? [];
    const field = fields.at(-1);
    const schema = schemaOfType(schemas, type);
    const transform = transformOf(sender, routeConfig, schema, rest.options);
    const settings = { ...rest, schema, limits, directLane, transform, fieldBehavior: dialect.fieldBehavior };
    const bodyType = field ? (field.cardinality === "single" ? field.messageType : undefined) : type;
    // Protobuf has no encoding for a bare list or scalar, and a form has none either.
    const takesForm = sender === "client" && (bodyType !== undefined || field?.cardinality === "map");
    const named = routeConfig.formats
      .map(formatNamed)
      .filter((format) => canEncode(format, bodyType && schema) && (takesForm || isWritable(format)));
    const formats = named.filter((format) => !isStream(format));
    const streamFormats = named.flatMap((format) =>
      FRAMED_FORMATS.filter((stream) => stream === format || stream.records.format === format),
    );
    return {
      schema,
      settings,
      conversion: memoizeByFormats(settings, planConversion),
      fields,
      field,
      owner: schemaOfType(schemas, fields.at(-2)?.messageType ?? type),
      isRaw: isHttpBody(bodyType),
      formats,
      streamFormats: [...new Set(streamFormats)],
      tableFormats: named.filter((format) => format.loadRecords),
    };
  }

  const options = optionsOfRoute(routeConfig, dialect.options);
  const request = direction("client", method.input, binding.body === "*" ? undefined : binding.body, {
    options,
    validate: true,
    isPatch: binding.httpMethod === "PATCH",
  });
  const reply = direction("upstream", method.output, binding.responseBody, {
    // A message of a stream takes one line.
    options: { ...replyOptionsOf(options, false), pretty: options.pretty && !method.serverStreaming },
    validate: routeConfig.validateResponse === true,
    isReply: true,
    emitNulls: dialect.emitNulls,
    isRecord: method.serverStreaming,
  });
  const events = reply.formats.includes(JSON_FORMAT) ? [EVENT_STREAM] : [];
  return {
    ...parts,
    request,
    reply,
    // A parameter is one field, so there is nothing in it to skip.
    parameterContext: contextFor(JSON_FORMAT, strictly(request.settings)),
    maskField: patchMaskField(binding),
    negotiator: new Negotiator([...reply.formats, ...reply.tableFormats]),
    streamNegotiator: new Negotiator([...reply.streamFormats, ...events, ...reply.tableFormats]),
  };
}
