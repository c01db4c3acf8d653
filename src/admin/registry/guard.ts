import { createHash, timingSafeEqual } from "node:crypto";
import type { IncomingHttpHeaders } from "node:http";
import { isIP } from "node:net";
import { isLoopback } from "../../config/primitives.js";
import type { Config } from "../../config/schema.js";
import { PolywireError, quote } from "../../errors/index.js";
import type { Exchange } from "../../http/exchange.js";
import { refuse } from "../../registry/errors.js";

/** The bearer token, or the password of Basic credentials. */
function presentedToken(authorization = ""): Buffer {
  const [, scheme = "", value = ""] = /^(\w+) +(.*)$/.exec(authorization) ?? [];
  if (scheme.toLowerCase() === "bearer") return Buffer.from(value, "latin1");
  const pair = Buffer.from(scheme.toLowerCase() === "basic" ? value : "", "base64");
  return pair.subarray(pair.includes(":") ? pair.indexOf(":") + 1 : pair.length);
}

/** Digests have one length, so the comparison does not give away the token's. */
function digest(secret: Buffer | string): Buffer {
  return createHash("sha256").update(secret).digest();
}

function isFromOtherOrigin({ origin, host, "sec-fetch-site": site }: IncomingHttpHeaders): boolean {
  // The browser's Sec-Fetch-Site header is right even behind a proxy that rewrites Host.
  if (site !== undefined) return site !== "same-origin" && site !== "none";
  return origin !== undefined && URL.parse(origin)?.host !== host?.toLowerCase();
}

/** A page whose DNS name has been pointed at this machine counts as same-origin, but Host gives it away. */
function cannotBeRebound(host: string): boolean {
  const name = URL.parse(`http://${host}`)?.hostname.replace(/^\[|\]$/g, "") ?? "";
  return isIP(name) !== 0 || name === "localhost";
}

function holdsToken({ authorization }: IncomingHttpHeaders, token: string | undefined): boolean {
  return token !== undefined && timingSafeEqual(digest(presentedToken(authorization)), digest(token));
}

/** Why an admin listener on loopback refuses a request with these headers, if it does. */
export function foreignHostRefusal(headers: IncomingHttpHeaders, admin: Config["admin"]): Error | undefined {
  const { host } = headers;
  if (host === undefined || !isLoopback(admin.host)) return undefined;
  if (cannotBeRebound(host) || holdsToken(headers, admin.token)) return undefined;
  const rule = "Without the admin token, a request must be addressed to localhost or an IP address";
  return refuse("otherOrigin", `${rule}, not ${quote(host)}`);
}

/** Throws unless the request has the admin token, or none is set. */
export function guardToken({ incoming: { headers }, config: { admin } }: Exchange): void {
  if (admin.token === undefined || holdsToken(headers, admin.token)) return;
  throw new PolywireError("unauthorized", "Send the admin token, as a bearer token or a Basic password", {
    headers: { "www-authenticate": 'Bearer realm="polywire"' },
    members: { error_code: 40101 },
  });
}

/** Throws unless this request may do what `action` says. */
export function guardWrite(exchange: Exchange, action = "change the registry"): void {
  if (isFromOtherOrigin(exchange.incoming.headers)) {
    throw refuse("otherOrigin", `A page from another origin cannot ${action}`);
  }
  guardToken(exchange);
}
