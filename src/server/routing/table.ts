import type { LocatedConfig } from "../../config/parse.js";
import type { RouteConfig } from "../../config/schema.js";
import { requireSchema } from "../../schemas/find.js";
import type { SchemaSet } from "../../schemas/schema-set.js";
import type { HttpClient } from "../../upstreams/http/client.js";
import { messageOf, quote } from "../../value/errors.js";
import type { Exchange } from "../http/exchange.js";
import { proxyRoute } from "../proxy/route.js";
import { type Pattern, Router, type Segment } from "./router.js";

/** A route as `polywire check` lists it. */
export interface RouteSummary {
  readonly method: string;
  readonly path: string;
  readonly upstream: string;
  readonly format: string;
  readonly request?: string;
  readonly response?: string;
}

export interface Route {
  readonly pattern: Pattern;
  readonly summary: RouteSummary;
  handle(exchange: Exchange, segments: readonly string[]): Promise<void>;
}

export interface RouteTable {
  readonly routes: readonly Route[];
  readonly router: Router<Route>;
}

const OWN_PATHS = new Set(["/convert", "/healthz", "/readyz"]);

function parsePath(path: string): Segment[] {
  if (OWN_PATHS.has(path)) throw new Error(`${path} is the gateway's own`);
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
function strippedSegments({ stripPrefix, path }: RouteConfig, segments: readonly Segment[]): number {
  if (stripPrefix === false) return 0;
  const firstVariable = segments.findIndex((segment) => typeof segment === "string");
  if (stripPrefix === true) return firstVariable < 0 ? segments.length : firstVariable;
  const prefix = stripPrefix.replace(/\/$/, "");
  if (!`${path}/`.startsWith(`${prefix}/`))
    throw new Error(`${quote(path)} does not start with ${quote(prefix)}`);
  return prefix.split("/").length - 1;
}

/** Ties the config's routes to their schemas and upstreams. Any fault is a `SourceError`. */
export function buildRouteTable(
  { config, fault }: LocatedConfig,
  schemas: SchemaSet,
  clients: ReadonlyMap<string, HttpClient>,
): RouteTable {
  const router = new Router<Route>();
  const routes = config.routes.map((settings, index): Route => {
    const at = <Result>(key: keyof RouteConfig, resolve: () => Result): Result => {
      try {
        return resolve();
      } catch (error) {
        throw fault(["routes", index, key], messageOf(error));
      }
    };
    const [request, response, errorResponse] = (["request", "response", "errorResponse"] as const).map(
      (key) => {
        const name = settings[key];
        return name === undefined ? undefined : at(key, () => requireSchema(schemas, name));
      },
    );
    const client = clients.get(settings.upstream);
    if (!client)
      throw fault(["routes", index, "upstream"], `no upstream is named ${quote(settings.upstream)}`);
    if (settings.validateResponse && !response) {
      throw fault(["routes", index, "validateResponse"], "needs a response schema");
    }
    const upstream = config.upstreams[settings.upstream];
    const segments = at("path", () => parsePath(settings.path));
    const stripped = at("stripPrefix", () => strippedSegments(settings, segments));
    const parts = {
      settings,
      upstream,
      client,
      request,
      response,
      errorResponse,
      stripped,
      schemas,
      limits: config.limits,
    };
    const { method, path } = settings;
    const route: Route = {
      pattern: { method, segments },
      summary: {
        method: method ?? "*",
        path,
        upstream: client.name,
        format: upstream.format,
        request: request?.name,
        response: response?.name,
      },
      handle: at("upstream", () => proxyRoute(parts)),
    };
    const rival = router.add(route.pattern, route);
    if (rival)
      throw fault(["routes", index, "path"], `conflicts with ${rival.summary.method} ${rival.summary.path}`);
    return route;
  });
  return { routes, router };
}
