/** Keeps the headers that describe a body true when the gateway changes it. */
import type { IncomingHttpHeaders, OutgoingHttpHeaders } from "node:http";
import { acceptedCodings, type Coding } from "./content-coding.js";
import { markEtag } from "./etags.js";

/** These describe a body's bytes, and are wrong once it is translated or compressed. */
const ABOUT_THE_BYTES = [
  "content-encoding",
  "content-md5",
  "content-digest",
  "repr-digest",
  "digest",
  "accept-ranges",
];
const NO_TRANSFORM = /(?:^|,)\s*no-transform\s*(?:,|$)/i;

export function addVary(headers: OutgoingHttpHeaders, name: string): void {
  const { vary } = headers;
  if (vary === undefined) headers.vary = name;
  else {
    const listed = String(vary)
      .toLowerCase()
      .split(",")
      .map((item) => item.trim());
    if (!listed.includes("*") && !listed.includes(name.toLowerCase())) headers.vary = `${vary}, ${name}`;
  }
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
}

/** The coding to compress a reply with, if the client takes one and neither side forbids it. Updates `reply`. */
export function chooseCoding(request: IncomingHttpHeaders, reply: OutgoingHttpHeaders): Coding | undefined {
  if (NO_TRANSFORM.test(String(reply["cache-control"] ?? ""))) return undefined;
  addVary(reply, "Accept-Encoding");
  const [coding] = acceptedCodings(request["accept-encoding"]);
  if (!coding || NO_TRANSFORM.test(request["cache-control"] ?? "")) return undefined;
  markRewritten(reply, undefined);
  markEtag(reply, coding);
  reply["content-encoding"] = coding;
  return coding;
}
