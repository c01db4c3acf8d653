import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { eventually, failWith, gatewayFor, hold, richStatus, startLab } from "../../support/grpc.js";
import { openSocket } from "../../support/websocket.js";

const route = { protocols: ["rest", "websocket"], exclude: ["Streams.WatchText"] };
const { service, url } = await startLab({ route, limits: { bodyBytes: 100_000 } });
const CHAT = "/lab.v1.Streams/Chat";

async function call(path, frames, base = url) {
  const { socket, received, closed } = await openSocket(base, path);
  for (const frame of frames) socket.send(frame);
  return { ...(await closed), messages: received.map((text) => JSON.parse(text)) };
}

test("a two-way stream answers each frame, and an empty frame ends the client's side", async () => {
  const { socket, received, closed } = await openSocket(url, CHAT, { headers: { cookie: "a=1" } });
  for (const id of ['"1"', "9007199254740993"]) {
    socket.send(`{"id":${id}}`);
    await once(socket, "message");
  }
  socket.send("");
  expect([(await closed).code, received]).toEqual([1000, ['{"id":"1"}', '{"id":"9007199254740993"}']]);
  expect(service.last.metadata.cookie).toBe("a=1");
  expect(Object.keys(service.last.metadata).join()).not.toMatch(/websocket|upgrade/);
});

test("a client stream gets its one reply, and a server stream needs no empty frame", async () => {
  expect(await call("/lab.v1.Streams/Collect", ["{}", "{}", ""])).toMatchObject({
    code: 1000,
    messages: [{ count: 2 }],
  });
  expect(await call("/lab.v1.Streams/Watch", ['{"id":"4"}'])).toMatchObject({
    code: 1000,
    messages: [{ id: "4" }],
  });
});

test("a status arrives as the last message and as the close code", async () => {
  const details = [{ "@type": "type.googleapis.com/google.rpc.ErrorInfo", reason: "R" }];
  service.handler = failWith(richStatus(5, "å".repeat(100), details), [{ id: "1" }]);
  expect(await call("/lab.v1.Streams/Watch", ["{}"])).toMatchObject({
    code: 4005,
    reason: "å".repeat(61),
    messages: [{ id: "1" }, { error: { grpcCode: 5, detail: "å".repeat(100), details } }],
  });
});

test.each([
  [['{"count":-1}'], { errors: [{ path: "/count" }] }],
  [["{"], { code: "malformed_body" }],
  [[Buffer.from("{}")], { detail: expect.stringContaining("text frame") }],
  [["", "{}"], { detail: expect.stringContaining("after the end") }],
])("the frames %j are INVALID_ARGUMENT", async (frames, error) => {
  service.handler = hold;
  expect(await call(CHAT, frames)).toMatchObject({ code: 4003, messages: [{ error }] });
});

test("a message past limits.bodyBytes closes with 1009", async () => {
  expect((await call(CHAT, [JSON.stringify({ text: "a".repeat(100_000) })])).code).toBe(1009);
});

test("keys and omit apply as they do for REST", async () => {
  const own = await gatewayFor(service, {
    route: { ...route, omit: ["/text"], keys: { client: "pascal", upstream: "snake" } },
  });
  expect((await call(CHAT, ['{"Id":"1","Text":"secret"}', ""], own.url)).messages).toEqual([{ Id: "1" }]);
});

test("closing cancels the call, and does not end it", async () => {
  const { socket } = await openSocket(url, "/lab.v1.Streams/Collect");
  let isEnded = false;
  service.handler = (own) => own.on("data", hold).on("end", () => (isEnded ||= !own.cancelled));
  socket.send("{}");
  const { call: own } = await service.called();
  socket.close();
  await eventually(() => expect(own.cancelled).toBe(true));
  expect(isEnded).toBe(false);
});

test("a service that does not read holds the client back", async () => {
  service.handler = hold;
  const { socket } = await openSocket(url, CHAT);
  const message = JSON.stringify({ text: "a".repeat(40_000) });
  for (let count = 0; count < 1000; count++) socket.send(message);
  await sleep(500);
  expect(socket.bufferedAmount).toBeGreaterThan(20_000_000);
  socket.terminate();
});

test("a unary method, an excluded one and a foreign page are refused at the handshake", async () => {
  expect(await openSocket(url, "/lab.v1.Plain/Echo")).toMatchObject({
    status: 400,
    text: expect.stringContaining("unary"),
  });
  expect((await openSocket(url, "/lab.v1.Streams/WatchText")).status).toBe(404);
  expect((await openSocket(url, CHAT, { origin: "https://evil.example" })).status).toBe(403);
  expect(service.calls).toEqual([]);
});

test("shutting down closes with 1001", async () => {
  const own = await gatewayFor(service, { route, shutdown: { timeoutMs: 20_000 } });
  const { closed } = await openSocket(own.url, CHAT);
  await own.close();
  expect((await closed).code).toBe(1001);
});
