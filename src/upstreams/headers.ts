import type { OutgoingHttpHeaders } from "node:http";

/** WSGI, Rack and PHP read an underscore or a dot in a header's name as a dash. */
export const foldHeaderName = (name: string): string => name.toLowerCase().replace(/[_.]/g, "-");

export type AddHeaders = <Headers extends OutgoingHttpHeaders>(headers: Headers) => Headers;

/** Puts an upstream's `headers` in place of the caller's, on a copy, so that nothing outside the client sees them. */
export function addingHeaders(own: Readonly<Record<string, string>> | undefined): AddHeaders {
  if (!own) return (headers) => headers;
  const replaced = new Set(Object.keys(own).map(foldHeaderName));
  const added = Object.entries(own).map(([name, value]) => [name.toLowerCase(), value]);
  return (headers) =>
    Object.fromEntries([
      ...Object.entries(headers).filter(([name]) => !replaced.has(foldHeaderName(name))),
      ...added,
    ]);
}
