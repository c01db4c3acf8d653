import { createServer } from "node:net";
import { join } from "node:path";
import grpc from "@grpc/grpc-js";
import { expect, test, vi } from "vitest";
import { selfSignedCertificate } from "../support/certificates.js";
import { folderWith } from "../support/helpers.js";
import { listenOn } from "../support/servers.js";
import { clientOf, deadUrl, grpcServer, open, rawPeer, unary } from "./peers.js";

const echo = (call, done) => done(null, call.request);
const urlOf = (port) => `grpc://127.0.0.1:${port}`;
const deadPort = async () => Number(new URL(await deadUrl()).port);
const balanced = (...ports) => clientOf(0, { urls: ports.map(urlOf) });

test("spreads calls over the live addresses, each once, and takes a revived one back", async () => {
  const [first, second] = [vi.fn(echo), vi.fn(echo)];
  const port = await deadPort();
  const client = balanced(port, (await grpcServer({ handler: first })).port);
  const ids = Array.from({ length: 20 }, (_, id) => String(id));
  expect(await Promise.all(ids.map((id) => unary(client, id)))).toEqual(ids);
  expect(first).toHaveBeenCalledTimes(20);
  await grpcServer({ handler: second, port });
  await vi.waitUntil(() => unary(client).then(() => second.mock.calls.length > 0), 10_000);
  await Promise.all(ids.map((id) => unary(client, id)));
  expect(second).toHaveBeenCalledTimes(11);
});

test("a stream that could not connect moves on with what was written", async () => {
  const { port } = await grpcServer({ kind: "bidi", handler: (call) => call.pipe(call) });
  const call = open(balanced(await deadPort(), port));
  call.write(Buffer.from("one"));
  call.end(Buffer.from("two"));
  expect([await call.next(), await call.next()].map(String)).toEqual(["one", "two"]);
});

test("a call that reached a service is not sent to another", async () => {
  const [dying, spare] = [vi.fn((stream) => stream.session.destroy()), vi.fn(echo)];
  const client = balanced((await rawPeer(dying)).port, (await grpcServer({ handler: spare })).port);
  await expect(unary(client)).rejects.toMatchObject({ status: 502 });
  await unary(client);
  expect([dying.mock.calls.length, spare.mock.calls.length]).toEqual([1, 1]);
});

test("leaves time for the next address when one never finishes connecting", async () => {
  const silent = new URL(await listenOn(createServer())).port;
  const urls = [silent, (await grpcServer({ handler: echo })).port].map(urlOf);
  expect(await unary(clientOf(0, { urls, timeoutMs: 2000 }), "hi", { timeoutMs: 2000 })).toBe("hi");
});

test("calls over a Unix socket", async () => {
  const path = join(folderWith(), "grpc.sock");
  await grpcServer({ handler: echo, address: `unix:${path}` });
  expect(await unary(clientOf(0, { urls: [`grpc+unix://${path}`] }), "hi")).toBe("hi");
});

test("shows a client certificate", async () => {
  const [service, own] = [selfSignedCertificate(), selfSignedCertificate("gateway")];
  const pair = { private_key: Buffer.from(service.key), cert_chain: Buffer.from(service.cert) };
  const credentials = grpc.ServerCredentials.createSsl(Buffer.from(own.cert), [pair], true);
  const { port } = await grpcServer({ handler: echo, credentials });
  const over = (tls) => unary(clientOf(port, { origin: "grpcs://127.0.0.1", tls }), "hi");
  expect(await over({ ...own, ca: service.cert })).toBe("hi");
  await expect(over({ ca: service.cert })).rejects.toThrow("wants a client certificate");
});
