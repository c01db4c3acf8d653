/** A route to an HTTP service, whether it is written by hand or comes from an OpenAPI document. */
import { PolywireError } from "../../errors/index.js";
import type { Exchange } from "../../http/exchange.js";
import { isWebSocketHandshake } from "../../http/upgrade.js";
import { refuseOrReport } from "../../pipeline/report.js";
import { serve } from "../../pipeline/serve.js";
import { refuseDotSegments } from "../routing/router.js";
import { ProxyClient } from "./client.js";
import type { PathRoute, ServicePath } from "./destination.js";
import { overridesOf } from "./method-override.js";
import { fillIn, variablesOf } from "./rewrite.js";
import { HttpService } from "./service.js";
import { tapped } from "./tap.js";
import { operationOnPath } from "./write-back.js";

function servicePath(
  { target }: Exchange,
  segments: readonly string[],
  { stripped, rewrite, rewrites }: PathRoute,
): ServicePath {
  refuseDotSegments(target.path);
  const rewritten = rewrite && { by: rewrite, variables: variablesOf(rewrite.from, segments) };
  let path = stripped === 0 ? target.path : `/${segments.slice(stripped).join("/")}`;
  if (rewritten) path = fillIn(rewritten.by.to, rewritten.variables);
  // A URL parser reads what follows as a host, and drops what follows a hash.
  if (/^\/[/\\]|#/.test(path)) {
    throw new PolywireError("bad_parameter", 'The path starts with two slashes, or holds a "#"');
  }
  return { path, stripped: segments.slice(0, stripped), rewritten, rewrites };
}

/** A service answers TRACE with the request's headers, which would show a client the upstream's own. */
function refuseTrace({ request: { method, headers }, target }: Exchange): void {
  if (method === "TRACE" || overridesOf(headers, target.search).includes("TRACE"))
    throw new PolywireError("forbidden", "TRACE is not passed to this service");
}

async function handle(route: PathRoute, exchange: Exchange, segments: readonly string[]): Promise<void> {
  if (route.client.settings.headers) refuseTrace(exchange);
  const own = servicePath(exchange, segments, route);
  const destination = route.guard?.(exchange, own) ?? {
    path: own.path,
    stripped: own.stripped,
    rewritten: own.rewritten,
    rewrites: own.rewrites,
    plan: route.plan(exchange.contentType),
  };
  const { plan } = destination;
  if (plan.contract?.checkParameters)
    await plan.contract
      .checkParameters(exchange, segments)
      .catch((error: unknown) => refuseOrReport(exchange, plan.routeConfig, error));
  const { method } = exchange.request;
  if (method === "GET" && isWebSocketHandshake(exchange.incoming))
    return (await import("./websocket.js")).relayWebSocket(exchange, destination);
  const operation = method === "POST" ? plan.operation : operationOnPath(plan, exchange);
  const Service = exchange.config.mock ? (await import("./mock-service.js")).MockHttpService : HttpService;
  const service = tapped(new Service(destination), exchange, plan);
  return serve(new ProxyClient(exchange, plan), operation, service);
}

export function pathRoute(parts: Omit<PathRoute, "handle">): PathRoute {
  const route: PathRoute = { ...parts, handle: (exchange, segments) => handle(route, exchange, segments) };
  return route;
}
