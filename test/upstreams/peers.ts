import { once } from "node:events";
import { createServer } from "node:http2";
import grpc from "@grpc/grpc-js";
import { onTestFinished } from "vitest";
import { GrpcClient } from "../../src/upstreams/grpc/client.js";

export const GRPC_HEADERS = { ":status": 200, "content-type": "application/grpc" };

export function clientOf(port, { origin = "grpc://127.0.0.1", ...settings } = {}) {
  const client = new GrpcClient("svc", {
    urls: [`${origin}:${port}`],
    maxMessageBytes: 1 << 20,
    ...settings,
  });
  onTestFinished(() => client.close());
  return client;
}

export function open(client, path = "/t.T/M", request = {}) {
  return client.call({ path, metadata: {}, ...request });
}

export function send(client, message = "", request = {}) {
  const call = open(client, undefined, request);
  call.end(Buffer.from(message));
  return call;
}

export async function unary(client, message = "", request = {}) {
  return String(await send(client, message, request).single());
}

export function frame(message, flag = 0) {
  const prefix = Buffer.from([flag, 0, 0, 0, 0]);
  prefix.writeUInt32BE(Buffer.byteLength(message), 1);
  return Buffer.concat([prefix, Buffer.from(message)]);
}

/** A @grpc/grpc-js server. A function given as `handler` serves /t.T/M, with bytes for messages. */
export async function grpcServer({
  kind = "unary",
  handler,
  setUp,
  port = 0,
  address = `127.0.0.1:${port}`,
  credentials,
  options,
}) {
  const server = new grpc.Server(options);
  if (handler) server.register("/t.T/M", handler, Buffer.from, Buffer.from, kind);
  setUp?.(server);
  onTestFinished(() => server.forceShutdown());
  const bound = await new Promise((resolve, reject) =>
    server.bindAsync(address, credentials ?? grpc.ServerCredentials.createInsecure(), (error, bound) =>
      error ? reject(error) : resolve(bound),
    ),
  );
  return { server, port: bound };
}

/** A client of a bare HTTP/2 server. */
export async function rawPeer(onStream, options = {}) {
  const sessions = [];
  const server = createServer(options).listen(0, "127.0.0.1");
  server.on("session", (session) => sessions.push(session.on("error", () => {})));
  server.on("stream", (stream, headers) => onStream(stream.on("error", () => {}).resume(), headers));
  await once(server, "listening");
  onTestFinished(() => {
    for (const session of sessions) session.destroy();
    server.close();
  });
  const { port } = server.address();
  return { client: clientOf(port), port, sessions };
}

export function answer(stream, body, trailers = { "grpc-status": "0" }, headers = {}) {
  stream.respond({ ...GRPC_HEADERS, ...headers }, { waitForTrailers: true });
  stream.on("wantTrailers", () => stream.sendTrailers(trailers));
  stream.end(body);
}

/** A loopback port that was ours a moment ago, and on which nothing listens. */
export async function deadUrl() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  await new Promise((resolve) => server.close(resolve));
  return `http://127.0.0.1:${port}`;
}
