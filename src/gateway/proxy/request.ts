import type { IncomingHttpHeaders } from "node:http";
import { Readable } from "node:stream";
import type { Chunks } from "../../bytes/chunks.js";
import { isPlainUtf8 } from "../../bytes/text.js";
import type { PathRouteConfig } from "../../config/schema.js";
import { canEncode } from "../../convert/settings.js";
import { isStreaming } from "../../convert/streams.js";
import { PolywireError, tooLarge } from "../../errors/index.js";
import { typeOfRewritten } from "../../formats/media-type.js";
import { type Format, JSON_FORMAT } from "../../formats/table.js";
import { bufferStart } from "../../http/buffer-start.js";
import { acceptedCodings } from "../../http/content-coding.js";
import { refuseForgedRequest } from "../../http/cross-site.js";
import { restoreConditions } from "../../http/etags.js";
import type { Exchange } from "../../http/exchange.js";
import { addVia, forwardedHeaders } from "../../http/forwarding.js";
import { type Choice, unsupportedMediaType } from "../../http/negotiation.js";
import { markRewritten } from "../../http/representation.js";
import { METHODS_WITH_BODY, peekBody } from "../../http/request-body.js";
import { isSameBody } from "../../threads/document-pool.js";
import type { Contract } from "./contract.js";
import type { Destination } from "./destination.js";
import { isJsonLike } from "./json-streams.js";
import { refusingOverride } from "./method-override.js";
import { hasTransform, type ProxyPlan } from "./plan.js";

type Body = Uint8Array | Readable;

/** Whether a request with this method must have a body, if the route has a schema for it. */
export function expectsBody(routeConfig: PathRouteConfig, method: string): boolean {
  return METHODS_WITH_BODY.has(method) || method === routeConfig.method;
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

/** Whether a cached copy is in the format that this request would get. One with no mark has the service's bytes. */
function matchesCachedFormat(plan: ProxyPlan, choice: Choice | null, mark: string | undefined): boolean {
  if (!choice) return mark === undefined;
  if (mark !== undefined) return mark === plan.etagMark(choice.format);
  return choice.format === plan.serviceFormat && !plan.changesReplies;
}

/** The head of the request to the service. Reading and converting the body keep `headers` true. */
export interface ServiceRequest {
  readonly headers: IncomingHttpHeaders;
  /** The entity tags of the client's cached copies that a 304 may be about. */
  readonly cachedTags: readonly string[];
}

export function serviceRequest(exchange: Exchange, plan: ProxyPlan, choice: Choice | null): ServiceRequest {
  const { incoming, request } = exchange;
  const { accept = "", host } = incoming.headers;
  const headers = forwardedHeaders(exchange);
  addVia(headers, incoming.httpVersion);
  if (plan.upstream.preserveHost && host) headers.host = host;
  if (choice) headers.accept = plan.acceptForService(accept);
  const cachedTags = restoreConditions(request.method, headers, (mark) =>
    matchesCachedFormat(plan, choice, mark),
  );
  if (headers["accept-encoding"] !== undefined) {
    headers["accept-encoding"] = acceptedCodings(headers["accept-encoding"]).join(", ") || "identity";
  }
  // A part of the service's bytes cannot be translated.
  if ((plan.response || plan.hidesFields || hasTransform(plan.routeConfig)) && headers.range !== undefined)
    delete headers.range;
  return { headers, cachedTags };
}

/** A body that goes on as it is, or one in the format `from` that must be validated or converted. */
type ReceivedBody =
  | { readonly body: Body; readonly from?: undefined }
  | { readonly body: Uint8Array | Chunks; readonly from: Format };

async function readByContract(
  exchange: Exchange,
  plan: ProxyPlan,
  { needsBody, body: rule }: Contract,
  request: ServiceRequest,
): Promise<ReceivedBody | undefined> {
  const { headers } = request;
  if (!(await exchange.hasBody())) {
    if (needsBody)
      throw new PolywireError("malformed_body", "The body is empty, and this operation requires one");
    return exchange.mayHaveBody ? withoutBody(headers) : undefined;
  }
  if (rule.kind === "refused") throw unsupportedMediaType(exchange.contentType, rule.supported);
  if (rule.kind === "translated") return readByFormat(exchange, plan, request);
  if (!rule.check) return { body: exchange.detachedBody() };
  const body = await exchange.readBody();
  await rule.check(exchange, body);
  if (headers["content-encoding"] !== undefined) markRewritten(headers, undefined);
  return { body };
}

/** Undefined for a request that has no body, and needs none. */
export function readRequest(
  exchange: Exchange,
  plan: ProxyPlan,
  request: ServiceRequest,
): Promise<ReceivedBody | undefined> {
  const { contract } = plan;
  return contract ? readByContract(exchange, plan, contract, request) : readByFormat(exchange, plan, request);
}

async function readByFormat(
  exchange: Exchange,
  plan: ProxyPlan,
  { headers }: ServiceRequest,
): Promise<ReceivedBody | undefined> {
  const { request: schema, serviceFormat, routeConfig } = plan;
  const needsBody = schema !== undefined && expectsBody(routeConfig, exchange.request.method);
  if (!needsBody && !exchange.mayHaveBody) return undefined;

  const type = exchange.contentType;
  // A reply of such a type has its keys renamed, so a request needs the same.
  const isRenamedJson = routeConfig.keys && serviceFormat === JSON_FORMAT && isJsonLike(type?.name ?? "");
  const from = type?.requestFormat ?? (isRenamedJson ? JSON_FORMAT : undefined);
  if (!type || !from || !plan.requestFormats.includes(from) || !canEncode(from, schema)) {
    if (!schema) return { body: exchange.detachedBody() };
    if ((!needsBody || !type) && !(await exchange.hasBody())) {
      if (!needsBody) return withoutBody(headers);
      throw new PolywireError("malformed_body", `The body is empty, and this route expects ${schema.name}`);
    }
    throw unsupportedMediaType(type, plan.requestFormats);
  }

  refuseForgedRequest(exchange);
  const untouched = from === serviceFormat && !schema && !plan.requests.settings.transform;
  if (isStreaming({ from, to: serviceFormat })) {
    if (untouched) return { body: exchange.detachedBody() };
    if (!needsBody && !(await exchange.hasBody())) return withoutBody(headers);
    return { body: exchange.bodyChunks(), from };
  }

  const { bodyBytes } = plan.limits;
  const length = Number(headers["content-length"]);
  const isCompressed = headers["content-encoding"] !== undefined;
  const mayStream = untouched && !isCompressed && !(length <= bodyBytes);
  const read = (): Promise<Buffer> => (untouched ? exchange.readBody() : exchange.readForConversion());
  const body = await (mayStream ? readUntouched(exchange) : read());
  const goesAsIs = untouched && (from.spelling === "native" || isPlainUtf8(body, type.charset));
  if (length > bodyBytes || body.length > bodyBytes) {
    if (goesAsIs) return { body: exchange.detachedBody() };
    throw tooLarge(bodyBytes, "A body that must first be made plain UTF-8");
  }
  if (body.length === 0 && !needsBody) return withoutBody(headers);
  if (!goesAsIs) return { body, from };
  if (isCompressed) markRewritten(headers, undefined);
  return { body };
}

/** The body for the service: validated, in its format, and with no `_method` field that names a guarded route. */
export async function convertRequest(
  exchange: Exchange,
  { plan, guardedMethods }: Destination,
  { headers }: ServiceRequest,
  { body, from }: ReceivedBody,
): Promise<Body> {
  const output = from ? await convertBody(exchange, plan, headers, body, from) : body;
  if (!guardedMethods?.length) return output;
  const checked = refusingOverride(output, headers, guardedMethods);
  return checked ? asBody(await bufferStart(checked, headers, exchange)) : output;
}

async function convertBody(
  exchange: Exchange,
  plan: ProxyPlan,
  headers: IncomingHttpHeaders,
  body: Uint8Array | Chunks,
  from: Format,
): Promise<Body> {
  const { requests, serviceFormat: to, contract } = plan;
  const serviceMediaType =
    (contract?.body.kind === "translated" && contract.body.mediaType) || plan.serviceMediaType;
  const charset = exchange.contentType?.charset;
  const mediaType =
    from === to ? typeOfRewritten(String(headers["content-type"]), serviceMediaType) : serviceMediaType;
  if (!(body instanceof Uint8Array)) {
    const convert = await requests.stream(from, to);
    const output = await bufferStart(convert(exchange, body, charset), exchange.incoming.headers, exchange);
    markRewritten(headers, mediaType);
    return asBody(output);
  }
  const output = await (await requests.get(from, to))(exchange, body, charset);
  exchange.account.keepOnly(output.length);
  if (isSameBody(output, body) && headers["content-encoding"] === undefined)
    headers["content-type"] = mediaType;
  else markRewritten(headers, mediaType, output.length);
  return output;
}
