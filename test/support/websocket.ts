import { once } from "node:events";
import { text } from "node:stream/consumers";
import { WebSocket } from "ws";
import { afterFile } from "./cleanup.js";

/** A client that keeps what it gets. A refused handshake gives `{ status, headers, text }` instead. */
export async function openSocket(base, path, { protocols, ...options } = {}) {
  const socket = new WebSocket(base + path, protocols, options);
  const received = [];
  socket
    .on("error", () => {})
    .on("message", (data, isBinary) => received.push(isBinary ? data : data.toString()));
  afterFile(() => socket.terminate());
  const closed = new Promise((resolve) =>
    socket.on("close", (code, reason) => resolve({ code, reason: reason.toString() })),
  );
  const upgraded = new Promise((resolve) => socket.on("upgrade", resolve));
  return Promise.race([
    once(socket, "open").then(async () => ({
      status: 101,
      headers: (await upgraded).headers,
      socket,
      received,
      closed,
    })),
    once(socket, "unexpected-response").then(async ([, reply]) => ({
      status: reply.statusCode,
      headers: reply.headers,
      text: await text(reply),
    })),
  ]);
}
