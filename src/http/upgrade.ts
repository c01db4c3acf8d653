/** Lets a WebSocket handshake take the path of any other request, with its limits, routes and logs. */
import type { IncomingMessage, ServerResponse as Response, Server } from "node:http";
import type { Socket } from "node:net";
import { RecordedRequest } from "../telemetry/record.js";
import { ServerResponse } from "../util/node-http.js";

/**
 * Once a server listens for upgrades, Node 20 hands it every request with an Upgrade header, body unread. Java's client
 * sends `Upgrade: h2c` with ordinary requests, so this answers Node's question with yes only for a WebSocket.
 */
export class UpgradableRequest extends RecordedRequest {
  declare private asksForUpgrade: boolean;

  get upgrade(): boolean {
    if (!this.asksForUpgrade) return false;
    const { upgrade, "content-length": length = "0", "transfer-encoding": coding } = this.headers;
    const isWebSocket = this.method === "GET" && upgrade?.toLowerCase() === "websocket";
    return this.method === "CONNECT" || (isWebSocket && length === "0" && coding === undefined);
  }

  set upgrade(asks: boolean) {
    this.asksForUpgrade = asks;
  }
}

export function isWebSocketHandshake(incoming: IncomingMessage): boolean {
  return incoming instanceof UpgradableRequest && incoming.upgrade;
}

/** Node has let go of the connection by then, so an ordinary reply is its last. */
export function serveUpgrades(
  server: Server,
  serve: (incoming: RecordedRequest, outgoing: Response) => void,
): void {
  server.on("upgrade", (incoming: RecordedRequest, socket: Socket, head: Buffer) => {
    const outgoing = new ServerResponse(incoming);
    socket.on("error", () => socket.destroy());
    try {
      outgoing.assignSocket(socket);
    } catch {
      // The handshake was sent behind a request that has yet to be answered.
      socket.destroy();
      return;
    }
    if (head.length > 0) socket.unshift(head);
    outgoing.shouldKeepAlive = false;
    outgoing.on("finish", () => socket.destroySoon());
    socket.on("drain", () => outgoing.emit("drain")).on("timeout", () => outgoing.emit("timeout"));
    socket.on("end", () => socket.destroySoon());
    serve(incoming, outgoing);
  });
}
