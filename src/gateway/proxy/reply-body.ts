/** The ways to pass on the body of a service's reply: as it is, converted whole, or converted record by record. */
import type { OutgoingHttpHeaders } from "node:http";
import { gather } from "../../bytes/chunks.js";
import { inMemory } from "../../convert/streams.js";
import { PolywireError } from "../../errors/index.js";
import { parseContentType } from "../../formats/media-type.js";
import { type Format, isStream } from "../../formats/table.js";
import { bufferStart } from "../../http/buffer-start.js";
import { inflate, inflateChunks, parseContentEncoding } from "../../http/content-coding.js";
import { markEtag } from "../../http/etags.js";
import type { Exchange, Reply } from "../../http/exchange.js";
import type { Choice } from "../../http/negotiation.js";
import { markRewritten } from "../../http/representation.js";
import { isSameBody } from "../../threads/document-pool.js";
import { asUpstreamError } from "../../upstreams/failures.js";
import type { HttpCall } from "../../upstreams/http/call.js";
import type { Conversions } from "../conversions.js";
import type { ProxyPlan } from "./plan.js";

/** A service's reply on its way to the client; the body is still with `call`. */
export interface ServiceReply {
  readonly exchange: Exchange;
  readonly plan: ProxyPlan;
  readonly call: Pick<HttpCall, "collect" | "stream" | "cancel">;
  readonly choice: Choice | null;
  /** The entity tags of the client's cached copies that a 304 may be about. */
  readonly cachedTags: readonly string[];
  readonly status: number;
  readonly headers: OutgoingHttpHeaders;
}

interface Translation {
  readonly from: Format;
  readonly charset?: string;
  readonly to: Format;
  readonly contentType: string;
  readonly plans: Conversions;
}

/** An event stream may rightly be quiet for longer than a reply may take. */
function bodyOf({ exchange, call, headers }: ServiceReply): AsyncIterable<Buffer> {
  const isEvents = parseContentType(String(headers["content-type"])).name === "text/event-stream";
  return call.stream(isEvents ? exchange.config.timeouts.streamIdleMs : 0);
}

export function passThrough(reply: ServiceReply, mayCompress = false): Reply {
  return { status: reply.status, headers: reply.headers, body: bodyOf(reply), mayCompress };
}

export function markTranslated(
  { plan, headers }: ServiceReply,
  to: Format,
  contentType: string | undefined,
  length?: number,
): void {
  markRewritten(headers, contentType, length);
  if (headers.etag !== undefined) markEtag(headers, plan.etagMark(to));
}

/** For a body that is unchanged. The service's tag is for its usual format, so any other format needs a mark. */
export function markUnchanged({ plan, headers }: ServiceReply, format: Format): void {
  if (format !== plan.serviceFormat) markEtag(headers, plan.etagMark(format));
}

/** Reports any fault in the chunks as the service's. */
export async function* withUpstreamErrors<Chunk>(
  { plan }: ServiceReply,
  chunks: AsyncIterable<Chunk>,
): AsyncIterable<Chunk> {
  try {
    yield* chunks;
  } catch (error) {
    throw asUpstreamError(plan.client.name, error, plan.routeConfig.omit);
  }
}

/** The service already speaks the client's format, so its bytes go on as they are. */
export async function keepBytes(reply: ServiceReply): Promise<Reply> {
  const { exchange, call, status, headers, plan } = reply;
  const limit = plan.limits.bodyBytes;
  if (headers["content-encoding"] !== undefined) return passThrough(reply);
  if (!(Number(headers["content-length"]) <= limit)) return passThrough(reply, true);
  return { status, headers, body: await call.collect(limit, exchange.account), mayCompress: true };
}

/** The body as it arrives, inflated. Call it before the headers are rewritten. */
export function inflatedChunks(reply: ServiceReply): AsyncIterable<Buffer> {
  const { exchange, plan, headers } = reply;
  try {
    const codings = parseContentEncoding(headers["content-encoding"]?.toString());
    return inflateChunks(bodyOf(reply), codings, plan.limits.bodyBytes, exchange.account);
  } catch (error) {
    throw asUpstreamError(plan.client.name, error, plan.routeConfig.omit);
  }
}

export async function convertRecords(reply: ServiceReply, translation: Translation): Promise<Reply> {
  const { from, charset, to, contentType, plans } = translation;
  const { exchange, status, headers } = reply;
  const run = await plans.stream(from, to);
  const converted = run(exchange, inflatedChunks(reply), charset);
  const output = await bufferStart(withUpstreamErrors(reply, converted), headers, exchange);
  markTranslated(reply, to, contentType);
  return { status, headers, body: output, mayCompress: true };
}

export async function convertWhole(reply: ServiceReply, translation: Translation): Promise<Reply> {
  const { from, charset, to, contentType, plans } = translation;
  const { exchange, plan, call, status, headers } = reply;
  const limit = plan.limits.bodyBytes;
  const received = await call.collect(limit, exchange.account);
  // An empty body is a valid message only in a schema's encoding, such as protobuf.
  if (received.length === 0 && from.load && !plans.settings.validate) {
    delete headers["content-type"];
    return { status, headers, body: received };
  }
  const coding = headers["content-encoding"];
  // If an error body cannot be converted, the service's own bytes are more useful than our 502.
  const isGuarded = plans.settings.transform?.omit || (plan.contract && plans.settings.validate);
  const fallback = status >= 300 && !isGuarded ? Buffer.from(received) : undefined;
  let body: Uint8Array;
  try {
    const bytes =
      coding === undefined
        ? received
        : await inflate(received, parseContentEncoding(String(coding)), limit, exchange.account);
    body = isStream(from)
      ? await gather(
          (await plans.stream(from, to))(exchange, inMemory(bytes).bodyChunks(), charset),
          limit,
          "The output",
        )
      : await (await plans.get(from, to))(exchange, bytes, charset);
  } catch (error) {
    if (fallback && error instanceof PolywireError) return { status, headers, body: fallback };
    throw asUpstreamError(plan.client.name, error, plan.routeConfig.omit);
  }
  if (coding === undefined && isSameBody(body, received)) {
    headers["content-type"] = contentType;
    markUnchanged(reply, to);
  } else markTranslated(reply, to, contentType, body.length);
  return { status, headers, body, mayCompress: true };
}
