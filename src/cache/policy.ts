/** What a shared cache may store, and when it may use it (RFC 9111). */
import type { IncomingHttpHeaders, OutgoingHttpHeaders } from "node:http";
import { splitList } from "../formats/header-items.js";
import { memoizeRecent } from "../util/memoize.js";
import type { Freshness } from "./entry.js";

/** Of a directive that is repeated, the first counts. */
const directivesIn = memoizeRecent(256, (header): ReadonlyMap<string, string> => {
  const pairs = splitList(header.toLowerCase()).map((directive) => directive.split("="));
  return new Map(
    pairs.reverse().map(([name, value = ""]) => [name.trim(), value.replaceAll('"', "").trim()]),
  );
});

export const directivesOf = ({
  "cache-control": header,
}: IncomingHttpHeaders | OutgoingHttpHeaders): ReadonlyMap<string, string> =>
  directivesIn(String(header ?? ""));

function millisecondsOf(seconds: unknown): number | undefined {
  return /^\d+$/.test(String(seconds)) ? Math.min(Number(seconds), 2 ** 31) * 1000 : undefined;
}

/** `Date.parse` alone would take any text with a number in it for a date. */
const timeIn = memoizeRecent(64, (header): { readonly time?: number } => {
  const time = Date.parse(header);
  return new Date(time).toUTCString() === header ? { time } : {};
});

const timeOf = (header: unknown): number | undefined =>
  typeof header === "string" ? timeIn(header).time : undefined;

/** With any of these, a stale reply may never be used. */
const NEVER_STALE = ["must-revalidate", "proxy-revalidate", "no-cache", "s-maxage"];
/** `Date` has no fractions, so a new reply may seem this old. */
const DATE_RESOLUTION_MS = 1000;

/**
 * Undefined for a successful reply that must not be stored. `ttlMs` is for one that does not say how long it is fresh.
 * One whose age or lifetime cannot be read is stale.
 */
export function freshnessOf(reply: OutgoingHttpHeaders, ttlMs: number): Freshness | undefined {
  const directives = directivesOf(reply);
  const isPublic = directives.has("public");
  if (
    directives.has("private") ||
    directives.has("no-store") ||
    (!isPublic && reply["set-cookie"] !== undefined)
  )
    return undefined;
  const now = Date.now();
  const statedAgeMs = millisecondsOf(reply.age ?? 0);
  const date = timeOf(reply.date) ?? now;
  const bornAt = Math.min(now - (statedAgeMs ?? 0), date + DATE_RESOLUTION_MS);
  const maxAge = directives.get("s-maxage") ?? directives.get("max-age");
  const untilExpires = (timeOf(reply.expires) ?? 0) - Math.max(date, bornAt);
  const lifetimeMs =
    maxAge !== undefined ? millisecondsOf(maxAge) : reply.expires === undefined ? ttlMs : untilExpires;
  const isNoCache =
    directives.has("no-cache") || (directives.size === 0 && /no-cache/i.test(String(reply.pragma)));
  return {
    bornAt,
    freshMs: isNoCache || statedAgeMs === undefined ? 0 : Math.max(lifetimeMs ?? 0, 0),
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
