import { isDeepStrictEqual } from "node:util";
import type { LocatedConfig } from "../../config/parse.js";
import { type Config, hasPublicConvert, type RouteConfig } from "../../config/schema.js";
import { kindOfUrl, urlsOf } from "../../config/upstream.js";
import { messageOf, quote, SourceError } from "../../errors/index.js";
import { suggestion } from "../../errors/suggest.js";
import type { Catalog } from "../../registry/model.js";
import { subjectsAsSchemas } from "../../registry/resolve.js";
import type { Api } from "../../schemas/api.js";
import type { SchemaSet } from "../../schemas/schema-set.js";
import { mergeSchemaSets } from "../../schemas/schema-set.js";
import { AccessTable } from "../auth/access.js";
import { routeFingerprint } from "../routing/fingerprint.js";
import type { Route, RouteContext, RouteSummary, TableParts, WithConfigKey } from "../routing/route.js";
import { Router } from "../routing/router.js";
import type { Client } from "./clients.js";

export interface RouteTable extends Readonly<TableParts> {
  /** From disk, then from reflection, then from the registry: the first with a name wins it. */
  readonly schemas: SchemaSet;
  /** The sets from disk and from reflection. */
  readonly loaded: readonly SchemaSet[];
  readonly routes: readonly Route[];
  /** Of `routes`, and then of `rpc`. */
  readonly summaries: readonly RouteSummary[];
  /** The OpenAPI documents that routes come from. */
  readonly apis: readonly Api[];
  readonly warnings: readonly string[];
  readonly isAllCompat: boolean;
  readonly access: AccessTable;
  /** The different values of `errorBody`, with undefined for the routes that have none. */
  readonly errorBodies: readonly unknown[];
}

export interface RouteSources {
  readonly located: LocatedConfig;
  /** The schemas from disk. */
  readonly schemas: SchemaSet;
  /** A digest of the files that they were loaded from. */
  readonly schemaFiles?: () => string;
  readonly catalog: Catalog;
  readonly clients: ReadonlyMap<string, Client>;
  /** By upstream, for those that describe themselves; undefined until one has. */
  readonly reflected: ReadonlyMap<string, SchemaSet | undefined>;
}

interface RouteKind {
  declare(routeConfig: never, context: RouteContext<never>): Route[] | Promise<Route[]>;
}

/** By the key that a route has, and then by the scheme of its upstream. */
const ROUTE_KINDS: Record<string, Record<string, (() => Promise<RouteKind>) | undefined>> = {
  path: { http: () => import("../proxy/declare.js") },
  openapi: { http: () => import("../openapi/declare.js") },
  service: {
    http: () => import("../grpc/reverse/declare.js"),
    grpc: () => import("../grpc/declare.js"),
    thrift: () => import("../thrift/declare.js"),
  },
};

const keyOf = (routeConfig: RouteConfig): string =>
  Object.keys(ROUTE_KINDS).find((key) => key in routeConfig) ?? "";

function loadKind(routeConfig: RouteConfig, { upstreams }: Config, at: WithConfigKey): Promise<RouteKind> {
  const { upstream: name } = routeConfig;
  const scheme = at("upstream", () => {
    if (Object.hasOwn(upstreams, name)) return kindOfUrl(urlsOf(upstreams[name])[0]);
    throw new Error(`no upstream is named ${quote(name)}${suggestion(Object.keys(upstreams), name)}`);
  });
  const key = keyOf(routeConfig);
  return at(key, () => {
    const load = ROUTE_KINDS[key][scheme];
    if (load) return load();
    throw new Error(
      `a route to ${scheme === "grpc" ? "gRPC" : "Thrift"} has a service, not ${key === "path" ? "a path" : key}`,
    );
  });
}

/** What the public listener answers itself, ahead of every route. */
export function ownPathsOf(config: Config): string[] {
  return ["/healthz", "/readyz", ...(hasPublicConvert(config) ? ["/convert"] : [])];
}

function describe({ summary: { method, path, rpc } }: Route): string {
  return rpc ? `${method} ${path} (${rpc})` : `${method} ${path}`;
}

/**
 * Returns the route that is not served as a result, if there is one. Public gRPC APIs put several
 * methods on one path, and their users cannot change that, so it is only a warning. Any other conflict is a fault.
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
    if (!rpc && !route.givesWay) throw new Error(`${path} is the gateway's own`);
    warn(
      `${describe(route)} is not served, because the path is the gateway's own${rpc ? "; httpRules can give it another" : ""}`,
    );
    return route;
  }
  // grpc-gateway serves the binding that was registered last.
  const other =
    (route.givesWay && router.get(route.pattern)) || router.add(route.pattern, route, route.isCompat);
  if (!other) return undefined;
  if (route.givesWay) {
    // The first operation on a path hands requests on to the others.
    if (siblings.includes(other)) return undefined;
    if (other.givesWay) throw new Error(`${describe(route)} is in another OpenAPI route too`);
    return route;
  }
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

/** Ties the config's routes to their schemas and upstreams. Any fault is a `SourceError`. */
export async function buildRouteTable(sources: RouteSources): Promise<RouteTable> {
  const { located, schemas: onDisk, schemaFiles, catalog, clients, reflected } = sources;
  const { config, files, errorAt } = located;
  const loaded = [onDisk, ...[...reflected.values()].flatMap((set) => set ?? [])];
  const schemas = mergeSchemaSets([...loaded, subjectsAsSchemas(catalog)]);
  const table: TableParts = { router: new Router<Route>() };
  const warnings: string[] = [];
  const warn = (message: string): void => void warnings.push(message);
  const errorBodies: unknown[] = [];
  const access = new AccessTable(config.auth);
  const lastSteps = new Set<(routes: readonly Route[]) => void>();
  const declared: { key: string; at: WithConfigKey; routes: Route[] }[] = [];

  for (const [index, routeConfig] of config.routes.entries()) {
    const at: WithConfigKey = (key, resolve) => {
      try {
        return resolve();
      } catch (error) {
        throw error instanceof SourceError ? error : errorAt(["routes", index, key], messageOf(error));
      }
    };
    const { upstream, errorBody } = routeConfig;
    const { declare } = await loadKind(routeConfig, config, at);
    const routes = await declare(routeConfig as never, {
      ...{ config, files, onDisk, schemas, catalog, table, at, warn },
      client: clients.get(upstream) as never,
      described: reflected.has(upstream) ? reflected.get(upstream) : onDisk,
      fingerprint: (more) =>
        routeFingerprint(routeConfig, config, () => [schemaFiles?.() ?? "", ...(more?.() ?? [])]),
      afterAll: (step) => lastSteps.add(step),
    });
    for (const route of routes) Object.assign(route, { errorBody, declaredBy: routeConfig });
    access.add(routeConfig, [...routes.map(({ summary }) => summary), ...(table.rpc?.summaries ?? [])], at);
    if (!errorBodies.some((other) => isDeepStrictEqual(other, errorBody))) errorBodies.push(errorBody);
    declared.push({ key: keyOf(routeConfig), at, routes });
  }

  const ownPaths = ownPathsOf(config);
  const hidden = new Set<Route | undefined>();
  for (const givesWay of [false, true])
    for (const { key, at, routes } of declared)
      for (const route of routes.filter((each) => Boolean(each.givesWay) === givesWay))
        hidden.add(at(key, () => addRoute(table.router, route, routes, ownPaths, warn)));
  const routes = declared.flatMap((each) => each.routes).filter((route) => !hidden.has(route));
  for (const step of lastSteps) step(routes);
  return {
    ...table,
    schemas,
    loaded,
    routes,
    summaries: [...routes.map(({ summary }) => summary), ...(table.rpc?.summaries ?? [])],
    apis: onDisk.apis ?? [],
    warnings,
    errorBodies,
    access,
    isAllCompat: config.routes.every((route) => "compat" in route && route.compat !== undefined),
  };
}
