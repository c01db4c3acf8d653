/** Every feature, for every client protocol before every kind of service that it can reach. */
import { once } from "node:events";
import { Code, createClient } from "@connectrpc/connect";
import { decode, encode } from "@msgpack/msgpack";
import Fastify from "fastify";
import { beforeEach, describe, expect, test } from "vitest";
import { WebSocket } from "ws";
import polywire from "../../src/plugin/index.js";
import { failureOf, TRANSPORTS } from "../gateway/rpc/clients.js";
import { afterFile, post, postJson, send, startGateway } from "../support/servers.js";
import { registry, SERVICES, schemas, seen } from "./services.js";

const FORM = "application/x-www-form-urlencoded";
const MSGPACK = "application/msgpack";
const FORMATS = ["json", "msgpack", "form"];
const ADA = { user_name: "Ada" };
const WITH_SECRET = { ...ADA, secret: "hunter2" };
const PLACES = [
  ["inline", {}],
  ["in a thread", { inlineBytes: 0 }],
];

beforeEach(() => void seen.splice(0));

async function start({ upstream, routes }, read = {}, write = read, config = {}) {
  const own = routes(read, write).map((route) => ({ upstream: "app", formats: FORMATS, ...route }));
  return (await startGateway({ schemas, upstreams: { app: upstream }, routes: own, ...config })).url;
}

/** The same cases for a route, for the plugin and for /convert. `reply` is what a write of Ada gives. */
function translates(url, path, reply) {
  test("JSON, MessagePack and a form all arrive", async () => {
    expect((await postJson(url, path, ADA)).json).toEqual(reply);
    expect(decode((await post(url, path, MSGPACK, encode(ADA), { accept: MSGPACK })).bytes)).toEqual(reply);
    expect((await post(url, path, FORM, "user_name=Ada")).json).toEqual(reply);
  });

  test("an invalid body, a 415 and a 406 reach no service", async () => {
    expect((await postJson(url, path, { user_name: 7 })).json).toMatchObject({
      status: 422,
      errors: [{ path: "/user_name" }],
    });
    expect((await post(url, path, "text/other", "a")).json).toMatchObject({
      status: 415,
      supported: expect.arrayContaining([FORM]),
    });
    expect((await post(url, path, FORM, JSON.stringify(ADA))).json).toMatchObject({
      status: 415,
      detail: expect.stringContaining("curl"),
    });
    expect((await postJson(url, path, ADA, { accept: `${FORM}, text/other` })).status).toBe(406);
    expect(seen).toEqual([]);
  });
}

describe.each(Object.entries(SERVICES))("REST before %s", async (_name, service) => {
  const {
    write,
    read: [method, readPath],
    versions,
  } = service;
  translates(await start(service), write, WITH_SECRET);

  test.each(PLACES)("keys and omit apply %s", async (_place, threads) => {
    const route = { keys: { client: "kebab", upstream: "snake" }, omit: ["/secret"] };
    const url = await start(service, route, route, { threads });
    expect((await postJson(url, write, { "user-name": "Ada" })).json).toEqual({ "user-name": "Ada" });
    expect(seen).toEqual(["Ada"]);
  });

  test.each(PLACES)("an earlier version is converted both ways %s", async (_place, threads) => {
    const url = await start(service, {}, { versions, omit: ["/secret"] }, { threads });
    const as = (version, body) => postJson(url, write, body, { "api-version": version });
    expect(await as("1", { name: "Ada" })).toMatchObject({
      text: '{"name":"Ada"}',
      headers: { "api-version": "1" },
    });
    expect((await as("1", { name: "A" })).json).toMatchObject({ status: 422, errors: [{ path: "/name" }] });
    expect([(await as("latest", ADA)).json, (await as("2", ADA)).status]).toEqual([ADA, 400]);
    expect(seen).toEqual(["Ada", "Ada"]);
  });

  test("a read is cached for every format, until a write", async () => {
    const url = await start(service, { cache: { ttlMs: 60_000 } }, {});
    const read = (accept) => send(url, readPath, { method, headers: { accept } });
    const names = [(await read("*/*")).json.user_name, decode((await read(MSGPACK)).bytes).user_name];
    await postJson(url, write, ADA);
    expect([...names, (await read("*/*")).json.user_name]).toEqual(["Ada 1", "Ada 1", "Ada 3"]);
  });

  test.each([
    [{ headerRow: 2 }, /headerRow: it can have no effect, since this route never reads csv or tsv/],
    [{ codec: "snappy" }, /codec: .* never writes avro-container/],
    [{ formats: ["json"], root: "a" }, /root: .* never uses xml/],
  ])("%j is a load error", (route, reason) => expect(start(service, route)).rejects.toThrow(reason));
});

describe("the plugin", async () => {
  const app = Fastify();
  await app.register(polywire, { schemas, formats: FORMATS });
  app.post("/user", { config: { polywire: { request: "user", response: "user" } } }, ({ body }) => {
    seen.push(body.user_name);
    return { ...body, secret: "hunter2" };
  });
  afterFile(() => app.close());
  translates(await app.listen({ host: "127.0.0.1", port: 0 }), "/user", WITH_SECRET);
});

describe.each(PLACES)("/convert %s", async (_place, threads) =>
  translates((await startGateway({ schemas, threads })).url, "/convert?schema=user", ADA),
);

describe.each(PLACES)("before a gRPC route, %s", async (_place, threads) => {
  const route = { omit: ["/secret"], cache: { ttlMs: 60_000 } };
  const url = await start(SERVICES["a gRPC route"], route, route, { threads });

  describe.each(TRANSPORTS)("$name", ({ make }) => {
    const users = createClient(registry.getService("Users"), make({ baseUrl: url }));

    test("is validated, and omit applies", async () => {
      expect((await failureOf(users.put({ userName: "A" }))).code).toBe(Code.InvalidArgument);
      expect(await users.put({ userName: "Ada" })).toMatchObject({ userName: "Ada", secret: "" });
      expect(seen).toEqual(["Ada"]);
    });

    test("has a method with no side effects cached, until a write in any protocol", async () => {
      const read = async () => (await users.get({})).userName;
      await users.put({ userName: "Ada" });
      const names = [await read(), await read()];
      await postJson(url, "/user", ADA);
      expect([...names, await read()]).toEqual(["Ada 2", "Ada 2", "Ada 4"]);
    });
  });

  test("a WebSocket is validated, and omit applies", async () => {
    const socket = new WebSocket(`${url.replace("http", "ws")}/Users/Chat`);
    await once(socket, "open");
    const exchange = async (message) => {
      socket.send(JSON.stringify(message));
      return JSON.parse((await once(socket, "message"))[0]);
    };
    expect(await exchange(ADA)).toEqual(ADA);
    expect((await exchange({ user_name: "A" })).error.errors).toMatchObject([{ path: "/user_name" }]);
    expect(seen).toEqual(["Ada"]);
  });
});

test.each([
  [
    "a Thrift route",
    { cache: { ttlMs: 1 }, methods: undefined },
    /cache: Thrift does not say which methods only read/,
  ],
  ["a Thrift route", { cache: { ttlMs: 1 }, methods: ["People"] }, /cache: Thrift does not say/],
  ["a Thrift route", { emitDefaults: true }, /emitDefaults: .* has no protobuf schema/],
  ["a Thrift route", { compat: "grpc-gateway" }, /compat: .* it is for gRPC/],
  ["a path route", { cache: { ttlMs: 1 } }, /cache: .* a POST is never cached/],
  ["a gRPC route", { formats: ["json", "csv"], headerRow: 2 }, /never reads csv/],
  ["a gRPC route", { protocols: ["grpc"], allowHttpCode: true }, /allowHttpCode: .* protocols has no rest/],
  [
    "a gRPC route",
    { versions: { 1: { operations: { Putt: {} } } } },
    /no operation of this route is named "Putt"/,
  ],
  [
    "an OpenAPI route",
    { versions: { 1: { operations: { put: { request: "user" } } } } },
    /"user" is not a codec/,
  ],
])("on %s, %j is a load error", (name, route, reason) =>
  expect(start(SERVICES[name], route)).rejects.toThrow(reason),
);
