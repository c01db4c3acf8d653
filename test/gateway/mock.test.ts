import { createServer } from "node:net";
import { join } from "node:path";
import { createClient } from "@connectrpc/connect";
import { decode } from "@msgpack/msgpack";
import { describe, expect, test } from "vitest";
import { loadConfig } from "../../src/config/load.js";
import { registry, SERVICES, schemas } from "../pipeline/services.js";
import { eventually, jsonLines } from "../support/grpc.js";
import { folderWith } from "../support/helpers.js";
import { listenOn, post, postJson, send, startGateway } from "../support/servers.js";
import { openSocket } from "../support/websocket.js";
import { TRANSPORTS } from "./rpc/clients.js";

/** Every upstream and Redis point here. */
let connections = 0;
const trap = await listenOn(
  createServer((socket) => {
    connections++;
    socket.destroy();
  }),
);
const trapFor = (url) => trap.replace("http", url.split(":")[0]);

const mock = (upstream, routes, config = {}) =>
  startGateway({
    mock: true,
    schemas,
    upstreams: { app: { ...upstream, url: trapFor(upstream.url ?? "http") } },
    routes: routes.map((route) => ({ upstream: "app", ...route })),
    ...config,
  });

const ADA = { user_name: "Ada" };
const TEXT = expect.any(String);

describe.each(Object.entries(SERVICES))("a mock of %s", (_name, { upstream, routes, write, versions }) => {
  test("answers alike each time, in any format, and validates", async () => {
    const { url } = await mock(upstream, routes({}, {}));
    const { json } = await postJson(url, write, ADA);
    expect(json).toEqual({ user_name: TEXT, secret: TEXT });
    expect(decode((await postJson(url, write, ADA, { accept: "application/msgpack" })).bytes)).toEqual(json);
    expect((await postJson(url, write, { user_name: 7 })).json).toMatchObject({
      status: 422,
      errors: [{ path: "/user_name" }],
    });
  });

  test.each([{}, { inlineBytes: 0 }])("applies keys and omit, with threads %o", async (threads) => {
    const route = { keys: { client: "kebab", upstream: "snake" }, omit: ["/secret"] };
    const { url } = await mock(upstream, routes(route, route), { threads });
    for (const _ of [1, 2])
      expect((await postJson(url, write, { "user-name": "Ada" })).json).toEqual({ "user-name": TEXT });
  });

  test("serves an earlier version", async () => {
    const { url } = await mock(upstream, routes({}, { versions }));
    const { json } = await postJson(url, write, { name: "Ada" }, { "api-version": "1" });
    expect(json).toEqual({ name: TEXT, secret: TEXT });
  });
});

describe("gRPC", async () => {
  const { upstream, routes } = SERVICES["a gRPC route"];
  const { url } = await mock({ ...upstream, reflection: true }, routes({ omit: ["/secret"] }, {}));

  test.each(TRANSPORTS)("a client of $name gets a sample", async ({ make, duplex }) => {
    const client = createClient(registry.getService("Users"), make({ baseUrl: url }));
    expect(await client.put({ userName: "Ada" })).toMatchObject({
      userName: expect.stringMatching(/../),
      secret: "",
    });
    await expect(client.put({ userName: "A" })).rejects.toThrow(/invalid_argument/);
    if (!duplex) return;
    async function* twice() {
      yield* [{ userName: "Ada" }, { userName: "Bo" }];
    }
    const secrets = [];
    for await (const { secret } of client.chat(twice())) secrets.push(secret);
    expect(secrets).toEqual(["", ""]);
  });

  test("a two-way stream answers each message, until one is invalid", async () => {
    const lines = '{"user_name":"Ada"}\n{"user_name":"Bo"}\n{"user_name":"C"}\n';
    const { text } = await post(url, "/Users/Chat", "application/x-ndjson", lines, {
      accept: "application/x-ndjson",
    });
    expect(jsonLines(text)).toMatchObject([
      { user_name: TEXT },
      { user_name: TEXT },
      { error: { status: 422 } },
    ]);
  });

  test("it is ready without reflection, and refuses to start without protos", async () => {
    expect((await send(url, "/readyz")).status).toBe(200);
    await expect(mock(upstream, [{ service: "*" }], { schemas: [] })).rejects.toThrow(/\.proto files/);
  });
});

const files = folderWith({
  "feed.proto": `syntax = "proto3";
    import "google/api/annotations.proto";
    import "google/api/httpbody.proto";
    message Entry { int64 id = 1; repeated string tags = 2; }
    message None {}
    service Feed {
      rpc Watch(None) returns (stream Entry);
      rpc Upload(stream Entry) returns (Entry);
      rpc Tags(None) returns (Entry) { option (google.api.http) = { get: "/tags" response_body: "tags" }; }
      rpc File(None) returns (google.api.HttpBody);
    }`,
  "jobs.thrift": "service Jobs { void stop(), oneway void poke(), list<i32> ids() }",
  "point.avsc": JSON.stringify({ type: "record", name: "Point", fields: [{ name: "x", type: "int" }] }),
  "event.mjs": `import * as z from "zod";
    export const event = z.object({ at: z.date(), id: z.bigint(), day: z.iso.datetime(),
      size: z.string().transform((text) => text.length) });
    export const note = z.object({ noteText: z.string() }).meta({ examples: [{ noteText: "hi" }] });
    export const never = z.string().refine(() => false);`,
});
const own = { schemas: [files] };

test("gRPC's streams, response_body and HttpBody", async () => {
  const { url } = await mock({ url: "grpc" }, [{ service: "Feed" }], own);
  const NDJSON = "application/x-ndjson";
  const entry = (await post(url, "/Feed/Upload", NDJSON, '{"id":1}\n{"id":2}\n')).json;
  expect(entry).toEqual({ id: TEXT, tags: expect.any(Array) });
  expect((await post(url, "/Feed/Upload", NDJSON, '{"id":1}\n{"id":"x"}\n')).status).toBe(422);
  expect(jsonLines((await postJson(url, "/Feed/Watch", {}, { accept: NDJSON })).text)).toEqual([
    entry,
    entry,
    entry,
  ]);
  expect((await send(url, "/tags")).json).toEqual(entry.tags);
  expect((await send(url, "/tags", { headers: { "grpc-timeout": "soon" } })).status).toBe(400);
  expect((await postJson(url, "/Feed/File", {})).status).toBe(501);
});

test("Thrift's void, oneway and list", async () => {
  const { url } = await mock({ url: "thrift" }, [{ service: "Jobs" }], own);
  expect((await postJson(url, "/Jobs/stop", {})).status).toBe(204);
  expect((await postJson(url, "/Jobs/poke", {})).status).toBe(202);
  expect((await postJson(url, "/Jobs/ids", {})).json).toContainEqual(expect.any(Number));
});

const EVENT = { at: TEXT, id: expect.anything(), day: TEXT, size: expect.any(Number) };
test.each([
  ["protobuf", "Entry", { id: TEXT, tags: expect.any(Array) }],
  ["json", "Entry", { id: TEXT, tags: expect.any(Array) }],
  ["avro", "point", { x: expect.any(Number) }],
  ["json", "event", EVENT],
  ["msgpack", "event", EVENT],
  ["cbor", "event", EVENT],
  ["yaml", "note", { noteText: "hi" }],
])("an HTTP service that speaks %s answers with %s", async (format, response, expected) => {
  const { url } = await mock({ format }, [{ method: "GET", path: "/a", response }], own);
  expect((await send(url, "/a")).json).toEqual(expected);
  expect(await send(url, "/a", { method: "HEAD" })).toMatchObject({ status: 200, text: "" });
});

test("a schema in the client's key style", async () => {
  const keys = { client: "camel", upstream: "snake" };
  const { url } = await mock({}, [{ path: "/a", response: "note", keys }], own);
  expect((await send(url, "/a")).json).toEqual({ noteText: "hi" });
});

test("501 says what is missing, once the request is valid", async () => {
  const routes = [{ path: "/a", request: "note" }, { path: "/b", response: "never" }, { path: "/c" }];
  const { url } = await mock({}, routes, own);
  const refusal = (pattern) => ({ status: 501, detail: expect.stringMatching(pattern) });
  expect((await postJson(url, "/a", {})).status).toBe(422);
  expect((await postJson(url, "/a", { noteText: "" })).json).toMatchObject(refusal(/no response schema/));
  expect((await send(url, "/b")).json).toMatchObject(refusal(/No valid sample/));
  expect((await post(url, "/c", "image/png", Buffer.alloc(200_000))).status).toBe(501);
  expect((await openSocket(url, "/c")).status).toBe(501);
});

test("a WebSocket gets a message at once, and one for each valid message", async () => {
  const route = { path: "/a", request: "note", response: "note", websocket: "translate" };
  const { url } = await mock({ format: "msgpack" }, [route], own);
  const { socket, received, closed } = await openSocket(url, "/a");
  socket.send('{"noteText":"a"}');
  await eventually(() => expect(received).toEqual(Array(2).fill('{"noteText":"hi"}')));
  socket.send("{}");
  await closed;
  expect(received[2]).toContain("validation_failed");
});

describe("OpenAPI", async () => {
  const schema = {
    type: "object",
    required: ["id"],
    properties: { id: { type: "integer", readOnly: true }, pin: { type: "string", writeOnly: true } },
  };
  const json = (media) => ({ content: { "application/json": media } });
  const replies = {
    example: { 400: json({ example: "no" }), 201: json({ schema, example: { id: 7, pin: "1" } }) },
    examples: {
      "2XX": json({
        schema,
        examples: {
          a: { $ref: "#/none" },
          b: { value: { id: "x" } },
          c: { $ref: "#/components/examples/c" },
        },
      }),
    },
    sample: { default: json({ schema, example: [] }) },
    bare: { 200: json({ example: { a: 1 } }) },
    empty: { 204: {} },
    text: { 200: { content: { "text/plain": { schema: { type: "string" }, example: "pong" } } } },
    vendors: {
      200: {
        content: {
          "application/vnd.a+json": { example: { id: 1 } },
          "application/vnd.b+json": { example: { b: 1 } },
        },
      },
    },
    file: { 200: { content: { "image/png": {} } } },
  };
  const paths = Object.entries(replies).map(([name, responses]) => [`/${name}`, { get: { responses } }]);
  const document = {
    openapi: "3.1.0",
    paths: Object.fromEntries(paths),
    components: { examples: { c: { value: { id: 8 } } } },
  };
  const openapi = join(folderWith({ "api.json": JSON.stringify(document) }), "api.json");
  const { config } = await loadConfig({ mock: "true", openapi }, {});
  const { url } = await startGateway({
    mock: config.mock,
    upstreams: config.upstreams,
    routes: config.routes,
  });

  test.each([
    ["example", 201, '{"id":7}'],
    ["examples", 200, '{"id":8}'],
    ["sample", 200, expect.stringMatching(/^\{"id":\d+\}$/)],
    ["bare", 200, '{"a":1}'],
    ["empty", 204, ""],
    ["text", 200, "pong"],
    ["vendors", 200, '{"id":1}'],
    ["file", 501, expect.stringContaining("no response schema")],
  ])("/%s answers %i", async (path, status, text) => {
    expect(await send(url, `/${path}`)).toMatchObject({ status, text });
  });

  test("Accept chooses among the media types", async () => {
    const headers = { accept: "application/vnd.b+json" };
    expect((await send(url, "/vendors", { headers })).text).toBe('{"b":1}');
  });

  test("only a mock needs no --upstream", async () => {
    await expect(loadConfig({ mock: "false", openapi }, {})).rejects.toThrow(/needs --upstream/);
  });
});

test("neither a service nor Redis has been contacted", async () => {
  const route = { method: "GET", path: "/a", response: "note", cache: { ttlMs: 1000 } };
  const { url } = await mock({}, [route], {
    ...own,
    redis: { url: trapFor("redis") },
    rateLimit: { max: 9 },
  });
  expect((await send(url, "/a")).json).toEqual({ noteText: "hi" });
  expect(connections).toBe(0);
});
