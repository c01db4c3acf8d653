import { once } from "node:events";
import { createSecureServer, createServer } from "node:http2";
import { networkInterfaces } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { startRelay } from "../../loadtest/chaos/relay.js";
import { KEEPALIVE } from "../../src/upstreams/grpc/keepalive.js";
import { selfSignedCertificate } from "../support/certificates.js";
import { answer, clientOf, frame, GRPC_HEADERS, grpcServer, rawPeer, send, unary } from "./peers.js";

function hasten(times) {
  const usual = { ...KEEPALIVE };
  Object.assign(KEEPALIVE, times);
  onTestFinished(() => void Object.assign(KEEPALIVE, usual));
}

describe("a connection that goes silent", () => {
  async function silenced() {
    const { port } = await grpcServer({ handler: (call, done) => done(null, call.request) });
    const relay = await startRelay(port);
    onTestFinished(relay.close);
    const client = clientOf(relay.port);
    expect(await unary(client, "before")).toBe("before");
    relay.silence();
    return { client, relay };
  }

  test("is replaced after a call has timed out on it", async () => {
    hasten({ retireMs: 100 });
    const { client, relay } = await silenced();
    await expect(unary(client, "", { timeoutMs: 50 })).rejects.toMatchObject({ status: 504 });
    await vi.waitUntil(() => relay.silentCount() === 0, 5000);
    expect(await unary(client, "after")).toBe("after");
  });

  test("fails a call that has no deadline, and is replaced", async () => {
    hasten({ silenceMs: 100, retireMs: 100, giveUpMs: 300 });
    const { client } = await silenced();
    await expect(unary(client)).rejects.toMatchObject({ status: 502, message: /ETIMEDOUT/ });
    expect(await unary(client, "after")).toBe("after");
  });
});

describe("a server that is only slow", () => {
  async function countingPings(onStream) {
    const peer = await rawPeer((stream) => {
      if (stream.id === 1) {
        const own = pings.push(0) - 1;
        stream.session.on("ping", () => pings[own]++);
      }
      onStream(stream);
    });
    const pings = [];
    return { ...peer, pings };
  }

  test("gets no more PINGs on a connection than gRPC's default policy lets by", async () => {
    hasten({ silenceMs: 20 });
    const { client, pings } = await countingPings(() => {});
    for (let count = 0; count < 8; count++)
      await expect(unary(client, "", { timeoutMs: 80 })).rejects.toMatchObject({ status: 504 });
    expect(Math.max(...pings)).toBe(2);
  });

  test("keeps its connection, its quiet stream and its slow call", async () => {
    hasten({ silenceMs: 20, giveUpMs: 2000 });
    const { client, pings, sessions } = await countingPings(async (stream) => {
      if (stream.id === 1) return stream.respond(GRPC_HEADERS);
      await sleep(300);
      answer(stream, frame("late"));
    });
    const quiet = send(client);
    quiet.next().catch(() => {});
    await vi.waitUntil(() => quiet.headers[":status"]);
    expect(await unary(client)).toBe("late");
    expect([sessions.length, quiet.finished, pings[0] > 0]).toEqual([1, false, true]);
  });
});

test("headers past the server's limit get 431 and are not sent, and those at it go", async () => {
  const sizes = [];
  const { client, sessions } = await rawPeer(
    (stream, headers) => {
      sizes.push(
        Object.entries(headers).reduce((sum, [name, value]) => sum + name.length + value.length + 32, 0),
      );
      answer(stream, frame("ok"));
    },
    { settings: { maxHeaderListSize: 8192 } },
  );
  const withCookie = (length) => unary(client, "", { metadata: { cookie: "x".repeat(length) } });
  await expect(withCookie(14_000)).rejects.toMatchObject({ status: 431, message: /at most 8192/ });
  await withCookie(100);
  const room = 8192 - sizes[0] + 100;
  expect(await withCookie(room - 1)).toBe("ok");
  await expect(withCookie(room + 1)).rejects.toMatchObject({ code: "headers_too_large" });
  expect([sizes.length, sessions.length]).toEqual([2, 1]);
});

describe("the authority", () => {
  async function authorityAt(server, host, settings) {
    server.on("stream", (stream, headers) => answer(stream.resume(), frame(headers[":authority"])));
    await once(server.listen(0, host), "listening");
    onTestFinished(() => void server.close());
    const { port } = server.address();
    return (await unary(clientOf(port, settings))).replace(port, "PORT");
  }

  const hasIpv6 = Object.values(networkInterfaces())
    .flat()
    .some(({ address }) => address === "::1");
  test.runIf(hasIpv6)("keeps the brackets of an IPv6 address", async () => {
    expect(await authorityAt(createServer(), "::1", { origin: "grpc://[::1]" })).toBe("[::1]:PORT");
  });

  test("is tls.servername where there is one", async () => {
    const files = selfSignedCertificate();
    const settings = { origin: "grpcs://127.0.0.1", tls: { ca: files.cert, servername: "localhost" } };
    expect(await authorityAt(createSecureServer(files), "127.0.0.1", settings)).toBe("localhost");
  });
});
