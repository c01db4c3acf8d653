/** Opens a WebSocket to an HTTP service. */
import type { IncomingHttpHeaders, IncomingMessage } from "node:http";
import type { Socket } from "node:net";
import { type ClientOptions, WebSocket } from "ws";
import { PolywireError } from "../../errors/index.js";
import type { Destination } from "../balancer.js";
import { dial } from "../dial.js";
import { hungUp, invalidReply, timedOut } from "../failures.js";
import type { HttpClient } from "./client.js";

interface Handshake {
  /** Path and query, sent as they are. */
  readonly target: string;
  readonly headers: IncomingHttpHeaders;
  readonly subprotocols: string[];
  readonly options: ClientOptions;
  readonly timeoutMs: number;
  readonly signal: AbortSignal;
}

/** Without `webSocket`, the service has refused, and the body of `reply` is yet to be read. */
export interface HandshakeReply {
  readonly reply: IncomingMessage;
  /** The socket starts paused, so that no message is missed. */
  readonly webSocket?: WebSocket;
  /** Undefined where the service has chosen none. */
  readonly subprotocol?: string;
}

function shakeHands(
  name: string,
  address: Destination,
  socket: Socket,
  handshake: Handshake,
): Promise<HandshakeReply> {
  const { target, headers, subprotocols, options, timeoutMs } = handshake;
  const webSocket = new WebSocket(address.origin, subprotocols, {
    ...options,
    headers: headers as ClientOptions["headers"],
    createConnection: () => socket,
    // A URL would respell the path.
    finishRequest: (request) => Object.assign(request, { path: address.basePath + target }).end(),
  });
  const timer = setTimeout(() => socket.destroy(timedOut(name, timeoutMs)), timeoutMs);
  return new Promise<HandshakeReply>((resolve, reject) => {
    webSocket.once("upgrade", (reply) => {
      const subprotocol = reply.headers["sec-websocket-protocol"];
      // RFC 6455 lets a service decline them all, which ws would refuse. Whether to go on is for the client to say.
      reply.headers["sec-websocket-protocol"] ??= subprotocols[0];
      webSocket.once("open", () => {
        webSocket.pause();
        resolve({ reply, webSocket, subprotocol });
      });
    });
    webSocket.once("unexpected-response", (_request, reply) => resolve({ reply }));
    webSocket.on("error", (error) => {
      if (error instanceof PolywireError) reject(error);
      else if (socket.bytesRead === 0) reject(hungUp(name, error));
      else reject(invalidReply(name, `is not a valid WebSocket handshake: ${error.message}`, error));
    });
  }).finally(() => clearTimeout(timer));
}

/** Tries each address of the service until one connects. Aborting `signal` ends a handshake that is under way. */
export async function openWebSocket(client: HttpClient, handshake: Handshake): Promise<HandshakeReply> {
  const { name, balancer, settings } = client;
  const { signal } = handshake;
  const [member, socket] = await balancer.reach(name, signal, (pool) =>
    dial(pool.address, settings.tls, signal),
  );
  const abort = (): void => void socket.destroy(signal.reason);
  signal.addEventListener("abort", abort);
  const answer = shakeHands(name, member.link.address, socket, {
    ...handshake,
    headers: client.addHeaders(handshake.headers),
  });
  if (signal.aborted) abort();
  const answered = await answer.finally(() => signal.removeEventListener("abort", abort));
  member.answered();
  return answered;
}
