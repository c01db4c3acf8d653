/** A `service` route to a Thrift service: each method answers at `POST /Service/method`. */
import type { Config, ServiceRouteConfig } from "../../config/schema.js";
import { canEncode, replyOptionsOf } from "../../convert/settings.js";
import { DEFAULT_OPTIONS } from "../../formats/options.js";
import { formatNamed, isStream, isWritable } from "../../formats/table.js";
import { Negotiator } from "../../http/negotiation.js";
import type { Schema } from "../../schemas/schema.js";
import { requireSchema, type SchemaSet } from "../../schemas/schema-set.js";
import type { Method } from "../../schemas/thrift/link.js";
import { outcomeName, type ThriftService } from "../../schemas/thrift/load.js";
import type { ThriftClient } from "../../upstreams/thrift/client.js";
import { once } from "../../util/memoize.js";
import { ANY, type Shape } from "../../value/shape.js";
import { Conversions } from "../conversions.js";
import type { Describer } from "../describe/describer.js";
import { contentOf, type Operation, PROBLEM_RESPONSE } from "../describe/operation.js";
import { describeBody } from "../proxy/describe.js";
import { exposedMethods } from "../routing/exposed.js";
import { checkOmit } from "../routing/omit-check.js";
import { optionsOfRoute, type Route, type WithConfigKey } from "../routing/route.js";
import { transformOf } from "../routing/transform.js";
import { callMethod, type MethodPlan } from "./handler.js";

interface ThriftContext {
  readonly config: Config;
  readonly schemas: SchemaSet;
  readonly client: ThriftClient;
}

function planMethod(
  method: Method,
  routeConfig: ServiceRouteConfig,
  { config, schemas, client }: ThriftContext,
): MethodPlan {
  const { limits, directLane } = config;
  const options = optionsOfRoute(routeConfig);
  const conversionsOf = (sender: "client" | "upstream", schema: Schema): Conversions =>
    new Conversions({
      schema,
      limits,
      directLane,
      options: sender === "client" ? options : replyOptionsOf(options, false),
      validate: sender === "client" || routeConfig.validateResponse === true,
      isReply: sender === "upstream",
      transform: transformOf(sender, routeConfig, schema, options),
    });
  const parameters = requireSchema(schemas, method.parameters.name);
  const formats = routeConfig.formats
    .map(formatNamed)
    .filter((format) => !isStream(format) && canEncode(format, parameters));
  const outcomes = [...method.result.byId.values()].map(
    (field) =>
      [field.id, conversionsOf("upstream", requireSchema(schemas, outcomeName(method, field)))] as const,
  );
  return {
    method,
    routeConfig,
    client,
    serviceFormat: formatNamed(client.format),
    requestFormats: formats,
    negotiator: new Negotiator(formats.filter(isWritable)),
    requests: conversionsOf("client", parameters),
    outcomes: new Map(outcomes),
  };
}

function operationOf(plan: MethodPlan, service: string, describer: Describer): Operation {
  const { method, routeConfig, requests, outcomes, requestFormats, negotiator } = plan;
  const returned = outcomes.get(0)?.settings.schema;
  const thrown = [...method.result.byId.values()].flatMap(({ id, type }) =>
    id !== 0 && "name" in type ? type.name : [],
  );
  const request = describeBody(
    requests.settings.schema,
    routeConfig,
    { isRequest: true, validate: true },
    describer,
  );
  const reply = describeBody(
    returned,
    routeConfig,
    { isRequest: false, validate: routeConfig.validateResponse === true },
    describer,
  );
  const success = returned
    ? { 200: { description: "The method's return value.", content: contentOf(negotiator.formats, reply) } }
    : {
        [method.isOneway ? 202 : 204]: {
          description: method.isOneway ? "The call has been sent." : "The method has returned.",
        },
      };
  const exceptions = thrown.length > 0 && {
    422: { ...PROBLEM_RESPONSE, description: `A refusal, or with its fields, one of: ${thrown.join(", ")}.` },
  };
  return {
    id: `${service}_${method.name}`,
    tag: service,
    description: method.comment,
    parameters: [],
    requestBody: { required: false, content: contentOf(requestFormats, request) },
    responses: { ...success, ...exceptions, default: PROBLEM_RESPONSE },
  };
}

export function declareThriftRoutes(
  routeConfig: ServiceRouteConfig,
  context: ThriftContext,
  at: WithConfigKey,
): Route[] {
  const { config, schemas, client } = context;
  const { compat, httpRules, allowHttpCode, cache, protocols } = routeConfig;
  const notForThrift = { compat, httpRules, allowHttpCode, cache, protocols: protocols.join() !== "rest" };
  for (const [key, isSet] of Object.entries(notForThrift)) {
    at(key, () => {
      if (isSet) throw new Error("a route to a Thrift service does not take this key");
    });
  }
  const services = schemas.services.filter((service): service is ThriftService => service.kind === "thrift");
  const methods = exposedMethods(routeConfig, config, services, at);
  const outcomeShapes = (method: Method): Shape[] =>
    Array.from(
      method.result.byId.values(),
      (field) => requireSchema(schemas, outcomeName(method, field)).shape?.(DEFAULT_OPTIONS) ?? ANY,
    );
  at("omit", () => checkOmit(routeConfig.omit, () => methods.flatMap(outcomeShapes)));
  return methods.map((method) => {
    const [service] = method.fullName.split(".").slice(-2);
    const plan = once(() => planMethod(method, routeConfig, context));
    const returned = method.result.byId.get(0);
    return {
      pattern: { method: "POST", segments: [{ literal: service }, { literal: method.name }] },
      summary: {
        method: "POST",
        path: `/${service}/${method.name}`,
        upstream: client.name,
        format: client.format,
        request: method.parameters.name,
        response: returned && ("byId" in returned.type ? returned.type.name : outcomeName(method, returned)),
        rpc: method.fullName,
      },
      handle: (exchange) => callMethod(plan(), exchange),
      describe: (describer) => operationOf(plan(), service, describer),
    };
  });
}
