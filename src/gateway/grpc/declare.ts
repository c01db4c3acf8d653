import type { Config, ServiceRouteConfig } from "../../config/schema.js";
import { quote } from "../../errors/index.js";
import type { Handler } from "../../http/exchange.js";
import { toRefusal } from "../../http/problem.js";
import type { ProtobufService } from "../../schemas/protobuf/model.js";
import { protobufServices } from "../../schemas/protobuf/schema-set.js";
import type { SchemaSet } from "../../schemas/schema-set.js";
import type { GrpcClient } from "../../upstreams/grpc/client.js";
import { INFRASTRUCTURE } from "../../upstreams/grpc/status.js";
import type { Route } from "../routing/route.js";
import { bindingsOf, checkPathDepth } from "./binding.js";
import { grpcOperation } from "./describe.js";
import { type Dialect, NATIVE } from "./dialect.js";
import { GRPC_GATEWAY } from "./grpc-gateway.js";
import { methodRoute } from "./handler.js";

export function dialectOf({ compat }: ServiceRouteConfig): Dialect {
  return compat ? GRPC_GATEWAY : NATIVE;
}

/** `*` is every service that has no route of its own, but for gRPC's built-in ones. */
function servicesOf(
  { service: name }: ServiceRouteConfig,
  config: Config,
  schemas: SchemaSet,
): ProtobufService[] {
  const services = protobufServices(schemas);
  const named = config.routes.map((route) => ("service" in route ? route.service : undefined));
  const chosen = services.filter(({ fullName }) =>
    name === "*" ? !INFRASTRUCTURE.test(fullName) && !named.includes(fullName) : fullName === name,
  );
  if (chosen.length > 0 || (name === "*" && services.length > 0)) return chosen;
  const loaded = services.map(({ fullName }) => fullName).join(", ") || "none";
  throw new Error(`no service matches ${quote(name)}. Loaded: ${loaded}`);
}

/** A route for each binding of each method that a `service` route of the config exposes. */
export function declareServiceRoutes(
  routeConfig: ServiceRouteConfig,
  config: Config,
  schemas: SchemaSet,
  client: GrpcClient,
): Route[] {
  const { timeoutMs = config.upstreams[routeConfig.upstream].timeoutMs } = routeConfig;
  const dialect = dialectOf(routeConfig);
  const bindings = servicesOf(routeConfig, config, schemas).flatMap((service) =>
    service.methods.flatMap((method) => bindingsOf(service, method)),
  );
  for (const binding of bindings) checkPathDepth(binding, config.limits.depth);
  return bindings.map((binding) => {
    const { httpMethod, path, template, method } = binding;
    const { limits, directLane } = config;
    const methodParts = {
      binding,
      routeConfig,
      dialect,
      schemas,
      timeoutMs,
      limits,
      directLane,
    };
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
      },
      handle: methodRoute(methodParts, client),
      describe: (describer) => grpcOperation(methodParts, describer),
    };
  });
}

export function refuseAsGrpcGateway(error: unknown): Handler {
  return async (exchange) => GRPC_GATEWAY.fail(exchange, toRefusal(error), {}, false);
}
