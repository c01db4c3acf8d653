import { once } from "node:events";
import { createServer, request } from "node:http";
import { connect } from "node:net";
import { buffer } from "node:stream/consumers";
import { createGateway } from "../../src/index.js";
import { afterFile } from "./cleanup.js";
import { folderWith } from "./helpers.js";

export { afterFile };

/** Starts any net or http server on a free loopback port, and resolves to its URL. */
export async function listenOn(server, port = 0) {
  const sockets = new Set();
  server.on("connection", (socket) => sockets.add(socket));
  await once(server.listen(port, "127.0.0.1"), "listening");
  afterFile(() => {
    for (const socket of sockets) socket.destroy();
    server.close();
  });
  return `http://127.0.0.1:${server.address().port}`;
}

/** A service that records each request and answers with `service.answer`, which a test may replace. */
export async function startService(answer = echo) {
  const service = { calls: [], answer };
  service.url = await listenOn(
    createServer(async (incoming, outgoing) => {
      const body = await buffer(incoming).catch(() => undefined);
      const call = { method: incoming.method, url: incoming.url, headers: incoming.headers, body };
      service.calls.push(call);
      service.answer(call, outgoing);
    }),
  );
  return service;
}

export function echo({ headers, body }, outgoing) {
  outgoing
    .writeHead(200, headers["content-type"] ? { "content-type": headers["content-type"] } : {})
    .end(body);
}

export const answerWith = (status, headers, body) => (_call, outgoing) => {
  outgoing.statusCode = status;
  for (const [name, value] of Object.entries(headers)) outgoing.setHeader(name, value);
  outgoing.end(body);
};

export async function startGateway(config = {}, settings = undefined) {
  const gateway = await createGateway(
    {
      log: { level: "silent" },
      registry: { store: folderWith() },
      // A busy test machine is not an overloaded gateway.
      overload: { eventLoopDelayMs: 0 },
      shutdown: { timeoutMs: 500 },
      ...config,
      listen: { port: 0, ...config.listen },
      admin: { port: 0, ...config.admin },
    },
    settings,
  );
  afterFile(() => gateway.close());
  return Object.assign(gateway, await gateway.listen());
}

/** One request through node:http, which adds no headers, decodes nothing and keeps the path as given. */
export async function send(base, path, { method, headers = {}, body } = {}) {
  const sized = body !== undefined && !headers["transfer-encoding"];
  const outgoing = request(base, {
    path,
    method: method ?? (body === undefined ? "GET" : "POST"),
    headers: sized ? { "content-length": Buffer.byteLength(body), ...headers } : headers,
  });
  const [incoming] = await once(outgoing.end(body), "response");
  outgoing.on("error", () => {});
  const bytes = await buffer(incoming);
  return {
    status: incoming.statusCode,
    headers: incoming.headers,
    bytes,
    hex: bytes.toString("hex"),
    text: bytes.toString(),
    get json() {
      return JSON.parse(bytes.toString());
    },
  };
}

export const post = (base, path, type, body, headers = {}) =>
  send(base, path, { body, headers: { "content-type": type, ...headers } });

export const postJson = (base, path, body, headers) =>
  post(base, path, "application/json", typeof body === "string" ? body : JSON.stringify(body), headers);

/** Writes raw text to a socket, and resolves to all that comes back before it closes. */
export async function sendRaw(base, text) {
  const socket = connect(Number(new URL(base).port), "127.0.0.1");
  socket.write(text);
  return (await buffer(socket)).toString("latin1");
}
