/** Decides what becomes of an operation's request body, by its Content-Type. */
import { decodeText } from "../../bytes/text.js";
import { DEFAULT_ROUTE_FORMATS } from "../../config/schema.js";
import { type ContentType, isVendorType, parseContentType } from "../../formats/media-type.js";
import { DEFAULT_OPTIONS } from "../../formats/options.js";
import { FORM_FORMAT, type Format, formatNamed, JSON_FORMAT } from "../../formats/table.js";
import { requireForm } from "../../http/negotiation.js";
import { converterOf } from "../../pipeline/conversions.js";
import type { ApiContent } from "../../schemas/api.js";
import type { Schema } from "../../schemas/schema.js";
import { ANY } from "../../value/shape.js";
import type { BodyRule } from "../proxy/contract.js";
import type { OperationContext } from "./context.js";
import {
  coveringContent,
  isRange,
  isTranslated,
  listedContent,
  mainContent,
  readableAs,
  vendorTypeOf,
} from "./media.js";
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
    const converter = converterOf(
      { schema, options, limits, validate: true },
      format,
      formatNamed("msgpack"),
    );
    return {
      kind: "unchanged",
      async check(exchange, body) {
        if (format === FORM_FORMAT) requireForm(exchange.contentType ?? type, body, requestTypes(context));
        // A thread would take the bytes away.
        return converter.document(exchange, Buffer.from(body), { charset: exchange.contentType?.charset });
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
