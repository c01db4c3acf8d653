import type { Readable } from "node:stream";
import type { Exchange } from "../../http/exchange.js";
import type { Choice } from "../../http/negotiation.js";
import { sendEarlyHints } from "../../http/reply-socket.js";
import { CLIENT_LEFT } from "../../http/request-body.js";
import { isWebSocketHandshake } from "../../http/upgrade.js";
import type { HttpCall } from "../../upstreams/http/call.js";
import { once } from "../../util/memoize.js";
import { readsCache } from "../routing/route.js";
import { copySent } from "../sent-bodies.js";
import type { Destination, PathRoute } from "./destination.js";
import { clientHeaders } from "./links.js";
import type { ProxyPlan } from "./plan.js";
import { convertReply } from "./reply.js";
import type { ServiceReply } from "./reply-body.js";
import { convertRequest, readRequest, type ServiceRequest, serviceRequest } from "./request.js";
import { planForPath } from "./write-back.js";

/** The steps of a request to an HTTP service. The router has matched it to `route`. */
export async function proxyRequest(
  route: PathRoute,
  exchange: Exchange,
  segments: readonly string[],
): Promise<void> {
  const destination = withPlanOfRequest(exchange, route.guard(exchange, segments));
  const { plan } = destination;
  if (plan.contract?.checkParameters) await plan.contract.checkParameters(exchange, segments);
  if (isWebSocketHandshake(exchange.incoming))
    return (await import("./websocket.js")).proxyWebSocket(exchange, destination);
  const choice = negotiate(exchange, plan);
  const request = serviceRequest(exchange, plan, choice);
  const received = await readRequest(exchange, plan, request);
  const body = received && (await convertRequest(exchange, destination, request, received));
  let call: HttpCall | undefined;
  const ask = async (asked: ServiceRequest): Promise<ServiceReply> => {
    call = callService(exchange, destination, asked, body);
    const { status, headers: sent } = await call.head;
    const headers = clientHeaders(sent, destination, asked.headers.host);
    if (status < 400 && exchange.cache) await exchange.evictIfWritten(headers);
    return { exchange, plan, call, choice, cachedTags: asked.cachedTags, status, headers };
  };
  try {
    const reply = readsCache(exchange, plan.routeConfig)
      ? (await loadCache()).replyThroughCache(exchange, plan, choice, request, ask)
      : convertReply(await ask(request));
    await exchange.respond(await reply);
  } catch (error) {
    call?.cancel(CLIENT_LEFT);
    throw error;
  }
}

const loadCache = once(() => import("./cached.js"));

function withPlanOfRequest(exchange: Exchange, destination: Destination): Destination {
  const { plan: newest } = destination;
  const plan = planForPath(newest.chooseVersion?.(exchange, newest) ?? newest, exchange);
  return plan === newest ? destination : { ...destination, plan };
}

/** Without a schema, an unknown Accept is no error: the service may well have that type, such as an image. */
function negotiate(
  { incoming }: Exchange,
  { negotiator, request, response, contract }: ProxyPlan,
): Choice | null {
  const { accept } = incoming.headers;
  return response || (request && !contract) ? negotiator.require(accept) : negotiator.choose(accept);
}

function callService(
  exchange: Exchange,
  destination: Destination,
  request: ServiceRequest,
  body: Uint8Array | Readable | undefined,
): HttpCall {
  const { client, routeConfig } = destination.plan;
  const { sent } = exchange.record;
  const call = client.send({
    method: exchange.request.method,
    target: destination.path + exchange.target.search,
    headers: request.headers,
    body: sent ? copySent(sent, request.headers["content-type"], body) : body,
    timeoutMs: routeConfig.timeoutMs,
    onEarlyHints: (hints) =>
      sendEarlyHints(exchange.outgoing, clientHeaders(hints, destination, request.headers.host)),
  });
  exchange.onAbandoned(() => call.cancel(CLIENT_LEFT));
  return call;
}
