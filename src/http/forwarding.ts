import type { IncomingHttpHeaders } from "node:http";
import { BlockList } from "node:net";
import type { Config } from "../config/schema.js";
import type { Exchange } from "./exchange.js";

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

/** Headers that frameworks trust to say who the client is, and which URL it asked for. */
const FORWARDING =
  /^(?:x-forwarded(?:-.*)?|forwarded(?:-for)?|x-real-ip|(?:x-|true-|x-cluster-)?client-ip|x-original-(?:ur[il]|for|forwarded-for|host|proto|prefix)|x-rewrite-url|(?:x-)?script-name|x-(?:url-)?scheme|front-end-https)$/;
const SET_HERE = /^(?:x-request-id|transfer-encoding|content-(?:type|length|encoding))$/;

/** Anyone can send a forwarding header, so it is accepted only from a proxy in `trustProxy`. */
export function isForged(name: string, isTrusted: boolean): boolean {
  if (!name.includes("_") && !name.includes(".")) return !isTrusted && FORWARDING.test(name);
  // WSGI, Rack and PHP read these as the name with dashes, and a proxy in front would not have removed them.
  const dashed = name.replace(/[_.]/g, "-");
  return FORWARDING.test(dashed) || SET_HERE.test(dashed);
}

/** The client's headers as the service is to see them. */
export function forwardedHeaders({ incoming, request, config }: Exchange): IncomingHttpHeaders {
  const { socket } = incoming;
  const peer = socket.remoteAddress ?? "unknown";
  const isTrusted = trusts(config.trustProxy, peer);
  const earlier = isTrusted ? incoming.headers : {};
  const headers = endToEnd(incoming.headers);
  for (const name in headers) if (isForged(name, isTrusted)) delete headers[name];
  headers["x-forwarded-for"] = earlier["x-forwarded-for"] ? `${earlier["x-forwarded-for"]}, ${peer}` : peer;
  headers["x-forwarded-host"] = earlier["x-forwarded-host"] ?? incoming.headers.host ?? "";
  headers["x-forwarded-proto"] = earlier["x-forwarded-proto"] ?? ("encrypted" in socket ? "https" : "http");
  headers["x-request-id"] = request.id;
  return headers;
}

/** RFC 9110, section 7.6.3. `version` is that of the HTTP in which the message came. */
export function addVia(headers: IncomingHttpHeaders, version: string): void {
  const hop = `${version === "2.0" ? "2" : version} polywire`;
  headers.via = headers.via ? `${headers.via}, ${hop}` : hop;
}
