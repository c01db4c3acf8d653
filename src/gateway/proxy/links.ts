/** Turns the service's own addresses in a reply's headers into the gateway's, so that a client can follow them. */
import type { IncomingHttpHeaders } from "node:http";
import { addVia, endToEnd } from "../../http/forwarding.js";
import type { Address } from "../../upstreams/address.js";
import type { Destination, ServicePath } from "./destination.js";
import { gatewayPathsOf, widened } from "./rewrite.js";

export interface Mount extends Pick<ServicePath, "rewritten" | "rewrites"> {
  /** The one with the longest base path first. */
  readonly addresses: readonly Address[];
  /** The segments that the route takes off the front of the path, as the client sent them. */
  readonly stripped: readonly string[];
  /** The gateway's host, where the service has been told that it is its own. */
  readonly host?: string;
}

/** These would end a cookie's path or a link. */
const escaped = (segment: string): string => segment.replace(/[;,<>"\\]/g, encodeURIComponent);

/** Goes by the route's own rewrite, then by its neighbours', and then by its prefix. */
function beforeRewrite(reference: string, { rewritten, rewrites = [] }: Mount): string {
  if (!rewritten) return reference;
  const [path] = reference.split(/[?#]/, 1);
  const known = new Map([...rewritten.variables].map(([name, segments]) => [name, segments.map(escaped)]));
  const [found = path] = gatewayPathsOf(path, [rewritten.by, ...rewrites, widened(rewritten.by)], known);
  return found + reference.slice(path.length);
}

/** Undefined for a path outside the service's base path, which the gateway does not serve. */
function gatewayPath(path: string, basePath: string, mount: Mount): string | undefined {
  const rest = path.slice(basePath.length);
  if (!path.startsWith(basePath) || !/^(?:$|[/?#])/.test(rest)) return undefined;
  const prefix = mount.stripped.map((segment) => `/${escaped(segment)}`).join("");
  const mapped = prefix + beforeRewrite(rest, mount);
  // Two slashes in front would name another host.
  if (/^\/[/\\]/.test(mapped)) return undefined;
  return mapped.startsWith("/") ? mapped : `/${mapped}`;
}

function gatewayReference(reference: string, mount: Mount): string {
  const [, origin = "", host, path] = /^((?:https?:)?\/\/([^/?#]*))?(.*)$/is.exec(reference) ?? [];
  if (origin === "" && !path.startsWith("/")) return reference;
  const isGateway = origin === "" || host.toLowerCase() === mount.host?.toLowerCase();
  for (const address of mount.addresses) {
    const isService = origin.toLowerCase() === address.origin || address.origin.endsWith(`:${origin}`);
    const mapped = isGateway || isService ? gatewayPath(path, address.basePath, mount) : undefined;
    if (mapped !== undefined) return isGateway ? origin + mapped : mapped;
  }
  return reference;
}

/** `Path=/` stays: it covers the route already, and a `__Host-` cookie must have it. */
function gatewayCookie(cookie: string, mount: Mount): string {
  return cookie.replace(/(?<=;\s{0,8}path\s{0,8}=\s{0,8})\/[^;\s][^;]*/gi, (path) =>
    gatewayReference(path.trim(), mount),
  );
}

function gatewayLinks(header: string, mount: Mount): string {
  return header.replace(/(?<=(?:^|,)\s{0,8}<)[^<>]*(?=>)/g, (target) => gatewayReference(target, mount));
}

const REWRITES = Object.entries({
  location: gatewayReference,
  "content-location": gatewayReference,
  link: gatewayLinks,
  "set-cookie": gatewayCookie,
});

export function rewriteLinks(headers: IncomingHttpHeaders, mount: Mount): void {
  for (const [name, rewrite] of REWRITES) {
    const value = headers[name];
    if (value === undefined) continue;
    headers[name] = Array.isArray(value) ? value.map((each) => rewrite(each, mount)) : rewrite(value, mount);
  }
}

/** The service's headers as the client is to see them. `host` is the Host that the service was sent, if it was the client's. */
export function clientHeaders(
  sent: IncomingHttpHeaders,
  { plan, stripped, rewritten, rewrites }: Destination,
  host: string | undefined,
): IncomingHttpHeaders {
  const headers = endToEnd(sent);
  rewriteLinks(headers, { addresses: plan.client.addresses, stripped, rewritten, rewrites, host });
  addVia(headers, "1.1");
  return headers;
}
