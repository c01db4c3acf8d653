/** Hosts, IP addresses and URIs as protovalidate defines them. Every test takes linear time. */

import { isIPv4 } from "node:net";
import { FUTURE_IP, isBareIpv6, LABEL, MAX_HOSTNAME, uriTest } from "../../address-parts.js";

/** Whether every part between dots matches. A repeated regex group would overflow on a long text. */
export function isDotted(text: string, part: RegExp): boolean {
  let start = 0;
  for (let dot = text.indexOf("."); dot >= 0; dot = text.indexOf(".", start)) {
    if (!part.test(text.slice(start, dot))) return false;
    start = dot + 1;
  }
  return part.test(text.slice(start));
}

function cut(text: string, separator: string): [before: string, after?: string] {
  const at = text.indexOf(separator);
  return at < 0 ? [text] : [text.slice(0, at), text.slice(at + separator.length)];
}

function isDecimalUpTo(text: string, max: number): boolean {
  return /^(?:0|[1-9]\d{0,4})$/.test(text) && Number(text) <= max;
}

export function isHostname(text: string): boolean {
  const name = text.endsWith(".") ? text.slice(0, -1) : text;
  if (name.length > MAX_HOSTNAME) return false;
  return isDotted(name, LABEL) && /\D/.test(name.slice(name.lastIndexOf(".") + 1));
}

/** The HTML standard's definition. */
export function isEmail(text: string): boolean {
  const [local, domain] = cut(text, "@");
  return domain !== undefined && /^[\w.!#$%&'*+/=?^`{|}~-]+$/.test(local) && isDotted(domain, LABEL);
}

/** Any text may name the zone. */
export function isIpv6(text: string): boolean {
  const [address, zone] = cut(text, "%");
  return zone !== "" && isBareIpv6(address);
}

export function isIp(text: string): boolean {
  return isIPv4(text) || isIpv6(text);
}

function binary(parts: string[], radix: number, width: number): string {
  return parts.map((part) => Number.parseInt(part, radix).toString(2).padStart(width, "0")).join("");
}

/** The binary digits of an IPv4 address, or of IPv6 groups that may end in one. */
function groupBits(groups: string): string {
  if (groups === "") return "";
  return groups
    .split(":")
    .map((group) => (group.includes(".") ? binary(group.split("."), 10, 8) : binary([group], 16, 16)))
    .join("");
}

/** An address with a prefix length. In a `network`, every bit after the prefix is zero. */
export function isPrefixed(text: string, version: 4 | 6, kind: "address" | "network"): boolean {
  const [address, length = ""] = cut(text, "/");
  const width = version === 4 ? 32 : 128;
  if (!isDecimalUpTo(length, width) || !(version === 4 ? isIPv4(address) : isBareIpv6(address))) return false;
  if (kind === "address") return true;
  const [head, tail = ""] = cut(address, "::");
  const low = groupBits(tail);
  return !(groupBits(head).padEnd(width - low.length, "0") + low).includes("1", Number(length));
}

export function isHostAndPort(text: string): boolean {
  const colon = text.lastIndexOf(":");
  if (colon < 0 || !isDecimalUpTo(text.slice(colon + 1), 65535)) return false;
  const host = text.slice(0, colon);
  return host.startsWith("[") && host.endsWith("]")
    ? isIpv6(host.slice(1, -1))
    : isHostname(host) || isIPv4(host);
}

function hasUtf8Escapes(host: string): boolean {
  try {
    decodeURIComponent(host);
    return true;
  } catch {
    return false;
  }
}

/** It may have the zone of RFC 6874. */
function isUriHost(literal: string | undefined, name: string): boolean {
  if (literal === undefined) return !name.includes("%") || hasUtf8Escapes(name);
  if (literal.startsWith("v")) return FUTURE_IP.test(literal);
  const [address, zone] = cut(literal, "%25");
  return isBareIpv6(address) && (zone === undefined || (/^[\w.~%-]+$/.test(zone) && hasUtf8Escapes(zone)));
}

export const isUri = uriTest({ absolute: true, international: false }, isUriHost);
export const isUriReference = uriTest({ absolute: false, international: false }, isUriHost);
