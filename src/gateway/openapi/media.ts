/** Finds which of an operation's media types a body has. */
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

/** Whether the entry is for a value in one of these formats, and so for the same value in any other. */
export function isTranslated(content: ApiContent, formats: readonly Format[]): boolean {
  if (content.holds === "bytes") return false;
  const format = parseContentType(content.mediaType).requestFormat;
  if (!format) return /^(?:\*|application)\/\*$/.test(content.mediaType) && content.holds === "value";
  return formats.includes(format) && !isStream(format) && !schemaKindOf(format);
}

/** The entry for a format that the operation does not list. There is none where several vendors' types compete. */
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
  const isOneSchema = entries.every(({ schema }) => schema?.key === entries[0].schema?.key);
  return (
    inFormat(serviceFormat) ??
    inFormat(JSON_FORMAT) ??
    plain.find((entry) => typeOf(entry).requestFormat !== FORM_FORMAT) ??
    (isOneSchema ? entries[0] : undefined)
  );
}

/** Only a service that speaks JSON can be given a vendor's type such as application/vnd.api+json. */
export function vendorTypeOf(content: ApiContent | undefined, serviceFormat: Format): string | undefined {
  const type = content && !isRange(content) ? parseContentType(content.mediaType) : undefined;
  return type && isVendorType(type) && serviceFormat === JSON_FORMAT ? type.name : undefined;
}

function covers(range: string, name: string): boolean {
  const parts = range.split("*");
  return range === "*/*" || (parts.length === 2 && name.startsWith(parts[0]) && name.endsWith(parts[1]));
}

/** The entry that names the type, or an alias of it. */
export function listedContent(content: readonly ApiContent[], type: ContentType): ApiContent | undefined {
  const aliases = type.format && !isVendorType(type) ? type.format.mediaTypes : [];
  return (
    content.find(({ mediaType }) => mediaType === type.name) ??
    content.find(({ mediaType }) => aliases.includes(mediaType))
  );
}

/** The narrowest range that covers the type. */
export function coveringContent(content: readonly ApiContent[], type: ContentType): ApiContent | undefined {
  return content
    .filter(({ mediaType }) => covers(mediaType, type.name))
    .sort((a, b) => b.mediaType.length - a.mediaType.length)[0];
}
