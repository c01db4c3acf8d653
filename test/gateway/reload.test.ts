import { mkdirSync, readFileSync, renameSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test, vi } from "vitest";
import { folderWith } from "../support/helpers.js";
import { runCli, serveCli } from "../support/processes.js";
import { post, postJson, send, startGateway, startService } from "../support/servers.js";

const service = await startService();
const requiring = (key) => JSON.stringify({ type: "object", required: [key] });
const eventually = (check) => vi.waitFor(check, { timeout: 15_000, interval: 50 });
const statusOf = async (url, path, body) => (await postJson(url, path, body)).status;
const configWith = (upstream, path, rest = "") =>
  `overload: { eventLoopDelayMs: 0 }\nupstreams: { a: { url: "${upstream}" } }\nroutes: [{ path: ${path}, upstream: a }]\n${rest}`;

test("a ConfigMap's link swap reloads, with no request dropped", async () => {
  const folder = folderWith({ "..v1/user.schema.json": requiring("a") });
  symlinkSync("..v1", join(folder, "..data"));
  symlinkSync("..data/user.schema.json", join(folder, "user.schema.json"));
  const { url } = await startGateway({
    schemas: [folder],
    upstreams: { a: { url: service.url } },
    routes: [{ path: "/u", upstream: "a", request: "user" }],
  });

  mkdirSync(join(folder, "..v2"));
  writeFileSync(join(folder, "..v2/user.schema.json"), requiring("b"));
  symlinkSync("..v2", join(folder, "..next"));
  renameSync(join(folder, "..next"), join(folder, "..data"));
  const statuses = new Set();
  await vi.waitUntil(
    async () => {
      for (const status of await Promise.all(
        Array.from({ length: 10 }, () => statusOf(url, "/u", { a: 1, b: 1 })),
      ))
        statuses.add(status);
      return (await statusOf(url, "/u", { a: 1 })) === 422;
    },
    { timeout: 15_000, interval: 1 },
  );
  expect([...statuses]).toEqual([200]);
});

test("a zod module runs once for each edit, however often the rest reloads", async () => {
  const module = (key) =>
    `import { appendFileSync } from "node:fs"; import { z } from "zod";
     appendFileSync(new URL("runs.txt", import.meta.url), "${key}");
     export default z.object({ ${key}: z.number() });`;
  const folder = folderWith({ "z.mjs": module("a") });
  const gateway = await startGateway({ schemas: [folder], watch: false });
  for (const key of ["bb", "ccc"]) {
    writeFileSync(join(folder, "z.mjs"), module(key));
    for (let count = 0; count < 5; count++) expect(await gateway.reload()).toBe(true);
    expect(await statusOf(gateway.url, "/convert?schema=z", { [key]: 1 })).toBe(200);
  }
  expect(readFileSync(join(folder, "runs.txt"), "utf8")).toBe("abbccc");
});

test("an edited zod module, and an import beside a lone .proto file, reload", async () => {
  const module = (key) => `import { z } from "zod"; export default z.object({ ${key}: z.number() });`;
  const inner = (name) => `syntax = "proto3"; message Inner { int32 ${name} = 1; }`;
  const folder = folderWith({
    "z.mjs": module("a"),
    "inner.proto": inner("a"),
    "outer.proto": 'syntax = "proto3"; import "inner.proto"; message Outer { Inner inner = 1; }',
  });
  const { url } = await startGateway({ schemas: [join(folder, "z.mjs"), join(folder, "outer.proto")] });
  writeFileSync(join(folder, "inner.proto"), inner("b"));
  await eventually(async () =>
    expect(await statusOf(url, "/convert?schema=Outer", { inner: { b: 1 } })).toBe(200),
  );
  writeFileSync(join(folder, "z.mjs"), module("b"));
  await eventually(async () => expect(await statusOf(url, "/convert?schema=z", { b: 1 })).toBe(200));
});

test("routes follow the config file, a request in flight keeps its upstream, and a bad edit changes nothing", async () => {
  const held = [];
  const slow = await startService((_call, outgoing) => held.push(outgoing));
  const file = join(folderWith({ "polywire.yaml": configWith(slow.url, "/old") }), "polywire.yaml");
  const program = await serveCli(["--config", file]);
  const inFlight = send(program.url, "/old");
  await vi.waitUntil(() => held.length, 5000);

  writeFileSync(file, configWith(service.url, "/new", "limits: { depth: 5 }"));
  await eventually(async () => expect(await statusOf(program.url, "/new", 1)).toBe(200));
  held[0].end("done");
  expect([(await inFlight).text, await statusOf(program.url, "/old", 1)]).toEqual(["done", 404]);
  expect(program.output).toContain("a change to limits needs a restart");

  for (const [content, cause] of [
    ["routes: [{ path: /new, upstream: gone }]", /reload failed.*polywire.yaml:1.*gone/],
    ["", /reload failed.*empty/],
  ]) {
    writeFileSync(file, content);
    await eventually(() => expect(program.output).toMatch(cause));
    expect(await statusOf(program.url, "/new", 1)).toBe(200);
  }
});

test.each(["1", "2"])("SIGHUP reloads, with %s workers", async (workers) => {
  const file = join(
    folderWith({ "polywire.yaml": configWith(service.url, "/old", "watch: false") }),
    "polywire.yaml",
  );
  const program = await serveCli(["--config", file, "--workers", workers]);
  await eventually(() => expect(program.output.match(/listening on/g)).toHaveLength(2 * Number(workers)));
  writeFileSync(file, configWith(service.url, "/new", "watch: false"));
  await new Promise((resolve) => setTimeout(resolve, 800));
  expect(await statusOf(program.url, "/new", 1)).toBe(404);
  program.child.kill("SIGHUP");
  await eventually(() => expect(program.output.match(/routes reloaded/g)).toHaveLength(Number(workers)));
  expect(await statusOf(program.url, "/new", 1)).toBe(200);
});

test("a route waits for its subject, then follows its latest or its pinned version", async () => {
  const route = (path, request, upstream = "a") => ({ path, upstream, request });
  const { url, adminUrl } = await startGateway({
    registry: { store: folderWith() },
    upstreams: { a: { url: service.url }, proto: { url: service.url, format: "protobuf" } },
    routes: [
      route("/latest", "users"),
      route("/first", "users@1"),
      route("/second", { subject: "users", version: 2 }),
      route("/misfit", "users", "proto"),
    ],
  });
  const register = (key) =>
    post(adminUrl, "/subjects/users/versions", "application/schema+json", requiring(key));
  const statuses = (body) =>
    Promise.all(["/latest", "/first", "/second", "/misfit"].map((path) => statusOf(url, path, body)));
  expect(await postJson(url, "/latest", {})).toMatchObject({
    json: { status: 503, code: "not_ready" },
    headers: { "retry-after": "1" },
  });
  expect((await send(url, "/readyz")).status).toBe(200);

  await send(adminUrl, "/config", {
    method: "PUT",
    headers: { "content-type": "application/json" },
    body: '{"compatibility":"NONE"}',
  });
  await register("a");
  expect(await statuses({ a: 1 })).toEqual([200, 200, 503, 503]);
  await register("b");
  expect(await statuses({ a: 1 })).toEqual([422, 200, 422, 503]);
  expect((await send(adminUrl, "/catalog")).json).toMatchObject([
    { name: "users", source: "registry", versions: [1, 2] },
  ]);
});

test("check refuses a schema that is nowhere, unless a store is named", async () => {
  const cwd = folderWith({ "p.yaml": configWith(service.url, "/a, request: later") });
  expect(await runCli(["check", "--config", "p.yaml"], { cwd })).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("later"),
  });
  expect((await runCli(["check", "--config", "p.yaml", "--store", "data"], { cwd })).code).toBe(0);
});

test("the admin listener needs a token beyond loopback", async () => {
  expect(await runCli(["check", "--admin-host", "0.0.0.0"])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("admin.token"),
  });
  expect(
    (await runCli(["check", "--admin-host", "0.0.0.0"], { env: { POLYWIRE_ADMIN_TOKEN: "t" } })).code,
  ).toBe(0);
});
