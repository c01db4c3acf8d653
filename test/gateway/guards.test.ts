import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { beforeEach, describe, expect, test } from "vitest";
import { refusingOverride } from "../../src/gateway/proxy/method-override.js";
import { folderWith } from "../support/helpers.js";
import { answerWith, post, postJson, send, startGateway, startService } from "../support/servers.js";

const USER = '{"name":"Ada","password":"secret"}';
const FORM = "application/x-www-form-urlencoded";
const service = await startService(answerWith(200, { "content-type": "application/json" }, USER));
const elsewhere = await startService(service.answer);
const named = JSON.stringify({ type: "object", required: ["name"] });
const omit = ["/password"];
const gateway = await startGateway({
  schemas: [folderWith({ "named.schema.json": named })],
  upstreams: { app: { url: service.url }, v2: { url: `${service.url}/v2` }, other: { url: elsewhere.url } },
  routes: [
    { path: "/*", upstream: "app" },
    { path: "/teams/:id", upstream: "app" },
    { path: "/teams/:id/owner", upstream: "app", omit, request: "named" },
    { path: "/accounts/me", upstream: "app", omit },
    { path: "/users", upstream: "app", omit },
    { method: "POST", path: "/notes/:id", upstream: "app" },
    { method: "PUT", path: "/notes/:id", upstream: "app", request: "named" },
    { path: "/people/:id", upstream: "app", omit },
    { path: "/people/count", upstream: "app" },
    { path: "/people/:id/card", upstream: "app", omit: ["/name"] },
    { path: "/legacy/*", upstream: "app", stripPrefix: true },
    { path: "/other/*", upstream: "other", stripPrefix: true },
    { path: "/keys", upstream: "v2", omit },
  ],
});
const { url } = gateway;
beforeEach(() => {
  service.calls.length = 0;
});

describe("a path that a framework could read as a guarded route", () => {
  test.each([
    "/teams/1%2Fowner",
    "/teams/1%2fOWNER%2F",
    "/teams/1%5Cowner",
    "/teams/1\\owner",
    "/teams;v=1/1/owner;jsessionid=2",
    "/teams/1/owner%3Bx",
    "/teams//1/owner",
    "/accounts/ME",
    "/accounts/m%45",
    "/accounts/me.json",
    "/users/",
    "/Users",
    "/u%C5%BFers",
    "/users%0A",
    "/users/%20",
    "/legacy/users",
  ])("%s gets its omit, and goes on as sent", async (path) => {
    expect(await send(url, path)).toMatchObject({ status: 200, text: '{"name":"Ada"}' });
    expect(service.calls[0].url).toBe(path.replace("/legacy", ""));
  });

  test("gets its schema", async () => {
    expect((await postJson(url, "/teams/1%2Fowner", {})).json.code).toBe("validation_failed");
    expect(service.calls).toHaveLength(0);
  });

  test.each([
    ["has guards of its own", "/people/1%2Fcard"],
    ["belongs to another upstream at the same address", "/v2/keys"],
    ["has a dot segment once it is trimmed", "/teams/..%20"],
  ])("is refused where the route %s", async (_why, path) => {
    expect((await send(url, path)).status).toBe(400);
    expect(service.calls).toHaveLength(0);
  });

  test.each([
    "/teams/1",
    "/teams/a%2Fb",
    "/accounts/meg",
    "/users/7",
    "/usersx",
    "/people/count",
    "/other/users",
  ])("%s is no such path", async (path) => expect((await send(url, path)).text).toBe(USER));
});

describe("a method override", () => {
  test.each([
    ["", { "x-http-method-override": "PUT" }],
    ["", { "x-http-method-override": "get, put" }],
    ["", { x_http_method_override: "PUT" }],
    ["", { "x-http-method": "PUT" }],
    ["", { "x-method-override": "PUT" }],
    ["?_method=put", {}],
    ["?a=1;%5Fmethod=%50UT", {}],
    ["?_method[]=PUT", {}],
  ])("%s %j gets the schema of that method", async (query, headers) => {
    expect((await postJson(url, `/notes/1${query}`, {}, headers)).status).toBe(422);
    expect(service.calls).toHaveLength(0);
    expect((await postJson(url, `/notes/1${query}`, { name: "a" }, headers)).status).toBe(200);
    expect(service.calls[0]).toMatchObject({ method: "POST", headers });
  });

  const part = (name, value) =>
    `--b\r\nContent-Disposition: form-data; name="${name}"\r\n\r\n${value}\r\n--b--\r\n`;
  const MULTIPART = "multipart/form-data; boundary=b";
  test.each([
    [FORM, "a=1&_method=PUT"],
    [FORM, `a=${"x".repeat(200_000)}&%5Fmethod=put`],
    [FORM, `_method=${"+".repeat(2000)}PUT`],
    [`${FORM}; charset=utf-16`, Buffer.from("_method=PUT", "utf16le")],
    [FORM, gzipSync("_method=PUT"), { "content-encoding": "gzip" }],
    [MULTIPART, part("_method", "put")],
    [FORM, "_method=a&".repeat(101)],
    ["", "_method=PUT"],
    ["application/json", '{"a":1, "\\u005fmethod" : "P\\u0055T"}'],
    ["application/cbor", Buffer.from("\xa1\x67_method\x63PUT", "latin1")],
  ])("in a body is refused: %s %#", async (type, body, headers = {}) => {
    expect((await post(url, "/notes/1", type, body, headers)).json.detail).toContain("_method");
    expect(service.calls).toHaveLength(0);
  });

  test.each([
    [FORM, "_method=DELETE&a=put"],
    [FORM, "http_method=PUT"],
    ["application/json", '{"method":"PUT","_method":"GET","a":["_method","PUT"]}'],
    [MULTIPART, part("_method", "delete")],
    [MULTIPART, part("file", "é\0".repeat(100_000))],
  ])("that names no guarded route goes on as sent: %s %#", async (type, body) => {
    expect((await post(url, "/notes/1", type, body)).status).toBe(200);
    expect(service.calls[0].body.toString()).toBe(body);
  });

  test("is found wherever a form's chunks end, and none of its value has gone on", async () => {
    const check = async (padding, size) => {
      const form = Buffer.from(`a=${"x".repeat(padding)}&_method=PUT&b=${"y".repeat(9000)}`);
      const chunks = Array.from({ length: Math.ceil(form.length / size) }, (_, at) =>
        form.subarray(at * size, (at + 1) * size),
      );
      let passed = "";
      const read = async () => {
        for await (const chunk of refusingOverride(chunks, {}, ["PUT"])) passed += chunk;
      };
      await expect(read()).rejects.toThrow('"PUT"');
      expect(passed).not.toContain("_method");
    };
    await fc.assert(fc.asyncProperty(fc.nat(9000), fc.integer({ min: 7, max: 6000 }), check), { seed: 1 });
  });
});

test("each route lists the guarded ones that it is wider than", () => {
  const beside = (path) => gateway.routes.find((route) => route.path === path).besideGuarded;
  expect(beside("/teams/:id")).toEqual(["* /teams/:id/owner"]);
  expect(beside("/notes/:id")).toEqual(["PUT /notes/:id"]);
  expect(beside("/legacy/*")).toContain("* /users");
  expect([beside("/people/count"), beside("/other/*")]).toEqual([undefined, undefined]);
});

test("a client cannot speak as a proxy, in any spelling", async () => {
  const forged = ["x-forwarded-prefix", "x-forwarded-port", "x-forwarded-ssl", "x-real-ip", "x-original-url"];
  const respelled = [
    "x_forwarded_for",
    "x-forwarded_host",
    "x.forwarded.proto",
    "content_type",
    "script_name",
  ];
  const headers = Object.fromEntries([...forged, ...respelled, "x_own"].map((name) => [name, "1"]));
  const trusting = await startGateway({
    trustProxy: true,
    upstreams: { app: { url: service.url } },
    routes: [{ path: "/*", upstream: "app" }],
  });
  await send(url, "/x", { headers });
  await send(trusting.url, "/x", { headers });
  expect(service.calls.map((call) => Object.keys(headers).filter((name) => name in call.headers))).toEqual([
    ["x_own"],
    [...forged, "x_own"],
  ]);
});
