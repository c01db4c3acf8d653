/** A browser sends some requests for any page, with the user's cookies, and leaves it to the server to check the page. */
import { PolywireError, quote } from "../errors/index.js";
import type { Exchange } from "./exchange.js";
import { forwardedHeaders } from "./forwarding.js";

/** Any other Content-Type makes a browser ask first (Fetch, "CORS-safelisted request-header"). */
const NEEDS_NO_PREFLIGHT = /^\s*(?:$|text\/plain|multipart\/form-data|application\/x-www-form-urlencoded)/i;

function isAllowed(exchange: Exchange): boolean {
  const { cors, listen } = exchange.config;
  const { origin, "sec-fetch-site": site, cookie, authorization } = exchange.incoming.headers;
  if (site === undefined ? origin === undefined : site === "same-origin" || site === "none") return true;
  // As in CORS itself, `*` does not cover a request with credentials.
  const hasCredentials = (cookie ?? authorization ?? listen.tls?.clientCa) !== undefined;
  if (cors?.origins.some((allowed) => (allowed === "*" ? !hasCredentials : allowed === origin))) return true;
  const host = String(forwardedHeaders(exchange)["x-forwarded-host"]).toLowerCase();
  return site === undefined && URL.parse(origin ?? "")?.host === host;
}

/** `action` completes the sentence "A page may not". */
export function refuseOtherSites(exchange: Exchange, action: string): void {
  if (isAllowed(exchange)) return;
  const { origin } = exchange.incoming.headers;
  const page = origin === undefined ? "A page of another site" : `A page at ${quote(origin)}`;
  throw new PolywireError("forbidden", `${page} may not ${action}. Add its origin to cors.origins`);
}

/** For a request that the service gets in a form that no page could have sent it. */
export function refuseForgedRequest(exchange: Exchange): void {
  const { method, headers } = exchange.incoming;
  if (method === "POST" && NEEDS_NO_PREFLIGHT.test(headers["content-type"] ?? ""))
    refuseOtherSites(exchange, "post a form, plain text or an empty body here");
}
