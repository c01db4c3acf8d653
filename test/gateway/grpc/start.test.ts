import { join } from "node:path";
import { describe, expect, test } from "vitest";
import {
  DESCRIPTOR_SET,
  eventually,
  failWith,
  gatewayFor,
  LAB,
  richStatus,
  startGrpc,
} from "../../support/grpc.js";
import { folderWith } from "../../support/helpers.js";
import { runCli, serveCli } from "../../support/processes.js";
import { postJson, send, startGateway, startService } from "../../support/servers.js";

const descriptorSet = join(folderWith({ "lab.binpb": DESCRIPTOR_SET }), "lab.binpb");
const untilReady = (url) => eventually(async () => expect((await send(url, "/readyz")).status).toBe(200));

describe.each([
  ["source", {}, {}],
  ["a descriptor set", {}, { schemas: [descriptorSet] }],
  ["reflection v1", { reflection: "v1" }, { schemas: [] }],
  ["reflection v1alpha", { reflection: "v1alpha" }, { schemas: [] }],
  ["reflection, a file at a time", { reflection: "v1", sendsImports: false }, { schemas: [] }],
  [
    "reflection beside other schemas",
    { reflection: "v1" },
    { schemas: [folderWith({ "a.schema.json": "{}" })], upstream: { reflection: true } },
  ],
])("schemas from %s", async (_name, settings, config) => {
  const service = await startGrpc(settings);
  const { url } = await gatewayFor(service, config);

  test("give the same routes", async () => {
    await untilReady(url);
    expect((await send(url, "/users/ada/bound/1?alias=a&after=2020-01-01T00:00:00Z")).json).toEqual({
      name: "ada",
      id: "1",
      alias: "a",
      after: "2020-01-01T00:00:00Z",
    });
    expect((await postJson(url, "/tags", ["a"])).json).toEqual(["a"]);
    expect((await send(url, "/report", { method: "REPORT" })).status).toBe(200);
    expect((await postJson(url, "/lab.v1.Plain/Repeat", { id: 1 })).json).toEqual([{ id: "1" }]);
  });

  test("give the same rules", async () => {
    const { errors } = (await postJson(url, "/checked/ab", { age: -1 })).json;
    expect(errors.map(({ path }) => path).sort()).toEqual(["/author/age", "/code", "/pageSize"]);
  });

  test("leave out health and reflection", async () => {
    for (const path of [
      "health.v1.Health/Check",
      "reflection.v1.ServerReflection/ServerReflectionInfo",
      "reflection.v1alpha.ServerReflection/ServerReflectionInfo",
    ])
      expect((await postJson(url, `/grpc.${path}`, {})).status).toBe(404);
  });

  test("decode the same details", async () => {
    const details = [
      { "@type": "type.googleapis.com/google.rpc.ErrorInfo", reason: "R" },
      { "@type": "type.googleapis.com/lab.v1.Item", id: "1" },
    ];
    service.handler = failWith(richStatus(5, "gone", details));
    expect((await send(url, "/find")).json.details).toEqual(details);
  });
});

test("reflection waits for a service that is late, and is not ready until then", async () => {
  const service = await startGrpc({ reflection: "v1" });
  service.stop();
  const { url, adminUrl } = await gatewayFor(service, { schemas: [] });
  for (const [base, path, status] of [
    [url, "/readyz", 503],
    [adminUrl, "/readyz", 503],
    [url, "/healthz", 200],
    [url, "/find", 503],
  ])
    expect((await send(base, path)).status, path).toBe(status);
  await service.start();
  await untilReady(url);
  expect((await send(url, "/find?id=1")).json).toEqual({ id: "1" });
});

test("a service without reflection leaves the gateway not ready", async () => {
  const { url } = await gatewayFor(await startGrpc(), { schemas: [] });
  await eventually(async () =>
    expect((await send(url, "/readyz")).json).toMatchObject({
      status: 503,
      detail: expect.stringMatching(/reflection/i),
    }),
  );
});

describe("a service route", () => {
  test.each([
    ["files", [LAB]],
    ["reflection", []],
  ])("exposes only its service, from %s", async (_name, schemas) => {
    const service = await startGrpc({ reflection: "v1" });
    const { url } = await gatewayFor(service, { schemas, route: { service: "lab.v1.Plain" } });
    await untilReady(url);
    expect((await postJson(url, "/lab.v1.Plain/Echo", {})).status).toBe(200);
    expect((await send(url, "/find")).status).toBe(404);
  });

  test("may name the health service", async () => {
    const { url } = await gatewayFor(await startGrpc(), { route: { service: "grpc.health.v1.Health" } });
    expect((await postJson(url, "/grpc.health.v1.Health/Check", {})).status).toBe(200);
  });

  test("that names no loaded service, or offers REST of an HTTP upstream, stops start-up", async () => {
    await expect(gatewayFor(await startGrpc(), { route: { service: "lab.v1.Nobody" } })).rejects.toThrow(
      /lab\.v1\.Nobody/,
    );
    await expect(gatewayFor(await startService())).rejects.toThrow(/grpc/i);
  });

  test("shares the gateway with other upstreams", async () => {
    const [first, second, http] = await Promise.all([startGrpc(), startGrpc(), startService()]);
    const { url } = await startGateway({
      schemas: [LAB],
      upstreams: { first: { url: first.url }, second: { url: second.url }, http: { url: http.url } },
      routes: [
        { path: "/*", upstream: "http" },
        { service: "lab.v1.Routes", upstream: "first" },
        { service: "lab.v1.Streams", upstream: "second" },
      ],
    });
    for (const path of ["/find", "/watch", "/other"]) await send(url, path);
    expect([first.last.method, second.last.method, http.calls.map((call) => call.url)]).toEqual([
      "Find",
      "Watch",
      ["/other"],
    ]);
  });
});

describe("the command", () => {
  test.each([
    ["files", ["--schemas", LAB]],
    ["reflection", []],
  ])("serve --upstream exposes every service, from %s", async (_name, flags) => {
    const service = await startGrpc({ reflection: "v1" });
    const { url, child, exited } = await serveCli([...flags, "--upstream", service.url]);
    await untilReady(url);
    expect((await send(url, "/c/a")).json).toEqual({ name: "a" });
    expect((await send(url, "/watch?id=1")).json).toEqual([{ id: "1" }]);
    child.kill("SIGTERM");
    expect(await exited).toEqual([0, null]);
  });

  test("serve stops cleanly while it waits for reflection", async () => {
    const service = await startGrpc();
    service.stop();
    const { url, child, exited } = await serveCli(["--upstream", service.url]);
    expect((await send(url, "/readyz")).status).toBe(503);
    child.kill("SIGTERM");
    expect(await exited).toEqual([0, null]);
  });

  test("check prints the routes", async () => {
    const { code, stdout } = await runCli(["check", "--config", "examples/polywire.yaml"]);
    expect([code, stdout]).toEqual([0, expect.stringMatching(/GET +\/orders\/\{id\}:watch +orders/)]);
  });
});
