import { isDeepStrictEqual } from "node:util";
import { PolywireError, quote } from "../../errors/index.js";
import { matchTemplate, type Template } from "./template.js";

/** `*` is one segment that is not empty; `**` is any number of segments, and appears at most once. */
export type Segment = { readonly literal: string } | { readonly template: Template } | "*" | "**";

export function isLiteral(segment: Segment): segment is { readonly literal: string } {
  return typeof segment === "object" && "literal" in segment;
}

export interface Pattern {
  /** Undefined for any method. */
  readonly method?: string;
  readonly segments: readonly Segment[];
  /** What follows a colon at the end of the path. */
  readonly verb?: string;
}

export interface RouteMatch<Target> {
  readonly target: Target;
  /** The path's segments as sent, still percent-encoded, without the verb. */
  readonly segments: readonly string[];
}

interface Branch<Target> {
  readonly literals: Map<string, Branch<Target>>;
  /** The one with the most text comes first. */
  templates?: { readonly template: Template; readonly branch: Branch<Target> }[];
  one?: Branch<Target>;
  rest?: Branch<Target>;
  /** For the branch of a `**`: the most segments that a pattern has after it. */
  longestTail: number;
  readonly byMethod: Map<string, Target>;
}

const ANY_METHOD = "*";
/** `.` or `..` as a segment, in any spelling that some server resolves. */
const DOT_SEGMENT = /(?:[/\\]|%2f|%5c)(?:\.|%2e){1,2}(?:$|[/\\;#]|%2f|%5c)/i;

const newBranch = <Target>(): Branch<Target> => ({
  literals: new Map(),
  longestTail: 0,
  byMethod: new Map(),
});

function templateBranch<Target>(parent: Branch<Target>, template: Template): Branch<Target> {
  const templates = parent.templates ?? [];
  const known = templates.find((each) => isDeepStrictEqual(each.template, template));
  const branch = known?.branch ?? newBranch();
  if (!known)
    parent.templates = [...templates, { template, branch }].sort(
      (a, b) => b.template.join().length - a.template.join().length,
    );
  return branch;
}

export function decodeSegment(segment: string): string {
  if (!segment.includes("%")) return segment;
  try {
    return decodeURIComponent(segment);
  } catch {
    throw new PolywireError(
      "bad_parameter",
      `The path segment ${quote(segment)} is not percent-encoded UTF-8`,
    );
  }
}

/** A path that a service could resolve to another route's would get round that route's validation. */
export function refuseDotSegments(path: string): void {
  if (DOT_SEGMENT.test(path))
    throw new PolywireError("bad_parameter", 'The path holds a "." or ".." segment');
}

/** Finds the most specific route: at each segment the order is a literal, a template, `*` and `**`. */
export class Router<Target> {
  private readonly byVerb = new Map<string | undefined, Branch<Target>>();
  private longestVerb = 0;

  /** Returns the target that already has this pattern, if one does. That one stays, unless `replaces`. */
  add(pattern: Pattern, target: Target, replaces = false): Target | undefined {
    const { method = ANY_METHOD } = pattern;
    const { byMethod } = this.branchOf(pattern);
    const taken = byMethod.get(method);
    if (!taken || replaces) byMethod.set(method, target);
    return taken;
  }

  /** The target that has this pattern's path, for its method or for any. */
  get(pattern: Pattern): Target | undefined {
    const { byMethod } = this.branchOf(pattern);
    return byMethod.get(pattern.method ?? ANY_METHOD) ?? byMethod.get(ANY_METHOD);
  }

  private branchOf({ segments, verb }: Pattern): Branch<Target> {
    this.longestVerb = Math.max(this.longestVerb, verb?.length ?? 0);
    let branch = this.byVerb.get(verb) ?? newBranch();
    this.byVerb.set(verb, branch);
    for (const [at, segment] of segments.entries()) {
      if (segment === "*") branch = branch.one ??= newBranch();
      else if (segment === "**") {
        branch = branch.rest ??= newBranch();
        branch.longestTail = Math.max(branch.longestTail, segments.length - at - 1);
      } else if ("template" in segment) branch = templateBranch(branch, segment.template);
      else {
        const next = branch.literals.get(segment.literal) ?? newBranch();
        branch.literals.set(segment.literal, next);
        branch = next;
      }
    }
    return branch;
  }

  /** Where there is no match, `allowed` gets the methods that the path does take. */
  match(method: string, path: string, allowed = new Set<string>()): RouteMatch<Target> | undefined {
    const withVerb = this.longestVerb > 0 ? this.searchWithVerb(path, method, allowed) : undefined;
    // Where a route declares the verb for this path, the verb is not data for another route.
    return withVerb ?? (allowed.size === 0 ? this.search(undefined, path, method, allowed) : undefined);
  }

  /** Throws 404, or 405 where the path has routes for other methods only. */
  find(method: string, path: string): RouteMatch<Target> {
    const allowed = new Set<string>();
    const match = this.match(method, path, allowed);
    if (match) return match;
    if (allowed.size === 0) throw new PolywireError("route_not_found", `No route matches ${quote(path)}`);
    if (allowed.has("GET")) allowed.add("HEAD");
    const allow = [...allowed].sort().join(", ");
    throw new PolywireError("method_not_allowed", `${quote(path)} takes ${allow}, not ${method}`, {
      headers: { allow },
    });
  }

  /** A verb may hold colons, so the longest is tried first. */
  private searchWithVerb(path: string, method: string, allowed: Set<string>): RouteMatch<Target> | undefined {
    let colon = path.indexOf(":", Math.max(path.lastIndexOf("/"), path.length - this.longestVerb - 1));
    for (; colon >= 0 && allowed.size === 0; colon = path.indexOf(":", colon + 1)) {
      const match = this.search(path.slice(colon + 1), path.slice(0, colon), method, allowed);
      if (match) return match;
    }
    return undefined;
  }

  private search(
    verb: string | undefined,
    path: string,
    method: string,
    allowed: Set<string>,
  ): RouteMatch<Target> | undefined {
    const root = this.byVerb.get(verb);
    if (!root || path[0] !== "/") return undefined;
    const segments = path.slice(1).split("/");
    const pick = ({ byMethod }: Branch<Target>): Target | undefined => {
      const target =
        byMethod.get(method) ??
        (method === "HEAD" ? byMethod.get("GET") : undefined) ??
        byMethod.get(ANY_METHOD);
      if (!target) for (const other of byMethod.keys()) allowed.add(other);
      return target;
    };
    const descend = (branch: Branch<Target> | undefined, at: number): Target | undefined => {
      if (!branch) return undefined;
      const closer =
        at === segments.length
          ? pick(branch)
          : (descend(branch.literals.get(decodeSegment(segments[at])), at + 1) ??
            (branch.templates && inTemplates(branch.templates, at)) ??
            (segments[at] === "" ? undefined : descend(branch.one, at + 1)));
      return closer ?? (branch.rest && afterRest(branch.rest, at));
    };
    const inTemplates = (templates: Branch<Target>["templates"] = [], at: number): Target | undefined => {
      for (const { template, branch } of templates) {
        const target = matchTemplate(template, decodeSegment(segments[at])) && descend(branch, at + 1);
        if (target) return target;
      }
      return undefined;
    };
    // The longest tail is the most specific, but a `**` that matches nothing comes last.
    const afterRest = (rest: Branch<Target>, at: number): Target | undefined => {
      for (let end = Math.max(at + 1, segments.length - rest.longestTail); end <= segments.length; end++) {
        const target = descend(rest, end);
        if (target) return target;
      }
      return descend(rest, at);
    };
    const target = descend(root, 0);
    return target && { target, segments };
  }
}
