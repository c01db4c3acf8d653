/** Decides what becomes of an operation's request body, by its Content-Type. */
import { decodeText } from "../../bytes/text.js";
import { DEFAULT_ROUTE_FORMATS } from "../../config/schema.js";
import { looksLikeForm } from "../../formats/form/index.js";
import { closingBoundary, requireBoundary } from "../../formats/form/multipart.js";
import { type ContentType, isVendorType, parseContentType } from "../../formats/media-type.js";
import { DEFAULT_OPTIONS } from "../../formats/options.js";
import { type Format, formatNamed, JSON_FORMAT, MULTIPART, URL_ENCODED } from "../../formats/table.js";
import { unsupportedMediaType } from "../../http/negotiation.js";
import type { ApiContent } from "../../schemas/api.js";
import type { Schema } from "../../schemas/schema.js";
import { ANY } from "../../value/shape.js";
import { Conversions } from "../conversions.js";
import type { BodyRule } from "../proxy/contract.js";
import {
  coveringContent,
  isRange,
  isTranslated,
  listedContent,
  mainContent,
  readableAs,
  vendorTypeOf,
} from "./media.js";
import type { OperationContext } from "./plan.js";
import { typed } from "./typing.js";
import { planValueCheck } from "./value-check.js";

const PLAIN_TEXT = "text/plain";
const USUAL_FORMATS = DEFAULT_ROUTE_FORMATS.map(formatNamed);

/** Whether a body of this type would go on without its entry's schema having judged it. */
export function escapesSchema({ holds }: ApiContent, type: ContentType): boolean {
  return holds === "value" && !readableAs(type) && type.name !== PLAIN_TEXT;
}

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
  return [...new Set([...offeredContent(context).map(({ mediaType }) => mediaType), ...translated])];
}

/** Undefined for a type that the operation does not take. */
export function requestContent(context: OperationContext, type: ContentType): ApiContent | undefined {
  const content = offeredContent(context);
  const isOffered =
    context.requestFormats.some((format) => format === type.requestFormat) && !isVendorType(type);
  const main = isOffered ? mainRequest(context) : undefined;
  const range = coveringContent(content, type);
  // Many services never look at the type, so a range must not become a way around its schema.
  return listedContent(content, type) ?? main ?? (range && !escapesSchema(range, type) ? range : undefined);
}

/** The reader tells the two kinds of form apart by their bytes, but the service goes by the Content-Type. */
function requireStatedForm(type: ContentType, body: Buffer, context: OperationContext): void {
  if (type.name === MULTIPART) requireBoundary(body, type);
  if (type.name === URL_ENCODED && (!looksLikeForm(body) || closingBoundary(body) !== undefined))
    throw unsupportedMediaType(type, requestTypes(context), true);
}

function unchanged(
  content: ApiContent,
  schema: Schema | undefined,
  type: ContentType,
  context: OperationContext,
): BodyRule {
  const { limits } = context.config;
  const format = content.holds === "text" && readableAs(type) !== JSON_FORMAT ? undefined : readableAs(type);
  if (schema && format) {
    // The output is dropped, so it is in a format that takes any value.
    const options = { ...DEFAULT_OPTIONS, lossy: true };
    const conversions = new Conversions({ schema, options, limits, validate: true });
    return {
      kind: "unchanged",
      async check(exchange, body) {
        requireStatedForm(exchange.contentType ?? type, body, context);
        const convert = await conversions.get(format, formatNamed("msgpack"));
        // A thread would take the bytes away.
        return convert(exchange, Buffer.from(body), exchange.contentType?.charset);
      },
    };
  }
  if (!schema || type.name !== PLAIN_TEXT) return { kind: "unchanged" };
  const [check, shape] = [planValueCheck(schema, limits), schema.shape?.(DEFAULT_OPTIONS) ?? ANY];
  return {
    kind: "unchanged",
    check: async (exchange, body) =>
      check(exchange, typed([decodeText(body, exchange.contentType?.charset)], shape, false)),
  };
}

export function bodyRule(
  content: ApiContent,
  schema: Schema | undefined,
  type: ContentType,
  context: OperationContext,
): BodyRule {
  const { requestFormats, serviceFormat } = context;
  const format = type.requestFormat as Format;
  const isFileInRange =
    isRange(content) && !isTranslated(content, requestFormats) && !parseContentType(content.mediaType).format;
  return requestFormats.includes(format) && content.holds !== "bytes" && !isFileInRange
    ? { kind: "translated", mediaType: vendorTypeOf(content, serviceFormat) }
    : unchanged(content, schema, type, context);
}
