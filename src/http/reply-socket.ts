/** The connection under a reply: waiting for a slow reader, and breaking off so that the break shows. */
import type { IncomingHttpHeaders, ServerResponse } from "node:http";
import { Http2Response } from "./http2/messages.js";

function reset(outgoing: ServerResponse): void {
  const { socket } = outgoing;
  const isPlainTcp = socket && "resetAndDestroy" in socket && !("encrypted" in socket);
  if (isPlainTcp && !socket.destroyed) socket.resetAndDestroy();
  else outgoing.destroy();
}

/** The socket's own timer starts again whenever the client takes some of the reply. */
export function expectReader(outgoing: ServerResponse, sendMs: number): void {
  outgoing.setTimeout(sendMs);
  if (outgoing.listenerCount("timeout") === 0) outgoing.on("timeout", () => reset(outgoing));
}

export function drained(outgoing: ServerResponse, sendMs: number): Promise<void> {
  expectReader(outgoing, sendMs);
  return new Promise((resolve) => {
    const done = (): void => {
      outgoing.off("drain", done).off("close", done).setTimeout(0);
      resolve();
    };
    outgoing.on("drain", done).on("close", done);
  });
}

/** Sends what has been written, and then breaks off. */
export function cut(outgoing: ServerResponse, sendMs: number): void {
  const { socket, chunkedEncoding } = outgoing;
  // Without chunks (HTTP/1.0), an orderly close is how a whole body ends.
  const carrier = outgoing instanceof Http2Response ? outgoing : chunkedEncoding && socket;
  if (!carrier || carrier.destroyed) reset(outgoing);
  else {
    expectReader(outgoing, sendMs);
    carrier.destroySoon();
  }
}

/** Node's own `writeEarlyHints` refuses many a valid Link, and hints without one. */
export function sendEarlyHints(outgoing: ServerResponse, headers: IncomingHttpHeaders): void {
  if (outgoing.headersSent) return;
  if (outgoing instanceof Http2Response) outgoing.sendEarlyHints(headers);
  // A pipelined reply has no socket until its turn, and HTTP/1.0 has no interim replies.
  if (outgoing.req.httpVersion !== "1.1") return;
  const lines = Object.entries(headers).flatMap(([name, values]) =>
    [values].flat().map((value) => `${name}: ${value}\r\n`),
  );
  outgoing.socket?.write(`HTTP/1.1 103 Early Hints\r\n${lines.join("")}\r\n`, "latin1");
}

export function isClosed(outgoing: ServerResponse): boolean {
  return outgoing.destroyed || outgoing.req.socket?.destroyed !== false;
}

/** Calls back once, when the reply or its connection has ended. */
export function onClosed(outgoing: ServerResponse, listener: () => void): void {
  const { socket } = outgoing.req;
  const close = (): void => {
    outgoing.off("close", close);
    socket.off("close", close);
    listener();
  };
  if (isClosed(outgoing)) listener();
  else if (outgoing.socket) outgoing.on("close", listener);
  else {
    // A pipelined reply that is still waiting for the connection gets no event when the connection ends.
    outgoing.on("close", close);
    socket.setMaxListeners(0).on("close", close);
  }
}
