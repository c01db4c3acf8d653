/** An HTTP route as the cache sees it. */
import type { IncomingHttpHeaders, OutgoingHttpHeaders } from "node:http";
import { Readable } from "node:stream";
import { ChunkList, type Chunks, gather, replay } from "../../bytes/chunks.js";
import type { Entry } from "../../cache/entry.js";
import type { CacheStore } from "../../cache/store.js";
import type { CacheConfig } from "../../config/schema.js";
import { canEncode } from "../../convert/settings.js";
import { parseContentType } from "../../formats/media-type.js";
import { isStream } from "../../formats/table.js";
import type { Exchange, Reply } from "../../http/exchange.js";
import { type Choice, contentTypeOf } from "../../http/negotiation.js";
import { toRefusal } from "../../http/problem.js";
import { CLIENT_LEFT } from "../../http/request-body.js";
import { asUpstreamError } from "../../upstreams/failures.js";
import { type Answer, cachedReply, isCacheable, withCacheStatus } from "../cache/serve.js";
import { overridesOf } from "./method-override.js";
import { ownRanges, type ProxyPlan } from "./plan.js";
import { convertReply, ruleOfReply } from "./reply.js";
import type { ServiceReply } from "./reply-body.js";
import type { ServiceRequest } from "./request.js";

export type AskService = (request: ServiceRequest) => Promise<ServiceReply>;

/** Whether a reply is one document, in a format that the route translates. */
function isDocument(plan: ProxyPlan, headers: OutgoingHttpHeaders): boolean {
  const type = parseContentType(String(headers["content-type"]));
  const { format } = type;
  if (!format || isStream(format) || !plan.replyFormats.includes(format)) return false;
  const { isFile, schema } = ruleOfReply(plan, 200, type);
  return !isFile && canEncode(format, schema) && type.name !== "application/stream+json";
}

function asCall(
  { client }: ProxyPlan,
  chunks: Chunks,
  cancel: ServiceReply["call"]["cancel"],
): ServiceReply["call"] {
  return {
    cancel,
    stream: () => Readable.from(chunks, { objectMode: false }),
    collect: (limit) =>
      gather(chunks, limit).catch((error: unknown) =>
        Promise.reject(asUpstreamError(client.name, error, undefined)),
      ),
  };
}

function answerOf(given: ServiceReply): Answer {
  const { exchange, plan, status, headers, call } = given;
  let reply = given;
  return {
    status,
    headers,
    async document(mostBytes) {
      const length = Number(headers["content-length"]);
      if (length > mostBytes || !isDocument(plan, headers)) return undefined;
      if (length >= 0) return call.collect(mostBytes, exchange.account);
      const rest: AsyncIterator<Buffer> = call.stream()[Symbol.asyncIterator]();
      const start = new ChunkList();
      let next = await rest.next();
      for (; !next.done && start.size + next.value.length <= mostBytes; next = await rest.next()) {
        start.add(next.value);
        await exchange.account.take(next.value.length);
      }
      if (next.done) return start.join();
      const chunks = replay([start.join()], rest, Promise.resolve(next));
      reply = { ...given, call: asCall(plan, chunks, (reason) => call.cancel(reason)) };
      return undefined;
    },
    reply: async () => convertReply(reply),
    discard: () => call.cancel(CLIENT_LEFT),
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
  const ranges = ownRanges(plan, exchange.incoming.headers.accept ?? "");
  const { response } = plan;
  return cachedReply(exchange, exchange.cache as CacheStore, {
    settings: plan.routeConfig.cache as CacheConfig,
    scope: `${plan.fingerprint?.()} ${plan.version} ${plan.isWrittenBack} ${ranges}`,
    sent,
    mediaType: contentTypeOf(choice),
    hidesFields: plan.hidesFields || Boolean(response?.migration || response?.hasTransform),
    ask: async (stale) => answerOf(await ask(withConditions(request, stale))),
    statusOf: (error) => toRefusal(error).status,
    async convert(headers, body) {
      headers["content-length"] = String(body.length);
      const call = { cancel() {}, stream: () => Readable.from([body]), collect: async () => body };
      return convertReply({ exchange, plan, call, choice, cachedTags: [], status: 200, headers });
    },
  });
}
