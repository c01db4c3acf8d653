/** Faults in a route's settings that every kind of route can have. */
import type { RouteConfig, ServiceRouteConfig, VersionConfig } from "../../config/schema.js";
import { quote } from "../../errors/index.js";
import type { Version } from "../../pipeline/operation.js";
import { idleOptions, type Reach } from "../../pipeline/options.js";
import { readVersions } from "../../pipeline/versions.js";
import { requireSchema } from "../../schemas/schema-set.js";
import type { RouteContext } from "./route.js";

/** `idleKeys` are the route's other keys that can have no effect, each with the reason or with nothing. */
export function refuseIdleKeys(
  routeConfig: RouteConfig,
  { at }: RouteContext<unknown>,
  reach: Reach,
  idleKeys: Readonly<Record<string, unknown>> = {},
): void {
  // The codecs of earlier versions are zod schemas.
  const kinds = routeConfig.versions ? reach.kinds?.concat("zod") : reach.kinds;
  const [idle] = [...Object.entries(idleKeys), ...idleOptions(routeConfig, { ...reach, kinds })].filter(
    ([, why]) => why,
  );
  if (!idle) return;
  at(idle[0], () => {
    throw new Error(`it can have no effect, since ${idle[1]}`);
  });
}

/** The versions of each operation of a route that has many. `goesBy` says whether the config means it by a name. */
export function versionsByOperation<Each>(
  { versions, omit }: Pick<ServiceRouteConfig, "versions" | "omit">,
  { at, onDisk }: RouteContext<unknown>,
  operations: readonly Each[],
  goesBy: (operation: Each, name: string) => boolean,
): Map<Each, ReadonlyMap<string, Version>> {
  const entries = Object.entries(versions ?? {});
  function versionsOf(operation: Each): [Each, ReadonlyMap<string, Version>] {
    const own = entries.map(([name, { operations: changed, ...lifetime }]): [string, VersionConfig] => {
      const [key, other] = Object.keys(changed).filter((each) => goesBy(operation, each));
      if (other) throw new Error(`${quote(key)} and ${quote(other)} name the same operation`);
      return [name, { ...changed[key], ...lifetime }];
    });
    const resolve = (name: unknown): ReturnType<typeof requireSchema> => requireSchema(onDisk, String(name));
    return [operation, readVersions(Object.fromEntries(own), omit, { resolve })];
  }
  return at("versions", () => {
    const names = entries.flatMap(([, version]) => Object.keys(version.operations));
    const stray = names.find((name) => !operations.some((operation) => goesBy(operation, name)));
    if (stray) throw new Error(`no operation of this route is named ${quote(stray)}`);
    return new Map(versions ? operations.map(versionsOf) : []);
  });
}
