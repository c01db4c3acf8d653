/** The headers in which a service learns who the client is. Only the gateway may write them. */
import type { IncomingMessage } from "node:http";
import type { JWTPayload } from "jose";
import { quote } from "../../errors/index.js";

/** WSGI, Rack and PHP read other punctuation as a dash, and grpc-gateway takes its prefix off. */
const readAs = (name: string): string =>
  name
    .toLowerCase()
    .replace(/[^a-z\d]/g, "-")
    .replace(/^(?:grpc-metadata-)+/, "");

/** Removes whatever a service could read as one of `names`, and sets `own`, which `Connection` then cannot take away. */
export function replaceHeaders(
  incoming: IncomingMessage,
  names: readonly string[],
  own: Readonly<Record<string, string>> = {},
): void {
  const { headers, rawHeaders } = incoming;
  const isKept = (name: string): boolean => !names.includes(readAs(name.trim()));
  for (const name in headers) if (!isKept(name)) delete headers[name];
  if (headers.connection) headers.connection = headers.connection.split(",").filter(isKept).join(",");
  Object.assign(headers, own);
  incoming.rawHeaders = [
    ...rawHeaders.filter((_, at) => isKept(rawHeaders[at - (at % 2)])),
    ...Object.entries(own).flat(),
  ];
}

function textOf(claim: string, value: unknown): string {
  const refuse = (what: string): never => {
    throw new Error(`the claim ${quote(claim)} holds ${what}, which cannot be passed on exactly`);
  };
  // jose has rounded such a number, and the result could be another user's id.
  const exact = (_key: string, part: unknown): unknown =>
    typeof part === "number" && Math.abs(part) > Number.MAX_SAFE_INTEGER
      ? refuse("a number beyond 2^53")
      : part;
  const text = typeof value === "string" ? value : JSON.stringify(value, exact);
  if (!text.isWellFormed()) refuse("a lone surrogate");
  return text.replace(/[^ -$&-~]+|^ | $/g, encodeURIComponent);
}

/** `mapping` gives the header of each claim. Percent-decoding a value gives back the claim's text. */
export function claimHeaders(
  claims: JWTPayload,
  mapping: Readonly<Record<string, string>>,
): Record<string, string> {
  return Object.fromEntries(
    Object.entries(mapping)
      .filter(([claim]) => Object.hasOwn(claims, claim) && claims[claim] !== null)
      .map(([claim, name]) => [name, textOf(claim, claims[claim])]),
  );
}
