import { isIPv4 } from "node:net";
import {
  isDotted,
  isEmail,
  isHostAndPort,
  isHostname,
  isIp,
  isIpv6,
  isPrefixed,
  isUri,
  isUriReference,
} from "./addresses.js";
import type { Declared } from "./declared.js";
import { type Rule, rule } from "./rule.js";

type Test = (text: string) => boolean;

const IDENTIFIER = /^[a-z_]\w*$/i;

function matching(pattern: RegExp): Test {
  return (text) => pattern.test(text);
}

function prefixed(kind: "address" | "network", ...versions: (4 | 6)[]): Test {
  return (text) => versions.some((version) => isPrefixed(text, version, kind));
}

const FORMATS: Record<string, readonly [Test, description: string]> = {
  email: [isEmail, "an email address"],
  hostname: [isHostname, "a host name"],
  ip: [isIp, "an IP address"],
  ipv4: [isIPv4, "an IPv4 address"],
  ipv6: [isIpv6, "an IPv6 address"],
  uri: [isUri, "a URI with a scheme"],
  uri_ref: [isUriReference, "a URI or a relative reference"],
  address: [(text) => isHostname(text) || isIp(text), "a host name or an IP address"],
  uuid: [matching(/^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/i), "a UUID"],
  tuuid: [matching(/^[\da-f]{32}$/i), "a UUID without dashes"],
  ulid: [matching(/^[0-7][\da-hjkmnp-tv-z]{25}$/i), "a ULID"],
  ip_with_prefixlen: [prefixed("address", 4, 6), "an IP address with a prefix length"],
  ipv4_with_prefixlen: [prefixed("address", 4), "an IPv4 address with a prefix length"],
  ipv6_with_prefixlen: [prefixed("address", 6), "an IPv6 address with a prefix length"],
  ip_prefix: [prefixed("network", 4, 6), "an IP network, such as 10.0.0.0/8"],
  ipv4_prefix: [prefixed("network", 4), "an IPv4 network, such as 10.0.0.0/8"],
  ipv6_prefix: [prefixed("network", 6), "an IPv6 network, such as 2001:db8::/32"],
  host_and_port: [isHostAndPort, "a host and a port, such as example.com:443"],
  protobuf_fqn: [(text) => isDotted(text, IDENTIFIER), "a full protobuf name"],
  protobuf_dot_fqn: [
    (text) => text.startsWith(".") && isDotted(text.slice(1), IDENTIFIER),
    "a full protobuf name with a leading dot",
  ],
};

// The comma is no token character in HTTP, but protovalidate lets it pass.
const HEADER_NAME = /^:?[\w!#$%&'*+,.^|~`-]+$/;
const HEADER_VALUE = /^[\t -~\u0080-\uffff]*$/;
const BREAKS_HEADER = /[\0\n\r]/;

function headerRules(declared: Declared): Rule<string>[] {
  const strict = declared.take("strict") !== false;
  const kind = declared.choice("well_known_regex", [
    "KNOWN_REGEX_UNSPECIFIED",
    "KNOWN_REGEX_HTTP_HEADER_NAME",
    "KNOWN_REGEX_HTTP_HEADER_VALUE",
  ]);
  if (kind === "KNOWN_REGEX_HTTP_HEADER_NAME") {
    const test: Test = strict ? matching(HEADER_NAME) : (text) => text !== "" && !BREAKS_HEADER.test(text);
    return [rule(test, "must be an HTTP header name")];
  }
  if (kind !== "KNOWN_REGEX_HTTP_HEADER_VALUE") return [];
  const test: Test = strict ? matching(HEADER_VALUE) : (text) => !BREAKS_HEADER.test(text);
  return [rule(test, "must be an HTTP header value")];
}

export function formatRules(declared: Declared): Rule<string>[] {
  const formats = Object.entries(FORMATS).filter(([key]) => declared.flag(key));
  return [...formats.map(([, [test, name]]) => rule(test, `must be ${name}`)), ...headerRules(declared)];
}
