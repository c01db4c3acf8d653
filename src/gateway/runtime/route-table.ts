import type { LocatedConfig } from "../../config/parse.js";
import { type Config, hasPublicConvert } from "../../config/schema.js";
import { kindOfUrl, urlsOf } from "../../config/upstream.js";
import { messageOf, quote, SourceError } from "../../errors/index.js";
import { suggestion } from "../../errors/suggest.js";
import type { Handler } from "../../http/exchange.js";
import type { Catalog } from "../../registry/model.js";
import { findVersion } from "../../registry/resolve.js";
import type { Api } from "../../schemas/api.js";
import type { SchemaSet } from "../../schemas/schema-set.js";
import { loadLanguages } from "../../schemas/table.js";
import { shareSet } from "../../threads/shared-schemas.js";
import type { GrpcClient } from "../../upstreams/grpc/client.js";
import { HttpClient } from "../../upstreams/http/client.js";
import type { ThriftClient } from "../../upstreams/thrift/client.js";
import type { ServiceMethod } from "../grpc/declare.js";
import { declarePathRoute, referencesOf } from "../proxy/declare.js";
import type { PathRoute } from "../proxy/destination.js";
import { guardRoutes } from "../proxy/guards.js";
import { subjectOf } from "../proxy/route-schemas.js";
import { checkBorrowedTypes } from "../proxy/write-back.js";
import { routeFingerprint } from "../routing/fingerprint.js";
import type { Route, RouteSummary, WithConfigKey } from "../routing/route.js";
import { Router } from "../routing/router.js";
import type { RpcTable } from "../rpc/table.js";
import type { Client } from "./clients.js";

export interface RouteTable {
  readonly routes: readonly Route[];
  readonly router: Router<Route>;
  /** It is there if any route has a protocol other than REST, or reflection is on. */
  readonly rpc?: RpcTable;
  /** Of `routes`, and then of `rpc`. */
  readonly summaries: readonly RouteSummary[];
  /** The OpenAPI documents that routes come from. */
  readonly apis: readonly Api[];
  readonly warnings: readonly string[];
  /** Answers in grpc-gateway's form. It is there if any route has `compat`. */
  readonly refuseAsCompat?: (error: unknown) => Handler;
  readonly isAllCompat: boolean;
}

export interface RouteSources {
  readonly located: LocatedConfig;
  /** Those from disk. */
  readonly schemas: SchemaSet;
  /** A digest of the files that they were loaded from. */
  readonly schemaFiles?: () => string;
  readonly catalog: Catalog;
  readonly clients: ReadonlyMap<string, Client>;
  /** By upstream, for those that describe themselves; undefined until one has. */
  readonly reflected: ReadonlyMap<string, SchemaSet | undefined>;
}

/** What the public listener answers itself, ahead of every route. */
export function ownPathsOf(config: Config): string[] {
  return ["/healthz", "/readyz", ...(hasPublicConvert(config) ? ["/convert"] : [])];
}

function describe({ summary: { method, path, rpc } }: Route): string {
  return rpc ? `${method} ${path} (${rpc})` : `${method} ${path}`;
}

/**
 * Returns the route that is not served as a result, if there is one. Public gRPC APIs bind several methods to one path,
 * and their users cannot change that, so it is only a warning. Any other conflict is a fault in the config.
 */
function addRoute(
  router: Router<Route>,
  route: Route,
  siblings: readonly Route[],
  ownPaths: readonly string[],
  warn: (message: string) => void,
): Route | undefined {
  const { path, rpc } = route.summary;
  if (ownPaths.includes(path)) {
    if (!rpc) throw new Error(`${path} is the gateway's own`);
    warn(
      `${describe(route)} is not served, because the path is the gateway's own; httpRules can give it another`,
    );
    return route;
  }
  // grpc-gateway serves the binding that was registered last.
  const other = router.add(route.pattern, route, route.isCompat);
  if (!other) return undefined;
  const isSameMethod = rpc === other.summary.rpc;
  if (!rpc || !other.summary.rpc || (isSameMethod && !siblings.includes(other)))
    throw new Error(`${describe(route)} conflicts with ${describe(other)}`);
  const [served, hidden] = route.isCompat ? [route, other] : [other, route];
  if (!isSameMethod)
    warn(
      `${describe(hidden)} is not served, because ${describe(served)} has the same path; choose with exclude`,
    );
  return hidden;
}

/** Returns whether the operation is served. A hand-written route wins over it, and so does the gateway's own path. */
function addOperation(
  router: Router<Route>,
  route: PathRoute,
  siblings: readonly Route[],
  ownPaths: readonly string[],
  warn: (message: string) => void,
): boolean {
  const isOwn = ownPaths.includes(route.summary.path);
  const other = isOwn ? undefined : (router.get(route.pattern) ?? router.add(route.pattern, route));
  if (isOwn) warn(`${describe(route)} is not served, because the path is the gateway's own`);
  else if (other && siblings.includes(other))
    warn(`${describe(route)} is not served, because ${describe(other)} has the same path`);
  else if (other && "source" in other) throw new Error(`${describe(route)} is in another OpenAPI route too`);
  return !isOwn && !other;
}

/** Ties the config's routes to their schemas and upstreams. Any fault is a `SourceError`. */
export async function buildRouteTable(sources: RouteSources, allSchemas: SchemaSet): Promise<RouteTable> {
  const { located, schemas, catalog, clients, reflected } = sources;
  const { config, errorAt } = located;
  const kindOf = (name: string): string =>
    Object.hasOwn(config.upstreams, name) ? kindOfUrl(urlsOf(config.upstreams[name])[0]) : "";
  const serves = (kind: string): boolean =>
    config.routes.some((route) => "service" in route && kindOf(route.upstream) === kind);
  const grpc = serves("grpc") ? await import("../grpc/declare.js") : undefined;
  const thrift = serves("thrift") ? await import("../thrift/declare.js") : undefined;
  const needsRpc =
    config.listen.reflection ||
    config.routes.some((route) => "service" in route && grpc?.hasRpcProtocols(route));
  const rpc = needsRpc ? new (await import("../rpc/table.js")).RpcTable(config) : undefined;
  const addRpc = (method: ServiceMethod): void => rpc?.add(method);
  const openApi = schemas.apis?.length ? await import("../openapi/declare.js") : undefined;
  const languages = config.routes.some((route) => "versions" in route) ? await loadLanguages() : undefined;
  const afterOthers: (() => void)[] = [];
  const lastChecks: (() => void)[] = [];
  const ownPaths = ownPathsOf(config);
  const router = new Router<Route>();
  const pathRoutes: PathRoute[] = [];
  const warnings: string[] = [];
  const warn = (message: string): void => void warnings.push(message);
  const unreachable = new Set<Route>();

  const routes = config.routes.flatMap((routeConfig, index) => {
    const refusal = (key: string, reason: string): SourceError => errorAt(["routes", index, key], reason);
    const at: WithConfigKey = (key, resolve) => {
      try {
        return resolve();
      } catch (error) {
        throw error instanceof SourceError ? error : refusal(key, messageOf(error));
      }
    };
    const name = routeConfig.upstream;
    const client = clients.get(name);
    if (!client)
      throw refusal(
        "upstream",
        `no upstream is named ${quote(name)}${suggestion(Object.keys(config.upstreams), name)}`,
      );

    const fingerprint = routeFingerprint(routeConfig, config, () => {
      const described = reflected.get(name);
      const subjects =
        "path" in routeConfig
          ? referencesOf(routeConfig).flatMap((each) => subjectOf(each, schemas) ?? [])
          : [];
      return [
        sources.schemaFiles?.() ?? "",
        described ? new Uint8Array(shareSet(described).source) : "",
        ...subjects.map((subject) => findVersion(catalog, subject).fingerprint),
      ];
    });
    let declared: readonly Route[] = [];
    if ("service" in routeConfig && thrift && kindOf(name) === "thrift")
      declared = thrift.declareThriftRoutes(
        routeConfig,
        { config, schemas, client: client as ThriftClient },
        at,
      );
    else if ("service" in routeConfig) {
      if (client instanceof HttpClient)
        throw refusal("upstream", `${quote(name)} has no grpc:// or grpcs:// URL, nor a thrift:// one`);
      const described = reflected.has(name) ? reflected.get(name) : schemas;
      const context = described && {
        config,
        schemas: described,
        client: client as GrpcClient,
        files: located.files,
        warn,
        addRpc,
        fingerprint,
      };
      if (grpc && context) declared = grpc.declareServiceRoutes(routeConfig, context, at);
    } else {
      const key = "path" in routeConfig ? "path" : "openapi";
      if (!(client instanceof HttpClient))
        throw refusal(
          key,
          `a route to ${kindOf(name) === "grpc" ? "gRPC" : "Thrift"} has a service, not ${key === "path" ? "a path" : key}`,
        );
      const context = {
        config,
        onDisk: schemas,
        schemas: allSchemas,
        catalog,
        client,
        fingerprint,
        router,
        languages,
      };
      if ("openapi" in routeConfig) {
        const operations = openApi?.declareOperations(routeConfig, context, at, warn) ?? [];
        afterOthers.push(() => {
          for (const route of operations) {
            if (at(key, () => addOperation(router, route, operations, ownPaths, warn)))
              pathRoutes.push(route);
            else unreachable.add(route);
          }
        });
        return operations;
      }
      const route = declarePathRoute(routeConfig, context, at);
      pathRoutes.push(route);
      lastChecks.push(() => at("upstream", () => checkBorrowedTypes(route)));
      declared = [route];
    }
    at("service" in routeConfig ? "service" : "path", () => {
      for (const route of declared) {
        const hidden = addRoute(router, route, declared, ownPaths, warn);
        if (hidden) unreachable.add(hidden);
      }
    });
    return declared;
  });

  for (const step of [...afterOthers, ...lastChecks]) step();
  guardRoutes(pathRoutes);

  const compat = config.routes.filter((route) => "compat" in route && route.compat !== undefined);
  const served = routes.filter((route) => !unreachable.has(route));
  return {
    routes: served,
    router,
    rpc,
    summaries: [...served.map(({ summary }) => summary), ...(rpc?.summaries ?? [])],
    apis: schemas.apis ?? [],
    warnings,
    refuseAsCompat: compat.length > 0 ? grpc?.refuseAsGrpcGateway : undefined,
    isAllCompat: compat.length === config.routes.length,
  };
}
