import type { ServiceRouteConfig } from "../../config/schema.js";
import type { BoundSchema, MessageRule } from "../../convert/bound-schema.js";
import { isHttpBody, messageAt } from "../../convert/http-rule/fields.js";
import { boundSchema } from "../../convert/http-rule/index.js";
import type { RequestBinding } from "../../convert/http-rule/request.js";
import {
  type Format,
  FRAMED_FORMATS,
  formatNamed,
  isStream,
  isWritable,
  JSON_FORMAT,
  PROTOBUF_FORMAT,
  schemaKindOf,
} from "../../formats/table.js";
import { type Operation, type OperationParts, planOperation } from "../../pipeline/operation.js";
import type { MessageType, ProtobufField } from "../../schemas/protobuf/model.js";
import { schemaOfType } from "../../schemas/protobuf/schema-set.js";
import type { SchemaSet } from "../../schemas/schema-set.js";
import type { GrpcClient } from "../../upstreams/grpc/client.js";
import type { HttpClient } from "../../upstreams/http/client.js";
import type { Binding } from "./binding.js";
import type { Conventions } from "./conventions.js";
import { EVENT_STREAM } from "./stream-framing.js";

export interface MethodParts
  extends Pick<OperationParts, "limits" | "directLane" | "fingerprint" | "versions" | "keepsBytes"> {
  readonly binding: Binding;
  readonly routeConfig: ServiceRouteConfig;
  readonly conventions: Conventions;
  readonly schemas: SchemaSet;
  readonly client: GrpcClient | HttpClient;
  readonly timeoutMs: number;
  /** Whether the request is that of a PATCH, where its binding does not show it. */
  readonly isPatch?: boolean;
}

/** An operation, and what one binding of a gRPC method adds to it. */
export interface MethodPlan extends MethodParts {
  readonly operation: Operation;
  readonly request: RequestBinding;
  /** Whether the HTTP body is the data of a google.api.HttpBody. */
  readonly isRawRequest: boolean;
  readonly isRawReply: boolean;
}

export const pathOf = (fields: readonly ProtobufField[] | "*" | undefined): string | undefined =>
  fields === "*" ? fields : fields?.map(({ name }) => name).join(".");

const framingsOf = (formats: readonly Format[]): Format[] => [
  ...new Set(
    formats.flatMap((format) =>
      FRAMED_FORMATS.filter((stream) => stream === format || stream.records.format === format),
    ),
  ),
];

export function planMethod(parts: MethodParts): MethodPlan {
  const { binding, routeConfig, conventions, schemas, isPatch = binding.httpMethod === "PATCH" } = parts;
  const { method, body, responseBody = [] } = binding;
  const toBody = body === "*" ? [] : (body ?? []);
  const bound = (
    type: MessageType,
    rule: Omit<MessageRule, "pathFields">,
    pathFields: string[] = [],
  ): BoundSchema => boundSchema(schemaOfType(schemas, type), { ...rule, pathFields });
  const { fieldBehavior, takesGoSpellings } = conventions;
  const request = bound(
    method.input,
    { isReply: false, body: pathOf(body), isPatch, fieldBehavior, takesGoSpellings },
    binding.pathFields.map(({ fieldPath }) => fieldPath),
  );
  const [input, output] = [messageAt(method.input, toBody), messageAt(method.output, responseBody)];

  // Protobuf has no encoding for a bare list or scalar, and a form has none either.
  const listed = routeConfig.formats.map(formatNamed);
  const takesForm = input !== undefined || toBody.at(-1)?.cardinality === "map";
  const sent = listed.filter(
    (format) => (input || !schemaKindOf(format)) && (takesForm || isWritable(format)),
  );
  const asked = listed.filter((format) => output || !schemaKindOf(format));
  const events = asked.includes(JSON_FORMAT) ? [EVENT_STREAM] : [];
  const operation = planOperation({
    ...parts,
    route: routeConfig,
    serviceFormat: PROTOBUF_FORMAT,
    defaults: conventions.options,
    emitNulls: conventions.emitNulls,
    request,
    response: bound(method.output, { isReply: true, body: pathOf(binding.responseBody), fieldBehavior }),
    isStream: method.serverStreaming,
    requestFormats: [
      ...sent.filter((format) => !isStream(format)),
      ...(method.clientStreaming ? framingsOf(sent) : []),
    ],
    replyFormats: [
      ...(method.serverStreaming
        ? [...framingsOf(asked), ...events]
        : asked.filter((format) => !isStream(format))),
      ...asked.filter((format) => format.loadRecords),
    ],
  });
  return {
    ...parts,
    operation,
    request: request.binding as RequestBinding,
    isRawRequest: body !== undefined && isHttpBody(input),
    isRawReply: isHttpBody(output),
  };
}
