import { memoizeRecent } from "../util/memoize.js";
import { type HeaderItem, parseItem, splitOutsideQuotes } from "./header-items.js";
import { FORM_FORMAT, FORMATS, type Format, JSON_FORMAT } from "./table.js";

export interface ContentType extends HeaderItem {
  /** Undefined for a type that Polywire does not translate. */
  readonly format?: Format;
  /** The format when this type is on a request, whose body may also be a form. */
  readonly requestFormat?: Format;
  readonly charset?: string;
  readonly schemaName?: string;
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
  const format = formatOf(item);
  const requestFormat = FORM_FORMAT.mediaTypes.includes(item.name) ? FORM_FORMAT : format;
  return { ...item, format, requestFormat, charset, schemaName: schemaNameIn(item) };
});
