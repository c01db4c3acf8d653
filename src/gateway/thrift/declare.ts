/** A `service` route to a Thrift service: each method answers at `POST /Service/method`. */
import type { ServiceRouteConfig } from "../../config/schema.js";
import { DEFAULT_OPTIONS } from "../../formats/options.js";
import { formatNamed, isStream, JSON_FORMAT } from "../../formats/table.js";
import { type Operation, planOperation } from "../../pipeline/operation.js";
import { serve } from "../../pipeline/serve.js";
import { requireSchema } from "../../schemas/schema-set.js";
import type { Method } from "../../schemas/thrift/link.js";
import { outcomeName, type ThriftService } from "../../schemas/thrift/load.js";
import type { ThriftClient } from "../../upstreams/thrift/client.js";
import { once } from "../../util/memoize.js";
import { ANY, type Shape } from "../../value/shape.js";
import type { Describer } from "../describe/describer.js";
import { contentOf, type DescribedOperation, PROBLEM_RESPONSE } from "../describe/operation.js";
import { describeBody, versionParameter } from "../proxy/describe.js";
import { refuseIdleKeys, versionsByOperation } from "../routing/checks.js";
import { exposedMethods, isNamed } from "../routing/exposed.js";
import { checkOmit } from "../routing/omit-check.js";
import type { Route, RouteContext } from "../routing/route.js";
import { mockThriftMethod } from "./mock.js";
import { ThriftMethod, ThriftRestClient } from "./service.js";

function describe(
  { route, request, reply }: Operation,
  method: Method,
  service: string,
  describer: Describer,
): DescribedOperation {
  const thrown = [...method.result.byId.values()].flatMap(({ id, type }) =>
    id !== 0 && "name" in type ? type.name : [],
  );
  const [input, output] = [request, reply].map(({ schema, validate, isReply, formats }) =>
    contentOf(formats, describeBody(schema, route, { isRequest: !isReply, validate }, describer)),
  );
  const success = reply.schema
    ? { 200: { description: "The method's return value.", content: output } }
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
    parameters: versionParameter(route as ServiceRouteConfig),
    requestBody: { required: false, content: input },
    responses: { ...success, ...exceptions, default: PROBLEM_RESPONSE },
  };
}

export function declare(routeConfig: ServiceRouteConfig, context: RouteContext<ThriftClient>): Route[] {
  const { config, onDisk: schemas, client, at } = context;
  const { compat, httpRules, allowHttpCode, cache, protocols } = routeConfig;
  const formats = routeConfig.formats.map(formatNamed).filter((format) => !isStream(format));
  const forGrpc = Object.entries({
    compat,
    httpRules,
    allowHttpCode,
    protocols: protocols.join() !== "rest",
  });
  refuseIdleKeys(
    routeConfig,
    context,
    { reads: formats, writes: [...formats, JSON_FORMAT], kinds: ["thrift"] },
    Object.fromEntries(
      forGrpc.map(([key, isSet]) => [key, isSet && "it is for gRPC, and this is a Thrift service"]),
    ),
  );
  const services = schemas.services.filter((service): service is ThriftService => service.kind === "thrift");
  const methods = exposedMethods(routeConfig, context, services);
  at("cache", () => {
    const isWhole = (name: string): boolean =>
      !methods.some((method) => name.split(/[./]/).at(-1) === method.name);
    if (cache && (routeConfig.methods?.some(isWhole) ?? true))
      throw new Error(
        "Thrift does not say which methods only read. Name each in methods, and give the others a route without cache",
      );
  });
  const outcomeShapes = (method: Method): Shape[] =>
    Array.from(
      method.result.byId.values(),
      (field) => requireSchema(schemas, outcomeName(method, field)).shape?.(DEFAULT_OPTIONS) ?? ANY,
    );
  at("omit", () => checkOmit(routeConfig.omit, () => methods.flatMap(outcomeShapes)));
  const versions = versionsByOperation(routeConfig, context, methods, isNamed);
  const fingerprint = context.fingerprint();
  return methods.map((method) => {
    const [service] = method.fullName.split(".").slice(-2);
    const returned = method.result.byId.get(0);
    const transport = config.mock
      ? mockThriftMethod(method.isOneway)
      : new ThriftMethod(client, method, routeConfig, schemas);
    const operation = once(() =>
      planOperation({
        route: routeConfig,
        limits: config.limits,
        directLane: config.directLane,
        serviceFormat: formatNamed(client.format),
        request: requireSchema(schemas, method.parameters.name),
        response: returned && requireSchema(schemas, outcomeName(method, returned)),
        requestFormats: formats,
        replyFormats: formats,
        versions: versions.get(method),
        fingerprint,
      }),
    );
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
      handle: (exchange) => serve(new ThriftRestClient(exchange), operation(), transport),
      describe: (describer) => describe(operation(), method, service, describer),
    };
  });
}
