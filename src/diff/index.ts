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
import { loadSurface, restEndpoint, rpcEndpoints, type Surface } from "./surface.js";
import { settled } from "./values.js";

export interface Finding {
  readonly route: string;
  /** `route`, `request`, `reply`, or a parameter. */
  readonly part: string;
  readonly path: string;
  readonly message: string;
}

type Compared = readonly [route: string, parts: Iterable<Part>];

const about = (...changes: Change[]): Part[] => [["route", changes]];

const aboutAccess = (before: Surface, after: Surface, was?: Access, is?: Access): Part[] =>
  about(...accessChanges(scopesNeeded(before.config, was), scopesNeeded(after.config, is)));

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
    yield [label, about(moved() ?? lost(after, message, summary.rpc))];
  }
  for (const [successor, methods] of fate.successors) {
    const { waiting, flaw, subjects, rpc, body } = successor.summary;
    const name = labelOf(successor) === label ? label : `${label} (now ${labelOf(successor)})`;
    const isTaken = rpc !== summary.rpc && fate.successors.size === 1 && moved();
    yield [name, aboutAccess(before, after, route.declaredBy, successor.declaredBy)];
    if (flaw) yield [name, about(breaking(`now answers 501: ${flaw}`))];
    else if (isTaken) yield [name, about(isTaken)];
    else if (waiting ?? summary.waiting) {
      const unknown = new Set([...(summary.subjects ?? []), ...(subjects ?? [])]);
      yield [
        name,
        about(doubtful(`no schema file has ${[...unknown].join(", ")}, and the registry is not asked`)),
      ];
    } else {
      if (rpc === summary.rpc && body && summary.body && body !== summary.body)
        yield [name, about(breaking(`the body of its HTTP rule changed from ${summary.body} to ${body}`))];
      const hasBody = [...methods].some((method) => method !== "GET" && method !== "HEAD");
      yield [name, endpointChanges(restEndpoint(before, route), restEndpoint(after, successor), hasBody)];
    }
  }
}

function* rpcChanges(before: Surface, after: Surface): Iterable<Compared> {
  const successors = rpcEndpoints(after);
  for (const [path, was] of rpcEndpoints(before)) {
    const [label, is] = [`RPC ${path}`, successors.get(path)];
    if (!is) {
      yield [label, about(lost(after, "is gone", was.method?.fullName))];
      continue;
    }
    yield [label, aboutAccess(before, after, was.settings, is.settings)];
    const [old, current] = [was, is].map(({ settings }) => (settings as ServiceRouteConfig).protocols);
    yield [
      label,
      about(
        ...lostNames(
          "protocol",
          old.filter((name) => name !== "rest"),
          current,
        ),
      ),
    ];
    for (const [side, key] of [
      ["request", "clientStreaming"],
      ["reply", "serverStreaming"],
    ] as const)
      if (was.method?.[key] !== is.method?.[key])
        yield [label, [[side, [breaking(`is ${is.method?.[key] ? "now" : "no longer"} a stream`)]]]];
    yield [label, endpointChanges(was, is, true)];
  }
}

function* allChanges(before: Surface, after: Surface): Iterable<Compared> {
  yield ["all routes", [["config", configChanges(before.config, after.config)]]];
  for (const [route, fate] of fatesOf(before.snapshot, after.snapshot))
    yield* restChanges(before, after, route, fate);
  yield* rpcChanges(before, after);
  for (const was of reflectedBy(before)) {
    const label = `service ${was.service}`;
    const successors = servicesOf(after).filter(({ service }) => service === was.service);
    yield [label, about(doubtful(`its methods are known only by reflection from ${was.upstream}`))];
    if (servicesOf(after).length === 0) yield [label, about(breaking("is gone"))];
    if (successors.length === 0) continue;
    // Where a service is split between routes, each is compared with the one that has its methods.
    const twin = successors.find(({ methods, exclude }) =>
      isDeepStrictEqual([methods, exclude], [was.methods, was.exclude]),
    );
    for (const is of twin ? [twin] : successors) yield [label, aboutAccess(before, after, was, is)];
    yield [
      label,
      about(
        ...lostNames(
          "protocol",
          was.protocols,
          successors.flatMap(({ protocols }) => protocols),
        ),
      ),
    ];
    yield [
      label,
      about(
        ...lostNames(
          "format",
          was.formats,
          successors.flatMap(({ formats }) => formats),
        ),
      ),
    ];
  }
}

export async function diffConfigs(
  oldFile: string,
  newFile: string,
  environment: Environment = {},
): Promise<Record<"breaks" | "unjudged", Finding[]>> {
  const [before, after] = [await loadSurface(oldFile, environment), await loadSurface(newFile, environment)];
  const groups = new Map<string, { route: string; part: string; changes: Change[] }>();
  for (const [route, parts] of allChanges(before, after)) {
    for (const [part, changes] of parts) {
      const group = groups.get(`${route}\n${part}`) ?? { route, part, changes: [] };
      groups.set(`${route}\n${part}`, group);
      for (const change of changes) group.changes.push(change);
    }
  }
  const found: Record<"breaks" | "unjudged", Finding[]> = { breaks: [], unjudged: [] };
  for (const { route, part, changes } of groups.values())
    for (const { isBreak, path, message } of settled(changes))
      found[isBreak ? "breaks" : "unjudged"].push({ route, part, path, message });
  return found;
}
