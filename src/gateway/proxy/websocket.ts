/** A WebSocket to an HTTP service. Both sides speak one protocol, so frames are relayed, and pings and close codes with them. */
import type { IncomingHttpHeaders, IncomingMessage } from "node:http";
import { PolywireError, quote } from "../../errors/index.js";
import { JSON_FORMAT } from "../../formats/table.js";
import type { Exchange } from "../../http/exchange.js";
import { addVia, forwardedHeaders } from "../../http/forwarding.js";
import { toRefusal } from "../../http/problem.js";
import { markRewritten } from "../../http/representation.js";
import {
  acceptWebSocket,
  checkHandshake,
  closeWithProblem,
  webSocketOptions,
} from "../../http/websocket/accept.js";
import { CLOSE, closeCodeOf, type Frame, Peer } from "../../http/websocket/peer.js";
import { converterOf } from "../../pipeline/conversions.js";
import type { Operation } from "../../pipeline/operation.js";
import { versionOf } from "../../pipeline/versions.js";
import { asUpstreamError, invalidReply, timedOut } from "../../upstreams/failures.js";
import { openWebSocket } from "../../upstreams/http/websocket.js";
import type { Eventually } from "../../util/pausable.js";
import type { Destination } from "./destination.js";
import { guardsOf } from "./guards.js";
import { clientHeaders } from "./links.js";
import type { ProxyPlan } from "./plan.js";

type Translate = (frame: Frame) => Eventually<Frame>;

interface Translation {
  readonly toService: Translate;
  readonly toClient: Translate;
}

const AS_IS: Translation = { toService: (frame) => frame, toClient: (frame) => frame };

function translationFor(exchange: Exchange, newest: Operation): Translation {
  const { request, reply, serviceFormat } = newest.parts.versions ? versionOf(exchange, newest) : newest;
  const [up, down] = [
    converterOf(request, JSON_FORMAT, serviceFormat),
    converterOf(reply, serviceFormat, JSON_FORMAT),
  ];
  const serviceKind = serviceFormat.spelling === "text" ? "text" : "binary";
  return {
    async toService({ kind, data }) {
      if (kind === "binary")
        throw new PolywireError(
          "unsupported_media_type",
          "This WebSocket takes JSON in text frames, not binary frames",
        );
      return { kind: serviceKind, data: await up.document(exchange, data) };
    },
    toClient: async ({ data }) => ({ kind: "text", data: await down.document(exchange, data) }),
  };
}

/** Each connection has a handshake of its own. */
function withoutHandshake(headers: IncomingHttpHeaders): IncomingHttpHeaders {
  return Object.fromEntries(Object.entries(headers).filter(([name]) => !name.startsWith("sec-websocket-")));
}

/** The service's own answer goes on, but not its body where that would have to be checked. */
async function passOnRefusal(
  exchange: Exchange,
  plan: ProxyPlan,
  reply: IncomingMessage,
  headers: IncomingHttpHeaders,
): Promise<void> {
  const { client, routeConfig, upstream } = plan;
  const { statusCode: status = 502, socket } = reply;
  const { timeoutMs = upstream.timeoutMs } = routeConfig;
  socket.setTimeout(timeoutMs, () => socket.destroy(timedOut(client.name, timeoutMs)));
  try {
    if (routeConfig.websocket === undefined) return await exchange.respond({ status, headers, body: reply });
    markRewritten(headers, undefined);
    const detail = `The service ${client.name} refused the WebSocket with the status ${status}`;
    exchange.fail(
      new PolywireError("upstream_error", detail, { status: status < 300 ? 502 : status }),
      headers,
    );
  } catch (error) {
    throw error instanceof PolywireError ? error : invalidReply(client.name, "was cut short", error);
  } finally {
    socket.destroy();
  }
}

async function relay(
  from: Peer,
  to: Peer,
  translate: Translate,
  count: (read: number, written: number) => void,
): Promise<void> {
  for await (const frame of from.frames()) {
    const isMessage = frame.kind === "text" || frame.kind === "binary";
    const { length } = frame.data;
    if (isMessage) count(length, 0);
    const output = isMessage ? await translate(frame) : frame;
    if (isMessage) count(0, output.data.length);
    await to.send(output);
  }
}

/** Resolves when both directions have ended. */
async function relayBothWays(
  exchange: Exchange,
  plan: ProxyPlan,
  client: Peer,
  service: Peer,
  translation: Translation,
): Promise<void> {
  const { record } = exchange;
  const { upstream, omit, websocket } = plan.routeConfig;
  const fail = (error: unknown): void => {
    const refusal = toRefusal(error);
    if (!client.closed) exchange.report(refusal);
    if (websocket) closeWithProblem(client, exchange, refusal, closeCodeOf(refusal));
    else client.close(closeCodeOf(refusal), refusal.message);
    service.close(CLOSE.goingAway);
  };
  const up = relay(client, service, translation.toService, (read, written) => {
    record.requestBytes += read;
    record.bytesToService += written;
  }).then(() => service.close(client.closed?.code ?? CLOSE.broken, client.closed?.reason), fail);
  const down = relay(service, client, translation.toClient, (read, written) => {
    record.bytesFromService += read;
    record.replyBytes += written;
  }).then(
    () => {
      const { code = CLOSE.broken, reason } = service.closed ?? {};
      if (code !== CLOSE.broken) client.close(code, reason);
      else fail(invalidReply(upstream, "ended without a close frame"));
    },
    (error: unknown) =>
      fail(toRefusal(error).status === 408 ? error : asUpstreamError(upstream, error, omit)),
  );
  await Promise.all([up, down]);
}

export async function relayWebSocket(exchange: Exchange, destination: Destination): Promise<void> {
  const { plan } = destination;
  const { routeConfig, upstream } = plan;
  const guards = guardsOf(routeConfig);
  if (guards.length > 0 && routeConfig.websocket === undefined) {
    const detail = `The route ${quote(routeConfig.path)} has ${guards.join(" and ")}, which a WebSocket would get around. It needs websocket: translate`;
    throw new PolywireError("bad_request", detail);
  }
  const subprotocols = checkHandshake(exchange);
  const translation = routeConfig.websocket ? translationFor(exchange, plan.operation) : AS_IS;
  if (exchange.config.mock)
    return (await import("./mock-websocket.js")).mockWebSocket(exchange, plan, translation, subprotocols);
  const headers = withoutHandshake(forwardedHeaders(exchange));
  const { host } = exchange.incoming.headers;
  addVia(headers, "1.1");
  if (upstream.preserveHost && host) headers.host = host;
  const { reply, webSocket, subprotocol } = await openWebSocket(plan.client, {
    target: destination.path + exchange.target.search,
    headers,
    subprotocols,
    options: { ...webSocketOptions(exchange.config), autoPong: false },
    timeoutMs: routeConfig.timeoutMs ?? upstream.timeoutMs,
    signal: exchange.signal,
  });
  const replyHeaders = withoutHandshake(clientHeaders(reply.headers, destination, headers.host));
  if (!webSocket) return passOnRefusal(exchange, plan, reply, replyHeaders);
  const service = new Peer(webSocket, reply.socket, exchange);
  try {
    const acceptance = { subprotocol, headers: replyHeaders, answersPings: false };
    await relayBothWays(exchange, plan, acceptWebSocket(exchange, acceptance), service, translation);
  } finally {
    service.close(CLOSE.goingAway);
  }
}
