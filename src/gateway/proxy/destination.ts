import type { PathRouteConfig } from "../../config/schema.js";
import type { ContentType } from "../../formats/media-type.js";
import type { Exchange } from "../../http/exchange.js";
import type { Api } from "../../schemas/api.js";
import type { HttpClient } from "../../upstreams/http/client.js";
import type { Route, RouteSummary } from "../routing/route.js";
import type { Segment } from "../routing/router.js";
import type { ProxyPlan } from "./plan.js";
import type { Rewrite, Variables } from "./rewrite.js";

export interface PathRoute extends Route {
  summary: RouteSummary;
  readonly routeConfig: PathRouteConfig;
  readonly client: HttpClient;
  /** How many segments come off the front of the path. */
  readonly stripped: number;
  readonly rewrite?: Rewrite & { readonly segments: readonly Segment[] };
  /** Those of all routes to its upstream, if there are any. */
  rewrites?: readonly Rewrite[];
  /** Only for an operation of an OpenAPI document. */
  readonly source?: { readonly api: Api; readonly hasMatrix: boolean };
  /** Whether the schema of some reply marks a field `writeOnly`. Finding out compiles the schemas. */
  hasWriteOnly?(): boolean;
  /** For a request with this Content-Type. Throws 503 while the route waits for a subject. */
  plan(type?: ContentType): ProxyPlan;
  /** Only beside a guarded route: refuses a request that could get around that one's guards, or else applies them. */
  guard?: (exchange: Exchange, path: ServicePath) => Destination | undefined;
}

export interface ServicePath {
  /** As the service gets it, but for the upstream's base path. */
  readonly path: string;
  /** The segments that came off the front. */
  readonly stripped: readonly string[];
  /** Only where the path was rewritten. */
  readonly rewritten?: { readonly by: Rewrite; readonly variables: Variables };
  readonly rewrites?: readonly Rewrite[];
}

export interface Destination extends ServicePath {
  /** The plan of the matched route, or of a guarded one that the service could take the request for. */
  readonly plan: ProxyPlan;
  /** The methods that the body must not name in `_method`, since they are guarded on this path. */
  readonly guardedMethods?: readonly string[];
}

export const isPathRoute = (route: Route): route is PathRoute => "plan" in route;

/** Tells each route of the rewrites to its upstream, since a reply may link to their paths, or make them stale. */
export function shareRewrites(routes: readonly Route[]): void {
  const byClient = new Map<PathRoute["client"], Rewrite[]>();
  const pathRoutes = routes.filter(isPathRoute);
  for (const { client, rewrite } of pathRoutes)
    if (rewrite)
      byClient
        .set(client, byClient.get(client) ?? [])
        .get(client)
        ?.push(rewrite);
  for (const route of pathRoutes) route.rewrites = byClient.get(route.client);
}
