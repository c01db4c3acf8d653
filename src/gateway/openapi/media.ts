/** Finds which of an operation's media types a body has. */
import { covers } from "../../formats/header-items.js";
import { type ContentType, isVendorType, parseContentType } from "../../formats/media-type.js";
import { FORM_FORMAT, type Format, isStream, JSON_FORMAT, schemaKindOf } from "../../formats/table.js";
import type { ApiContent } from "../../schemas/api.js";

export const isRange = ({ mediaType }: ApiContent): boolean => mediaType.includes("*");

/** The entry for each record of a stream: a list's item, or else the one value. */
export const asRecords = (content: ApiContent): ApiContent => ({
  ...content,
  schema: content.itemSchema ?? content.schema,
});

/** The format in which a JSON Schema can judge a body of this type as one value. */
export function readableAs({ name, requestFormat: format }: ContentType): Format | undefined {
  if (format) return isStream(format) || schemaKindOf(format) ? undefined : format;
  if (/^(?:text\/json|application\/x-(?:amz-)?json[\d.-]*)$/.test(name)) return JSON_FORMAT;
  return name.endsWith("+xml") ? parseContentType("application/xml").format : undefined;
}

export function recordFormatOf({ format }: ContentType): Format | undefined {
  return format && isStream(format) && !schemaKindOf(format) ? format : undefined;
}

/** Whether the entry is for a value in one of these formats, and so for the same value in any other. */
export function isTranslated(content: ApiContent, formats: readonly Format[]): boolean {
  if (content.holds === "bytes") return false;
  const format = parseContentType(content.mediaType).requestFormat;
  if (!format) return /^(?:\*|application)\/\*$/.test(content.mediaType) && content.holds === "value";
  return formats.includes(format) && !isStream(format) && !schemaKindOf(format);
}

/** The entry for a format that the operation does not list. There is none where several vendors' types or versions compete. */
export function mainContent(
  content: readonly ApiContent[],
  formats: readonly Format[],
  serviceFormat: Format,
): ApiContent | undefined {
  const entries = content.filter((entry) => isTranslated(entry, formats));
  const typeOf = ({ mediaType }: ApiContent): ContentType => parseContentType(mediaType);
  const plain = entries.filter((entry) => !isVendorType(typeOf(entry)));
  const inFormat = (format: Format): ApiContent | undefined =>
    plain.find((entry) => typeOf(entry).format === format);
  const first =
    inFormat(serviceFormat) ??
    inFormat(JSON_FORMAT) ??
    plain.find((entry) => typeOf(entry).requestFormat !== FORM_FORMAT);
  if (!first) return haveOneSchema(entries) ? entries[0] : undefined;
  return mostSpecific(
    plain.filter(({ mediaType }) => mediaType === first.mediaType),
    new Map(),
  );
}

/** Only a service that speaks JSON can be given a vendor's type such as application/vnd.api+json. */
export function vendorTypeOf(content: ApiContent | undefined, serviceFormat: Format): string | undefined {
  const type = content && !isRange(content) ? parseContentType(content.mediaType) : undefined;
  return type && isVendorType(type) && serviceFormat === JSON_FORMAT ? type.name : undefined;
}

/** The type as the document lists it. */
export const fullType = ({ mediaType, parameters = new Map() }: ApiContent): string =>
  [
    mediaType,
    ...Array.from(
      parameters,
      ([key, value]) => `${key}=${/^[\w.+-]+$/.test(value) ? value : JSON.stringify(value)}`,
    ),
  ].join("; ");

const haveOneSchema = (entries: readonly ApiContent[]): boolean =>
  entries.every(({ schema }) => schema?.key === entries[0].schema?.key);

/** Of the entries for one type, the one that names the most of these parameters. There is none where that is a guess. */
function mostSpecific(
  entries: readonly ApiContent[],
  given: ReadonlyMap<string, string>,
): ApiContent | undefined {
  const having = (test: (sent: string | undefined, value: string) => boolean): ApiContent[] =>
    entries.filter(({ parameters = [] }) =>
      [...parameters].every(([key, value]) => test(given.get(key)?.toLowerCase(), value)),
    );
  const matching = having((sent, value) => sent === value);
  const most = Math.max(...matching.map(({ parameters }) => parameters?.size ?? 0));
  const best =
    matching.length > 0
      ? matching.filter(({ parameters }) => (parameters?.size ?? 0) === most)
      : having((sent, value) => sent === undefined || sent === value);
  // Entries that differ only in their charset are the same to us, and the first stands for them.
  return haveOneSchema(best) || best.every((entry) => fullType(entry) === fullType(best[0]))
    ? best[0]
    : undefined;
}

/** The entries that name the type, or else an alias of it, with whatever parameters. */
export function namingContent(content: readonly ApiContent[], type: ContentType): ApiContent[] {
  const aliases = type.format && !isVendorType(type) ? type.format.mediaTypes : [];
  const exact = content.filter(({ mediaType }) => mediaType === type.name);
  return exact.length > 0 ? exact : content.filter(({ mediaType }) => aliases.includes(mediaType));
}

export function listedContent(content: readonly ApiContent[], type: ContentType): ApiContent | undefined {
  return mostSpecific(namingContent(content, type), type.parameters);
}

/** The narrowest range that covers the type. */
export function coveringContent(content: readonly ApiContent[], type: ContentType): ApiContent | undefined {
  return content
    .filter(({ mediaType }) => covers(mediaType, type.name))
    .sort((a, b) => b.mediaType.length - a.mediaType.length)[0];
}
