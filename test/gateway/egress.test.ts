import { spawnSync } from "node:child_process";
import { once } from "node:events";
import { existsSync, readFileSync } from "node:fs";
import { createServer, get } from "node:http";
import { connect } from "node:http2";
import { createConnection } from "node:net";
import { describe, expect, test } from "vitest";
import { WebSocket, WebSocketServer } from "ws";
import { parse } from "yaml";
import { parseConfig } from "../../src/config/parse.js";
import { draft } from "../../src/learning/draft.js";
import { keyOfRoute } from "../../src/learning/traffic.js";
import { folderWith } from "../support/helpers.js";
import { send2 } from "../support/http2.js";
import { CLI, startProgram } from "../support/processes.js";
import { answerWith, listenOn, postJson, send, startGateway, startService } from "../support/servers.js";

const JSON_TYPE = { "content-type": "application/json" };
const gatewayTo = (url, routes, upstream = {}, config = {}) =>
  startGateway({
    upstreams: { app: { url, ...upstream } },
    routes: routes.map((route) => ({ upstream: "app", ...route })),
    ...config,
  });

describe("an upstream's headers", () => {
  const headers = { "X-Api-Key": "s3cret" };

  test("replace every spelling of a client's, and are not shown", async () => {
    const service = await startService();
    const { url, adminUrl } = await gatewayTo(service.url, [{ path: "/*" }], { headers });
    await send(url, "/a", { headers: { "x-api-key": "1", X_API_KEY: "2", "x.api.key": "3" } });
    expect(Object.entries(service.calls[0].headers).filter(([name]) => /key/.test(name))).toEqual([
      ["x-api-key", "s3cret"],
    ]);
    expect((await send(url, "/a", { method: "TRACE" })).status).toBe(403);
    const shown = [
      await send(adminUrl, "/routes"),
      await send(adminUrl, "/openapi.json"),
      await postJson(adminUrl, "/call", { method: "GET", path: "/a" }),
    ];
    for (const { status, text } of shown) expect([status, text.includes("s3cret")]).toEqual([200, false]);
  });

  test("reach a WebSocket service", async () => {
    const server = createServer();
    const connected = once(new WebSocketServer({ server }), "connection");
    const { url } = await gatewayTo(await listenOn(server), [{ path: "/a", rewrite: "/b" }], { headers });
    const client = new WebSocket(`${url}/a`, { headers: { "x-api-key": "1" } });
    const [[, request]] = await Promise.all([connected, once(client, "open")]);
    client.close();
    expect([request.url, request.headers["x-api-key"]]).toEqual(["/b", "s3cret"]);
  });

  test.each([
    { key: "s3cret\n" },
    { "key:s3cret": null },
    { host: "s3cret" },
    { a_b: "s3cret", "A-B": "s3cret" },
  ])("are refused without their values: %j", (given) => {
    const load = () => parseConfig({ upstreams: { app: { url: "http://127.0.0.1", headers: given } } });
    expect(load).toThrow(/^(?!.*s3cret).*upstreams\.app\.headers/s);
  });
});

describe("rewrite", async () => {
  const service = await startService();
  const { url } = await gatewayTo(`${service.url}/base`, [
    { method: "POST", path: "/users", rewrite: "/v2/people" },
    {
      method: "GET",
      path: "/users/:id",
      rewrite: "/v2/people/:id",
      omit: ["/pin"],
      cache: { ttlMs: 60_000 },
    },
    { method: "PUT", path: "/edit/:id", rewrite: "/v2/people/:id" },
    { path: "/swap/:a/:b/*", rewrite: "/s/:b/:a/*" },
    { path: "/raw/*", rewrite: "/v2/*" },
  ]);

  test.each([
    ["/swap/1/a%2Fb/x/y?q=1", "/base/s/a%2Fb/1/x/y?q=1"],
    ["/swap/1/2", "/base/s/2/1"],
    ["/swap/1/2/", "/base/s/2/1/"],
  ])("sends %s as %s", async (path, sent) => {
    await send(url, path);
    expect(service.calls.at(-1).url).toBe(sent);
  });

  test("keeps a guard on the path that the service gets", async () => {
    service.answer = answerWith(200, JSON_TYPE, '{"id":1,"pin":2}');
    expect((await send(url, "/raw/people/1")).json).toEqual({ id: 1 });
    expect((await send(url, "/raw/pets/1")).json).toEqual({ id: 1, pin: 2 });
  });

  test("maps links back", async () => {
    const links = {
      location: `${service.url}/base/v2/people/7?a=1`,
      "set-cookie": "a=1; Path=/base/v2/people",
    };
    service.answer = answerWith(201, links, "");
    expect((await postJson(url, "/users", {})).headers).toMatchObject({
      location: "/users/7?a=1",
      "set-cookie": ["a=1; Path=/users"],
    });
  });

  test.each(["/edit/5", "/raw/people/5"])("lets a write to %s evict the same resource", async (path) => {
    const read = async (name) => {
      service.answer = answerWith(200, JSON_TYPE, JSON.stringify({ name }));
      return (await send(url, "/users/5")).json.name;
    };
    expect(await read("old")).toBe(await read("unseen"));
    await send(url, path, { method: "PUT", headers: JSON_TYPE, body: "{}" });
    expect(await read(path)).toBe(path);
  });

  test.each(["/:other", "/*", "/a?b=1", "//a", "/../a", "/:id/:id", "/%zz"])(
    "refuses %s at load",
    (rewrite) =>
      expect(gatewayTo(service.url, [{ path: "/users/:id", rewrite }])).rejects.toThrow("routes[0].rewrite"),
  );
});

test("a learned config narrows a rewrite, and holds no header's value", () => {
  const variable = (name) => `\${${name}}`;
  const written = {
    upstreams: {
      app: { url: "http://127.0.0.1", headers: { key: "s3cret", auth: `Bearer ${variable("T:-s3cret")}` } },
    },
    routes: [{ path: "/api/*", rewrite: "/v2/*", upstream: "app" }],
  };
  const { config } = parseConfig(written);
  const endpoint = { route: keyOfRoute(config.routes[0]), method: "GET", tail: ["users", ":id"], count: 9 };
  const learned = parse(draft([endpoint], { config, written }).get("polywire.yaml"));
  expect(learned.routes[0]).toMatchObject({ path: "/api/users/:id", rewrite: "/v2/users/:id" });
  expect(learned.upstreams.app.headers).toEqual({
    key: variable("APP_KEY"),
    auth: `Bearer ${variable("T")}`,
  });
});

describe("listen.socket", () => {
  async function statusOf(socketPath, headers = {}) {
    const [reply] = await once(get({ socketPath, path: "/a", headers, agent: false }), "response");
    return reply.resume().statusCode;
  }

  test.each([
    [false, "unknown", 429],
    [["127.0.0.1"], "unknown", 429],
    [true, "192.0.2.1, unknown", 200],
  ])("counts and names its clients with trustProxy %j", async (trustProxy, named, third) => {
    const service = await startService();
    const socket = `${folderWith()}/s`;
    const config = { listen: { socket }, trustProxy, rateLimit: { max: 2, windowMs: 60_000 } };
    const gateway = await gatewayTo(service.url, [{ path: "/*" }], {}, config);
    expect(await statusOf(socket, { "x-forwarded-for": "192.0.2.1" })).toBe(200);
    expect(service.calls[0].headers["x-forwarded-for"]).toBe(named);
    const session = connect("http://localhost", { createConnection: () => createConnection(socket) });
    expect((await send2(session, "/a")).status).toBe(200);
    session.close();
    expect(await statusOf(socket)).toBe(third);
    await expect(startGateway({ listen: { socket } })).rejects.toThrow("it is in use");
    await gateway.close();
    expect(existsSync(socket)).toBe(false);
  });

  test("leaves a file that is not a socket", async () => {
    const socket = `${folderWith({ s: "data" })}/s`;
    await expect(startGateway({ listen: { socket } })).rejects.toThrow("is not a socket");
    expect(readFileSync(socket, "utf8")).toBe("data");
  });

  test("replaces a stale file, and is shared by workers", async () => {
    const folder = folderWith({
      "polywire.yaml": "{ listen: { socket: ./s }, admin: { port: 0 }, workers: 2 }",
    });
    const dies = "net.createServer().listen('s', () => process.kill(process.pid, 'SIGKILL'))";
    spawnSync(process.execPath, ["-e", dies], { cwd: folder });
    expect(existsSync(`${folder}/s`)).toBe(true);
    await startProgram([CLI, "serve", "--config", "polywire.yaml"], /on unix:[\s\S]*on unix:/, {
      cwd: folder,
    });
    expect([await statusOf(`${folder}/s`), await statusOf(`${folder}/s`)]).toEqual([404, 404]);
  });
});
