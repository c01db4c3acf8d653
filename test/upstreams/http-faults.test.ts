import { once } from "node:events";
import { createServer } from "node:http";
import { createServer as createTcpServer } from "node:net";
import { PassThrough, Readable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, onTestFinished, test, vi } from "vitest";
import { HttpClient } from "../../src/upstreams/http/client.js";
import { answerWith, echo, listenOn, send, startGateway, startService } from "../support/servers.js";
import { deadUrl } from "./peers.js";

const UNREACHABLE = { code: "upstream_unreachable" };
const TIMEOUT = { code: "upstream_timeout" };
const hangUp = (_call, outgoing) => outgoing.socket.destroy();
const reset = (_call, outgoing) => outgoing.socket.resetAndDestroy();

function clientOf(urls, settings = {}) {
  const client = new HttpClient("svc", { urls, timeoutMs: 5000, connections: 8, ...settings });
  onTestFinished(() => client.close());
  return client;
}

async function ask(client, method = "GET", body = undefined) {
  const call = client.send({ method, target: "/", headers: {}, body });
  await call.head;
  return String(await call.collect(1000));
}

/** A client with one pooled connection, on which `fault` meets the next request. */
async function staleClient(fault) {
  const service = await startService();
  const client = clientOf([service.url], { connections: 1 });
  await ask(client);
  service.calls.length = 0;
  service.answer = (call, outgoing) => (service.calls.length === 1 ? fault : echo)(call, outgoing);
  return { service, client };
}

test("spreads POSTs over the live addresses, each once and whole", async () => {
  const services = [await startService(), await startService()];
  const client = clientOf([await deadUrl(), ...services.map(({ url }) => url)], { connections: 2 });
  const ids = Array.from({ length: 60 }, (_, id) => `id-${id}`);
  const bodyOf = (id, index) => (index % 2 ? Buffer.from(id) : Readable.from([Buffer.from(id)]));
  expect(await Promise.all(ids.map((id, index) => ask(client, "POST", bodyOf(id, index))))).toEqual(ids);
  expect(services.flatMap(({ calls }) => calls.map(({ body }) => String(body))).sort()).toEqual(ids.sort());
  for (const { calls } of services) expect(calls.length).toBeGreaterThanOrEqual(20);
});

test("with every address ejected, the first call after one is back succeeds", async () => {
  const urls = [await deadUrl(), await deadUrl()];
  const client = clientOf(urls, { connections: 1 });
  await Promise.all(Array.from({ length: 10 }, () => expect(ask(client)).rejects.toThrow("ECONNREFUSED")));
  await listenOn(
    createServer((_, outgoing) => outgoing.end("back")),
    Number(new URL(urls[1]).port),
  );
  expect(await ask(client)).toBe("back");
});

test("moves on from an address that never finishes connecting", async () => {
  const silent = (await listenOn(createTcpServer())).replace("http", "https");
  const client = clientOf([silent, (await startService()).url], { timeoutMs: 10_000 });
  expect(await ask(client, "POST", Buffer.from("x"))).toBe("x");
}, 15_000);

test("ejects an address that keeps hanging up, and takes it back", async () => {
  const [bad, good] = [await startService(hangUp), await startService()];
  const client = clientOf([bad.url, good.url]);
  vi.useFakeTimers({ toFake: ["performance"] });
  onTestFinished(() => void vi.useRealTimers());
  for (let count = 0; count < 20; count++) await ask(client, "POST").catch(() => {});
  expect([bad.calls.length, good.calls.length]).toEqual([3, 17]);
  bad.answer = echo;
  vi.advanceTimersByTime(501);
  for (let count = 0; count < 10; count++) await ask(client, "POST");
  expect([bad.calls.length, good.calls.length]).toEqual([8, 22]);
});

test.each([hangUp, reset])("sends a PUT again after a stale connection (%#)", async (fault) => {
  const { service, client } = await staleClient(fault);
  expect(await ask(client, "PUT", Buffer.from("x"))).toBe("x");
  expect(service.calls).toHaveLength(2);
});

test.each([
  ["a POST", "POST", () => Buffer.from("x"), hangUp],
  ["a POST that is reset", "POST", () => Buffer.from("x"), reset],
  ["an empty POST", "POST", () => undefined, hangUp],
  ["a PATCH", "PATCH", () => Buffer.from("x"), hangUp],
  ["a streamed PUT", "PUT", () => Readable.from([Buffer.from("x")]), hangUp],
  ["a GET whose reply began", "GET", () => undefined, (_, outgoing) => outgoing.socket.end("HTTP/1.1 2")],
])("delivers %s once, though its connection breaks", async (_name, method, body, fault) => {
  const { service, client } = await staleClient(fault);
  await expect(ask(client, method, body())).rejects.toMatchObject({ status: 502 });
  // A hidden resend would be ahead of this one in the queue.
  await ask(client, "DELETE");
  expect(service.calls.map((call) => call.method)).toEqual([method, "DELETE"]);
});

test("a GET is not sent again from a new connection, and at most twice from used ones", async () => {
  const service = await startService(hangUp);
  const client = clientOf([service.url]);
  await expect(ask(client)).rejects.toMatchObject(UNREACHABLE);
  expect(service.calls).toHaveLength(1);
  service.answer = echo;
  await Promise.all(Array.from({ length: 8 }, () => ask(client)));
  Object.assign(service, { answer: hangUp, calls: [] });
  await sleep(20);
  await expect(ask(client)).rejects.toMatchObject(UNREACHABLE);
  // The resend may itself get a new connection, and then it is the last.
  expect(service.calls.length).toBeOneOf([2, 3]);
});

test("the deadline runs in the queue and stops for an upload, and what expired is never sent", async () => {
  const service = await startService();
  const client = clientOf([service.url], { connections: 1, timeoutMs: 600 });
  const upload = new PassThrough();
  upload.write("slow");
  const holder = ask(client, "POST", upload);
  const queued = [Buffer.from("late"), new PassThrough()].map((body) => ask(client, "POST", body));
  await Promise.all(queued.map((reply) => expect(reply).rejects.toMatchObject(TIMEOUT)));
  upload.end();
  expect([await holder, await ask(client, "POST", Buffer.from("next"))]).toEqual(["slow", "next"]);
  expect(service.calls.map(({ body }) => String(body))).toEqual(["slow", "next"]);
});

test("a second attempt does not get a new deadline", async () => {
  const service = await startService();
  const client = clientOf([service.url], { connections: 1, timeoutMs: 1000 });
  await ask(client);
  service.answer = (call, outgoing) =>
    setTimeout(service.calls.length === 2 ? hangUp : echo, 600, call, outgoing);
  await expect(ask(client)).rejects.toMatchObject(TIMEOUT);
});

test("closing fails calls that are running, queued or yet to come", async () => {
  const server = createServer();
  const client = clientOf([await listenOn(server)], { connections: 1 });
  const fails = () => expect(ask(client)).rejects.toThrow("closed its connections to the service svc");
  const failures = [fails(), fails(), fails()];
  await once(server, "request");
  await client.close();
  await Promise.all([...failures, fails()]);
});

test("rewrites a redirect to any of the addresses", async () => {
  const other = await deadUrl();
  const service = await startService(answerWith(302, { location: `${other}/v2/next` }));
  const { url } = await startGateway({
    upstreams: { a: { urls: [`${service.url}/v1`, `${other}/v2`] } },
    routes: [{ path: "/api/*", upstream: "a", stripPrefix: true }],
  });
  expect((await send(url, "/api/x")).headers.location).toBe("/api/next");
  expect(service.calls[0].url).toBe("/v1/x");
});
