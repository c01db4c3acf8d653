/** Tells HTTP/2 from HTTP/1.1 on one port, once for each connection. */
import type { Server } from "node:http";
import type { Socket } from "node:net";
import type { TLSSocket } from "node:tls";

/** How HTTP/2's preface starts, and no method of HTTP/1.1 does. */
const PREFACE = "PRI";

const SILENCE = Object.assign(new Error("Nothing arrived in time"), { code: "ERR_HTTP_REQUEST_TIMEOUT" });

type Accept = (socket: Socket) => void;

/** Calls back with enough of the connection's first bytes to tell its version, and leaves it paused. */
function readStart(socket: Socket, server: Server, onStart: (seen: Buffer, isHttp2: boolean) => void): void {
  const timer = setTimeout(() => server.emit("clientError", SILENCE, socket), server.headersTimeout).unref();
  const drop = (): void => {
    clearTimeout(timer);
    socket.destroy();
  };
  let seen: Buffer | undefined;
  const onData = (chunk: Buffer): void => {
    seen = seen ? Buffer.concat([seen, chunk]) : chunk;
    const start = seen.toString("latin1", 0, PREFACE.length);
    if (start !== PREFACE && PREFACE.startsWith(start)) return;
    clearTimeout(timer);
    socket.pause().off("data", onData).off("end", drop).off("error", drop).off("close", drop);
    onStart(seen, start === PREFACE);
  };
  socket.on("data", onData).on("end", drop).on("error", drop).on("close", drop);
}

/** Gives `acceptHttp2` the connections that chose HTTP/2 by ALPN, or without TLS, that start with its preface. */
export function divertHttp2(server: Server, isSecure: boolean, acceptHttp2: Accept): void {
  const event = isSecure ? "secureConnection" : "connection";
  const [http1] = server.listeners(event) as Accept[];
  server.off(event, http1).on(event, (socket: Socket) => {
    if (isSecure)
      return (socket as TLSSocket).alpnProtocol === "h2" ? acceptHttp2(socket) : http1.call(server, socket);
    readStart(socket, server, (seen, isHttp2) => {
      if (isHttp2) {
        socket.unshift(seen);
        return acceptHttp2(socket);
      }
      http1.call(server, socket);
      // Any sooner, these bytes could fill the request and pause the socket before its "resume" event. Node would
      // then start reading again, and buffer the whole body with no limit.
      socket.once("resume", () => socket.unshift(seen)).resume();
    });
  });
}
