/** A unary gRPC method behind a GET, as the cache sees it. */
import type { CacheStore } from "../../cache/store.js";
import type { CacheConfig } from "../../config/schema.js";
import { type Format, isStream, PROTOBUF_FORMAT } from "../../formats/table.js";
import type { Exchange, Reply } from "../../http/exchange.js";
import type { GrpcCall } from "../../upstreams/grpc/call.js";
import type { GrpcRequest } from "../../upstreams/grpc/client.js";
import { cached } from "../../util/memoize.js";
import {
  type Convert,
  entryLimit,
  type Packing,
  repeatablePointers,
  unlessRefused,
  wirePacking,
} from "../cache/packing.js";
import { cachedReply, isCacheable, withCacheStatus } from "../cache/serve.js";
import { transformOf } from "../routing/transform.js";
import { NATIVE } from "./dialect.js";
import type { Output } from "./negotiate.js";
import { type MethodPlan, planMethod } from "./plan.js";
import { planRenderer } from "./render.js";
import { convertReply, describeBody, takeStatus } from "./reply.js";
import { toGrpcError } from "./status-details.js";

function rendering(plan: MethodPlan): Convert {
  const renderer = cached((to: Format) => planRenderer(plan, to));
  return async (exchange, message, _from, to) => (await renderer(to))(exchange, message, {});
}

const packingOf = cached((plan: MethodPlan): Packing => {
  const { routeConfig, reply } = plan;
  const { settings, schema, fields, field } = reply;
  const opening = Buffer.from(fields.map(({ jsonName }) => `{${JSON.stringify(jsonName)}:`).join(""));
  const closing = Buffer.from("}".repeat(fields.length));
  const again = { ...routeConfig, validateResponse: false, omit: repeatablePointers(routeConfig.omit) };
  return wirePacking({
    settings: { ...settings, transform: transformOf("client", routeConfig, schema, settings.options) },
    convert: rendering(planMethod({ ...plan, routeConfig: { ...routeConfig, lossy: false } })),
    convertAgain: rendering(planMethod({ ...plan, routeConfig: again })),
    wrap: field && ((json) => Buffer.concat([opening, json, closing])),
    mayHoldMore: reply.formats.includes(PROTOBUF_FORMAT) && !settings.transform?.omit,
  });
});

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
  const packing = packingOf(plan);
  return cachedReply(exchange, exchange.cache as CacheStore, {
    settings: plan.routeConfig.cache as CacheConfig,
    scope: String(plan.fingerprint?.()),
    sent: { ...exchange.incoming.headers, ...metadata },
    statusOf: (error) => toGrpcError(plan, error).status,
    async ask() {
      const call = callService();
      const message = await call.single();
      const headers = plan.dialect.replyHeaders(call);
      return {
        status: takeStatus(plan, call, headers),
        headers,
        policy: NATIVE.replyHeaders(call),
        // A copy, since a thread would take the bytes that the ordinary path may yet need.
        pack: async () =>
          message.length > entryLimit(exchange)
            ? undefined
            : unlessRefused(packing.pack(exchange, Buffer.from(message), PROTOBUF_FORMAT)),
        reply() {
          // Packing has counted the same fields.
          exchange.record.dropped = undefined;
          return convertReply(exchange, plan, call, output, Promise.resolve(message));
        },
        discard() {},
      };
    },
    render({ value }, headers) {
      describeBody(plan, output, headers);
      return packing.unpack(exchange, value, format, PROTOBUF_FORMAT);
    },
  });
}
