import type { IncomingHttpHeaders, IncomingMessage, OutgoingHttpHeaders } from "node:http";
import { fromBase64, toBase64 } from "../../bytes/buffers.js";
import { PolywireError, quote } from "../../errors/index.js";
import { unmarkConditions } from "../../http/etags.js";
import type { Exchange } from "../../http/exchange.js";
import { addVia, forwardedHeaders, isHopByHop } from "../../http/forwarding.js";
import { SENT_ONCE } from "../../http/http2/messages.js";
import type { GrpcCall } from "../../upstreams/grpc/call.js";
import { parseGrpcTimeout } from "../../upstreams/grpc/status.js";

const METADATA_NAME = /^[\da-z_.-]+$/;
const NOT_PRINTABLE = /[^ -~]/;
/** Browsers and proxies add these by themselves, so a refusal would be one that the client cannot avoid. */
const AMBIENT = new Set(["cookie", "origin", "referer", "user-agent", "via"]);

/** Names that belong to gRPC or to one HTTP message, and are never metadata. */
function isReserved(name: string): boolean {
  return /^(?::|grpc-|content-(?:type|length|encoding)$)/.test(name) || isHopByHop(name);
}

function binaryValue(name: string, text: string): string {
  const bytes = fromBase64(text.trim());
  if (!bytes) throw new PolywireError("bad_parameter", `The header for ${name} is not base64`);
  return toBase64(bytes).replace(/=+$/, "");
}

/** Node joins a repeated header with commas, but metadata is a list, whose values may hold commas themselves. */
export function separateValues(
  incoming: IncomingMessage,
  name: string,
  value: IncomingHttpHeaders[string],
): IncomingHttpHeaders[string] {
  const isAsSent = typeof value === "string" && value.includes(", ") && value === incoming.headers[name];
  if (!isAsSent || SENT_ONCE.test(name)) return value;
  return incoming.rawHeaders.filter((_, at, all) => at % 2 === 1 && all[at - 1].toLowerCase() === name);
}

export function readGrpcTimeout({ "grpc-timeout": header }: IncomingHttpHeaders): number | undefined {
  const timeoutMs = header === undefined ? undefined : parseGrpcTimeout(String(header));
  if (header === undefined || timeoutMs !== undefined) return timeoutMs;
  throw new PolywireError("bad_parameter", "Grpc-Timeout is up to 8 digits and one of H, M, S, m, u or n");
}

/**
 * Refuses a name or a value that gRPC cannot carry. `toWarn` is given for a header that the client has not chosen to
 * pass on, which is then left out.
 */
export function addMetadata(
  metadata: OutgoingHttpHeaders,
  name: string,
  value: IncomingHttpHeaders[string],
  toWarn?: Exchange,
): void {
  if (value === undefined || isReserved(name)) return;
  const text = String(value);
  const problem = !METADATA_NAME.test(name)
    ? `${quote(name)} cannot be gRPC metadata, whose names have only letters, digits, dots, dashes and underscores`
    : NOT_PRINTABLE.test(text) &&
      `The header for ${name} is not printable ASCII, as gRPC metadata must be. Percent-encode it, or send it in base64 as ${name}-bin`;
  if (problem && !toWarn) throw new PolywireError("bad_parameter", problem);
  if (problem) toWarn?.warn(`The header ${name} was left out, since gRPC metadata cannot hold it`);
  else
    metadata[name] = name.endsWith("-bin") ? text.split(",").map((part) => binaryValue(name, part)) : value;
}

export function copyMetadata(
  from: IncomingHttpHeaders,
  to: OutgoingHttpHeaders,
  prefix = "",
): OutgoingHttpHeaders {
  for (const name in from) {
    const value = from[name];
    if (value === undefined || name === "date" || isReserved(name)) continue;
    const earlier = to[prefix + name];
    to[prefix + name] = earlier === undefined ? value : [earlier, value].flat().map(String);
  }
  return to;
}

/**
 * A request's headers as the metadata of its call. `ofProtocol` is given for an RPC client, whose other headers are its
 * metadata. A REST client's may have been added on the way, as a CDN adds the name of a city.
 */
export function metadataOf(exchange: Exchange, ofProtocol?: RegExp): OutgoingHttpHeaders {
  const headers = forwardedHeaders(exchange);
  unmarkConditions(headers);
  addVia(headers, exchange.incoming.httpVersion);
  const metadata: OutgoingHttpHeaders = {};
  for (const name in headers) {
    if (name === "accept" || name === "accept-encoding" || ofProtocol?.test(name)) continue;
    const value = separateValues(exchange.incoming, name, headers[name]);
    const isChosen = ofProtocol && !AMBIENT.has(name) && METADATA_NAME.test(name);
    addMetadata(metadata, name, value, isChosen ? undefined : exchange);
  }
  return metadata;
}

export const allMetadata = ({ headers, trailers }: GrpcCall): OutgoingHttpHeaders =>
  copyMetadata(trailers, copyMetadata(headers, {}));
