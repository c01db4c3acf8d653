/** Opens a WebSocket to an HTTP service. */
import type { IncomingHttpHeaders, IncomingMessage } from "node:http";
import type { Socket } from "node:net";
import { type ClientOptions, WebSocket } from "ws";
import { PolywireError } from "../../errors/index.js";
import type { Destination, Member } from "../balancer.js";
import { dial } from "../dial.js";
import { hungUp, invalidReply, timedOut, unreachable } from "../failures.js";
import type { HttpClient } from "./client.js";
import type { ConnectionPool } from "./pool.js";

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
  /** It is paused, so that no message is missed. */
  readonly webSocket?: WebSocket;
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
    webSocket.once("upgrade", (reply) =>
      webSocket.once("open", () => {
        webSocket.pause();
        resolve({ reply, webSocket });
      }),
    );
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
  const unreached: Member<ConnectionPool>[] = [];
  let cause: unknown;
  for (let member = balancer.pick(unreached); member; member = balancer.pick(unreached)) {
    const { address } = member.link;
    const socket = await dial(address, settings.tls, signal).catch((error: unknown) => {
      cause = error;
    });
    if (!socket) signal.throwIfAborted();
    if (socket) {
      const abort = (): void => void socket.destroy(signal.reason);
      signal.addEventListener("abort", abort);
      const answer = shakeHands(name, address, socket, handshake);
      if (signal.aborted) abort();
      const answered = await answer.finally(() => signal.removeEventListener("abort", abort));
      member.answered();
      return answered;
    }
    member.eject();
    unreached.push(member);
  }
  throw unreachable(name, cause);
}
