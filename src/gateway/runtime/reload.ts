/** What a reload may change. */
import { isDeepStrictEqual } from "node:util";
import type { Config } from "../../config/schema.js";
import type { Route, RouteSummary } from "../routing/route.js";

/** Listeners, limits and the rest are in use as they were, so they keep their values. `ignored` are those that differ. */
export function mergeReloaded(earlier: Config, fresh: Config): { config: Config; ignored: string[] } {
  const { $schema, schemas, validation, upstreams, routes } = fresh;
  const config = { ...earlier, $schema, schemas, validation, upstreams, routes };
  const keys = Object.keys({ ...earlier, ...fresh }) as (keyof Config)[];
  return { config, ignored: keys.filter((key) => !isDeepStrictEqual(config[key], fresh[key])) };
}

/** A route that works now and would wait for a schema afterwards, as it does when a name is mistyped. */
export function findBrokenRoute(before: readonly Route[], after: readonly Route[]): RouteSummary | undefined {
  const keyOf = ({ summary }: Route): string => `${summary.method} ${summary.path}`;
  const working = new Set(before.filter(({ summary }) => !summary.waiting).map(keyOf));
  return after.find((route) => route.summary.waiting && working.has(keyOf(route)))?.summary;
}
