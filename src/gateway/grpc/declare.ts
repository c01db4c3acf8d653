import type { ServiceRouteConfig } from "../../config/schema.js";
import { DEFAULT_OPTIONS } from "../../formats/options.js";
import { formatNamed, JSON_FORMAT } from "../../formats/table.js";
import { toRefusal } from "../../http/problem.js";
import { serve } from "../../pipeline/serve.js";
import type { MessageType } from "../../schemas/protobuf/model.js";
import { protobufServices } from "../../schemas/protobuf/schema-set.js";
import { messageShape } from "../../schemas/protobuf/shape.js";
import type { SchemaSet } from "../../schemas/schema-set.js";
import { shareSet } from "../../threads/shared-schemas.js";
import { once } from "../../util/memoize.js";
import { type Shape, shapeUnder } from "../../value/shape.js";
import { refuseIdleKeys, versionsByOperation } from "../routing/checks.js";
import { exposedMethods, isNamed } from "../routing/exposed.js";
import { checkOmit } from "../routing/omit-check.js";
import type { Route, RouteContext } from "../routing/route.js";
import { type Binding, bindingsOf } from "./binding.js";
import { NATIVE } from "./conventions.js";
import { grpcOperation } from "./describe.js";
import { GRPC_GATEWAY } from "./grpc-gateway.js";
import { HTTP_OPTION, type HttpRule, readHttpRules, rulesOf } from "./http-rules.js";
import { mockGrpcMethod } from "./mock.js";
import { type MethodParts, planMethod } from "./plan.js";
import type { RpcParts } from "./protocols/plan.js";
import type { RpcTable } from "./protocols/table.js";
import { GrpcRestClient } from "./rest-client.js";

const STANDARD_DETAILS =
  "BadRequest DebugInfo ErrorInfo Help LocalizedMessage PreconditionFailure QuotaFailure RequestInfo ResourceInfo RetryInfo".split(
    " ",
  );

/** The replies, and then what an error's details may be: any message that no method has a use for. */
function* replyShapes(bindings: readonly Binding[], schemas: SchemaSet): Iterable<Shape> {
  const shapeOf = (type: MessageType): Shape => messageShape(type, DEFAULT_OPTIONS);
  for (const { method, responseBody = [] } of bindings) {
    yield shapeOf(method.output);
    yield responseBody.reduce((shape, { jsonName }) => shapeUnder(shape, jsonName), shapeOf(method.output));
  }
  const used = new Set(
    protobufServices(schemas).flatMap(({ methods }) =>
      methods.flatMap(({ input, output }) => [input, output]),
    ),
  );
  for (const type of used) for (const { messageType } of type.fields) if (messageType) used.add(messageType);
  const pool = bindings[0]?.method.output.pool;
  const standard = STANDARD_DETAILS.flatMap((name) => pool?.findMessage(`google.rpc.${name}`) ?? []);
  for (const type of [...(pool?.messages ?? []).filter((each) => !used.has(each)), ...standard])
    yield shapeOf(type);
}

function checkKeys(routeConfig: ServiceRouteConfig, context: RouteContext<unknown>): void {
  const { protocols, formats, keys, allowHttpCode, versions, errorBody } = routeConfig;
  const noRest = !protocols.includes("rest") && "it is for REST clients, and protocols has no rest";
  const writes = [JSON_FORMAT, ...(noRest ? [] : formats.map(formatNamed))];
  // Tables are written here, and never read.
  const reach = { reads: writes.filter((format) => !format.loadRecords), writes, kinds: ["protobuf"] };
  refuseIdleKeys(routeConfig, context, reach, {
    keys: keys && !protocols.includes("websocket") && noRest,
    allowHttpCode: allowHttpCode && noRest,
    versions: versions && noRest,
    errorBody: errorBody && noRest,
  });
}

function restRoute(parts: MethodParts): Route {
  const { binding, client, routeConfig } = parts;
  const { httpMethod, path, template, method } = binding;
  // Most bindings are never called.
  const plan = once(() => planMethod(parts));
  return {
    pattern: { method: httpMethod, segments: template.segments, verb: template.verb },
    summary: {
      method: httpMethod ?? "*",
      path,
      upstream: client.name,
      format: "grpc",
      request: method.input.fullName,
      response: method.output.fullName,
      rpc: method.fullName,
      body: binding.body === "*" ? "*" : binding.body?.map(({ jsonName }) => jsonName).join("."),
    },
    isCompat: routeConfig.compat !== undefined,
    handle(exchange, segments) {
      const rest = new GrpcRestClient(exchange, plan(), segments);
      return serve(
        rest,
        plan().operation,
        exchange.config.mock ? mockGrpcMethod(plan(), rest.service) : rest.service,
      );
    },
    describe: (describer) => grpcOperation(planMethod(parts), describer),
  };
}

/** A route for each binding of each method that a `service` route of the config exposes. */
export async function declare(
  routeConfig: ServiceRouteConfig,
  context: RouteContext<MethodParts["client"]>,
  /** Says how a method is called, where the service does not speak gRPC. */
  adapt = (parts: RpcParts, _fromFile: readonly HttpRule[]): RpcParts => parts,
): Promise<Route[]> {
  const { config, described: schemas, client, table, files, warn, at } = context;
  const { limits, directLane } = config;
  const {
    timeoutMs = config.upstreams[routeConfig.upstream].timeoutMs,
    httpRules,
    compat,
    protocols,
  } = routeConfig;
  checkKeys(routeConfig, context);
  const hasRpc = protocols.some((name) => name !== "rest");
  if (hasRpc || config.listen.reflection) {
    const { RpcTable } = await import("./protocols/table.js");
    table.rpc ??= new RpcTable(config);
  }
  if (compat)
    table.refuseAsCompat = (error) => async (exchange) =>
      GRPC_GATEWAY.fail(exchange, toRefusal(error), {}, false);
  if (!schemas) return [];

  const fromFile = httpRules === undefined ? [] : readHttpRules(httpRules, files);
  // Only a warning, since service configs often have rules for shared services that a gateway does not load.
  const loaded = new Set(schemas.services.flatMap(({ methods }) => methods.map(({ fullName }) => fullName)));
  for (const { selector, errorAt } of fromFile)
    if (!loaded.has(selector)) warn(errorAt("no such method is loaded").message);
  const methods = exposedMethods(routeConfig, context, protobufServices(schemas));
  if (!httpRules && methods.some((method) => method.lostOptions && !method.options.has(HTTP_OPTION))) {
    warn(
      `${client.name} looks like a Node service, whose reflection leaves out ${HTTP_OPTION} options and validation rules. ` +
        "Its methods answer only at POST /package.Service/Method. If its .proto files have such options, load them with --schemas",
    );
  }
  const fingerprint = context.fingerprint(() =>
    schemas === context.onDisk ? [] : [new Uint8Array(shareSet(schemas).source)],
  );
  const parts = {
    routeConfig,
    conventions: compat ? GRPC_GATEWAY : NATIVE,
    schemas,
    client,
    timeoutMs,
    limits,
    directLane,
    fingerprint,
  };
  const byMethod = methods.map((method) =>
    rulesOf(method, fromFile, compat !== undefined).flatMap((rule) => bindingsOf(method, rule, limits.depth)),
  );
  at("omit", () => checkOmit(routeConfig.omit, () => replyShapes(byMethod.flat(), schemas)));
  const versions = versionsByOperation(routeConfig, context, methods, isNamed);
  for (const bindings of hasRpc ? byMethod : [])
    at("protocols", () => (table.rpc as RpcTable).add(adapt({ ...parts, bindings }, fromFile)));
  const bindings = protocols.includes("rest") ? byMethod.flat() : [];
  return bindings.map((binding) => restRoute({ ...parts, binding, versions: versions.get(binding.method) }));
}
