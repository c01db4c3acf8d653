import type { IncomingHttpHeaders } from "node:http";
import { Readable } from "node:stream";
import { isStreaming } from "../../convert/streams.js";
import { canEncode } from "../../convert/terms.js";
import { PolywireError } from "../../value/errors.js";
import type { Exchange } from "../http/exchange.js";
import { markRewritten } from "../http/forwarding.js";
import { holdBack } from "../http/hold-back.js";
import type { ContentType } from "../http/media-type.js";
import { metered, weightOf } from "../http/metered.js";
import { unsupportedMediaType } from "../http/negotiation.js";
import type { ProxyPlan } from "./plan.js";

const METHODS_WITH_BODY = new Set(["POST", "PUT", "PATCH"]);

/** Whether text is already what a service expects: UTF-8 with no byte-order mark. */
function isPlainUtf8(bytes: Uint8Array, { charset }: ContentType): boolean {
  if (charset !== undefined && !/^utf-?8$/i.test(charset)) return false;
  return bytes[0] > 0 && bytes[0] < 0x80 && bytes[1] !== 0;
}

function withoutBody(headers: IncomingHttpHeaders): undefined {
  markRewritten(headers, undefined);
}

/** The body for the service, validated and translated where it is ours to read. Updates `headers` to fit. */
export async function requestBody(
  exchange: Exchange,
  plan: ProxyPlan,
  headers: IncomingHttpHeaders,
): Promise<Uint8Array | Readable | undefined> {
  const { request: schema, serviceFormat, settings } = plan;
  const { method } = exchange.request;
  const needsBody = schema !== undefined && (METHODS_WITH_BODY.has(method) || method === settings.method);
  if (!needsBody && !exchange.mayHaveBody) return undefined;

  const type = exchange.contentType;
  const format = type?.format;
  if (!type || !format || !plan.requestFormats.includes(format) || !canEncode(format, schema)) {
    if (!schema) return exchange.detachedBody();
    if ((!needsBody || !type) && !(await exchange.hasBody())) {
      if (!needsBody) return withoutBody(headers);
      throw new PolywireError("malformed_body", `The body is empty, and this route expects ${schema.name}`);
    }
    throw unsupportedMediaType(type, plan.requestFormats);
  }

  const sameFormat = format === serviceFormat;
  const untouched = sameFormat && !schema && !plan.requests.terms.shaping;
  if (isStreaming({ from: format, to: serviceFormat })) {
    if (untouched) return exchange.detachedBody();
    if (!needsBody && !(await exchange.hasBody())) return withoutBody(headers);
    const run = await plan.requests.stream(format, serviceFormat);
    const weight = weightOf(serviceFormat, plan.requests.terms);
    const output = await holdBack(
      metered(exchange, exchange.bodyChunks(), (input) => run(input, type.charset), weight),
      exchange.incoming.headers,
      exchange,
    );
    markRewritten(headers, plan.serviceMediaType);
    return output instanceof Uint8Array ? output : Readable.from(output, { objectMode: false });
  }

  const bytes = await exchange.readBody();
  const plain = format.spelling === "native" || isPlainUtf8(bytes, type);
  if (bytes.length === 0 && !needsBody) return withoutBody(headers);
  if (untouched && plain) {
    if (headers["content-encoding"] !== undefined) markRewritten(headers, undefined);
    return bytes;
  }
  const body = (await plan.requests.get(format, serviceFormat))(bytes, type.charset);
  exchange.account.keepOnly(body.length);
  // A type such as application/merge-patch+json says more than the format does.
  const keepsType = sameFormat && !format.mediaTypes.includes(type.name);
  markRewritten(headers, keepsType ? type.name : plan.serviceMediaType, body.length);
  return body;
}
