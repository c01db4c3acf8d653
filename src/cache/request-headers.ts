/** Which request headers could say who the client is. No list of those can be complete, so this lists the others. */
import type { IncomingHttpHeaders } from "node:http";

const NEGOTIATION = "accept(?:-charset|-encoding|-language)?|content-(?:type|length|encoding)";
const CACHING = "cache-control|pragma|if-none-match|if-modified-since";
const TRANSPORT = "host|connection|keep-alive|te|upgrade|http2-settings|transfer-encoding";
const RPC = "grpc-(?:timeout|(?:accept-)?encoding)|connect-.+|x-grpc-web|x-user-agent";
const PROXIES = "via|cdn-loop|forwarded|x-forwarded-(?:for|host|port|proto|scheme|server)|x-real-ip|x-scheme";
const TRACING =
  "trace(?:parent|state)|baggage|b3|x-b3-.+|(?:x-)?(?:request|correlation)-id|x-amzn-trace-id|x-cloud-trace-context|uber-trace-id|sentry-trace|x-datadog-.+";
const BROWSERS =
  "user-agent|origin|referer|sec-(?:fetch-.+|ch-.+|gpc|purpose)|dnt|priority|upgrade-insecure-requests|x-requested-with";

const HARMLESS = new RegExp(
  `^(?:${[NEGOTIATION, CACHING, TRANSPORT, RPC, PROXIES, TRACING, BROWSERS].join("|")})$`,
);

/** A reply's `Vary` does not allow sharing these (RFC 9111, section 3.5). grpc-gateway's clients send them with a prefix. */
export const isCredential = (name: string): boolean =>
  /^(?:grpc-metadata-)?(?:authorization|cookie)$/.test(name);

export function identifyingHeaders(headers: IncomingHttpHeaders, except: readonly string[]): string[] {
  return Object.keys(headers).filter((name) => !HARMLESS.test(name) && !except.includes(name));
}
