/**
 * A route's request schema, `omit` and `validateResponse` are its guards. A request that matches one route, but that
 * the service could read as another that is guarded, gets that route's guards or is refused. One that it could read
 * as a route that asks more of the token is always refused.
 */
import { isDeepStrictEqual } from "node:util";
import { type Access, admitsMore } from "../../config/auth.js";
import { HTTP_METHODS, type PathRouteConfig } from "../../config/schema.js";
import { PolywireError, quote } from "../../errors/index.js";
import { isWebSocketHandshake } from "../../http/upgrade.js";
import {
  decodeLeniently,
  foldPattern,
  interpretationsOf,
  matchesInterpretation,
  matchesSegment,
} from "../routing/interpretations.js";
import type { Route } from "../routing/route.js";
import type { Segment } from "../routing/router.js";
import { isLiteral } from "../routing/router.js";
import { expectsBody } from "./client.js";
import { isPathRoute, type PathRoute } from "./destination.js";
import { overridesOf } from "./method-override.js";

/** A route with its path as the service sees it. */
interface Endpoint {
  readonly route: PathRoute;
  readonly exact: readonly Segment[];
  readonly folded: readonly Segment[];
}

const isStopped = ({ summary }: PathRoute): boolean => summary.flaw !== undefined;

/** What is left of a segment such as `synonyms;antonyms` for a framework that drops its parameters. */
function beforeSemicolon(segment: Segment): Segment {
  if (typeof segment === "string") return segment;
  if (isLiteral(segment)) return { literal: segment.literal.split(";")[0] };
  const at = segment.template.findIndex((text) => text.includes(";"));
  if (at < 0) return segment;
  const last = segment.template[at].split(";")[0];
  return at === 0 ? { literal: last } : { template: [...segment.template.slice(0, at), last] };
}

const basePathOf = ({ client }: Pick<PathRoute, "client">): string => client.addresses[0].basePath;
const nameOf = ({ route: { summary } }: Endpoint): string => `${summary.method} ${summary.path}`;

function endpointOf(route: PathRoute): Endpoint {
  const base = basePathOf(route).split("/").slice(1);
  const own = route.rewrite?.segments ?? route.pattern.segments.slice(route.stripped);
  const exact = [...base.map((text) => ({ literal: decodeLeniently(text) })), ...own];
  return { route, exact, folded: foldPattern(exact) };
}

function shareService({ client: one }: PathRoute, { client: other }: Pick<PathRoute, "client">): boolean {
  return one.addresses.some((a) =>
    other.addresses.some((b) => a.origin === b.origin && a.socketPath === b.socketPath),
  );
}

function lacksRequestGuard(own: PathRouteConfig, other: PathRouteConfig): boolean {
  const enforced = ({ request, validateRequest }: PathRouteConfig): unknown =>
    validateRequest === "report" ? undefined : request;
  return enforced(other) !== undefined && !isDeepStrictEqual(enforced(own), enforced(other));
}

function lacksReplyGuard({ routeConfig: own }: PathRoute, other: PathRoute): boolean {
  const { omit = [], validateResponse, response } = other.routeConfig;
  // An operation with a flaw may have guards of any kind.
  if (isStopped(other) || (other.hasWriteOnly?.() && !isDeepStrictEqual(own.response, response))) return true;
  if (omit.some((pointer) => !own.omit?.includes(pointer))) return true;
  return (
    validateResponse === true && !(own.validateResponse === true && isDeepStrictEqual(own.response, response))
  );
}

const lacksAccessGuard = (own: PathRoute, other: PathRoute): boolean =>
  admitsMore(own.routeConfig, other.routeConfig);

/** The names of the guards that a route has. */
export function guardsOf({ request, omit, validateRequest, validateResponse }: PathRouteConfig): string[] {
  const guards = {
    "a request schema": request !== undefined && validateRequest !== "report",
    omit: omit?.length,
    validateResponse: validateResponse === true,
  };
  return Object.entries(guards).flatMap(([name, isSet]) => (isSet ? name : []));
}

const isGuarded = (routeConfig: PathRouteConfig): boolean => guardsOf(routeConfig).length > 0;

/** False only where no path that `own` matches can be read as `other`. A variable can hold any number of slashes. */
function mayOverlap(own: readonly Segment[], other: readonly Segment[]): boolean {
  for (const [at, segment] of own.entries()) {
    const theirs = other[at];
    if (!isLiteral(segment) || /[;\\]/.test(segment.literal) || theirs === "**") return true;
    if (theirs === undefined || !matchesSegment(theirs, segment.literal, true)) return false;
  }
  return other.length === own.length || other[own.length] === "**";
}

function takes({ route: { pattern } }: Endpoint, method: string): boolean {
  return (pattern.method ?? method) === method || (pattern.method === "GET" && method === "HEAD");
}

function breadth(segment: Segment | undefined): number {
  return segment === undefined || isLiteral(segment) ? 0 : segment === "**" ? 3 : segment === "*" ? 2 : 1;
}

const shareDocument = (one: PathRoute, other: PathRoute): boolean =>
  one.source !== undefined && one.source.api === other.source?.api;

/** Of two routes that both match, whether the config means `own` as an exception to `other`. */
function isException(own: Endpoint, other: Endpoint): boolean {
  for (let at = 0; at < Math.max(own.folded.length, other.folded.length); at++) {
    const difference = breadth(other.folded[at]) - breadth(own.folded[at]);
    if (difference !== 0) return difference > 0;
  }
  // A service whose document lists both `/pets` and `/pets.json` can tell them apart.
  if (shareDocument(own.route, other.route)) return true;
  if (!isDeepStrictEqual(own.exact, other.exact)) return false;
  return own.route.pattern.method !== undefined || other.route.pattern.method === undefined;
}

function guardAgainst(own: Endpoint, guarded: readonly Endpoint[]): NonNullable<PathRoute["guard"]> {
  const { route } = own;
  const mostSegments = 1 + Math.max(...[own, ...guarded].map(({ folded }) => folded.length));
  // A service whose document has a semicolon in a path does not drop that one.
  const shortened = { ...own, folded: own.folded.map(beforeSemicolon) };
  const exceptions = new Set(guarded.filter((other) => isException(own, other)));

  return (exchange, destination) => {
    const interpretations = interpretationsOf(basePathOf(route) + destination.path, mostSegments);
    const onPath = guarded.filter(({ folded }) =>
      interpretations.some((interpretation) => matchesInterpretation(folded, interpretation)),
    );
    if (onPath.length === 0) return { ...destination, plan: route.plan(exchange.contentType) };

    const isReadAs = (other: Endpoint, method: string): boolean => {
      const { routeConfig } = other.route;
      const hasBody =
        exchange.mayHaveBody || isWebSocketHandshake(exchange.incoming) || expectsBody(routeConfig, method);
      const matters = (): boolean =>
        hasBody || lacksAccessGuard(route, other.route) || lacksReplyGuard(route, other.route);
      if (!takes(other, method) || !matters()) return false;
      const exempt = [
        exceptions.has(other) && own,
        shareDocument(route, other.route) && isException(shortened, other) && shortened,
      ].filter((each) => each !== false && takes(own, method)) as Endpoint[];
      return interpretations.some(
        (interpretation) =>
          matchesInterpretation(other.folded, interpretation) &&
          !exempt.some(({ folded }) => matchesInterpretation(folded, interpretation)),
      );
    };
    const { method, headers } = exchange.request;
    const named = new Set(overridesOf(headers, exchange.target.search));
    const methods = HTTP_METHODS.filter((each) => each === method || named.has(each));
    const conflicts = onPath.filter((other) => methods.some((each) => isReadAs(other, each)));
    const [rival] = conflicts;
    if (rival) {
      // Guards cannot be added together, and a request can be checked only by a route that reads its body.
      const fits =
        conflicts.length === 1 &&
        rival.route.client === route.client &&
        !isGuarded(route.routeConfig) &&
        !lacksAccessGuard(route, rival.route);
      // An operation's parameters can be found only in a path that has its own spelling.
      if (!fits || route.source || rival.route.source || !(method === "POST" || takes(rival, method))) {
        const detail = `The service could read this request as ${quote(nameOf(rival))}, which is guarded. Use that route's own method and path`;
        throw new PolywireError("bad_request", detail);
      }
    }
    const unchecked = method === "POST" ? onPath.filter((other) => other !== rival) : [];
    const guardedMethods = HTTP_METHODS.filter((each) => unchecked.some((other) => isReadAs(other, each)));
    return { ...destination, plan: (rival ?? own).route.plan(exchange.contentType), guardedMethods };
  };
}

/** Whether `polywire check` should point out that `own` is wider than `other`. */
function isWider(own: Endpoint, other: Endpoint): boolean {
  const { method } = own.route.pattern;
  // Frameworks let a POST stand for any method.
  if (method !== undefined && !takes(other, method)) return method === "POST";
  const example = own.folded.map((segment) => (isLiteral(segment) ? segment.literal : "*"));
  return !(isException(own, other) && matchesInterpretation(other.folded, example));
}

/** A path route that admits more than `access`, and some of whose requests the service could read as this path. */
export function findWayAround(
  routes: readonly Route[],
  client: PathRoute["client"],
  path: readonly Segment[],
  access: Access,
): Route | undefined {
  const base = basePathOf({ client }).split("/").slice(1);
  const folded = foldPattern([...base.map((text) => ({ literal: decodeLeniently(text) })), ...path]);
  return routes
    .filter(isPathRoute)
    .find(
      (route) =>
        admitsMore(route.routeConfig, access) &&
        shareService(route, { client }) &&
        mayOverlap(endpointOf(route).folded, folded),
    );
}

/** Makes each route watch for the guarded ones beside it. A route with none beside it is left as it is. */
export function guardRoutes(routes: readonly Route[]): void {
  const endpoints = routes.filter(isPathRoute).map(endpointOf);
  const hasPublic = endpoints.some(({ route }) => route.routeConfig.public);
  const allGuarded = endpoints.filter(
    ({ route: { routeConfig, hasWriteOnly } }) =>
      isGuarded(routeConfig) || hasWriteOnly || admitsMore({ public: hasPublic }, routeConfig),
  );
  for (const own of endpoints) {
    const { route } = own;
    const findGuarded = (): Endpoint[] =>
      allGuarded.filter(
        ({ route: other, folded }) =>
          mayOverlap(own.folded, folded) &&
          // A service that takes parameters after a semicolon does not drop them.
          !(route.source?.hasMatrix && shareDocument(route, other)) &&
          shareService(route, other) &&
          (lacksAccessGuard(route, other) ||
            lacksRequestGuard(route.routeConfig, other.routeConfig) ||
            lacksReplyGuard(route, other)),
      );
    if (route.source) {
      // A document may have a thousand operations, so each looks for its neighbours at its first request.
      route.guard = (exchange, path) => {
        const guarded = findGuarded();
        route.guard = guarded.length === 0 ? undefined : guardAgainst(own, guarded);
        return route.guard?.(exchange, path);
      };
      continue;
    }
    const guarded = findGuarded();
    if (guarded.length === 0) continue;
    route.guard = guardAgainst(own, guarded);
    const wider = guarded.filter((other) => isWider(own, other));
    const besideGuarded = [...new Set(wider.map((other) => other.route.source?.api.file ?? nameOf(other)))];
    if (besideGuarded.length > 0) route.summary = { ...route.summary, besideGuarded };
  }
}
