import type { Config, PathRouteConfig, SchemaReference } from "../../config/schema.js";
import { checkSchemaOptions } from "../../convert/layout/index.js";
import { messageOf, PolywireError, quote } from "../../errors/index.js";
import { closestName } from "../../errors/suggest.js";
import { formatNamed, isStream, schemaKindOf } from "../../formats/table.js";
import type { Catalog } from "../../registry/model.js";
import { migratingBetween } from "../../registry/payloads/migration.js";
import { resolveSubject, type SubjectReference } from "../../registry/resolve.js";
import { isEnforcedByDefault, type Schema } from "../../schemas/schema.js";
import type { SchemaSet } from "../../schemas/schema-set.js";
import type { Languages } from "../../schemas/table.js";
import type { HttpClient } from "../../upstreams/http/client.js";
import { ANY, type Shape } from "../../value/shape.js";
import { checkOmit } from "../routing/omit-check.js";
import { optionsOfRoute, type Route, type RouteSummary, type WithConfigKey } from "../routing/route.js";
import type { Router, Segment } from "../routing/router.js";
import { proxyOperation } from "./describe.js";
import { type PathRoute, servicePath } from "./destination.js";
import { proxyRequest } from "./handler.js";
import { type ProxyParts, type ProxyPlan, planProxy } from "./plan.js";
import { resolveReference, subjectOf } from "./route-schemas.js";
import { planVersions, type VersionSchemas } from "./versions.js";
import { takesWrites } from "./write-back.js";

function parsePath(path: string): Segment[] {
  return path
    .slice(1)
    .split("/")
    .map((segment, at, all): Segment => {
      if (segment === "*" && at === all.length - 1) return "**";
      if (/^:\w+$/.test(segment)) return "*";
      if (/^:|[*?#{}]/.test(segment)) {
        throw new Error(`${quote(segment)} is not a segment: use plain text, :name, or a closing *`);
      }
      return { literal: decodeURIComponent(segment) };
    });
}

/** How many segments `stripPrefix` takes off: the ones it names, or for `true` all before the first variable. */
export function strippedSegments(
  { stripPrefix, path }: PathRouteConfig,
  segments: readonly Segment[],
): number {
  if (stripPrefix === false) return 0;
  const firstVariable = segments.findIndex((segment) => typeof segment === "string");
  if (stripPrefix === true) return firstVariable < 0 ? segments.length : firstVariable;
  const prefix = stripPrefix.replace(/\/$/, "");
  if (!`${path}/`.startsWith(`${prefix}/`))
    throw new Error(`${quote(path)} does not start with ${quote(prefix)}`);
  return prefix.split("/").length - 1;
}

export interface RouteContext {
  readonly config: Config;
  readonly onDisk: SchemaSet;
  readonly schemas: SchemaSet;
  readonly catalog: Catalog;
  readonly client: HttpClient;
  readonly fingerprint: () => string;
  readonly router: Router<Route>;
  /** They are there if any route has `versions`. */
  readonly languages?: Languages;
}

const SCHEMA_KEYS = ["request", "response", "errorResponse"] as const;

export function referencesOf(routeConfig: PathRouteConfig): SchemaReference[] {
  const ofVersions = Object.values(routeConfig.versions ?? {}).flatMap(({ request = [], response = [] }) =>
    [request, response].flat(),
  );
  return [...SCHEMA_KEYS.flatMap((key) => routeConfig[key] ?? []), ...ofVersions];
}

/** A subject's earlier versions count, so that registering one without the field does not stop the route. */
function* replyShapes(plan: ProxyPlan, { onDisk, catalog }: RouteContext): Iterable<Shape> {
  const { response, errorResponse, routeConfig } = plan;
  if (!response || !routeConfig.response) return;
  const { options } = plan.replies(response).settings;
  const shapeOf = (schema: Schema): Shape => schema.shape?.(options, "write") ?? ANY;
  yield shapeOf(response);
  if (errorResponse) yield shapeOf(errorResponse);
  const reference = subjectOf(routeConfig.response, onDisk);
  for (const { version } of reference ? catalog.versions(reference.subject).toReversed() : [])
    yield shapeOf(resolveSubject(catalog, { ...(reference as SubjectReference), version }));
}

/** Ties a `path` route of the config to its schemas and its service. */
export function declarePathRoute(
  given: PathRouteConfig,
  context: RouteContext,
  at: WithConfigKey,
): PathRoute {
  const { config, onDisk, schemas, catalog, client, router } = context;
  // Until its schema is known, a route with one counts as guarded.
  let routeConfig = { ...given, validateResponse: given.validateResponse ?? given.response !== undefined };
  const { method, path } = routeConfig;
  at("validateResponse", () => {
    if (routeConfig.validateResponse && !routeConfig.response) throw new Error("needs a response schema");
  });
  const upstream = config.upstreams[routeConfig.upstream];
  at("websocket", () => {
    const format = formatNamed(upstream.format);
    if (!routeConfig.websocket) return;
    if (isStream(format))
      throw new Error(`a message is one document, and ${format.name} is a stream of records`);
    if (schemaKindOf(format) && !(routeConfig.request && routeConfig.response))
      throw new Error(`messages in ${format.name} need a request and a response schema`);
    if (method !== undefined && method !== "GET")
      throw new Error("a WebSocket starts with a GET, which this route does not take");
  });
  const segments = at("path", () => parsePath(path));
  const stripped = at("stripPrefix", () => strippedSegments(routeConfig, segments));
  const pattern = { method, segments };
  const summary = { method: method ?? "*", path, upstream: client.name, format: upstream.format };

  // What the registry holds can change at any time, so its faults stop one route and not the gateway.
  const isSubject = (key: (typeof SCHEMA_KEYS)[number]): boolean => {
    const reference = routeConfig[key];
    return reference !== undefined && subjectOf(reference, onDisk) !== undefined;
  };
  const resolve = (key: (typeof SCHEMA_KEYS)[number]): Schema | undefined => {
    const reference = routeConfig[key];
    const direction = key === "request" ? key : "reply";
    return reference === undefined
      ? undefined
      : resolveReference(reference, onDisk, schemas, catalog, direction);
  };
  for (const key of SCHEMA_KEYS) if (!isSubject(key)) at(key, () => resolve(key));
  const routeWith = (plan: PathRoute["plan"], facts: Partial<RouteSummary>): PathRoute => {
    const route: PathRoute = {
      pattern,
      summary: { ...summary, ...facts },
      routeConfig,
      client,
      stripped,
      plan,
      guard(exchange, sent) {
        const { path, stripped: front } = servicePath(exchange, sent, stripped);
        return { path, stripped: front, plan: plan() };
      },
      handle: (exchange, sent) => proxyRequest(route, exchange, sent),
      describe: (describer) => proxyOperation(route, describer),
    };
    return route;
  };
  const subjects = referencesOf(routeConfig).flatMap((reference) => subjectOf(reference, onDisk) ?? []);
  const build = (): PathRoute => {
    const [request, response, errorResponse] = SCHEMA_KEYS.map(resolve);
    const { limits, directLane } = config;
    routeConfig = { ...given, validateResponse: given.validateResponse ?? isEnforcedByDefault(response) };
    const mayBorrow =
      takesWrites(method) && config.routes.some((other) => "response" in other || "openapi" in other);
    if (!request && !response && !mayBorrow) checkSchemaOptions(optionsOfRoute(given), []);
    const parts = {
      fingerprint: context.fingerprint,
      router,
      hasSubjects: subjects.length > 0,
      routeConfig,
      upstream,
      client,
      request,
      response,
      errorResponse,
      stripped,
      schemas,
      limits,
      directLane,
    };
    const versionSchemas: VersionSchemas = {
      resolve: (reference, key) =>
        resolveReference(reference, onDisk, schemas, catalog, key === "request" ? key : "reply"),
      between: (source, target, omit) =>
        migratingBetween(source, target, context.languages?.ofKind(target.kind) ?? {}, "versions", omit),
    };
    const planAll = (): ProxyParts["chooseVersion"] =>
      routeConfig.versions && planVersions(parts, versionSchemas);
    const plan = planProxy({
      ...parts,
      chooseVersion: subjects.length > 0 ? planAll() : at("versions", planAll),
    });
    const checkPointers = (): void => checkOmit(given.omit, () => replyShapes(plan, context));
    if (subjects.length > 0) checkPointers();
    else at("omit", checkPointers);
    const route = routeWith(() => plan, { request: request?.name, response: response?.name });
    return response?.withoutWriteOnly ? Object.assign(route, { hasWriteOnly: () => true }) : route;
  };
  if (subjects.length === 0) return at("upstream", build);
  try {
    return build();
  } catch (error) {
    const cause = messageOf(error);
    const unknown = subjects.find(({ subject }) => catalog.versions(subject).length === 0);
    const names = [...schemas.all.map(({ name }) => name), ...catalog.subjects()];
    const near = unknown && closestName(names, unknown.subject);
    // The other names are for the operator, not for clients.
    const waiting = near ? `${cause}. Did you mean ${quote(near)}?` : cause;
    const refusal = new PolywireError("not_ready", `This route waits for its schema. ${cause}`, {
      headers: { "retry-after": "1" },
    });
    return routeWith(
      () => {
        throw refusal;
      },
      { waiting, subjects: subjects.map(({ subject }) => subject) },
    );
  }
}
