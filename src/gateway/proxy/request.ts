import type { IncomingHttpHeaders } from "node:http";
import { Readable } from "node:stream";
import { isPlainUtf8 } from "../../bytes/text.js";
import type { PathRouteConfig } from "../../config/schema.js";
import { isStreaming } from "../../convert/streams.js";
import { canEncode } from "../../convert/terms.js";
import { PolywireError, tooLarge } from "../../errors/errors.js";
import { typeOfRewritten } from "../../formats/media-type.js";
import type { Exchange } from "../../http/exchange.js";
import { holdBack } from "../../http/hold-back.js";
import { unsupportedMediaType } from "../../http/negotiation.js";
import { markRewritten } from "../../http/representation.js";
import { peekBody } from "../../http/request-body.js";
import { isSameBody } from "../../threads/document-pool.js";
import { refusingOverride } from "./method-override.js";
import type { ProxyPlan } from "./plan.js";

const METHODS_WITH_BODY = new Set(["POST", "PUT", "PATCH"]);

type Body = Uint8Array | Readable;

/** Whether a request with this method must have a body, if the route has a schema for it. */
export function expectsBody(settings: PathRouteConfig, method: string): boolean {
  return METHODS_WITH_BODY.has(method) || method === settings.method;
}

function asBody(output: Uint8Array | AsyncIterable<Uint8Array>): Body {
  return output instanceof Uint8Array ? output : Readable.from(output, { objectMode: false });
}

/** All of a body that the gateway has no reason to read, or enough of a long one to show how its text is encoded. */
function readUntouched({ incoming, account, config }: Exchange): Promise<Buffer> {
  // A chunked one is gathered if it can be, since some services cannot take a body with no length.
  const isSized = incoming.headers["content-length"] !== undefined;
  return peekBody(incoming, isSized ? 1 : config.limits.bodyBytes, account, config);
}

function withoutBody(headers: IncomingHttpHeaders): undefined {
  markRewritten(headers, undefined);
}

/** The same body, unless its `_method` field names one of `methods`. */
export async function withoutOverride(
  exchange: Exchange,
  body: Body,
  headers: IncomingHttpHeaders,
  methods: readonly string[],
): Promise<Body> {
  const watched = refusingOverride(body instanceof Uint8Array ? [body] : body, headers, methods);
  return watched ? asBody(await holdBack(watched, headers, exchange)) : body;
}

/** The body for the service, validated and translated where it is ours to read. Updates `headers` to fit. */
export async function requestBody(
  exchange: Exchange,
  plan: ProxyPlan,
  headers: IncomingHttpHeaders,
): Promise<Body | undefined> {
  const { request: schema, serviceFormat, settings } = plan;
  const { method } = exchange.request;
  const needsBody = schema !== undefined && expectsBody(settings, method);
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
  const sentType = String(headers["content-type"]);
  const mediaType = sameFormat ? typeOfRewritten(sentType, plan.serviceMediaType) : plan.serviceMediaType;
  if (isStreaming({ from: format, to: serviceFormat })) {
    if (untouched) return exchange.detachedBody();
    if (!needsBody && !(await exchange.hasBody())) return withoutBody(headers);
    const run = await plan.requests.stream(format, serviceFormat);
    const output = await holdBack(
      run(exchange, exchange.bodyChunks(), type.charset),
      exchange.incoming.headers,
      exchange,
    );
    markRewritten(headers, mediaType);
    return asBody(output);
  }

  const { bodyBytes } = plan.limits;
  const length = Number(headers["content-length"]);
  const isCompressed = headers["content-encoding"] !== undefined;
  const mayStream = untouched && !isCompressed && !(length <= bodyBytes);
  const read = (): Promise<Buffer> => (untouched ? exchange.readBody() : exchange.readForConversion());
  const bytes = await (mayStream ? readUntouched(exchange) : read());
  const goesAsIs = untouched && (format.spelling === "native" || isPlainUtf8(bytes, type.charset));
  if (length > bodyBytes || bytes.length > bodyBytes) {
    if (goesAsIs) return exchange.detachedBody();
    throw tooLarge(bodyBytes, "A body that must first be made plain UTF-8");
  }
  if (bytes.length === 0 && !needsBody) return withoutBody(headers);
  if (goesAsIs) {
    if (isCompressed) markRewritten(headers, undefined);
    return bytes;
  }
  const body = await (await plan.requests.get(format, serviceFormat))(exchange, bytes, type.charset);
  exchange.account.keepOnly(body.length);
  if (isSameBody(body, bytes) && !isCompressed) headers["content-type"] = mediaType;
  else markRewritten(headers, mediaType, body.length);
  return body;
}
