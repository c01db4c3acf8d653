/** A route's `rewrite`: the path that its service gets, and the way back. */
import type { PathRouteConfig } from "../../config/schema.js";
import { quote } from "../../errors/index.js";
import { decodeLeniently } from "../routing/interpretations.js";
import { refuseDotSegments } from "../routing/router.js";

/** The segments of `path` and of `rewrite`, as they are written. */
export interface Rewrite {
  readonly from: readonly string[];
  readonly to: readonly string[];
}

/** The segments that each `:name` and `*` stands for, still percent-encoded. */
export type Variables = ReadonlyMap<string, readonly string[]>;

const isVariable = (segment: string): boolean => segment === "*" || segment.startsWith(":");
const split = (path: string): string[] => path.slice(1).split("/");

export function parseRewrite({ path, rewrite, stripPrefix }: PathRouteConfig): Rewrite | undefined {
  if (rewrite === undefined) return undefined;
  if (stripPrefix !== false) throw new Error("gives the whole path, so it cannot go with stripPrefix");
  if (!/^(?!\/\/)[\w\-.~!$&'()*+,;=:@%/]+$/.test(rewrite))
    throw new Error("expected a percent-encoded path, with one slash in front and no query");
  refuseDotSegments(rewrite);
  const [from, to] = [split(path), split(rewrite)];
  for (const name of to.filter(isVariable)) {
    if (!from.includes(name)) throw new Error(`${quote(path)} has no ${name}`);
    if ([from, to].some((segments) => segments.indexOf(name) !== segments.lastIndexOf(name)))
      throw new Error(`${name} must appear once in path and once in rewrite`);
  }
  return { from, to };
}

export function variablesOf(template: readonly string[], segments: readonly string[]): Variables {
  return new Map(
    template.flatMap((name, at) =>
      isVariable(name) ? [[name, segments.slice(at, name === "*" ? undefined : at + 1)]] : [],
    ),
  );
}

export function fillIn(template: readonly string[], variables: Variables): string {
  return `/${template.flatMap((segment) => variables.get(segment) ?? segment).join("/")}`;
}

function matches(template: readonly string[], segments: readonly string[]): boolean {
  if (template.at(-1) !== "*" && template.length !== segments.length) return false;
  return template.every((segment, at) => {
    if (segment === "*") return true;
    if (at >= segments.length) return false;
    return isVariable(segment)
      ? segments[at] !== ""
      : decodeLeniently(segment) === decodeLeniently(segments[at]);
  });
}

/** The gateway's paths that these rewrites turn into `path`. `known` has values for the variables that they drop. */
export function gatewayPathsOf(
  path: string,
  rewrites: readonly Rewrite[],
  known: Variables = new Map(),
): string[] {
  const segments = split(path);
  return rewrites.flatMap(({ from, to }) => {
    if (!matches(to, segments)) return [];
    const variables = new Map([...known, ...variablesOf(to, segments)]);
    if (!from.every((segment) => !isVariable(segment) || variables.has(segment))) return [];
    // A route's own text may be written unescaped, which a header cannot hold.
    return fillIn(
      from.map((segment) => segment.toWellFormed().replace(/[^!-~]+/g, encodeURIComponent)),
      variables,
    );
  });
}

/** `/users/:id` to `/v2/people/:id` implies `/users/*` to `/v2/people/*`, which suits a cookie's path. */
export function widened({ from, to }: Rewrite): Rewrite {
  let shared = 0;
  while (
    shared < from.length &&
    from.at(-1 - shared) === to.at(-1 - shared) &&
    isVariable(from[from.length - 1 - shared])
  )
    shared++;
  const prefixOf = (template: readonly string[]): string[] =>
    template.slice(0, template.length - shared).filter((segment) => segment !== "" && segment !== "*");
  // With no prefix of the service's, every path would seem to be this route's.
  return prefixOf(to).length === 0
    ? { from, to }
    : { from: [...prefixOf(from), "*"], to: [...prefixOf(to), "*"] };
}
