/** Changes to a config's keys that no description of a route shows. */
import { isDeepStrictEqual } from "node:util";
import type { Access } from "../config/auth.js";
import { type Config, hasPublicConvert, type RouteConfig } from "../config/schema.js";
import type { Change } from "../schemas/comparison.js";

/** Keys that are judged by their effect, or that clients do not see. A change to any other is listed. */
const ACCOUNTED_FOR = new Set(
  `upstream timeoutMs cache path method stripPrefix rewrite request response errorResponse service methods exclude httpRules
  openapi basePath formats protocols validateRequest validateResponse versions omit pretty unknownFields emitDefaults
  protoNames enumNumbers int64 public scopes`.split(/\s+/),
);

export const breaking = (message: string, path = ""): Change => ({ path, message, isBreak: true });
export const doubtful = (message: string, path = ""): Change => ({ path, message, isBreak: false });

function* changedKeys(before: object, after: object, prefix = ""): Iterable<Change> {
  const [was, is] = [before, after] as Record<string, unknown>[];
  // `false` is the default of a switch that only some kinds of route have.
  const setting = (keys: Record<string, unknown>, key: string): unknown =>
    key === "allowHttpCode" && !keys[key] ? undefined : keys[key];
  for (const key of Object.keys({ ...was, ...is }))
    if (!ACCOUNTED_FOR.has(prefix + key) && !isDeepStrictEqual(setting(was, key), setting(is, key)))
      yield doubtful(`${prefix}${key} changed`);
}

export function* lostNames(
  kind: string,
  before: readonly string[],
  after: readonly string[],
): Iterable<Change> {
  for (const name of before) if (!after.includes(name)) yield breaking(`the ${kind} ${name} is gone`);
}

export function* routeKeyChanges(
  was: RouteConfig,
  is: RouteConfig,
  haveSameFiles: boolean,
): Iterable<Change> {
  const [before, after] = [was, is].map(({ versions = {} }) => versions as Record<string, object>);
  yield* lostNames("version", Object.keys(before), Object.keys(after));
  const timeless = (version: object): object => ({ ...version, deprecation: undefined, sunset: undefined });
  for (const name of Object.keys(before))
    if (name in after && !(haveSameFiles && isDeepStrictEqual(timeless(before[name]), timeless(after[name]))))
      yield doubtful(`the version ${name} is converted by schemas that may have changed`);
  yield* changedKeys(was, is);
}

/** What a route asks of a token, or undefined where it needs none. */
export const scopesNeeded = ({ auth }: Config, access: Access = {}): readonly string[] | undefined =>
  auth && !access.public ? (access.scopes ?? []) : undefined;

export function* accessChanges(was?: readonly string[], is?: readonly string[]): Iterable<Change> {
  if (is && !was) yield breaking("now needs a token");
  for (const scope of is ?? []) if (!was?.includes(scope)) yield breaking(`now needs the scope ${scope}`);
}

function* authChanges(was: Config, is: Config): Iterable<Change> {
  const [before, after] = [was.auth?.jwt, is.auth?.jwt];
  if (!after) return;
  if (!before) {
    if (hasPublicConvert(was) && hasPublicConvert(is)) yield breaking("POST /convert now needs a token");
    if (was.listen.reflection && is.listen.reflection) yield breaking("gRPC reflection now needs a token");
    return;
  }
  yield* lostNames("token issuer", [before.issuer], [after.issuer]);
  yield* lostNames("token audience", [before.audience].flat(), [after.audience].flat());
}

export function* configChanges(was: Config, is: Config): Iterable<Change> {
  yield* authChanges(was, is);
  for (const key of ["bodyBytes", "depth"] as const)
    if (is.limits[key] < was.limits[key])
      yield breaking(`limits.${key} fell from ${was.limits[key]} to ${is.limits[key]}`);
  if (hasPublicConvert(was) && !hasPublicConvert(is)) yield breaking("POST /convert is gone");
  if (was.listen.reflection && !is.listen.reflection) yield breaking("gRPC reflection is gone");
  if (was.listen.http2 && !is.listen.http2) yield breaking("HTTP/2 is gone");
  if (!is.cors?.origins.includes("*"))
    yield* lostNames("CORS origin", was.cors?.origins ?? [], is.cors?.origins ?? []);
  if (was.cors?.credentials && is.cors && !is.cors.credentials)
    yield breaking("other sites' pages may no longer send credentials");
  if (is.rateLimit && !isDeepStrictEqual(was.rateLimit, is.rateLimit)) yield doubtful("rateLimit changed");
  const checks = ({ validation }: Config): object => ({ ...validation, resolve: undefined });
  yield* changedKeys(checks(was), checks(is), "validation.");
}

/** What a service speaks decides which values can be converted for it. */
export function* upstreamChanges(
  was: Config["upstreams"][string],
  is: Config["upstreams"][string],
): Iterable<Change> {
  for (const key of ["format", "nativeTypes", "structs", "dialect"] as const)
    if (was[key] !== is[key]) yield doubtful(`its upstream's ${key} changed`);
}
