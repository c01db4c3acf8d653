/**
 * Entity tags for the representations that the gateway makes (RFC 9110, section 8.8.3). Each change to a body adds
 * a mark to the service's tag, so `"7"` becomes `"7~pw-msgpack~pw-gzip"`, and the marks come off on the way back.
 */
import type { IncomingHttpHeaders, OutgoingHttpHeaders } from "node:http";
import { splitList } from "../formats/header-items.js";
import { acceptedCodings, codingNamed } from "./content-coding.js";

const MARK = "~pw-";
/** Marks a body that the gateway only inflated, which any client can take. */
export const INFLATED = "identity";

interface Tag {
  /** As the service wrote it. */
  readonly original: string;
  readonly format?: string;
  readonly coding?: string;
}

function parseTag(tag: string): Tag {
  const closing = tag.endsWith('"') ? '"' : "";
  const [start, ...marks] = tag.slice(0, tag.length - closing.length).split(MARK);
  return {
    original: start + closing,
    format: marks.find((mark) => mark !== INFLATED && !codingNamed(mark)),
    coding: marks.find(codingNamed),
  };
}

const tagsIn = (header: unknown): string[] => (header === undefined ? [] : splitList(String(header)));
const withoutWeakness = (tag: string): string => tag.replace(/^W\//, "");

export function markEtag(headers: OutgoingHttpHeaders, mark: string): void {
  const { etag } = headers;
  if (etag !== undefined) headers.etag = tagsIn(etag)[0]?.replace(/"?$/, `${MARK}${mark}$&`) ?? "";
}

/** For a condition on the resource's state, which any of its representations stands for. */
export function unmarkConditions(headers: IncomingHttpHeaders): void {
  for (const name of ["if-match", "if-none-match", "if-range"]) {
    const header = headers[name];
    if (!header?.includes(MARK)) continue;
    headers[name] = tagsIn(header)
      .map((tag) => parseTag(tag).original)
      .join(", ");
    // A part of the service's bytes would not continue the ones that the client has.
    if (name === "if-range") delete headers.range;
  }
}

/**
 * Rewrites a request's conditions to use the service's tags. A cache lists all its copies, but only those in the
 * format that would be sent now, as `matches` decides from a tag's mark, may get a 304. Returns their tags.
 */
export function restoreConditions(
  method: string,
  headers: IncomingHttpHeaders,
  matches: (format: string | undefined) => boolean,
): string[] {
  const listed = method === "GET" || method === "HEAD" ? tagsIn(headers["if-none-match"]) : [];
  const usable = listed.filter((tag) => {
    const { format, coding } = parseTag(tag);
    const codings: readonly string[] = acceptedCodings(headers["accept-encoding"]);
    return tag === "*" || (matches(format) && (!coding || codings.includes(coding)));
  });
  if (usable.length < listed.length) {
    if (usable.length > 0) headers["if-none-match"] = usable.join(", ");
    else delete headers["if-none-match"];
    // With the tags removed, the date alone would still get a wrong 304.
    delete headers["if-modified-since"];
  }
  unmarkConditions(headers);
  return usable;
}

/** The client's tag for the copy that a 304 with the service's `etag` is about. */
export function tagOfCopy(usable: readonly string[], etag: unknown): string | undefined {
  const wanted = withoutWeakness(String(etag));
  return usable.find((tag) => withoutWeakness(parseTag(tag).original) === wanted);
}

export function isOfCompressed(tag: string): boolean {
  return parseTag(tag).coding !== undefined;
}

/** Whether If-None-Match lists this very tag. */
export function listsTag(header: string | undefined, etag: unknown): boolean {
  return (
    etag !== undefined &&
    tagsIn(header)
      .map(withoutWeakness)
      .includes(withoutWeakness(String(etag)))
  );
}

/** Whether a request's conditions call for a 304, given the reply before any compression (RFC 9110, section 13.2.2). */
export function isNotModified(
  request: IncomingHttpHeaders,
  { etag, "last-modified": modified }: OutgoingHttpHeaders,
): boolean {
  const { "if-none-match": listed, "if-modified-since": since } = request;
  if (listed === undefined) return since !== undefined && Date.parse(String(modified)) <= Date.parse(since);
  if (etag === undefined) return listed.trim() === "*";
  const own = parseTag(withoutWeakness(String(etag)));
  const codings: readonly string[] = acceptedCodings(request["accept-encoding"]);
  return tagsIn(listed).some((tag) => {
    const { original, format, coding } = parseTag(withoutWeakness(tag));
    return (
      tag === "*" ||
      (original === own.original && format === own.format && (!coding || codings.includes(coding)))
    );
  });
}
