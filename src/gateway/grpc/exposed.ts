/** Which methods a `service` route of the config exposes. */
import type { Config, ServiceRouteConfig } from "../../config/schema.js";
import { quote } from "../../errors/index.js";
import type { Method, ProtobufService } from "../../schemas/protobuf/model.js";
import { protobufServices } from "../../schemas/protobuf/schema-set.js";
import { closestName, type SchemaSet } from "../../schemas/schema-set.js";
import { INFRASTRUCTURE } from "../../upstreams/grpc/status.js";
import type { WithConfigKey } from "../routing/route.js";

/** `*` is every service that has no route of its own, but for gRPC's built-in ones. */
function servicesOf(
  { service: name }: ServiceRouteConfig,
  config: Config,
  schemas: SchemaSet,
): ProtobufService[] {
  const all = protobufServices(schemas);
  const own = all.filter(({ isBundled }) => !isBundled);
  const named = config.routes.map((route) => ("service" in route ? route.service : undefined));
  const chosen =
    name === "*"
      ? own.filter(({ fullName }) => !INFRASTRUCTURE.test(fullName) && !named.includes(fullName))
      : all.filter(({ fullName }) => fullName === name);
  if (chosen.length > 0 || (name === "*" && own.length > 0)) return chosen;
  const loaded = own.map(({ fullName }) => fullName).join(", ") || "none";
  throw new Error(`no service matches ${quote(name)}. Loaded: ${loaded}`);
}

/** `name` is a method, with or without its service and package, or a whole service. */
function isNamed({ fullName, name: own }: Method, name: string): boolean {
  const ending = `.${name.replace(/^\/|[./]\*$/g, "").replace("/", ".")}`;
  return `.${fullName}`.endsWith(ending) || `.${fullName}`.endsWith(`${ending}.${own}`);
}

/** A name that matches nothing is refused, since a typo in `exclude` would expose the method. */
function methodsNamed(names: readonly string[], methods: readonly Method[]): Method[] {
  return names.flatMap((name) => {
    const found = methods.filter((method) => isNamed(method, name));
    if (found.length > 0) return found;
    const near = closestName(
      methods.map(({ fullName }) => fullName),
      name,
    );
    throw new Error(
      `no method of this route is named ${quote(name)}${near ? `. Did you mean ${near}?` : ""}`,
    );
  });
}

export function exposedMethods(
  routeConfig: ServiceRouteConfig,
  config: Config,
  schemas: SchemaSet,
  at: WithConfigKey,
): Method[] {
  const all = at("service", () => servicesOf(routeConfig, config, schemas)).flatMap(({ methods }) => methods);
  const { methods, exclude = [] } = routeConfig;
  const wanted = new Set(methods ? at("methods", () => methodsNamed(methods, all)) : all);
  for (const method of at("exclude", () => methodsNamed(exclude, all))) wanted.delete(method);
  return all.filter((method) => wanted.has(method));
}
