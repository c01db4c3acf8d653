import { isWritable, JSON_ARRAY } from "../../formats/table.js";
import { Definition, type Node } from "../../schemas/description.js";
import type { ProtobufDescriber } from "../../schemas/protobuf/describe/index.js";
import { describerFor } from "../../schemas/protobuf/describe/index.js";
import { outputName } from "../../schemas/protobuf/fields.js";
import type { Field, MessageType } from "../../schemas/protobuf/model.js";
import { requirementsOf, resourcesOf, updateMaskOf } from "../../schemas/protobuf/rules/field-behavior.js";
import { type Describer, transformedReply, transformedRequest } from "../describe/describer.js";
import {
  BINARY,
  contentOf,
  type Operation,
  PROBLEM_RESPONSE,
  STATUS_DETAILS,
  TEXT,
} from "../describe/operation.js";
import { type FieldChange, withFieldChanges } from "../describe/transform.js";
import { type Binding, startsWith } from "./binding.js";
import { queryParameters, slotsOf } from "./describe-parameters.js";
import { type Direction, type MethodParts, type MethodPlan, planMethod } from "./plan.js";

const STATUS: Node = {
  $ref: new Definition("polywire.Status", () => ({
    description: "An error as grpc-gateway writes it.",
    type: "object",
    properties: { code: { type: "integer" }, message: TEXT, details: STATUS_DETAILS },
    required: ["code", "message", "details"],
  })),
};

const bodyOf = ({ field, schema }: Direction, schemas: ProtobufDescriber): Node =>
  field ? schemas.field(field) : schemas.message(schema.type);

/** The required fields of a resource, which an update may leave out unless its mask names them. */
function leftToMask({ method: { input }, httpMethod }: Binding): Field[][] {
  const resources = updateMaskOf(input, httpMethod === "PATCH") ? resourcesOf(input) : [];
  return resources.flatMap((resource) =>
    requirementsOf(resource.messageType as MessageType).fields.map((field) => [resource, field]),
  );
}

function requestBody(
  { binding, request, routeConfig }: MethodPlan,
  schemas: ProtobufDescriber,
): Node | undefined {
  if (binding.body === undefined) return undefined;
  if (request.isRaw) return { content: { "*/*": BINARY } };
  const { fields: toBody, settings, formats, streamFormats } = request;
  const optional = [...binding.pathFields.map(({ fields }) => fields), ...leftToMask(binding)]
    .filter((fields) => startsWith(fields, toBody))
    .map((fields): FieldChange => {
      const steps = fields.slice(toBody.length).map((step) => outputName(step, settings.options));
      return { steps, kind: "optional" };
    });
  const node = withFieldChanges(bodyOf(request, schemas), optional);
  const schema = transformedRequest(node, settings.transform);
  // Under compat, a body that is called a form is read as JSON.
  const documents = routeConfig.compat ? formats.filter(isWritable) : formats;
  return {
    required: true,
    content: contentOf(binding.method.clientStreaming ? streamFormats : documents, schema),
  };
}

function replyContent(plan: MethodPlan, schemas: ProtobufDescriber): Node {
  const { binding, reply, routeConfig, negotiator, streamNegotiator } = plan;
  if (reply.isRaw) return { "*/*": BINARY };
  const schema = transformedReply(bodyOf(reply, schemas), reply.settings.transform);
  if (!binding.method.serverStreaming) return contentOf(negotiator.formats, schema);
  const content = contentOf(streamNegotiator.formats, schema);
  if (!routeConfig.compat || !streamNegotiator.formats.includes(JSON_ARRAY)) return content;
  const line = { type: "object", properties: { result: schema, error: STATUS } };
  return { ...content, "application/json": { schema: { description: "One on each line.", ...line } } };
}

function errorResponse({ routeConfig, binding }: MethodPlan): Node {
  if (!routeConfig.compat) return PROBLEM_RESPONSE;
  const inStream = { type: "object", properties: { error: STATUS }, required: ["error"] };
  const schema = binding.method.serverStreaming ? { anyOf: [STATUS, inStream] } : STATUS;
  return { description: "An error.", content: { "application/json": { schema } } };
}

export function grpcOperation(methodParts: MethodParts, describer: Describer): Operation {
  const plan = planMethod(methodParts);
  const { binding, request, reply, maskField } = plan;
  const { method } = binding;
  const [input, output] = [request, reply].map(
    ({ settings: { options, validate, emitNulls, fieldBehavior } }, at) =>
      describerFor(describer.shared({ isRequest: at === 0, options, validate, emitNulls, fieldBehavior })),
  );
  const service = binding.rpcPath.split("/")[1];
  // The gateway works a PATCH's mask out from its body.
  const mask = maskField && outputName(maskField, request.settings.options);
  return {
    id: `${service.split(".").at(-1)}_${method.name}`,
    tag: service,
    description: method.comment,
    slots: slotsOf(binding, input),
    parameters: queryParameters(binding, input, request.settings.options).map((parameter) =>
      parameter.name === mask ? { ...parameter, required: undefined } : parameter,
    ),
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
