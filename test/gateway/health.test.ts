import { writeFileSync } from "node:fs";
import { Client, credentials } from "@grpc/grpc-js";
import { pino } from "pino";
import { expect, test } from "vitest";
import { loadConfig } from "../../src/config/load.js";
import { assembleGateway } from "../../src/server.js";
import {
  decodeMessage,
  encodeMessage,
  eventually,
  gatewayFor,
  replyWith,
  startGrpc,
} from "../support/grpc.js";
import { folderWith } from "../support/helpers.js";
import { afterFile, answerWith, send, startGateway, startService } from "../support/servers.js";

const [SERVING, NOT_SERVING, SERVICE_UNKNOWN] = [1, 2, 3];
const healthChecks = { intervalMs: 10 };
const untilReadiness = (url, status) =>
  eventually(async () => expect((await send(url, "/readyz")).status).toBe(status));

/** Resolves to the serving status, or to the gRPC code of a failure. */
function check(url, service = "", method = "Check") {
  const client = new Client(new URL(url).host, credentials.createInsecure());
  return new Promise((resolve) =>
    client.makeUnaryRequest(
      `/grpc.health.v1.Health/${method}`,
      (message) => encodeMessage("grpc.health.v1.HealthCheckRequest", message),
      (bytes) => decodeMessage("grpc.health.v1.HealthCheckResponse", bytes),
      { service },
      (error, reply) => resolve(error ? { code: error.code } : reply.status),
    ),
  ).finally(() => client.close());
}

test("a failing address is taken out, and readiness follows the last one", async () => {
  const [sick, well] = [await startService(answerWith(500, {}, "")), await startService()];
  const { url } = await startGateway({
    upstreams: { app: { urls: [sick.url, well.url], health: "/up", healthChecks, headers: { key: "k" } } },
    routes: [{ path: "/*", upstream: "app" }],
  });
  await untilReadiness(url, 200);
  for (let count = 0; count < 4; count++) expect((await send(url, "/a")).status).toBe(200);
  expect(sick.calls[0]).toMatchObject({ url: "/up", headers: { key: "k" } });

  well.answer = sick.answer;
  await untilReadiness(url, 503);
  expect((await send(url, "/readyz")).json.detail).toContain("No address of app");
  expect((await send(url, "/healthz")).status).toBe(200);

  sick.answer = answerWith(200, {}, "");
  await untilReadiness(url, 200);
  for (let count = 0; count < 4; count++) expect((await send(url, "/a")).status).toBe(200);
});

test("checks start with the listener, follow reloads, and are not made by a mock", async () => {
  const service = await startService((call, outgoing) =>
    outgoing.writeHead(call.url === "/up" ? 200 : 503).end(),
  );
  const folder = folderWith();
  const config = `${folder}/polywire.json`;
  const base = { listen: { port: 0 }, admin: { port: 0 }, watch: false, registry: { store: folder } };
  const write = (health) =>
    writeFileSync(config, JSON.stringify({ ...base, upstreams: { app: { url: service.url, health } } }));
  write("/down");
  const gateway = await assembleGateway(await loadConfig({ config }, {}), {
    logger: pino({ enabled: false }),
  });
  afterFile(() => gateway.close());
  const mock = await startGateway({ mock: true, upstreams: { app: { url: service.url, health: "/down" } } });
  expect([(await send(mock.url, "/readyz")).status, service.calls]).toEqual([200, []]);

  const { url } = await gateway.listen();
  expect((await send(url, "/readyz")).status).toBe(503);
  for (const [health, status] of [
    ["/up", 200],
    ["/down", 503],
    [undefined, 200],
  ]) {
    write(health);
    await gateway.reload();
    await untilReadiness(url, status);
  }
});

test("the gRPC health service follows a gRPC service and the shutdown", async () => {
  const service = await startGrpc();
  service.handler = replyWith({ status: 2 });
  const gateway = await gatewayFor(service, {
    route: { protocols: ["grpc"] },
    upstream: { health: "lab.v1.Plain", healthChecks, headers: { "X-Key": "k" } },
    rateLimit: { max: 1, windowMs: 60_000 },
    shutdown: { delayMs: 1000, timeoutMs: 100 },
  });
  const { url } = gateway;
  expect(await check(url)).toBe(2);
  expect(JSON.stringify(await service.called())).toMatch(/"x-key":\[?"k"/);
  service.handler = replyWith({ status: 1 });
  await untilReadiness(url, 200);
  expect([await check(url), await check(url, "lab.v1.Plain")]).toEqual([1, 1]);
  expect([await check(url, "other"), await check(url, "", "List")]).toEqual([{ code: 5 }, { code: 12 }]);
  void gateway.close();
  expect(await check(url)).toBe(2);
});

test("Watch sends each change of readiness, until the shutdown", async () => {
  const service = await startService(answerWith(500, {}, ""));
  const gateway = await gatewayFor(service, {
    route: { protocols: ["grpc"] },
    upstreams: {
      lab: { url: (await startGrpc()).url },
      app: { url: service.url, health: "/", healthChecks },
    },
  });
  const client = new Client(new URL(gateway.url).host, credentials.createInsecure());
  afterFile(() => client.close());
  function watch(name) {
    const seen = [];
    client
      .makeServerStreamRequest(
        "/grpc.health.v1.Health/Watch",
        (message) => encodeMessage("grpc.health.v1.HealthCheckRequest", message),
        (bytes) => decodeMessage("grpc.health.v1.HealthCheckResponse", bytes),
        { service: name },
      )
      .on("data", ({ status }) => seen.push(status))
      .on("error", ({ code }) => seen.push({ code }));
    return seen;
  }
  const [known, unknown] = [watch("lab.v1.Plain"), watch("other")];
  await eventually(() => expect([known, unknown]).toEqual([[NOT_SERVING], [SERVICE_UNKNOWN, { code: 5 }]]));
  service.answer = answerWith(200, {}, "");
  await eventually(() => expect(known).toEqual([NOT_SERVING, SERVING]));
  await gateway.close();
  await eventually(() => expect(known).toEqual([NOT_SERVING, SERVING, NOT_SERVING, { code: 14 }]));
});

test("a service's own health service takes the gateway's place", async () => {
  const service = await startGrpc();
  service.handler = replyWith({ status: 3 });
  const { url } = await gatewayFor(service, {
    route: { service: "grpc.health.v1.Health", protocols: ["grpc"] },
  });
  expect(await check(url)).toBe(3);
});
