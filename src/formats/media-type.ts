import { memoizeRecent } from "../util/memoize.js";
import { FORMATS, type Format, JSON_FORMAT } from "./table.js";

/** One element of a header such as Accept: a lower-case name, and parameters with lower-case keys. */
export interface HeaderItem {
  readonly name: string;
  readonly parameters: ReadonlyMap<string, string>;
}

export interface ContentType extends HeaderItem {
  /** Undefined for a type that Polywire does not translate. */
  readonly format?: Format;
  readonly charset?: string;
  readonly schemaName?: string;
}

function splitOutsideQuotes(text: string, separator: string): string[] {
  const parts: string[] = [];
  let start = 0;
  let quoted = false;
  for (let at = 0; at < text.length; at++) {
    if (quoted && text[at] === "\\") at++;
    else if (text[at] === '"') quoted = !quoted;
    else if (!quoted && text[at] === separator) {
      parts.push(text.slice(start, at));
      start = at + 1;
    }
  }
  return [...parts, text.slice(start)];
}

/** The elements of a comma-separated header, as they were written. */
export function splitList(header: string): string[] {
  return splitOutsideQuotes(header, ",").flatMap((item) => item.trim() || []);
}

export function parseItem(text: string): HeaderItem {
  const [name, ...pairs] = splitOutsideQuotes(text, ";");
  const parameters = new Map<string, string>();
  for (const pair of pairs) {
    const equals = pair.indexOf("=");
    if (equals < 0) continue;
    const value = pair.slice(equals + 1).trim();
    const unquoted = value.startsWith('"') ? value.slice(1, -1).replace(/\\(.)/g, "$1") : value;
    parameters.set(pair.slice(0, equals).trim().toLowerCase(), unquoted);
  }
  return { name: name.trim().toLowerCase(), parameters };
}

export interface WeightedItem extends HeaderItem {
  readonly weight: number;
}

/** The elements of an Accept-like header, `q` taken out. One with an unreadable `q` is left out. */
export function parseWeighted(header: string): WeightedItem[] {
  return splitOutsideQuotes(header, ",").flatMap((text) => {
    const { name, parameters } = parseItem(text);
    const q = parameters.get("q") ?? "1";
    if (name === "" || !/^(?:[01](?:\.\d*)?|\.\d+)$/.test(q) || Number(q) > 1) return [];
    return [{ name, weight: Number(q), parameters: new Map([...parameters].filter(([key]) => key !== "q")) }];
  });
}

export function schemaNameIn({ parameters }: HeaderItem): string | undefined {
  return parameters.get("proto") ?? parameters.get("messagetype");
}

export function isDelimited({ parameters }: HeaderItem): boolean {
  return parameters.get("delimited")?.toLowerCase() === "true";
}

/** The type as the format table spells it. */
export function tableName(item: HeaderItem): string {
  return isDelimited(item) ? `${item.name}; delimited=true` : item.name;
}

export function formatOf(item: HeaderItem): Format | undefined {
  const format = FORMATS.find((candidate) => candidate.mediaTypes.includes(tableName(item)));
  return format ?? (/^[^/\s]+\/[^/\s]+\+json$/.test(item.name) ? JSON_FORMAT : undefined);
}

/** A type such as application/merge-patch+json says more than its format does. */
export function isVendorType(item: HeaderItem): boolean {
  return formatOf(item)?.mediaTypes.includes(tableName(item)) === false;
}

export function isUtf8({ parameters }: HeaderItem): boolean {
  return /^utf-?8$/i.test(parameters.get("charset") ?? "utf-8");
}

/** `sent` with `mediaType` in place of an alias of it. A vendor's type stays, and so do the parameters. */
export function withUsualName(sent: string, mediaType: string): string {
  const item = parseContentType(sent);
  if (item.name === mediaType || isVendorType(item)) return sent;
  const usual = parseItem(mediaType);
  const parameters = splitOutsideQuotes(sent, ";").slice(1);
  const isNew = (pair: string): boolean => !usual.parameters.has(pair.split("=")[0].trim().toLowerCase());
  return [mediaType, ...parameters.filter(isNew)].join(";");
}

/** The Content-Type for a body that is written again in the format that it was `sent` in, so in UTF-8. */
export function typeOfRewritten(sent: string, mediaType: string): string {
  const inUtf8 = isUtf8(parseContentType(sent)) ? sent : sent.replace(/;\s*charset\s*=[^;]*/gi, "");
  return withUsualName(inUtf8, mediaType);
}

export const parseContentType = memoizeRecent(256, (header): ContentType => {
  const item = parseItem(header);
  const charset = item.parameters.get("charset");
  return { ...item, format: formatOf(item), charset, schemaName: schemaNameIn(item) };
});
