/** The server's half of a WebSocket handshake. */
import type { OutgoingHttpHeaders } from "node:http";
import { type ServerOptions, WebSocketServer } from "ws";
import type { Config } from "../../config/schema.js";
import { PolywireError } from "../../errors/index.js";
import { refuseOtherSites } from "../cross-site.js";
import type { Exchange } from "../exchange.js";
import { problemText } from "../problem.js";
import { CLIENT_LEFT } from "../request-body.js";
import { Peer } from "./peer.js";

/** How long the other end has to answer a close frame. */
const CLOSING_MS = 5000;

/** For both ends. Compression is off, since its memory cannot be counted. */
export function webSocketOptions({
  limits,
}: Config): Pick<ServerOptions, "maxPayload" | "perMessageDeflate"> {
  const options = { maxPayload: limits.bodyBytes, perMessageDeflate: false, closeTimeout: CLOSING_MS };
  return options;
}

/** Refuses a handshake that cannot succeed. Returns the subprotocols that the client offers. */
export function checkHandshake(exchange: Exchange): string[] {
  const { headers } = exchange.incoming;
  const offered = headers["sec-websocket-protocol"]?.split(/[ \t]*,[ \t]*/) ?? [];
  if (headers["sec-websocket-version"] !== "13") {
    throw new PolywireError("bad_request", "Sec-WebSocket-Version must be 13", {
      headers: { "sec-websocket-version": "13" },
    });
  }
  if (!/^[+/\dA-Za-z]{22}==$/.test(headers["sec-websocket-key"] ?? ""))
    throw new PolywireError("bad_request", "Sec-WebSocket-Key must be 16 bytes in base64");
  if (new Set(offered).size < offered.length || !offered.every((name) => /^[\w!#$%&'*+.^`|~-]+$/.test(name)))
    throw new PolywireError("bad_request", "Sec-WebSocket-Protocol must list different names");
  refuseOtherSites(exchange, "open a WebSocket here");
  return offered;
}

interface Acceptance {
  readonly subprotocol?: string;
  readonly headers?: OutgoingHttpHeaders;
  /** False where pings go on to a service, which answers them. */
  readonly answersPings: boolean;
}

/** Call `checkHandshake` first. */
export function acceptWebSocket(
  exchange: Exchange,
  { subprotocol, headers, answersPings }: Acceptance,
): Peer {
  const { incoming, config, request } = exchange;
  const lines = Object.entries({ ...headers, "x-request-id": request.id }).flatMap(([name, values]) =>
    [values].flat().map((value) => `${name}: ${value}`),
  );
  let peer: Peer | undefined;
  new WebSocketServer({
    ...webSocketOptions(config),
    noServer: true,
    clientTracking: false,
    autoPong: answersPings,
    handleProtocols: () => subprotocol || false,
  })
    .on("headers", (own) => own.push(...lines))
    .handleUpgrade(incoming, incoming.socket, Buffer.alloc(0), (webSocket) => {
      peer = new Peer(webSocket, incoming.socket, exchange);
    });
  if (!peer) throw CLIENT_LEFT;
  exchange.switchProtocols();
  return peer;
}

/** A close frame has room for only a short reason, so the whole problem goes first, as the last message. */
export function closeWithProblem(peer: Peer, exchange: Exchange, refusal: PolywireError, code: number): void {
  const data = Buffer.from(`{"error":${problemText(refusal, exchange.request.id)}}`);
  void peer.send({ kind: "text", data });
  peer.close(code, refusal.message);
}
