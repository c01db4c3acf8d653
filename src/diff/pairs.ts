/** Finds the new route that gets each old route's requests, by asking both routers. */
import type { Route } from "../gateway/routing/route.js";
import { isLiteral, type Pattern } from "../gateway/routing/router.js";
import type { RouteTable } from "../gateway/runtime/route-table.js";

const USUAL_METHODS = ["GET", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"];
/** Stands for a value that is no route's literal. */
const SOME_VALUE = "%00";

export interface Fate {
  /** The new routes that take some of its requests, with the methods of those. */
  readonly successors: Map<Route, Set<string>>;
  /** The methods of its requests that no route takes. */
  readonly lost: Set<string>;
}

export const labelOf = ({ summary }: Route): string => `${summary.method} ${summary.path}`;

/** Lists of segments that match, with `**` at each length up to `longest`. */
function examplesOf({ segments }: Pattern, longest: number): string[][] {
  const spelled = segments.map((segment) => {
    if (typeof segment === "string") return SOME_VALUE;
    return isLiteral(segment)
      ? encodeURIComponent(segment.literal)
      : segment.template.map(encodeURIComponent).join(SOME_VALUE);
  });
  const at = segments.indexOf("**");
  if (at < 0) return [spelled];
  return Array.from({ length: longest + 2 }, (_, length) =>
    spelled.toSpliced(at, 1, ...Array(length).fill(SOME_VALUE)),
  );
}

function* probes(before: RouteTable, after: RouteTable): Iterable<string> {
  const all = [...before.routes, ...after.routes];
  const longest = all.reduce((most, { pattern }) => Math.max(most, pattern.segments.length), 0);
  const pathOf = (segments: readonly string[], verb?: string): string =>
    `/${segments.join("/")}${verb === undefined ? "" : `:${verb}`}`;
  for (const { pattern } of all)
    for (const each of examplesOf(pattern, longest)) yield pathOf(each, pattern.verb);
  // A new /a/:x takes /a/b from an old /:x/b, though neither path alone shows it.
  const known = new Set(before.routes.map(labelOf));
  const variable = before.routes
    .flatMap(({ pattern }) => examplesOf(pattern, longest))
    .filter((each) => each.includes(SOME_VALUE));
  for (const { pattern } of after.routes.filter((route) => !known.has(labelOf(route))))
    for (const own of examplesOf(pattern, longest))
      for (const other of variable)
        if (
          other.length === own.length &&
          own.every((text, at) => text === other[at] || [text, other[at]].includes(SOME_VALUE))
        )
          yield pathOf(
            own.map((text, at) => (text === SOME_VALUE ? other[at] : text)),
            pattern.verb,
          );
}

export function fatesOf(before: RouteTable, after: RouteTable): Map<Route, Fate> {
  const fates = new Map(
    before.routes.map((route): [Route, Fate] => [route, { successors: new Map(), lost: new Set() }]),
  );
  const methods = new Set([
    ...USUAL_METHODS,
    ...[...before.routes, ...after.routes].flatMap(({ pattern }) => pattern.method ?? []),
  ]);
  function note(route: Route, method: string, successor: Route | undefined): void {
    const fate = fates.get(route);
    if (successor)
      fate?.successors.set(successor, (fate.successors.get(successor) ?? new Set<string>()).add(method));
    else fate?.lost.add(method);
  }
  for (const path of new Set(probes(before, after))) {
    for (const method of methods) {
      const route = before.router.match(method, path)?.target;
      if (route) note(route, method, after.router.match(method, path)?.target);
    }
  }
  // Of several OpenAPI operations on one pattern, the router holds only the first.
  const twins = new Map(after.routes.map((route) => [labelOf(route), route]));
  for (const [route, { successors, lost }] of fates)
    if (successors.size + lost.size === 0) note(route, route.summary.method, twins.get(labelOf(route)));
  return fates;
}
