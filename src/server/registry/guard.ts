import { createHash, timingSafeEqual } from "node:crypto";
import type { IncomingHttpHeaders } from "node:http";
import { isIP } from "node:net";
import { refuse } from "../../registry/errors.js";
import { PolywireError, quote } from "../../value/errors.js";
import type { Exchange } from "../http/exchange.js";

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

function urlOf(text: string): URL | undefined {
  return URL.canParse(text) ? new URL(text) : undefined;
}

function isFromOtherOrigin({ origin, host, "sec-fetch-site": site }: IncomingHttpHeaders): boolean {
  // The browser's own verdict also holds behind a proxy that rewrites Host.
  if (site !== undefined) return site !== "same-origin" && site !== "none";
  return origin !== undefined && urlOf(origin)?.host !== host?.toLowerCase();
}

/** A page whose DNS name has been pointed at this machine counts as same-origin, but Host gives it away. */
function cannotBeRebound(host: string, ownHost: string): boolean {
  const name = urlOf(`http://${host}`)?.hostname.replace(/^\[|\]$/g, "") ?? "";
  return isIP(name) !== 0 || name === "localhost" || name === ownHost;
}

/** Throws unless this request may change the registry. */
export function guardWrite({ incoming: { headers }, config: { admin } }: Exchange): void {
  if (isFromOtherOrigin(headers)) {
    throw refuse("otherOrigin", "A page from another origin cannot change the registry");
  }
  if (admin.token === undefined) {
    if (headers.host === undefined || cannotBeRebound(headers.host, admin.host)) return;
    const rule = "Without an admin token, changes must be addressed to localhost or an IP address";
    throw refuse("otherOrigin", `${rule}, not ${quote(headers.host)}`);
  }
  if (!timingSafeEqual(digest(presentedToken(headers.authorization)), digest(admin.token))) {
    throw new PolywireError("unauthorized", "Send the admin token, as a bearer token or a Basic password", {
      headers: { "www-authenticate": 'Bearer realm="polywire"' },
      members: { error_code: 40101 },
    });
  }
}
