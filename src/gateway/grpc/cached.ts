/** A unary gRPC method behind a GET, as the cache sees it. */
import type { CacheStore } from "../../cache/store.js";
import type { CacheConfig } from "../../config/schema.js";
import { isStream } from "../../formats/table.js";
import type { Exchange, Reply } from "../../http/exchange.js";
import type { GrpcCall } from "../../upstreams/grpc/call.js";
import type { GrpcRequest } from "../../upstreams/grpc/client.js";
import { cachedReply, isCacheable, withCacheStatus } from "../cache/serve.js";
import { NATIVE } from "./dialect.js";
import type { Output } from "./negotiate.js";
import type { MethodPlan } from "./plan.js";
import { convertReply, describeBody, takeStatus } from "./reply.js";
import { toGrpcError } from "./status-details.js";

export async function replyThroughCache(
  exchange: Exchange,
  plan: MethodPlan,
  output: Output,
  { metadata }: GrpcRequest,
  callService: () => GrpcCall,
): Promise<Reply> {
  const { format } = output;
  // A stream, a file and trailers are not one value.
  const wantsTrailers = plan.dialect !== NATIVE && exchange.incoming.headers.te !== undefined;
  if (!format || isStream(format) || wantsTrailers || !isCacheable(exchange))
    return withCacheStatus(
      exchange,
      await convertReply(exchange, plan, callService(), output),
      "bypass",
      "fwd=bypass",
    );
  return cachedReply(exchange, exchange.cache as CacheStore, {
    settings: plan.routeConfig.cache as CacheConfig,
    scope: String(plan.fingerprint?.()),
    sent: { ...exchange.incoming.headers, ...metadata },
    mediaType: output.mediaType,
    // The rest of a message is hidden where the body is one of its fields.
    hidesFields: Boolean(plan.routeConfig.omit?.length || plan.reply.field),
    statusOf: (error) => toGrpcError(plan, error).status,
    async ask() {
      const call = callService();
      const message = await call.single();
      const headers = plan.dialect.replyHeaders(call);
      return {
        status: takeStatus(plan, call, headers),
        headers,
        policy: NATIVE.replyHeaders(call),
        document: async (mostBytes) => (message.length > mostBytes ? undefined : message),
        reply: () => convertReply(exchange, plan, call, output, Promise.resolve(message)),
        discard() {},
      };
    },
    async convert(headers, message) {
      describeBody(plan, output, headers);
      return {
        status: 200,
        headers,
        body: await output.render(exchange, message, headers),
        mayCompress: true,
      };
    },
  });
}
