import type { Config, ServiceRouteConfig } from "../../config/schema.js";
import { DEFAULT_OPTIONS } from "../../formats/options.js";
import type { FileSnapshot } from "../../formats/source/file-snapshot.js";
import type { Handler } from "../../http/exchange.js";
import { toRefusal } from "../../http/problem.js";
import type { MessageType } from "../../schemas/protobuf/model.js";
import { protobufServices } from "../../schemas/protobuf/schema-set.js";
import { messageShape } from "../../schemas/protobuf/shape.js";
import type { SchemaSet } from "../../schemas/schema-set.js";
import type { GrpcClient } from "../../upstreams/grpc/client.js";
import { type Shape, shapeUnder } from "../../value/shape.js";
import { exposedMethods } from "../routing/exposed.js";
import { checkOmit } from "../routing/omit-check.js";
import type { Route, WithConfigKey } from "../routing/route.js";
import { type Binding, bindingsOf } from "./binding.js";
import { grpcOperation } from "./describe.js";
import { type Dialect, NATIVE } from "./dialect.js";
import { GRPC_GATEWAY } from "./grpc-gateway.js";
import { methodRoute } from "./handler.js";
import { HTTP_OPTION, type HttpRule, readHttpRules, rulesOf } from "./http-rules.js";
import type { MethodParts } from "./plan.js";

const STANDARD_DETAILS =
  "BadRequest DebugInfo ErrorInfo Help LocalizedMessage PreconditionFailure QuotaFailure RequestInfo ResourceInfo RetryInfo".split(
    " ",
  );

export interface ServiceContext {
  readonly config: Config;
  readonly schemas: SchemaSet;
  readonly client: GrpcClient;
  readonly files: FileSnapshot | undefined;
  readonly fingerprint: () => string;
  warn(message: string): void;
  /** Is given each method that is to be served in a protocol other than REST. */
  addRpc(method: ServiceMethod): void;
}

export interface ServiceMethod {
  /** `bindings` are the method's REST bindings, of which there is at least one. */
  readonly parts: Omit<MethodParts, "binding"> & { readonly bindings: readonly Binding[] };
  readonly client: GrpcClient;
}

export const hasRpcProtocols = ({ protocols }: ServiceRouteConfig): boolean =>
  protocols.some((name) => name !== "rest");

export function dialectOf({ compat }: ServiceRouteConfig): Dialect {
  return compat ? GRPC_GATEWAY : NATIVE;
}

/** Only a warning, since service configs often have rules for shared services that a gateway does not load. */
function warnOfUnusedRules(rules: readonly HttpRule[], { schemas, warn }: ServiceContext): void {
  const loaded = new Set(schemas.services.flatMap(({ methods }) => methods.map(({ fullName }) => fullName)));
  for (const { selector, errorAt } of rules)
    if (!loaded.has(selector)) warn(errorAt("no such method is loaded").message);
}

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

/** A route for each binding of each method that a `service` route of the config exposes. */
export function declareServiceRoutes(
  routeConfig: ServiceRouteConfig,
  context: ServiceContext,
  at: WithConfigKey,
): Route[] {
  const { config, schemas, client, files, warn } = context;
  const { limits, directLane } = config;
  const { timeoutMs = config.upstreams[routeConfig.upstream].timeoutMs, httpRules, compat } = routeConfig;
  const dialect = dialectOf(routeConfig);
  const fromFile = httpRules === undefined ? [] : readHttpRules(httpRules, files);
  warnOfUnusedRules(fromFile, context);
  const methods = exposedMethods(routeConfig, config, protobufServices(schemas), at);
  if (!httpRules && methods.some((method) => method.lostOptions && !method.options.has(HTTP_OPTION))) {
    warn(
      `${client.name} looks like a Node service, whose reflection leaves out ${HTTP_OPTION} options and validation rules. ` +
        "Its methods answer only at POST /package.Service/Method. If its .proto files have such options, load them with --schemas",
    );
  }
  const parts = {
    routeConfig,
    dialect,
    schemas,
    timeoutMs,
    limits,
    directLane,
    fingerprint: context.fingerprint,
  };
  const byMethod = methods.map((method) =>
    rulesOf(method, fromFile, compat !== undefined).flatMap((rule) => bindingsOf(method, rule, limits.depth)),
  );
  at("omit", () => checkOmit(routeConfig.omit, () => replyShapes(byMethod.flat(), schemas)));
  for (const bindings of hasRpcProtocols(routeConfig) ? byMethod : [])
    at("protocols", () => context.addRpc({ parts: { ...parts, bindings }, client }));
  return (routeConfig.protocols.includes("rest") ? byMethod.flat() : []).map((binding) => {
    const { httpMethod, path, template, method } = binding;
    const methodParts = { ...parts, binding };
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
      isCompat: compat !== undefined,
      handle: methodRoute(methodParts, client),
      describe: (describer) => grpcOperation(methodParts, describer),
    };
  });
}

export function refuseAsGrpcGateway(error: unknown): Handler {
  return async (exchange) => GRPC_GATEWAY.fail(exchange, toRefusal(error), {}, false);
}
