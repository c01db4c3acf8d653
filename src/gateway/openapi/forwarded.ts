/** Checks a body that the service takes as it is, and so must read as we did. */
import { decodeText } from "../../bytes/text.js";
import type { ConversionSettings } from "../../convert/settings.js";
import { quote } from "../../errors/index.js";
import { type ContentType, parseContentType } from "../../formats/media-type.js";
import { DEFAULT_OPTIONS, type Options } from "../../formats/options.js";
import { FORM_FORMAT, type Format, JSON_FORMAT, MSGPACK_FORMAT, MULTIPART } from "../../formats/table.js";
import type { Exchange } from "../../http/exchange.js";
import { requireForm } from "../../http/negotiation.js";
import { converterOf } from "../../pipeline/conversions.js";
import { refuseOrReport } from "../../pipeline/report.js";
import type { ApiContent } from "../../schemas/api.js";
import type { Schema } from "../../schemas/schema.js";
import { blame } from "../../telemetry/faults.js";
import type { BodyRule } from "../proxy/contract.js";
import type { OperationContext } from "./context.js";
import { asRecords, isRange, readableAs, recordFormatOf } from "./media.js";
import { forwardUpload } from "./upload.js";
import { planTextCheck } from "./value-check.js";

const PLAIN_TEXT = "text/plain";

/** Polywire can find a table's delimiter and skip its title, and the service may do neither. */
const TABLES: Readonly<Record<string, Partial<Options>>> = {
  csv: { delimiter: ",", headerRow: 1 },
  tsv: { delimiter: "tab", headerRow: 1 },
};

/** Whether a body of this type would go on without its entry's schema having judged it. */
export function escapesSchema({ holds, itemRule }: ApiContent, type: ContentType): boolean {
  if (itemRule) return !recordFormatOf(type);
  return holds === "value" && !readableAs(type) && !recordFormatOf(type) && type.name !== PLAIN_TEXT;
}

/** What the entry declares that cannot be enforced. */
export function unenforcedRule(content: ApiContent): string | undefined {
  const { mediaType, unsupported } = content;
  const escapes = !isRange(content) && escapesSchema(content, parseContentType(mediaType));
  return escapes ? `a body of type ${quote(mediaType)} cannot be checked against its schema` : unsupported;
}

type Check = (exchange: Exchange, body: Uint8Array) => unknown;

export function forwardingRule(
  content: ApiContent,
  schema: Schema | undefined,
  type: ContentType,
  context: OperationContext,
  supported: readonly string[],
): BodyRule {
  const { limits } = context.config;
  const tolerant =
    (check: Check): Check =>
    async (exchange, body) => {
      try {
        await check(exchange, body);
      } catch (error) {
        refuseOrReport(exchange, context.routeConfig, blame(error, schema));
      }
    };
  const afterCheck = (check: Check): BodyRule => ({
    kind: "unchanged",
    async read(exchange) {
      const body = await exchange.readBody();
      await tolerant(check)(exchange, body);
      return body;
    },
  });
  /** The output is dropped or only checked again, so it is in a format that takes any value. */
  function converting(
    from: Format,
    own: Partial<ConversionSettings>,
    options?: Partial<Options>,
  ): (exchange: Exchange, body: Uint8Array) => Promise<Uint8Array> {
    const plan = { options: { ...DEFAULT_OPTIONS, lossy: true, ...options }, limits, validate: true, ...own };
    const converter = converterOf(plan, from, MSGPACK_FORMAT);
    // A thread would take the bytes away.
    return async (exchange, body) =>
      converter.document(exchange, Buffer.from(body), { charset: exchange.contentType?.charset });
  }

  const records = content.holds === "value" ? recordFormatOf(type) : undefined;
  if (records) {
    const isList = schema && (content.itemRule || schema.shape?.(DEFAULT_OPTIONS).kind === "list");
    const ofRecord = isList && !content.itemSchema ? undefined : context.schemaOf(asRecords(content));
    const checkEach = converting(records, { schema: ofRecord, isForwarded: true }, TABLES[records.name]);
    if (!isList) return afterCheck(checkEach);
    const checkList = converting(MSGPACK_FORMAT, { schema });
    return afterCheck(async (exchange, body) => checkList(exchange, await checkEach(exchange, body)));
  }
  const format = content.holds === "text" && readableAs(type) !== JSON_FORMAT ? undefined : readableAs(type);
  if (schema && format === FORM_FORMAT) {
    const form = { fields: content.fields ?? new Map(), isForwarded: true };
    const convert = converting(format, { schema, form });
    const check = async (exchange: Exchange, body: Uint8Array): Promise<unknown> => {
      requireForm(exchange.contentType, body, supported);
      return convert(exchange, body);
    };
    if (type.name !== MULTIPART) return afterCheck(check);
    return {
      kind: "unchanged",
      read: (exchange) =>
        forwardUpload(exchange, schema, form, {
          end: tolerant(check),
          early: context.routeConfig.validateRequest === "report" ? undefined : check,
        }),
    };
  }
  if (schema && format) return afterCheck(converting(format, { schema }));
  if (!schema || type.name !== PLAIN_TEXT) return { kind: "unchanged" };
  const check = planTextCheck(schema, limits);
  return afterCheck((exchange, body) => check(exchange, decodeText(body, exchange.contentType?.charset)));
}
