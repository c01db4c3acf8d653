import type { IncomingHttpHeaders, OutgoingHttpHeaders } from "node:http";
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

/** Leaves out a name or a value that gRPC cannot carry. */
export function addMetadata(
  metadata: OutgoingHttpHeaders,
  name: string,
  value: IncomingHttpHeaders[string],
): void {
  if (value === undefined || isReserved(name) || !/^[\da-z_.-]+$/.test(name)) return;
  const text = String(value);
  if (name.endsWith("-bin")) metadata[name] = text.split(",").map((part) => binaryValue(name, part));
  else if (!/[^ -~]/.test(text)) metadata[name] = text;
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
