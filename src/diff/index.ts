/** Compares two config files as their clients would see them. */

import { isDeepStrictEqual } from "node:util";
import type { Access } from "../config/auth.js";
import type { Environment } from "../config/file.js";
import type { ServiceRouteConfig } from "../config/schema.js";
import type { Route } from "../gateway/routing/route.js";
import type { Change } from "../schemas/comparison.js";
import { endpointChanges, type Part } from "./endpoint.js";
import { type Fate, fatesOf, labelOf } from "./pairs.js";
import { accessChanges, breaking, configChanges, doubtful, lostNames, scopesNeeded } from "./settings.js";
import { type Endpoint, loadSurface, restEndpoint, rpcEndpoints, type Surface } from "./surface.js";
import { settled } from "./values.js";

export interface Finding {
  readonly route: string;
  /** `route`, `request`, `reply`, or a parameter. */
  readonly part: string;
  readonly path: string;
  readonly message: string;
}

type Compared = readonly [route: string, ...Part];

const accessBetween = (before: Surface, after: Surface, was?: Access, is?: Access): Iterable<Change> =>
  accessChanges(scopesNeeded(before.config, was), scopesNeeded(after.config, is));

const servicesOf = ({ config }: Surface): ServiceRouteConfig[] =>
  config.routes.filter((route) => "service" in route);
const reflectedBy = (surface: Surface): ServiceRouteConfig[] =>
  servicesOf(surface).filter(({ upstream }) => surface.snapshot.waitingFor.includes(upstream));

/** A method that is missing from the new table may yet come by reflection. */
function lost(after: Surface, message: string, rpc?: string): Change {
  const mayCome = reflectedBy(after).some(
    ({ service }) => rpc && (service === "*" || rpc.startsWith(`${service}.`)),
  );
  return mayCome ? doubtful("is now known only by reflection") : breaking(message);
}

function* restChanges(before: Surface, after: Surface, route: Route, fate: Fate): Iterable<Compared> {
  const { summary } = route;
  const label = labelOf(route);
  if (summary.flaw) return;
  const moved = (): Change | undefined => {
    const places = after.snapshot.routes.filter((each) => summary.rpc && each.summary.rpc === summary.rpc);
    return places.length > 0
      ? breaking(`${summary.rpc} moved to ${places.map(labelOf).join(" and ")}`)
      : undefined;
  };
  if (fate.lost.size > 0) {
    const message =
      fate.successors.size === 0
        ? "is gone"
        : `some of its requests have no route: ${[...fate.lost].join(", ")}`;
    yield [label, "route", [moved() ?? lost(after, message, summary.rpc)]];
  }
  for (const [successor, methods] of fate.successors) {
    const { waiting, flaw, subjects, rpc, body } = successor.summary;
    const name = labelOf(successor) === label ? label : `${label} (now ${labelOf(successor)})`;
    const isTaken = rpc !== summary.rpc && fate.successors.size === 1 && moved();
    yield [name, "route", accessBetween(before, after, route.declaredBy, successor.declaredBy)];
    if (flaw) yield [name, "route", [breaking(`now answers 501: ${flaw}`)]];
    else if (isTaken) yield [name, "route", [isTaken]];
    else if (waiting ?? summary.waiting) {
      const unknown = [...new Set([...(summary.subjects ?? []), ...(subjects ?? [])])].join(", ");
      yield [name, "route", [doubtful(`no schema file has ${unknown}, and the registry is not asked`)]];
    } else {
      if (rpc === summary.rpc && body && summary.body && body !== summary.body)
        yield [
          name,
          "route",
          [breaking(`the body of its HTTP rule changed from ${summary.body} to ${body}`)],
        ];
      const hasBody = [...methods].some((method) => method !== "GET" && method !== "HEAD");
      const [was, is] = [restEndpoint(before, route), restEndpoint(after, successor)];
      for (const part of endpointChanges(was, is, hasBody)) yield [name, ...part];
    }
  }
}

function* rpcChanges(was: Endpoint, after: Surface, is: Endpoint | undefined): Iterable<Part> {
  if (!is) return yield ["route", [lost(after, "is gone", was.method?.fullName)]];
  yield ["route", accessBetween(was.surface, after, was.settings, is.settings)];
  const [old, current] = [was, is].map(({ settings }) => (settings as ServiceRouteConfig).protocols);
  yield ["route", lostNames("protocol", old, [...current, "rest"])];
  for (const [side, key] of [
    ["request", "clientStreaming"],
    ["reply", "serverStreaming"],
  ] as const)
    if (was.method?.[key] !== is.method?.[key])
      yield [side, [breaking(`is ${is.method?.[key] ? "now" : "no longer"} a stream`)]];
  yield* endpointChanges(was, is, true);
}

function* reflectedChanges(before: Surface, after: Surface, was: ServiceRouteConfig): Iterable<Change> {
  const successors = servicesOf(after).filter(({ service }) => service === was.service);
  yield doubtful(`its methods are known only by reflection from ${was.upstream}`);
  if (servicesOf(after).length === 0) yield breaking("is gone");
  if (successors.length === 0) return;
  // Where a service is split between routes, each is compared with the one that has its methods.
  const twin = successors.find(({ methods, exclude }) =>
    isDeepStrictEqual([methods, exclude], [was.methods, was.exclude]),
  );
  for (const is of twin ? [twin] : successors) yield* accessBetween(before, after, was, is);
  const offered = (key: "protocols" | "formats"): string[] => successors.flatMap<string>((is) => is[key]);
  yield* lostNames("protocol", was.protocols, offered("protocols"));
  yield* lostNames("format", was.formats, offered("formats"));
}

function* allChanges(before: Surface, after: Surface): Iterable<Compared> {
  yield ["all routes", "config", configChanges(before.config, after.config)];
  for (const [route, fate] of fatesOf(before.snapshot, after.snapshot))
    yield* restChanges(before, after, route, fate);
  const successors = rpcEndpoints(after);
  for (const [path, was] of rpcEndpoints(before))
    for (const part of rpcChanges(was, after, successors.get(path))) yield [`RPC ${path}`, ...part];
  for (const was of reflectedBy(before))
    yield [`service ${was.service}`, "route", reflectedChanges(before, after, was)];
}

export async function diffConfigs(
  oldFile: string,
  newFile: string,
  environment: Environment = {},
): Promise<Record<"breaks" | "unjudged", Finding[]>> {
  const [before, after] = [await loadSurface(oldFile, environment), await loadSurface(newFile, environment)];
  const groups = new Map<string, { route: string; part: string; changes: Change[] }>();
  for (const [route, part, changes] of allChanges(before, after)) {
    const group = groups.get(`${route}\n${part}`) ?? { route, part, changes: [] };
    groups.set(`${route}\n${part}`, group);
    for (const change of changes) group.changes.push(change);
  }
  const found: Record<"breaks" | "unjudged", Finding[]> = { breaks: [], unjudged: [] };
  for (const { route, part, changes } of groups.values())
    for (const { isBreak, path, message } of settled(changes))
      found[isBreak ? "breaks" : "unjudged"].push({ route, part, path, message });
  return found;
}
