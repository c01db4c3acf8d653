import { startsWith } from "../../convert/http-rule/fields.js";
import { isStream, isWritable, JSON_ARRAY } from "../../formats/table.js";
import { NamedSchema, type Node } from "../../schemas/description.js";
import type { ProtobufDescriber } from "../../schemas/protobuf/describe/index.js";
import { describerFor } from "../../schemas/protobuf/describe/index.js";
import { outputName } from "../../schemas/protobuf/fields.js";
import type { MessageType, ProtobufField } from "../../schemas/protobuf/model.js";
import { requirementsOf, resourcesOf, updateMaskOf } from "../../schemas/protobuf/rules/field-behavior.js";
import { type Describer, transformedReply, transformedRequest } from "../describe/describer.js";
import {
  contentOf,
  type DescribedOperation,
  listOf,
  PROBLEM_RESPONSE,
  STATUS_DETAILS,
  TEXT,
} from "../describe/operation.js";
import { type FieldChange, withFieldChanges } from "../describe/transform.js";
import { versionParameter } from "../proxy/describe.js";
import type { Binding } from "./binding.js";
import { queryParameters, slotsOf } from "./describe-parameters.js";
import type { MethodPlan } from "./plan.js";

const BINARY: Node = { schema: { type: "string", format: "binary" } };

const STATUS: Node = {
  $ref: new NamedSchema("polywire.Status", () => ({
    description: "An error as grpc-gateway writes it.",
    type: "object",
    properties: { code: { type: "integer" }, message: TEXT, details: STATUS_DETAILS },
    required: ["code", "message", "details"],
  })),
};

const bodyOf = (type: MessageType, fields: readonly ProtobufField[], schemas: ProtobufDescriber): Node =>
  fields.length > 0 ? schemas.field(fields[fields.length - 1]) : schemas.message(type);

/** The required fields of a resource, which an update may leave out unless its mask names them. */
function leftToMask({ method: { input }, httpMethod }: Binding): ProtobufField[][] {
  const resources = updateMaskOf(input, httpMethod === "PATCH") ? resourcesOf(input) : [];
  return resources.flatMap((resource) =>
    requirementsOf(resource.messageType as MessageType).fields.map((field) => [resource, field]),
  );
}

function requestBody(
  { binding, request, routeConfig, operation, isRawRequest }: MethodPlan,
  schemas: ProtobufDescriber,
): Node | undefined {
  if (binding.body === undefined) return undefined;
  if (isRawRequest) return { content: { "*/*": BINARY } };
  const { fields: toBody } = request;
  const { options, transform, formats } = operation.request;
  const optional = [...binding.pathFields.map(({ fields }) => fields), ...leftToMask(binding)]
    .filter((fields) => startsWith(fields, toBody))
    .map((fields): FieldChange => {
      const steps = fields.slice(toBody.length).map((step) => outputName(step, options));
      return { steps, kind: "optional" };
    });
  const node = withFieldChanges(bodyOf(binding.method.input, toBody, schemas), optional);
  const schema = transformedRequest(node, transform);
  // Under compat, a body that is called a form is read as JSON.
  const documents = routeConfig.compat ? formats.filter(isWritable) : formats;
  return {
    required: true,
    content: binding.method.clientStreaming
      ? contentOf(formats.filter(isStream), schema, listOf(schema))
      : contentOf(documents, schema),
  };
}

function replyContent(plan: MethodPlan, schemas: ProtobufDescriber): Node {
  const {
    binding,
    routeConfig,
    operation: { reply },
  } = plan;
  if (plan.isRawReply) return { "*/*": BINARY };
  const schema = transformedReply(
    bodyOf(binding.method.output, binding.responseBody ?? [], schemas),
    reply.transform,
  );
  const content = contentOf(reply.formats, schema, binding.method.serverStreaming ? listOf(schema) : schema);
  if (!routeConfig.compat || !reply.formats.includes(JSON_ARRAY)) return content;
  const line = { type: "object", properties: { result: schema, error: STATUS } };
  return { ...content, "application/json": { schema: { description: "One on each line.", ...line } } };
}

function errorResponse({ routeConfig, binding }: MethodPlan): Node {
  if (!routeConfig.compat) return PROBLEM_RESPONSE;
  const inStream = { type: "object", properties: { error: STATUS }, required: ["error"] };
  const schema = binding.method.serverStreaming ? { anyOf: [STATUS, inStream] } : STATUS;
  return { description: "An error.", content: { "application/json": { schema } } };
}

export function grpcOperation(plan: MethodPlan, describer: Describer): DescribedOperation {
  const {
    binding,
    conventions: { fieldBehavior },
    operation: { request, reply },
    request: { maskField },
  } = plan;
  const { method } = binding;
  const [input, output] = [request, reply].map(({ options, validate, emitNulls }, at) =>
    describerFor(describer.shared({ isRequest: at === 0, options, validate, emitNulls, fieldBehavior })),
  );
  const service = binding.rpcPath.split("/")[1];
  // The gateway works a PATCH's mask out from its body.
  const mask = maskField && outputName(maskField, request.options);
  return {
    id: `${service.split(".").at(-1)}_${method.name}`,
    tag: service,
    description: method.comment,
    slots: slotsOf(binding, input),
    parameters: [
      ...queryParameters(binding, input, request.options),
      ...versionParameter(plan.routeConfig),
    ].map((parameter) => (parameter.name === mask ? { ...parameter, required: undefined } : parameter)),
    requestBody: requestBody(plan, input),
    responses: {
      [plan.routeConfig.allowHttpCode ? "2XX" : 200]: {
        description: method.serverStreaming ? "Each message as it arrives." : "The service's reply.",
        content: replyContent(plan, output),
      },
      default: errorResponse(plan),
    },
  };
}
