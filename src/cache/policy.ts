/** What a shared cache may store, and when it may use it (RFC 9111). */
import type { IncomingHttpHeaders, OutgoingHttpHeaders } from "node:http";
import CachePolicy from "http-cache-semantics";
import { splitList } from "../formats/header-items.js";
import { memoizeRecent } from "../util/memoize.js";
import type { Freshness } from "./entry.js";

const directivesIn = memoizeRecent(256, (header): ReadonlyMap<string, string> => {
  const pairs = splitList(header.toLowerCase()).map((directive) => directive.split("="));
  return new Map(pairs.map(([name, value = ""]) => [name.trim(), value.replaceAll('"', "").trim()]));
});

export const directivesOf = ({
  "cache-control": header,
}: IncomingHttpHeaders | OutgoingHttpHeaders): ReadonlyMap<string, string> =>
  directivesIn(String(header ?? ""));

function millisecondsOf(seconds: unknown): number | undefined {
  return /^\d+$/.test(String(seconds)) ? Math.min(Number(seconds), 2 ** 31) * 1000 : undefined;
}

/** With any of these, a stale reply may never be used. */
const NEVER_STALE = ["must-revalidate", "proxy-revalidate", "no-cache", "s-maxage"];

/** Undefined for a successful reply that must not be stored. `ttlMs` is for one that does not say how long it is fresh. */
export function freshnessOf(
  reply: OutgoingHttpHeaders,
  hasCredentials: boolean,
  ttlMs: number,
): Freshness | undefined {
  const directives = directivesOf(reply);
  const isPublic = directives.has("public");
  // The library would also share these under s-maxage, must-revalidate or immutable.
  if (!isPublic && (hasCredentials || reply["set-cookie"] !== undefined)) return undefined;
  const text = (name: string): string | undefined => reply[name]?.toString();
  const headers = {
    "cache-control": text("cache-control")?.toLowerCase(),
    date: text("date"),
    expires: text("expires"),
    pragma: text("pragma"),
  };
  const policy = new CachePolicy({ method: "GET", headers: {} }, { status: 200, headers }, { shared: true });
  if (!policy.storable() || directives.has("private") || directives.has("no-store")) return undefined;
  const isNoCache =
    directives.has("no-cache") || (directives.size === 0 && /no-cache/i.test(headers.pragma ?? ""));
  const hasLifetime =
    directives.has("max-age") || directives.has("s-maxage") || headers.expires !== undefined;
  return {
    bornAt: Date.now() - (millisecondsOf(reply.age) ?? 0),
    freshMs: isNoCache ? 0 : hasLifetime ? policy.maxAge() * 1000 : ttlMs,
    staleIfErrorMs: NEVER_STALE.some((name) => directives.has(name))
      ? 0
      : (millisecondsOf(directives.get("stale-if-error")) ?? 0),
    isPublic,
  };
}

export const ageOf = ({ bornAt }: Freshness): number => Math.max(0, Date.now() - bornAt);

/** Why a stored reply cannot be used without asking the service, in the words of RFC 9211. */
export function reasonToAsk(
  stored: Freshness,
  request: IncomingHttpHeaders,
): "stale" | "request" | undefined {
  const ageMs = ageOf(stored);
  if (ageMs >= stored.freshMs) return "stale";
  const directives = directivesOf(request);
  const isTooOld =
    ageMs >= (millisecondsOf(directives.get("max-age")) ?? Number.POSITIVE_INFINITY) ||
    stored.freshMs - ageMs < (millisecondsOf(directives.get("min-fresh")) ?? 0);
  const wantsNew = directives.size === 0 ? request.pragma === "no-cache" : directives.has("no-cache");
  return isTooOld || wantsNew ? "request" : undefined;
}

/** RFC 5861, section 4. */
export function standsInFor(stored: Freshness, status: number): boolean {
  return (
    [500, 502, 503, 504].includes(status) &&
    stored.staleIfErrorMs > 0 &&
    ageOf(stored) < stored.freshMs + stored.staleIfErrorMs
  );
}
