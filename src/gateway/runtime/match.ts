/** Finds the route for a request, with the exceptions that grpc-gateway's clients rely on. */

import { PolywireError, quote } from "../../errors/index.js";
import { URL_ENCODED } from "../../formats/table.js";
import type { Exchange } from "../../http/exchange.js";
import { decodeLeniently } from "../routing/interpretations.js";
import type { Route } from "../routing/route.js";
import type { RouteMatch, Router } from "../routing/router.js";
import type { RouteTable } from "./route-table.js";

const CONVERT_IS_OFF = new PolywireError(
  "route_not_found",
  "/convert is on the admin listener. To serve it here too, set convert: true, --convert or POLYWIRE_CONVERT=true",
);

function tryFind(router: Router<Route>, method: string, path: string): RouteMatch<Route> | undefined {
  try {
    return router.find(method, path);
  } catch (error) {
    if (error instanceof PolywireError) return undefined;
    throw error;
  }
}

/** A posted form stands for a GET whose query would be too long, or for the method in X-HTTP-Method-Override. */
function matchPostedForm(router: Router<Route>, { target: { path }, incoming }: Exchange): RouteMatch<Route> {
  const posted = tryFind(router, "POST", path);
  if (posted && !posted.target.isCompat) return posted;
  const override = String(incoming.headers["x-http-method-override"] ?? "").toUpperCase();
  const meant = override ? tryFind(router, override, path) : (posted ?? tryFind(router, "GET", path));
  if (meant?.target.isCompat) return meant;
  if (!posted) return router.find("POST", path);
  throw new PolywireError("method_not_allowed", `${quote(path)} does not take ${quote(override)}`, {
    headers: { allow: "POST" },
  });
}

/** Throws 404 or 405. */
export function matchRoute(
  { router, rpc, refuseAsCompat }: RouteTable,
  exchange: Exchange,
): RouteMatch<Pick<Route, "summary" | "handle" | "errorBody" | "isCompat">> {
  const call = rpc?.match(exchange);
  if (call) return { target: call, segments: [] };
  const { method } = exchange.request;
  return refuseAsCompat && method === "POST" && exchange.contentType?.name === URL_ENCODED
    ? matchPostedForm(router, exchange)
    : router.find(method, exchange.target.path);
}

/** For a request that is refused before it has a route: the template of the route that it was meant for. */
export function errorBodyFor({ router, errorBodies }: RouteTable, { request, target }: Exchange): unknown {
  // Where all routes agree, their clients expect it on a path that has no route too.
  if (errorBodies.length < 2) return errorBodies[0];
  // A bad escape is taken as plain text, since the router would refuse it.
  const path =
    decodeLeniently(target.path) === target.path ? target.path.replaceAll("%", "%25") : target.path;
  const allowed = new Set<string>();
  const match = router.match(request.method, path, allowed);
  const [other] = allowed;
  return (match ?? (other === undefined ? undefined : router.match(other, path)))?.target.errorBody;
}

/** Answers a request that reached no route, in the form that the clients of its path expect. */
export function refuseUnmatched(table: RouteTable, exchange: Exchange, error: unknown): Promise<void> {
  const { router, rpc, refuseAsCompat, isAllCompat } = table;
  if (
    exchange.target.path === "/convert" &&
    error instanceof PolywireError &&
    error.code === "route_not_found"
  )
    return Promise.reject(CONVERT_IS_OFF);
  const refused = rpc?.refuse(exchange, error);
  if (refused) return refused;
  exchange.errorBody = errorBodyFor(table, exchange);
  const meant = (): Route | undefined =>
    tryFind(router, exchange.request.method, exchange.target.path.replaceAll("%", "%25"))?.target;
  return refuseAsCompat && (isAllCompat || meant()?.isCompat)
    ? refuseAsCompat(error)(exchange)
    : Promise.reject(error);
}

/** Answers a request that is not admitted, in the form of its route if it has one. */
export function refuseEntry(
  table: RouteTable,
  exchange: Exchange,
  refusal: PolywireError,
  route?: Pick<Route, "summary" | "isCompat">,
): Promise<void> {
  // Connect's errors do not carry a refusal's headers by themselves.
  exchange.addedHeaders = { ...refusal.facts.headers };
  exchange.exposedHeaders = "www-authenticate";
  if (!route) return refuseUnmatched(table, exchange, refusal);
  if (route.isCompat && table.refuseAsCompat) return table.refuseAsCompat(refusal)(exchange);
  return (route.summary.protocols && table.rpc?.refuse(exchange, refusal)) ?? Promise.reject(refusal);
}
