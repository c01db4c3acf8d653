/** Decides what becomes of an operation's request body, by its Content-Type. */
import { DEFAULT_ROUTE_FORMATS } from "../../config/schema.js";
import { type ContentType, isVendorType, parseContentType } from "../../formats/media-type.js";
import { type Format, formatNamed } from "../../formats/table.js";
import type { ApiContent } from "../../schemas/api.js";
import type { Schema } from "../../schemas/schema.js";
import type { BodyRule } from "../proxy/contract.js";
import type { OperationContext } from "./context.js";
import { escapesSchema, forwardingRule, unenforcedRule } from "./forwarded.js";
import {
  coveringContent,
  fullType,
  isRange,
  isTranslated,
  listedContent,
  mainContent,
  namingContent,
  vendorTypeOf,
} from "./media.js";

const USUAL_FORMATS = DEFAULT_ROUTE_FORMATS.map(formatNamed);

/** The operation's entries, but for those in a usual format that the route's `formats` leaves out. */
export function offeredContent({ operation, requestFormats }: OperationContext): ApiContent[] {
  const withheld = USUAL_FORMATS.filter((format) => !requestFormats.includes(format));
  return (operation.body?.content ?? []).filter((entry) => isRange(entry) || !isTranslated(entry, withheld));
}

/** The entry that judges a body in any of the route's formats. */
export function mainRequest({
  operation,
  requestFormats,
  serviceFormat,
}: OperationContext): ApiContent | undefined {
  return mainContent(
    operation.body?.content ?? [],
    [...requestFormats, ...USUAL_FORMATS, serviceFormat],
    serviceFormat,
  );
}

/** What clients may send: the listed types, and the route's formats if the body is translated. */
export function requestTypes(context: OperationContext): string[] {
  const translated = mainRequest(context)
    ? context.requestFormats.flatMap(({ mediaTypes }) => mediaTypes)
    : [];
  return [...new Set([...offeredContent(context).map(fullType), ...translated])];
}

/** Undefined for a type that the operation does not take. */
export function requestContent(context: OperationContext, type: ContentType): ApiContent | undefined {
  const content = offeredContent(context);
  if (namingContent(content, type).length > 0) return listedContent(content, type);
  const isOffered =
    context.requestFormats.some((format) => format === type.requestFormat) && !isVendorType(type);
  const main = isOffered ? mainRequest(context) : undefined;
  const range = coveringContent(content, type);
  // Many services never look at the type, so a range must not become a way around its schema.
  return main ?? (range && !escapesSchema(range, type) ? range : undefined);
}

export function bodyRule(
  content: ApiContent,
  schema: Schema | undefined,
  type: ContentType,
  context: OperationContext,
): BodyRule {
  const { requestFormats, serviceFormat } = context;
  const unenforced = context.config.validation.unsupportedRules === "refuse" && unenforcedRule(content);
  if (unenforced) return { kind: "unsupported", cause: unenforced };
  const format = type.requestFormat as Format;
  const isFileInRange =
    isRange(content) && !isTranslated(content, requestFormats) && !parseContentType(content.mediaType).format;
  if (!requestFormats.includes(format) || content.holds === "bytes" || isFileInRange)
    return forwardingRule(content, schema, type, context, requestTypes(context));
  // The service must learn which version a body was checked as, once it no longer has the client's type.
  const namesVersion =
    content.parameters &&
    format !== serviceFormat &&
    parseContentType(content.mediaType).format === serviceFormat;
  return {
    kind: "translated",
    mediaType: namesVersion ? fullType(content) : vendorTypeOf(content, serviceFormat),
  };
}
