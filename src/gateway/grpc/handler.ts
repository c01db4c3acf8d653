import { LRUCache } from "lru-cache";
import type { Chunks } from "../../bytes/chunks.js";
import { PROTOBUF_FORMAT } from "../../formats/table.js";
import { refuseForgedRequest } from "../../http/cross-site.js";
import type { Exchange } from "../../http/exchange.js";
import { toRefusal } from "../../http/problem.js";
import { CLIENT_LEFT } from "../../http/request-body.js";
import type { GrpcCall } from "../../upstreams/grpc/call.js";
import type { GrpcClient, GrpcRequest } from "../../upstreams/grpc/client.js";
import { getOrCreate, once } from "../../util/memoize.js";
import type { Eventually } from "../../util/pausable.js";
import type { RouteHandler } from "../routing/route.js";
import { readsCache } from "../routing/route.js";
import { copySent } from "../sent-bodies.js";
import { readGrpcTimeout } from "./metadata.js";
import { negotiateOutput, type Output } from "./negotiate.js";
import { type MethodParts, type MethodPlan, planMethod } from "./plan.js";
import { convertReply } from "./reply.js";
import { convertRequest, readRequest, readUrl, streamRequest } from "./request.js";
import { toGrpcError } from "./status-details.js";

/** One binding of a gRPC method. It is planned at its first request, since most are never called. */
export function methodRoute(parts: MethodParts, client: GrpcClient): RouteHandler {
  const planned = once(() => ({
    plan: planMethod(parts),
    client,
    outputs: new LRUCache<string, Output>({ max: 32 }),
  }));
  return (exchange, segments) => callMethod(planned(), exchange, segments);
}

const loadCache = once(() => import("./cached.js"));

interface MethodRoute {
  readonly plan: MethodPlan;
  readonly client: GrpcClient;
  /** By the Accept header. */
  readonly outputs: LRUCache<string, Output>;
}

/** The steps of a request to a gRPC service. The router has matched it to `route`. */
async function callMethod(
  route: MethodRoute,
  exchange: Exchange,
  segments: readonly string[],
): Promise<void> {
  const { plan } = route;
  let call: GrpcCall | undefined;
  try {
    refuseForgedRequest(exchange);
    const output = await negotiate(route, exchange);
    const request = serviceRequest(exchange, plan);
    const url = readUrl(exchange, plan, segments);
    const messages = plan.binding.method.clientStreaming
      ? await streamRequest(exchange, plan, url)
      : await convertRequest(exchange, plan, url, await readRequest(exchange, plan));
    const start = (): GrpcCall => {
      call = callService(route.client, exchange, request, messages);
      return call;
    };
    const reply = readsCache(exchange, plan.routeConfig)
      ? (await loadCache()).replyThroughCache(exchange, plan, output, request, start)
      : convertReply(exchange, plan, start(), output);
    await exchange.respond(await reply);
  } catch (error) {
    sendError(exchange, plan, call, error);
  }
}

function negotiate({ plan, outputs }: MethodRoute, { incoming }: Exchange): Eventually<Output> {
  const { accept = "" } = incoming.headers;
  return outputs.get(accept) ?? getOrCreate(outputs, accept, () => negotiateOutput(plan, accept));
}

/** Timers hold 32 bits of milliseconds, here and in grpc-js, and a longer one fires at once. */
const LONGEST_DEADLINE_MS = 24 * 86_400_000;

/** A stream may rightly stay open for hours, so only its client can give it a deadline. */
export function deadlineOf(
  { binding, timeoutMs }: MethodPlan,
  askedMs = Number.POSITIVE_INFINITY,
): number | undefined {
  const isStream = binding.method.clientStreaming || binding.method.serverStreaming;
  const allowed = isStream ? askedMs : Math.min(askedMs, timeoutMs);
  return allowed > LONGEST_DEADLINE_MS ? undefined : allowed;
}

/** A fault in the input cancels the call, so that the service never takes a part for the whole. */
async function writeMessages(
  call: GrpcCall,
  messages: AsyncIterable<Uint8Array> | Uint8Array[],
): Promise<void> {
  try {
    for await (const message of messages) {
      if (call.finished) return;
      await call.write(message);
    }
    call.end();
  } catch (error) {
    call.cancel(toRefusal(error));
  }
}

function serviceRequest(exchange: Exchange, plan: MethodPlan): GrpcRequest {
  const { binding, dialect } = plan;
  return {
    path: binding.rpcPath,
    metadata: dialect.metadata(exchange),
    timeoutMs: deadlineOf(plan, readGrpcTimeout(exchange.incoming.headers)),
  };
}

export function callService(
  client: GrpcClient,
  exchange: Exchange,
  request: GrpcRequest,
  given: Uint8Array | Uint8Array[] | Chunks,
): GrpcCall {
  const { sent } = exchange.record;
  const messages = sent ? copySent(sent, PROTOBUF_FORMAT.mediaTypes[0], given) : given;
  const call = client.call(request);
  if (messages instanceof Uint8Array) call.end(messages);
  else void writeMessages(call, messages);
  exchange.onAbandoned(() => call.cancel(CLIENT_LEFT));
  return call;
}

function sendError(exchange: Exchange, plan: MethodPlan, call: GrpcCall | undefined, error: unknown): void {
  const { dialect, binding } = plan;
  const refusal = toGrpcError(plan, error);
  call?.cancel(refusal);
  const inStream = binding.method.serverStreaming && call !== undefined;
  dialect.fail(exchange, refusal, call ? dialect.replyHeaders(call) : {}, inStream);
}
