import type { IncomingHttpHeaders, OutgoingHttpHeaders } from "node:http";
import { BlockList } from "node:net";
import type { Config } from "../../config/schema.js";
import { type Exchange, weakenEtag } from "./exchange.js";

/** RFC 9110, section 7.6.1, and the headers that the next connection sets for itself. */
const HOP_BY_HOP = new Set([
  "connection",
  "expect",
  "host",
  "http2-settings",
  "keep-alive",
  "proxy-authenticate",
  "proxy-authorization",
  "proxy-connection",
  "te",
  "trailer",
  "transfer-encoding",
  "upgrade",
]);

/** These describe a body's bytes, and are wrong once it is translated. */
const ABOUT_THE_BYTES = [
  "content-encoding",
  "content-md5",
  "content-digest",
  "repr-digest",
  "digest",
  "accept-ranges",
];

/** A body means something else without these, so `Connection` cannot name them (RFC 9110, section 7.6.1). */
const OF_THE_BODY = new Set(["content-type", "content-encoding", "content-length"]);

export function isHopByHop(name: string): boolean {
  return HOP_BY_HOP.has(name);
}

export function endToEnd(headers: IncomingHttpHeaders): IncomingHttpHeaders {
  const { connection = "keep-alive" } = headers;
  const named =
    connection === "keep-alive"
      ? []
      : String(connection)
          .toLowerCase()
          .split(",")
          .map((name) => name.trim())
          .filter((name) => !OF_THE_BODY.has(name));
  const kept: IncomingHttpHeaders = {};
  for (const name in headers) {
    if (!HOP_BY_HOP.has(name) && !named.includes(name)) kept[name] = headers[name];
  }
  return kept;
}

const trustedRanges = new WeakMap<readonly string[], BlockList>();
const familyOf = (address: string): "ipv4" | "ipv6" => (address.includes(":") ? "ipv6" : "ipv4");

function trusts(trustProxy: Config["trustProxy"], peer: string): boolean {
  if (typeof trustProxy === "boolean") return trustProxy;
  let ranges = trustedRanges.get(trustProxy);
  if (!ranges) {
    ranges = new BlockList();
    for (const [address, bits] of trustProxy.map((range) => range.split("/"))) {
      if (bits === undefined) ranges.addAddress(address, familyOf(address));
      else ranges.addSubnet(address, Number(bits), familyOf(address));
    }
    trustedRanges.set(trustProxy, ranges);
  }
  return ranges.check(peer, familyOf(peer));
}

/** The client's headers as the service is to see them. */
export function forwardedHeaders({ incoming, request, config }: Exchange): IncomingHttpHeaders {
  const headers = endToEnd(incoming.headers);
  const { socket } = incoming;
  const peer = socket.remoteAddress ?? "unknown";
  // Anyone can send these, so they count only behind a proxy that the config vouches for.
  const isTrusted = trusts(config.trustProxy, peer);
  const earlier = isTrusted ? incoming.headers : {};
  if (!isTrusted && headers.forwarded !== undefined) delete headers.forwarded;
  headers["x-forwarded-for"] = earlier["x-forwarded-for"] ? `${earlier["x-forwarded-for"]}, ${peer}` : peer;
  headers["x-forwarded-host"] = earlier["x-forwarded-host"] ?? incoming.headers.host ?? "";
  headers["x-forwarded-proto"] = earlier["x-forwarded-proto"] ?? ("encrypted" in socket ? "https" : "http");
  headers["x-request-id"] = request.id;
  return headers;
}

/** Give the new body's `length` where it is known, since deleting a key makes every later use of the object slow. */
export function markRewritten(
  headers: OutgoingHttpHeaders,
  mediaType: string | undefined,
  length?: number,
): void {
  if (length === undefined) delete headers["content-length"];
  else headers["content-length"] = String(length);
  for (const name of ABOUT_THE_BYTES) if (headers[name] !== undefined) delete headers[name];
  if (mediaType !== undefined) headers["content-type"] = mediaType;
  weakenEtag(headers);
}

/** A redirect to the service's own address, which the client cannot reach, becomes one to the gateway. */
export function rewriteLocation(headers: OutgoingHttpHeaders, baseUrl: string, prefix: string): void {
  const { location } = headers;
  if (typeof location !== "string" || !location.startsWith(baseUrl)) return;
  const rest = location.slice(baseUrl.length);
  // Two slashes in front would name another host.
  if (/^\/(?![/\\])/.test(rest)) headers.location = prefix + rest;
  else if (/^(?:$|[?#])/.test(rest)) headers.location = `${prefix}/${rest}`;
}
