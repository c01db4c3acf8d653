import { rmSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { encode } from "@msgpack/msgpack";
import { Redis } from "ioredis";
import { beforeEach, expect, onTestFinished, test, vi } from "vitest";
import { freePorts } from "../../loadtest/processes.js";
import { selfSignedCertificate } from "../support/certificates.js";
import { folderWith } from "../support/helpers.js";
import { serveCli, startProgram } from "../support/processes.js";
import { postJson, send, startService } from "../support/servers.js";
import { loggedGateway, scrape } from "../telemetry/support.js";

const [port, tlsPort] = await freePorts(2);
const folder = folderWith(selfSignedCertificate());
const [cert, key] = ["cert", "key"].map((name) => join(folder, name));
const FLAGS = {
  bind: "127.0.0.1",
  port,
  "tls-port": tlsPort,
  "tls-cert-file": cert,
  "tls-key-file": key,
  "tls-auth-clients": "no",
  requirepass: "p@ss",
  dir: folder,
  save: "",
};
const startRedis = () =>
  startProgram(
    Object.entries(FLAGS).flatMap(([name, value]) => [`--${name}`, String(value)]),
    /Ready to accept/,
    { command: "redis-server" },
  );
let server = await startRedis();
const url = `redis://:p%40ss@127.0.0.1:${port}`;

const service = await startService((call, outgoing) =>
  outgoing.writeHead(200, { "content-type": "application/msgpack" }).end(
    encode(
      {
        n: service.calls.length,
        secret: "hunter2",
        text: call.url === "/large" ? "x".repeat(3_500_000) : undefined,
      },
      { ignoreUndefined: true },
    ),
  ),
);

async function start(config = {}) {
  const gateway = await loggedGateway({
    redis: { url },
    upstreams: { app: { url: service.url, format: "msgpack" } },
    routes: [{ path: "/*", upstream: "app", omit: ["/secret"], cache: { ttlMs: 60_000 } }],
    ...config,
  });
  onTestFinished(() => gateway.close());
  return gateway;
}

async function inRedis(action) {
  const client = new Redis(url);
  return action(client).finally(() => client.disconnect());
}

const numberAt = async (gateway, path = "/a") => (await send(gateway.url, path)).json.n;
const messagesOf = ({ lines }) =>
  lines.flatMap(({ msg }) => (msg.includes("Redis") ? msg.split(",")[0] : []));
const recovered = (gateway) =>
  vi.waitUntil(() => messagesOf(gateway).includes("Redis is in use again"), { timeout: 15_000 });

beforeEach(async () => {
  service.calls.length = 0;
  await inRedis((client) => client.flushall());
});

test("two gateways share entries, evictions and DELETE /cache, over TLS too", async () => {
  const [one, two] = [
    await start(),
    await start({ redis: { url: `rediss://:p%40ss@localhost:${tlsPort}`, tls: { ca: cert } } }),
  ];
  expect([await numberAt(one), await numberAt(two)]).toEqual([1, 1]);
  await postJson(two.url, "/a", {});
  expect([await numberAt(one), await numberAt(two)]).toEqual([3, 3]);
  await inRedis((client) => client.set("someone:else", "1"));
  expect((await send(one.adminUrl, "/cache", { method: "DELETE" })).status).toBe(204);
  expect([await numberAt(two), await inRedis((client) => client.get("someone:else"))]).toEqual([4, "1"]);
  expect(
    await numberAt(await start({ routes: [{ path: "/*", upstream: "app", cache: { ttlMs: 60_000 } }] })),
  ).toBe(5);
});

test("an entry expires, and holds nothing that omit removes", async () => {
  await numberAt(await start());
  await inRedis(async (client) => {
    const keys = await client.keys("polywire:cache:*");
    const values = await Promise.all(keys.map((name) => client.getBuffer(name)));
    const holding = (text) => values.filter((value) => value.includes(text)).length;
    expect([holding('{"n":1}'), holding("hunter2")]).toEqual([1, 0]);
    for (const name of keys) expect(await client.pttl(name)).toBeGreaterThan(50_000);
  });
});

test.each([
  ["a changed byte", async (client, name) => client.setrange(name, (await client.strlen(name)) - 1, "\x09")],
  ["other text", (client, name) => client.set(name, Buffer.from([255, 0]))],
  ["nothing", (client, name) => client.set(name, "")],
  ["another type", (client, name) => client.multi().del(name).lpush(name, "x").exec()],
])("a key that holds %s is a miss, and is replaced", async (_name, damage) => {
  const gateway = await start();
  for (const isPath of [false, true]) {
    const before = await numberAt(gateway);
    await inRedis(async (client) =>
      damage(
        client,
        (await client.keys("polywire:cache:*")).find((name) => name.includes("path:") === isPath),
      ),
    );
    expect([await numberAt(gateway), await numberAt(gateway)]).toEqual([before + 1, before + 1]);
  }
  expect(messagesOf(gateway)).toEqual([]);
});

test("the rate limit counts across gateways", async () => {
  const gateways = [
    await start({ rateLimit: { max: 3, windowMs: 60_000 } }),
    await start({ rateLimit: { max: 3, windowMs: 60_000 } }),
  ];
  const statuses = [];
  for (let count = 0; count < 5; count++) statuses.push((await send(gateways[count % 2].url, "/a")).status);
  expect(statuses).toEqual([200, 200, 200, 429, 429]);
});

test("a frozen server delays one request, and a write during the outage still evicts", async () => {
  const gateway = await start({ rateLimit: { max: 5, windowMs: 60_000 } });
  await numberAt(gateway);
  server.child.kill("SIGSTOP");
  try {
    expect((await send(gateway.url, "/a")).headers["cache-status"]).toBe(
      "polywire; fwd=bypass; detail=store-unavailable",
    );
    await postJson(gateway.url, "/a", {});
    await sleep(1200);
    const statuses = [];
    for (let count = 0; count < 4; count++) statuses.push((await send(gateway.url, "/b")).status);
    expect(statuses).toEqual([200, 200, 200, 429]);
    expect([
      (await scrape(gateway.adminUrl)).sum("polywire_redis_failing"),
      (await send(gateway.adminUrl, "/cache", { method: "DELETE" })).status,
    ]).toEqual([1, 503]);
  } finally {
    server.child.kill("SIGCONT");
  }
  await recovered(gateway);
  expect(await numberAt(gateway)).toBe(7);
  expect(messagesOf(gateway)).toEqual(["Redis cannot be used", "Redis is in use again"]);
});

test("a gateway starts while Redis is down, and both old and new ones find it again", async () => {
  const old = await start();
  server.child.kill("SIGKILL");
  await server.exited;
  const late = await start();
  expect([await numberAt(old), await numberAt(late), await numberAt(old)]).toEqual([1, 2, 3]);
  server = await startRedis();
  await Promise.all([recovered(old), recovered(late)]);
  expect([await numberAt(old), await numberAt(late)]).toEqual([4, 4]);
  expect(messagesOf(late)).toEqual(["Redis cannot be used", "Redis is in use again"]);
});

test("a wrong password is logged once, without itself", async () => {
  const gateway = await start({ redis: { url: `redis://:wrong-one@127.0.0.1:${port}` } });
  await sleep(1200);
  expect([await numberAt(gateway), messagesOf(gateway)]).toEqual([1, ["Redis cannot be used"]]);
  expect(JSON.stringify(gateway.lines)).not.toContain("wrong-one");
});

test("an entry that was evicted does not come back from a snapshot", async () => {
  const running = await start();
  await numberAt(running);
  await inRedis((client) => client.save());
  await postJson(running.url, "/a", {});
  const restart = async () => {
    server.child.kill("SIGKILL");
    await server.exited;
    server = await startRedis();
  };
  await restart();
  await recovered(running);
  expect(await numberAt(running)).toBe(3);
  await running.close();
  await restart();
  rmSync(join(folder, "dump.rdb"));
  expect(await numberAt(await start())).toBe(4);
});

test("a server that has become a replica is left, and nothing from before is served", async () => {
  const gateway = await start();
  await numberAt(gateway);
  const [nowhere] = await freePorts(1);
  const connections = () =>
    inRedis(async (client) => /total_connections_received:(\d+)/.exec(await client.info("stats"))[1]);
  const before = await connections();
  await inRedis((client) => client.replicaof("127.0.0.1", nowhere));
  try {
    await postJson(gateway.url, "/a", {});
    expect(await numberAt(gateway)).toBe(3);
    await sleep(800);
    // Two of the new connections are this test's own.
    expect((await connections()) - before).toBeGreaterThan(2);
  } finally {
    await inRedis((client) => client.replicaof("no", "one"));
  }
  await recovered(gateway);
  expect([await numberAt(gateway), await numberAt(gateway)]).toEqual([4, 4]);
});

test("200 hits at once on a large entry are all hits", async () => {
  const gateway = await start({ limits: { bufferedBytes: 2 ** 30 } });
  await numberAt(gateway, "/large");
  const hit = async () => {
    const reply = await fetch(`${gateway.url}/large`, { headers: { "accept-encoding": "identity" } });
    await reply.body.pipeTo(new WritableStream());
    return reply.headers.get("cache-status").split("; ")[1];
  };
  expect(new Set(await Promise.all(Array.from({ length: 200 }, hit)))).toEqual(new Set(["hit"]));
  expect([service.calls.length, messagesOf(gateway)]).toEqual([1, []]);
});

test.each([
  ["eval", [1, 2], 1],
  ["info", [1, 1], 0],
])("a user without %s gets one steady state, and only JSON lines", async (command, numbers, warnings) => {
  await inRedis((client) => client.acl("SETUSER", command, "on", ">secret", "~*", "+@all", `-${command}`));
  const config = {
    redis: { url: `redis://${command}:secret@127.0.0.1:${port}` },
    upstreams: { app: { url: service.url, format: "msgpack" } },
    routes: [{ path: "/*", upstream: "app", cache: { ttlMs: 60_000 } }],
  };
  const gateway = await serveCli([
    "--config",
    join(folderWith({ "polywire.json": JSON.stringify(config) }), "polywire.json"),
  ]);
  const first = await numberAt(gateway);
  await sleep(1200);
  expect([first, await numberAt(gateway)]).toEqual(numbers);
  gateway.child.kill();
  await gateway.exited;
  const lines = gateway.output
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));
  expect(messagesOf({ lines })).toHaveLength(warnings);
});
