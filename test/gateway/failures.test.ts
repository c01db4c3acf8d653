import { once } from "node:events";
import { request } from "node:http";
import { createServer } from "node:net";
import { gzipSync } from "node:zlib";
import { pino } from "pino";
import { expect, test, vi } from "vitest";
import { fromHex } from "../support/helpers.js";
import {
  answerWith,
  listenOn,
  post,
  postJson,
  send,
  startGateway,
  startService,
} from "../support/servers.js";

const MSGPACK = { "content-type": "application/msgpack" };
const gatewayFor = (url, upstream = {}, config = {}, settings = undefined) =>
  startGateway(
    {
      upstreams: { a: { url, format: "msgpack", ...upstream } },
      routes: [{ path: "/*", upstream: "a" }],
      ...config,
    },
    settings,
  );
const rawService = (onRequest) =>
  listenOn(createServer((socket) => socket.on("error", () => {}).once("data", () => onRequest(socket))));

test("a dead service gives 502, for an upload too, without its address", async () => {
  const server = createServer();
  const dead = await listenOn(server);
  server.close();
  const { url } = await gatewayFor(dead);
  for (const reply of [await send(url, "/x"), await post(url, "/x", "image/png", Buffer.alloc(2e6))]) {
    expect(reply.json).toMatchObject({ status: 502, code: "upstream_unreachable" });
    expect(reply.text).not.toContain("127.0.0.1");
  }
});

test.each([
  ["sends no head", () => {}, 504, "upstream_timeout"],
  [
    "stalls in the body",
    (socket) =>
      socket.write("HTTP/1.1 200 OK\r\ncontent-type: application/msgpack\r\ncontent-length: 9\r\n\r\n1"),
    504,
    "upstream_timeout",
  ],
  ["does not speak HTTP", (socket) => socket.end("SSH-2.0\r\n\r\n"), 502, "upstream_invalid_response"],
  ["hangs up", (socket) => socket.destroy(), 502, "upstream_unreachable"],
  [
    "stops mid-body",
    (socket) =>
      socket.end("HTTP/1.1 200 OK\r\ncontent-type: application/msgpack\r\ncontent-length: 9\r\n\r\n1"),
    502,
    "upstream_invalid_response",
  ],
])("a service that %s", async (_name, onRequest, status, code) => {
  const { url } = await gatewayFor(await rawService(onRequest), { timeoutMs: status === 504 ? 100 : 20_000 });
  expect((await send(url, "/x")).json).toMatchObject({ status, code });
});

test.each([
  ["garbled", {}, fromHex("c1")],
  ["ambiguous", {}, fromHex("8201020103")],
  ["too large", {}, Buffer.alloc(2000)],
  ["too large once inflated", { "content-encoding": "gzip" }, gzipSync(Buffer.alloc(2000))],
])("a reply that is %s gives 502", async (_name, headers, body) => {
  const service = await startService(answerWith(200, { ...MSGPACK, ...headers }, body));
  const { url } = await gatewayFor(service.url, {}, { limits: { bodyBytes: 1000 } });
  expect((await send(url, "/x")).json).toMatchObject({ status: 502, code: "upstream_invalid_response" });
});

test("a streamed reply that breaks off does not look whole", async () => {
  const service = await startService((_call, outgoing) => {
    outgoing
      .writeHead(200, { "content-type": "image/png" })
      .write("half", () => setTimeout(() => outgoing.destroy(), 50));
  });
  await expect(send((await gatewayFor(service.url)).url, "/x")).rejects.toThrow(/aborted|hang up/);
});

test.each([
  ["before the reply", false],
  ["during the reply", true],
])("a client that leaves %s cancels the call", async (_name, begun) => {
  const closed = vi.fn();
  const service = await startService((_call, outgoing) => {
    outgoing.on("close", closed);
    if (begun) outgoing.writeHead(200, { "content-type": "text/plain" }).write("a");
  });
  const client = request(`${(await gatewayFor(service.url)).url}/x`)
    .on("error", () => {})
    .end();
  await (begun ? once(client, "response") : vi.waitUntil(() => service.calls.length, 5000));
  client.destroy();
  await vi.waitFor(() => expect(closed).toHaveBeenCalled(), 5000);
});

test("under pressure, requests are shed and the liveness probe is not", async () => {
  const { url } = await startGateway({ overload: { rssBytes: 1 } });
  await vi.waitUntil(async () => (await postJson(url, "/convert", {})).status === 503, 10_000);
  expect(await postJson(url, "/convert", {})).toMatchObject({
    json: { code: "overloaded" },
    headers: { "retry-after": "1" },
  });
  expect((await send(url, "/healthz")).status).toBe(200);
});

test("logs hold no bodies or credentials", async () => {
  const lines = [];
  const logger = pino({ level: "debug" }, { write: (line) => lines.push(line) });
  const service = await startService(
    answerWith(200, { "content-type": "application/json" }, '{"secret":1,"secret":2}'),
  );
  const { url } = await gatewayFor(service.url, {}, {}, { logger });
  const headers = { authorization: "Bearer secret", cookie: "secret", accept: "application/cbor" };
  expect((await postJson(url, "/x?token=secret", { secret: 1 }, headers)).status).toBe(502);
  expect((await postJson(url, "/x?token=secret", "secret", headers)).status).toBe(400);
  expect(lines.join()).toContain("upstream_invalid_response");
  expect(lines.join()).not.toContain("secret");
});
