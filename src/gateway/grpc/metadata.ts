import type { IncomingHttpHeaders, IncomingMessage, OutgoingHttpHeaders } from "node:http";
import { fromBase64, toBase64 } from "../../bytes/buffers.js";
import { PolywireError } from "../../errors/index.js";
import { isHopByHop } from "../../http/forwarding.js";

/** Names that belong to gRPC or to one HTTP message, and are never metadata. */
function isReserved(name: string): boolean {
  return /^(?::|grpc-|content-(?:type|length|encoding)$)/.test(name) || isHopByHop(name);
}

function binaryValue(name: string, text: string): string {
  const bytes = fromBase64(text.trim());
  if (!bytes) throw new PolywireError("bad_parameter", `The header for ${name} is not base64`);
  return toBase64(bytes).replace(/=+$/, "");
}

/** HTTP defines these as one value or one list, and `node:http2` will not send them twice. */
const SENT_ONCE =
  /^(?:access-control-.*|content-.*|date|dnt|if-.*|range|tk|upgrade-insecure-requests|x-content-type-options)$/;

/** Node joins a repeated header with commas, but metadata is a list, whose values may hold commas themselves. */
export function separateValues(
  incoming: IncomingMessage,
  name: string,
  value: IncomingHttpHeaders[string],
): IncomingHttpHeaders[string] {
  const isAsSent = typeof value === "string" && value.includes(", ") && value === incoming.headers[name];
  return isAsSent && !SENT_ONCE.test(name) ? incoming.headersDistinct[name] : value;
}

/** Leaves out a name or a value that gRPC cannot carry. */
export function addMetadata(
  metadata: OutgoingHttpHeaders,
  name: string,
  value: IncomingHttpHeaders[string],
): void {
  if (value === undefined || isReserved(name) || !/^[\da-z_.-]+$/.test(name)) return;
  const text = String(value);
  if (name.endsWith("-bin")) metadata[name] = text.split(",").map((part) => binaryValue(name, part));
  else if (!/[^ -~]/.test(text)) metadata[name] = value;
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
