import type { PathRouteConfig, SchemaReference } from "../../config/schema.js";
import { checkSchemaOptions } from "../../convert/layout/index.js";
import { messageOf, PolywireError, quote } from "../../errors/index.js";
import { closestName } from "../../errors/suggest.js";
import { formatNamed, isStream, schemaKindOf } from "../../formats/table.js";
import { optionsOfRoute } from "../../pipeline/operation.js";
import { atVersion, readVersions } from "../../pipeline/versions.js";
import { migratingBetween } from "../../registry/payloads/migration.js";
import { findVersion, resolveSubject, type SubjectReference } from "../../registry/resolve.js";
import { isEnforcedByDefault, type Schema } from "../../schemas/schema.js";
import { loadLanguages } from "../../schemas/table.js";
import { ANY, type Shape } from "../../value/shape.js";
import { refuseIdleKeys } from "../routing/checks.js";
import { checkOmit } from "../routing/omit-check.js";
import type { RouteSummary } from "../routing/route.js";
import type { Segment } from "../routing/router.js";
import { proxyOperation } from "./describe.js";
import { type PathRoute, shareRewrites } from "./destination.js";
import { guardRoutes } from "./guards.js";
import { type HttpContext, type ProxyPlan, planProxy, reachOf, requireNativeTypes } from "./plan.js";
import { parseRewrite } from "./rewrite.js";
import { pathRoute } from "./route.js";
import { resolveReference, subjectOf, subjectsOf } from "./route-schemas.js";
import { checkBorrowedTypes, takesWrites } from "./write-back.js";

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

const SCHEMA_KEYS = ["request", "response", "errorResponse"] as const;

/** A subject's earlier versions count, so that registering one without the field does not stop the route. */
function* replyShapes(plan: ProxyPlan, { onDisk, catalog }: HttpContext): Iterable<Shape> {
  const { response, errorResponse, routeConfig } = plan;
  if (!response || !routeConfig.response) return;
  const { options } = plan.operation.reply;
  const shapeOf = (schema: Schema): Shape => schema.shape?.(options, "write") ?? ANY;
  yield shapeOf(response);
  if (errorResponse) yield shapeOf(errorResponse);
  const reference = subjectOf(routeConfig.response, onDisk);
  for (const { version } of reference ? catalog.versions(reference.subject).toReversed() : [])
    yield shapeOf(resolveSubject(catalog, { ...(reference as SubjectReference), version }));
}

function checkKeys(routeConfig: PathRouteConfig, { config, at }: HttpContext): void {
  const { method, request, response } = routeConfig;
  at("validateResponse", () => {
    if (routeConfig.validateResponse && !response) throw new Error("needs a response schema");
  });
  at("validateRequest", () => {
    if (routeConfig.validateRequest && !request) throw new Error("needs a request schema");
  });
  at("websocket", () => {
    const format = formatNamed(config.upstreams[routeConfig.upstream].format);
    if (!routeConfig.websocket) return;
    if (isStream(format))
      throw new Error(`a message is one document, and ${format.name} is a stream of records`);
    if (schemaKindOf(format) && !(request && response))
      throw new Error(`messages in ${format.name} need a request and a response schema`);
    if (method !== undefined && method !== "GET")
      throw new Error("a WebSocket starts with a GET, which this route does not take");
  });
}

/** Ties a `path` route of the config to its schemas and its service. */
export async function declare(given: PathRouteConfig, context: HttpContext): Promise<PathRoute[]> {
  const { config, onDisk, schemas, catalog, client, at } = context;
  const { method, path, versions: earlier } = given;
  checkKeys(given, context);
  const serviceFormat = formatNamed(config.upstreams[given.upstream].format);
  const segments = at("path", () => parsePath(path));
  const stripped = at("stripPrefix", () => strippedSegments(given, segments));
  const rewrite = at("rewrite", () => {
    const parsed = parseRewrite(given);
    return parsed && { ...parsed, segments: parsePath(given.rewrite as string) };
  });
  const languages = earlier && (await loadLanguages());
  const resolve = (reference: SchemaReference, key: string): Schema =>
    resolveReference(reference, onDisk, schemas, catalog, key === "request" ? key : "reply");

  // What the registry holds can change at any time, so its faults stop one route and not the gateway.
  const subjects = subjectsOf(given, onDisk);
  const blaming: typeof at = subjects.length > 0 ? (_key, step) => step() : at;
  const kinds = SCHEMA_KEYS.flatMap((key) => {
    const reference = given[key];
    return reference && !subjectOf(reference, onDisk) ? at(key, () => resolve(reference, key)).kind : [];
  });
  const mayBorrow =
    takesWrites(method) && config.routes.some((other) => "response" in other || "openapi" in other);
  const isKnown = subjects.length === 0 && !(mayBorrow && !given.request);
  // A service may name the schema of its reply in the Content-Type.
  const reach = reachOf(
    given,
    serviceFormat,
    isKnown ? kinds.concat(schemaKindOf(serviceFormat) ?? []) : undefined,
  );
  const isWrite = method !== undefined && method !== "GET" && method !== "HEAD";

  function routeWith(
    routeConfig: PathRouteConfig,
    plan: PathRoute["plan"],
    facts: Partial<RouteSummary>,
  ): PathRoute {
    const summary = {
      method: method ?? "*",
      path,
      upstream: client.name,
      format: serviceFormat.name,
      ...facts,
    };
    const describe: PathRoute["describe"] = (describer) => proxyOperation(route, describer);
    const route = pathRoute({
      pattern: { method, segments },
      summary,
      routeConfig,
      client,
      stripped,
      rewrite,
      plan,
      describe,
    });
    context.afterAll(() => at("upstream", () => checkBorrowedTypes(route)));
    return route;
  }

  function build(): PathRoute {
    const [request, response, errorResponse] = SCHEMA_KEYS.map((key) =>
      given[key] ? resolve(given[key], key) : undefined,
    );
    const routeConfig = {
      ...given,
      validateResponse: given.validateResponse ?? isEnforcedByDefault(response),
    };
    if (!request && !response && !mayBorrow) checkSchemaOptions(optionsOfRoute(given), []);
    const between = (source: Schema, target: Schema, omit?: readonly string[]): Schema =>
      migratingBetween(source, target, languages?.ofKind(target.kind) ?? {}, "versions", omit);
    const versions =
      earlier && blaming("versions", () => readVersions(earlier, given.omit, { resolve, between }));
    const fingerprint = context.fingerprint(() =>
      subjects.map((subject) => findVersion(catalog, subject).fingerprint),
    );
    const hasSubjects = subjects.length > 0;
    const plan = planProxy(
      { routeConfig, request, response, errorResponse, versions, fingerprint, hasSubjects },
      context,
    );
    blaming("versions", () => {
      for (const version of versions?.values() ?? []) {
        const { options, request: older, reply } = atVersion(plan.operation)(version);
        if (older.schema ?? reply.schema) checkSchemaOptions(options, [older.schema, reply.schema]);
        if (!hasSubjects) requireNativeTypes(older, serviceFormat);
      }
    });
    blaming("omit", () => checkOmit(given.omit, () => replyShapes(plan, context)));
    const route = routeWith(routeConfig, () => plan, { request: request?.name, response: response?.name });
    return response?.withoutWriteOnly ? Object.assign(route, { hasWriteOnly: () => true }) : route;
  }

  function waitingRoute(cause: string): PathRoute {
    const unknown = subjects.find(({ subject }) => catalog.versions(subject).length === 0);
    const names = [...schemas.all.map(({ name }) => name), ...catalog.subjects()];
    const near = unknown && closestName(names, unknown.subject);
    // The other names are for the operator, not for clients.
    const waiting = near ? `${cause}. Did you mean ${quote(near)}?` : cause;
    const refuse = (): never => {
      throw new PolywireError("not_ready", `This route waits for its schema. ${cause}`, {
        headers: { "retry-after": "1" },
      });
    };
    // Until its schema is known, a route with one counts as guarded.
    const routeConfig = {
      ...given,
      validateResponse: given.validateResponse ?? given.response !== undefined,
    };
    return routeWith(routeConfig, refuse, { waiting, subjects: subjects.map(({ subject }) => subject) });
  }

  let route: PathRoute;
  try {
    route = blaming("upstream", build);
  } catch (error) {
    if (subjects.length === 0) throw error;
    route = waitingRoute(messageOf(error));
  }
  refuseIdleKeys(given, context, reach, { cache: given.cache && isWrite && `a ${method} is never cached` });
  context.afterAll(guardRoutes);
  if (rewrite) context.afterAll(shareRewrites);
  return [route];
}
