import { execFileSync } from "node:child_process";
import { Readable } from "node:stream";
import { gunzipSync, gzipSync } from "node:zlib";
import { decode, ExtData, encode } from "@msgpack/msgpack";
import fc from "fast-check";
import Fastify from "fastify";
import { expect, onTestFinished, test } from "vitest";
import { Order } from "../../loadtest/order-type.js";
import { fromPlain, toPlain } from "../../src/formats/plain-values.js";
import polywire, { PreciseDate } from "../../src/plugin/index.js";

const [JSON_TYPE, MSGPACK, CBOR, PROTOBUF] = ["json", "msgpack", "cbor", "protobuf"].map(
  (name) => `application/${name}`,
);
const ORDER = { request: "bench.v1.Order", response: "bench.v1.Order" };
const schemas = ["loadtest/orders-validated.proto"];

/** An app with one route, which echoes unless it is given a handler. */
async function serve({ plugin = {}, route = {}, server = {}, before = (_app) => {} } = {}) {
  const app = Fastify(server);
  onTestFinished(() => app.close());
  before(app);
  await app.register(polywire, plugin);
  const seen = [];
  const echo = async ({ body }) => seen[seen.push(body) - 1];
  app.route({ method: ["POST", "DELETE"], url: "/", handler: echo, ...route });
  const url = await app.listen({ port: 0, host: "127.0.0.1" });
  const post = (body, type = JSON_TYPE, accept = "*/*", more = {}) =>
    fetch(url, { method: "POST", body, headers: { "content-type": type, accept, ...more } });
  return { app, url, seen, post };
}

async function problemOf(pending) {
  const reply = await pending;
  expect(reply.headers.get("content-type")).toBe("application/problem+json");
  return reply.json();
}
const bytesOf = async (pending) => new Uint8Array(await (await pending).arrayBuffer());
const textOf = async (pending) => (await pending).text();

test("a handler gets plain values, and they go back exactly", async () => {
  const { post, seen } = await serve();
  const sent = { big: 2n ** 63n, bytes: Uint8Array.of(1, 2), at: new Date(1500), list: [null, 1.5] };
  const reply = await post(encode(sent, { useBigInt64: true }), MSGPACK);
  expect(seen).toStrictEqual([sent]);
  expect(reply.headers.get("vary")).toBe("Accept");
  expect(await reply.text()).toBe(
    '{"big":9223372036854775808,"bytes":"AQI=","at":"1970-01-01T00:00:01.500Z","list":[null,1.5]}',
  );
  expect(
    decode(await bytesOf(post("[9007199254740993]", "application/x+json", MSGPACK)), { useBigInt64: true }),
  ).toEqual([9007199254740993n]);
  expect(await textOf(post("null"))).toBe("null");
});

test("each format has its own ETag, and the handler sees its own", async () => {
  const handler = async ({ headers }, reply) =>
    headers["if-none-match"] === '"7"'
      ? reply.code(304).header("etag", '"7"').send()
      : reply.header("etag", '"7"').send({});
  const { url } = await serve({ route: { method: "GET", handler } });
  const etag = (await fetch(url, { headers: { accept: MSGPACK } })).headers.get("etag");
  const revalidate = (accept) => fetch(url, { headers: { accept, "if-none-match": etag } });
  const [same, other] = [await revalidate(MSGPACK), await revalidate(JSON_TYPE)];
  expect([same.status, same.headers.get("etag"), other.status]).toEqual([304, etag, 200]);
  expect(other.headers.get("etag")).not.toBe(etag);
});

test("nanoseconds and keys that are not text survive", async () => {
  const { post, seen } = await serve();
  const sent = Buffer.from("8101d7ff0000000400000002", "hex");
  expect(Buffer.from(await bytesOf(post(sent, MSGPACK, MSGPACK)))).toEqual(sent);
  expect(seen).toStrictEqual([new Map([[1, new PreciseDate(2000, 1)]])]);
});

test.each([
  ['{"a":1,"a":2}', JSON_TYPE, "malformed_body", undefined],
  ['{"a":[1e999]}', JSON_TYPE, "unrepresentable", "/a/0"],
  ['{"a":{"__proto__":{}}}', JSON_TYPE, "unrepresentable", "/a/__proto__"],
  ['{"constructor":{"prototype":1}}', JSON_TYPE, "unrepresentable", "/constructor"],
  ["[".repeat(101) + "]".repeat(101), JSON_TYPE, "too_deep", undefined],
  [encode({ a: new ExtData(5, Uint8Array.of(1)) }), MSGPACK, "unrepresentable", "/a"],
  [Buffer.from("a20100f93c0000", "hex"), CBOR, "unrepresentable", "/(a float)"],
  [Uint8Array.of(8, 1), PROTOBUF, "unsupported_media_type", undefined],
])("refusal %# never reaches the handler", async (body, type, code, path) => {
  const { post, seen } = await serve();
  const problem = await problemOf(post(body, type));
  expect([problem.code, problem.errors?.[0].path, problem.requestId, seen]).toEqual([
    code,
    path,
    "req-1",
    [],
  ]);
});

test("where the app allows __proto__, it is an ordinary key", async () => {
  const { post, seen } = await serve({ server: { onProtoPoisoning: "ignore" } });
  expect(await textOf(post('{"__proto__":{"admin":true}}'))).toBe('{"__proto__":{"admin":true}}');
  expect(seen[0].admin).toBeUndefined();
});

test("a protobuf schema types both directions", async () => {
  const { post, seen } = await serve({
    plugin: { schemas: ["loadtest/orders.proto"] },
    route: { config: { polywire: ORDER } },
  });
  const wire = await bytesOf(post('{"id":"9007199254740993"}', JSON_TYPE, PROTOBUF));
  expect(String(Order.decode(wire).id)).toBe("9007199254740993");
  expect(await textOf(post(wire, PROTOBUF))).toBe('{"id":"9007199254740993"}');
  expect(seen[1]).toEqual(seen[0]);
});

test("a route with schemas refuses before its handler runs", async () => {
  const { post, seen, url } = await serve({ plugin: { schemas }, route: { config: { polywire: ORDER } } });
  expect(await problemOf(post('{"nope":1}'))).toMatchObject({ status: 422, code: "validation_failed" });
  expect(await problemOf(post("{}", "text/plain"))).toMatchObject({
    status: 415,
    supported: expect.arrayContaining([CBOR]),
  });
  expect(await problemOf(post("{}", JSON_TYPE, "image/png"))).toMatchObject({ status: 406 });
  expect(await problemOf(fetch(url, { method: "POST" }))).toMatchObject({ code: "malformed_body" });
  expect(await problemOf(post(""))).toMatchObject({ code: "malformed_body" });
  expect(seen).toEqual([]);
});

test("the app's own parser is kept, and is no way around the schema", async () => {
  const before = (app) =>
    app.addContentTypeParser(JSON_TYPE, { parseAs: "string" }, async (_request, text) => ({ [text]: 1 }));
  expect(await textOf((await serve({ before })).post("own"))).toBe('{"own":1}');
  const { post } = await serve({ before, plugin: { schemas }, route: { config: { polywire: ORDER } } });
  expect((await problemOf(post("own"))).errors).toContainEqual(expect.objectContaining({ path: "/own" }));
});

test("bodies are inflated within the app's limit, and large replies are compressed", async () => {
  const { post, app } = await serve({ server: { bodyLimit: 5000 } });
  const text = JSON.stringify(["x".repeat(2000)]);
  const headers = { "content-type": JSON_TYPE, "content-encoding": "gzip", "accept-encoding": "gzip" };
  const reply = await app.inject({ method: "POST", url: "/", body: gzipSync(text), headers });
  expect([gunzipSync(reply.rawPayload).toString(), reply.headers.vary]).toEqual([
    text,
    "Accept, Accept-Encoding",
  ]);
  expect(await problemOf(post(gzipSync(text.repeat(9)), JSON_TYPE, "*/*", headers))).toMatchObject({
    status: 413,
  });
});

test("records are a list, in and out", async () => {
  const { post, seen } = await serve({ plugin: { formats: ["json", "ndjson", "csv"] } });
  expect(await textOf(post('{"a":1}\n{"a":2}\n', "application/x-ndjson", "text/csv"))).toMatch(
    /^a\r?\n1\r?\n2\r?\n$/,
  );
  expect(seen).toEqual([[{ a: 1 }, { a: 2 }]]);
});

test.each([
  ["text", (reply) => reply.send("text")],
  ["bytes", (reply) => reply.type("image/png").send(Buffer.from("bytes"))],
  ["flow", (reply) => reply.type("text/html").send(Readable.from(["fl", "ow"]))],
  ['{"a":1}', (reply) => reply.type("application/hal+json").send({ a: 1 })],
  ['{"gone":true}', (reply) => reply.code(410).send({ gone: true })],
])("the reply %s is left alone", async (expected, send) => {
  const { post } = await serve({ route: { handler: (_request, reply) => void send(reply) } });
  expect(await textOf(post("hello", "text/plain", MSGPACK))).toBe(expected);
});

test("what a Fastify response schema or toJSON hides stays hidden", async () => {
  const schema = { response: { 200: { type: "object", properties: { name: { type: "string" } } } } };
  const filtered = await serve({ route: { schema } });
  expect(decode(await bytesOf(filtered.post('{"name":"a","secret":1}', JSON_TYPE, MSGPACK)))).toEqual({
    name: "a",
  });
  const model = await serve({
    route: { handler: async () => ({ secret: 1, toJSON: () => ({ name: "a" }) }) },
  });
  expect(await textOf(model.post("1"))).toBe('{"name":"a"}');
});

test("a reply that the client's format cannot hold is refused", async () => {
  const { post } = await serve();
  expect(await problemOf(post(encode([Number.NaN]), MSGPACK))).toMatchObject({
    status: 422,
    errors: [{ path: "/0" }],
  });
  expect(await problemOf(post("[]", JSON_TYPE, "image/png"))).toMatchObject({ status: 406 });
});

const loop = [];
loop.push(loop);
test.each([
  [() => Promise.reject(new Error("boom")), {}, /^boom$/],
  [async () => ({ a: new WeakSet() }), {}, /\/a: .*Set/],
  [async () => [undefined], {}, /\/0: .*undefined/],
  [async () => ["\ud800"], {}, /lone surrogate/],
  [async () => loop, {}, /holds itself/],
  [async () => ({ nope: 1 }), { response: ORDER.response }, /\/nope/],
  [async () => ({}), { response: ORDER.response, validateResponse: true }, /does not match/],
])("handler fault %# goes to the app's error handler", async (handler, settings, message) => {
  const before = (app) =>
    app.setErrorHandler((error, _request, reply) => reply.code(500).send({ own: error.message }));
  const { post } = await serve({
    before,
    plugin: { schemas },
    route: { handler, config: { polywire: settings } },
  });
  const reply = await post("1", JSON_TYPE, MSGPACK);
  expect([reply.status, await reply.json()]).toEqual([500, { own: expect.stringMatching(message) }]);
});

test("an unknown path gets the app's 404, whatever its body", async () => {
  const { url } = await serve();
  const reply = await fetch(`${url}/none`, {
    method: "POST",
    body: "{",
    headers: { "content-type": JSON_TYPE },
  });
  expect(await reply.json()).toMatchObject({ statusCode: 404 });
});

test.each([
  [
    { route: { config: { polywire: { request: "Order" } } }, plugin: { schemas } },
    /POST,DELETE \/: .*Did you mean/,
  ],
  [{ route: { config: { polywire: { validateResponse: true } } } }, /needs a response schema/],
  [{ route: { config: { polywire: { formats: ["xml"] } } } }, /xml is not among/],
  [{ route: { config: { polywire: { reqest: "a" } } } }, /reqest/],
  [{ plugin: { limits: { depth: 9999 } } }, /limits.depth/],
  [{ plugin: { formats: [] } }, /at least one/],
])("bad setting %# stops start-up", async (settings, message) => {
  await expect(serve(settings)).rejects.toThrow(message);
});

test("plain values come back the same from the value model", () => {
  const values = [
    fc.double(),
    fc.string(),
    fc.boolean(),
    fc.bigInt({ min: 2n ** 53n }),
    fc.date({ noInvalidDate: true }),
    fc.uint8Array(),
  ];
  const same = (given) => void expect(toPlain(fromPlain(given, 100), {})).toEqual(given);
  fc.assert(fc.property(fc.anything({ values }), same), { seed: 7, numRuns: 300 });
});

test("the main entry exports the plugin without loading Fastify", () => {
  const script = `import { createRequire } from "node:module";
    const { polywirePlugin } = await import("./src/index.ts");
    console.log(typeof polywirePlugin, Object.keys(createRequire(import.meta.url).cache).some((file) => /node_modules.fastify/.test(file)));`;
  const output = execFileSync(process.execPath, ["--import", "tsx", "--input-type=module", "-e", script]);
  expect(String(output)).toBe("function false\n");
});
