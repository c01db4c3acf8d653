/** How one method is called on an HTTP service. */
import { optionsOfUpstream, type UpstreamConfig } from "../../../config/upstream.js";
import { isHttpBody, messageAt } from "../../../convert/http-rule/fields.js";
import { boundSchema } from "../../../convert/http-rule/index.js";
import { type ConversionSettings, replyOptionsOf } from "../../../convert/settings.js";
import { type Format, formatNamed, PROTOBUF_FORMAT } from "../../../formats/table.js";
import { isBinary, optionsOfRoute } from "../../../pipeline/operation.js";
import { schemaOfType } from "../../../schemas/protobuf/schema-set.js";
import type { HttpClient } from "../../../upstreams/http/client.js";
import type { Pattern, Router } from "../../routing/router.js";
import type { Binding } from "../binding.js";
import { pathOf } from "../plan.js";
import type { RpcParts } from "../protocols/plan.js";

export interface BindingPlan {
  readonly binding: Binding;
  readonly request: ConversionSettings;
  readonly reply: ConversionSettings;
  /** Whether the HTTP body is the data of a google.api.HttpBody. */
  readonly isRawRequest: boolean;
  readonly isRawReply: boolean;
}

export interface HttpSide {
  readonly client: HttpClient;
  readonly upstream: UpstreamConfig;
  /** Every rule that the service is known to answer, exposed or not. */
  readonly rules: Router<Binding>;
}

export interface ReversePlan extends HttpSide {
  readonly format: Format;
  readonly bindings: readonly BindingPlan[];
  /** For the body of an error. */
  readonly failure: ConversionSettings;
}

/** Its HTTP method is the one that we call it with, even where the rule allows any. */
export function patternOf({ httpMethod, body, template }: Binding): Pattern & { method: string } {
  return { method: httpMethod ?? (body ? "POST" : "GET"), segments: template.segments, verb: template.verb };
}

/** Why no request can be made by this binding, if none can. */
export function obstacleTo(binding: Binding, format: Format): string | undefined {
  const { method, template, pathFields, body, responseBody = [] } = binding;
  const isFilled = (at: number): boolean => pathFields.some(({ start, end }) => at >= start && at < end);
  if (template.segments.some((segment, at) => typeof segment === "string" && !isFilled(at)))
    return "its path has a wildcard that no field fills";
  if (pathFields.some(({ fields }) => fields.at(-1)?.cardinality === "list")) return "its path holds a list";
  const hasMessages =
    messageAt(method.input, body === "*" ? [] : (body ?? [])) && messageAt(method.output, responseBody);
  if (format === PROTOBUF_FORMAT && !hasMessages) return "its body is not a message, as protobuf needs";
  return undefined;
}

/** The pipeline applies the validation rules and `omit`, to the whole messages. These plans only check types. */
export function planReverse(parts: RpcParts, side: HttpSide): ReversePlan {
  const { routeConfig, schemas, limits, directLane } = parts;
  const format = formatNamed(side.upstream.format);
  const options = optionsOfRoute(routeConfig, optionsOfUpstream(side.upstream));
  const common = { limits, options, validate: false, hasService: true, hasBinaryService: isBinary(format) };
  const bindings = parts.bindings.map((binding): BindingPlan => {
    const { method, body, responseBody } = binding;
    const pathFields = binding.pathFields.map(({ fieldPath }) => fieldPath);
    const requestRule = { isReversed: true, isReply: false, body: pathOf(body), pathFields };
    const replyRule = { isReversed: true, isReply: true, body: pathOf(responseBody), pathFields: [] };
    return {
      binding,
      request: {
        ...common,
        schema: boundSchema(schemaOfType(schemas, method.input), requestRule),
        directLane: false,
      },
      reply: {
        ...common,
        schema: boundSchema(schemaOfType(schemas, method.output), replyRule),
        options: replyOptionsOf(options, false),
        isReply: true,
        directLane: responseBody ? false : directLane,
      },
      isRawRequest: body !== undefined && isHttpBody(messageAt(method.input, body === "*" ? [] : body)),
      isRawReply: isHttpBody(messageAt(method.output, responseBody ?? [])),
    };
  });
  return { ...side, format, bindings, failure: common };
}
