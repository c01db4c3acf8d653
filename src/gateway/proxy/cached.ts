/** An HTTP route as the cache sees it. */
import type { IncomingHttpHeaders, OutgoingHttpHeaders } from "node:http";
import { Readable } from "node:stream";
import { ChunkList, gather, replay } from "../../bytes/chunks.js";
import type { Entry } from "../../cache/entry.js";
import type { CacheStore } from "../../cache/store.js";
import type { CacheConfig } from "../../config/schema.js";
import { type ConversionSettings, canEncode } from "../../convert/settings.js";
import { parseContentType, typeOfRewritten } from "../../formats/media-type.js";
import { type Format, isStream } from "../../formats/table.js";
import { inflate, parseContentEncoding } from "../../http/content-coding.js";
import { markEtag } from "../../http/etags.js";
import type { Exchange, Reply } from "../../http/exchange.js";
import { type Choice, contentTypeOf } from "../../http/negotiation.js";
import { toRefusal } from "../../http/problem.js";
import { addVary } from "../../http/representation.js";
import { CLIENT_LEFT } from "../../http/request-body.js";
import { asUpstreamError } from "../../upstreams/failures.js";
import { cached } from "../../util/memoize.js";
import {
  converting,
  entryLimit,
  type Packing,
  plainPacking,
  repeatablePointers,
  unlessRefused,
  wirePacking,
} from "../cache/packing.js";
import { type Answer, cachedReply, isCacheable, withCacheStatus } from "../cache/serve.js";
import type { Conversions } from "../conversions.js";
import { transformOf } from "../routing/transform.js";
import { overridesOf } from "./method-override.js";
import { ownRanges, type ProxyPlan } from "./plan.js";
import { convertReply, ruleOfReply } from "./reply.js";
import type { ServiceReply } from "./reply-body.js";
import type { ServiceRequest } from "./request.js";

export type AskService = (request: ServiceRequest) => Promise<ServiceReply>;

const packingsOf = cached(({ routeConfig }: ProxyPlan) =>
  cached(({ settings }: Conversions): Packing => {
    const { options, transform } = settings;
    const schema = settings.schema?.migration?.target ?? settings.schema;
    if (!schema?.wire) return plainPacking(settings);
    const omit = repeatablePointers(transform?.omit);
    const again: ConversionSettings = {
      ...settings,
      schema,
      validate: false,
      transform: transformOf("upstream", { ...routeConfig, omit }, schema, options),
    };
    return wirePacking({
      settings: { ...settings, schema, transform: transformOf("client", routeConfig, schema, options) },
      convert: converting({ ...settings, options: { ...options, lossy: false } }),
      convertAgain: converting(again),
      mayHoldMore: !transform?.omit,
    });
  }),
);

/** Undefined for a reply that is not one document in a format that the route translates. */
function packingFor(plan: ProxyPlan, { "content-type": header }: OutgoingHttpHeaders): Packing | undefined {
  const type = parseContentType(String(header));
  const { format } = type;
  if (
    !format ||
    isStream(format) ||
    !plan.replyFormats.includes(format) ||
    type.name === "application/stream+json"
  )
    return undefined;
  const rule = ruleOfReply(plan, 200, type);
  const conversions = plan.replies(rule.schema);
  return !rule.isFile && canEncode(format, conversions.settings.schema)
    ? packingsOf(plan)(conversions)
    : undefined;
}

/** Reads the body if it is small enough. `reply` can be passed on afterwards either way. */
async function readAhead(
  given: ServiceReply,
  mostBytes: number,
): Promise<{ reply: ServiceReply; body?: Buffer }> {
  const { exchange, call, headers, plan } = given;
  const length = Number(headers["content-length"]);
  if (length > mostBytes) return { reply: given };
  const rest: AsyncIterator<Buffer> = (
    length >= 0 ? Readable.from([await call.collect(mostBytes, exchange.account)]) : call.stream()
  )[Symbol.asyncIterator]();
  const start = new ChunkList();
  let next = await rest.next();
  for (; !next.done && start.size + next.value.length <= mostBytes; next = await rest.next()) {
    start.add(next.value);
    if (!(length >= 0)) await exchange.account.take(next.value.length);
  }
  const body = start.join();
  const chunks = replay([body], rest, Promise.resolve(next));
  const again: ServiceReply["call"] = {
    cancel: (reason) => call.cancel(reason),
    stream: () => Readable.from(chunks, { objectMode: false }),
    collect: (limit) =>
      gather(chunks, limit).catch((error: unknown) =>
        Promise.reject(asUpstreamError(plan.client.name, error, undefined)),
      ),
  };
  return { reply: { ...given, call: again }, body: next.done ? body : undefined };
}

function answerOf(given: ServiceReply): Answer {
  const { exchange, plan, status, headers } = given;
  let reply = given;
  return {
    status,
    headers,
    async pack() {
      const packing = packingFor(plan, headers);
      if (!packing) return undefined;
      const limit = entryLimit(exchange);
      const read = await readAhead(given, limit);
      const { body } = read;
      const { format, charset } = parseContentType(String(headers["content-type"]));
      ({ reply } = read);
      if (!body || !format) return undefined;
      const pack = async (): Promise<Uint8Array> => {
        const codings = parseContentEncoding(headers["content-encoding"]?.toString());
        // A copy, since a thread would take the bytes that the ordinary path may yet need.
        return packing.pack(
          exchange,
          await inflate(Buffer.from(body), codings, limit, exchange.account),
          format,
          charset,
        );
      };
      return unlessRefused(pack());
    },
    async reply() {
      // Packing has counted the same fields.
      exchange.record.dropped = undefined;
      return convertReply(reply);
    },
    discard: () => reply.call.cancel(CLIENT_LEFT),
  };
}

/** The client's conditions are for the cache to judge. The service gets those of the stale entry, if there is one. */
function withConditions({ headers: sent }: ServiceRequest, stale: Entry | undefined): ServiceRequest {
  const { "if-none-match": _tags, "if-modified-since": _date, ...others } = sent;
  const headers: IncomingHttpHeaders = others;
  const { etag, "last-modified": modified } = stale?.headers ?? {};
  if (etag !== undefined) headers["if-none-match"] = String(etag);
  else if (modified !== undefined) headers["if-modified-since"] = String(modified);
  return { headers, cachedTags: [] };
}

export async function replyThroughCache(
  exchange: Exchange,
  plan: ProxyPlan,
  choice: Choice | null,
  request: ServiceRequest,
  ask: AskService,
): Promise<Reply> {
  const { headers: sent } = request;
  const isOverridden = overridesOf(sent, exchange.target.search).length > 0;
  if (!choice || isStream(choice.format) || isOverridden || !isCacheable(exchange))
    return withCacheStatus(exchange, await convertReply(await ask(request)), "bypass", "fwd=bypass");
  return cachedReply(exchange, exchange.cache as CacheStore, {
    settings: plan.routeConfig.cache as CacheConfig,
    scope: `${plan.fingerprint?.()} ${plan.version} ${ownRanges(plan, exchange.incoming.headers.accept ?? "")}`,
    sent,
    ask: async (stale) => answerOf(await ask(withConditions(request, stale))),
    statusOf: (error) => toRefusal(error).status,
    async render({ value, headers: stored }, headers) {
      const sentType = String(stored["content-type"]);
      const from = parseContentType(sentType).format as Format;
      const body = await (packingFor(plan, stored) as Packing).unpack(exchange, value, choice.format, from);
      const isSameFormat = from === choice.format;
      headers["content-type"] = isSameFormat
        ? typeOfRewritten(sentType, contentTypeOf(choice))
        : contentTypeOf(choice);
      addVary(headers, "Accept");
      markEtag(headers, plan.etagMark(choice.format));
      return body;
    },
  });
}
