/** Which methods a `service` route of the config exposes. */
import type { Config, ServiceRouteConfig } from "../../config/schema.js";
import { quote } from "../../errors/index.js";
import { closestName } from "../../errors/suggest.js";
import type { Service } from "../../schemas/schema-set.js";
import { INFRASTRUCTURE } from "../../upstreams/grpc/status.js";
import type { RouteContext } from "./route.js";

type Method = Service["methods"][number];

const goesBy = (service: Service, name: string | undefined): boolean =>
  service.fullName === name || (name !== undefined && service.name === name);

/** `*` is every service that has no route of its own, but for gRPC's built-in ones. */
function servicesOf<Own extends Service>(
  { service: name }: ServiceRouteConfig,
  config: Config,
  all: readonly Own[],
): Own[] {
  const own = all.filter(({ isBundled }) => !isBundled);
  const named = config.routes.map((route) => ("service" in route ? route.service : undefined));
  const chosen =
    name === "*"
      ? own.filter(
          (service) => !INFRASTRUCTURE.test(service.fullName) && !named.some((each) => goesBy(service, each)),
        )
      : all.filter((service) => goesBy(service, name));
  if (chosen.length > 0 || (name === "*" && own.length > 0)) return chosen;
  const loaded = own.map(({ fullName }) => fullName).join(", ") || "none";
  throw new Error(`no service matches ${quote(name)}. Loaded: ${loaded}`);
}

/** `name` is a method, with or without its service and package, or a whole service. */
export function isNamed({ fullName, name: own }: Method, name: string): boolean {
  const ending = `.${name.replace(/^\/|[./]\*$/g, "").replace("/", ".")}`;
  return `.${fullName}`.endsWith(ending) || `.${fullName}`.endsWith(`${ending}.${own}`);
}

/** A name that matches nothing is refused, since a typo in `exclude` would expose the method. */
function methodsNamed<Own extends Method>(names: readonly string[], methods: readonly Own[]): Own[] {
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

export function exposedMethods<Own extends Method>(
  routeConfig: ServiceRouteConfig,
  { config, at }: RouteContext<unknown>,
  services: readonly (Service & { readonly methods: readonly Own[] })[],
): Own[] {
  const all = at("service", () => servicesOf(routeConfig, config, services)).flatMap(
    ({ methods }): readonly Own[] => methods,
  );
  const { methods, exclude = [] } = routeConfig;
  const wanted = new Set(methods ? at("methods", () => methodsNamed(methods, all)) : all);
  for (const method of at("exclude", () => methodsNamed(exclude, all))) wanted.delete(method);
  return all.filter((method) => wanted.has(method));
}
