import type { Config, PathRouteConfig } from "../../config/schema.js";
import { requireSchema } from "../../schemas/find.js";
import type { SchemaSet } from "../../schemas/schema-set.js";
import type { HttpClient } from "../../upstreams/http/client.js";
import { quote } from "../../value/errors.js";
import type { AtKey, Route } from "../routing/route.js";
import type { Segment } from "../routing/router.js";
import { proxyRoute } from "./route.js";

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
function strippedSegments({ stripPrefix, path }: PathRouteConfig, segments: readonly Segment[]): number {
  if (stripPrefix === false) return 0;
  const firstVariable = segments.findIndex((segment) => typeof segment === "string");
  if (stripPrefix === true) return firstVariable < 0 ? segments.length : firstVariable;
  const prefix = stripPrefix.replace(/\/$/, "");
  if (!`${path}/`.startsWith(`${prefix}/`))
    throw new Error(`${quote(path)} does not start with ${quote(prefix)}`);
  return prefix.split("/").length - 1;
}

/** Ties a `path` route of the config to its schemas and its service. */
export function declarePathRoute(
  settings: PathRouteConfig,
  config: Config,
  schemas: SchemaSet,
  client: HttpClient,
  at: AtKey,
): Route {
  const [request, response, errorResponse] = (["request", "response", "errorResponse"] as const).map(
    (key) => {
      const name = settings[key];
      return name === undefined ? undefined : at(key, () => requireSchema(schemas, name));
    },
  );
  at("validateResponse", () => {
    if (settings.validateResponse && !response) throw new Error("needs a response schema");
  });
  const { method, path } = settings;
  const upstream = config.upstreams[settings.upstream];
  const segments = at("path", () => parsePath(path));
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
    directLane: config.directLane,
  };
  return {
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
}
