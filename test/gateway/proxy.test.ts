import { gunzipSync, gzipSync } from "node:zlib";
import { decode, encode } from "@msgpack/msgpack";
import { decode as decodeCbor } from "cbor-x";
import { beforeEach, describe, expect, test } from "vitest";
import { fromHex } from "../support/helpers.js";
import {
  answerWith,
  echo,
  post,
  postJson,
  send,
  sendRaw,
  startGateway,
  startService,
} from "../support/servers.js";
import { shopSchemas } from "../support/shop.js";

const service = await startService();
const item = { request: "shop.Item", response: "shop.Item", upstream: "proto" };
const { url } = await startGateway({
  schemas: [shopSchemas()],
  limits: { bodyBytes: 100_000 },
  upstreams: {
    packed: { url: service.url, format: "msgpack" },
    proto: { url: service.url, format: "protobuf" },
    json: { url: service.url },
  },
  routes: [
    { method: "POST", path: "/items", ...item, errorResponse: "shop.Failure" },
    { method: "GET", path: "/items/:id", response: "shop.Item", upstream: "proto" },
    { path: "/defaults", ...item, emitDefaults: true },
    { path: "/checked", ...item, validateResponse: true },
    { path: "/users", upstream: "packed", request: "user", response: "user", validateResponse: true },
    { path: "/any/*", upstream: "packed" },
    { path: "/old/*", upstream: "packed", stripPrefix: true },
    { path: "/json/*", upstream: "json" },
    { path: "/json/item", ...item, upstream: "json" },
  ],
});
const MSGPACK = { "content-type": "application/msgpack" };
const PROTOBUF = { "content-type": "application/x-protobuf" };

beforeEach(() => {
  service.calls.length = 0;
  service.answer = echo;
});

describe("typed routes", () => {
  test.each(['"9007199254740993"', "9007199254740993"])(
    "an int64 given as %s arrives exactly",
    async (id) => {
      expect((await postJson(url, "/items", `{"id":${id}}`)).text).toBe('{"id":"9007199254740993"}');
      expect(service.calls[0].body.toString("hex")).toBe("088180808080808010");
      expect(service.calls[0].headers).toMatchObject({
        "content-type": "application/protobuf",
        accept: "application/protobuf",
      });
    },
  );

  test.each([
    ["/items", { id: "a" }, ["/id"]],
    ["/items", { color: "REDD" }, ["/color"]],
    ["/items", { colour: "RED" }, ["/colour"]],
    ["/items", { display_name: "too long", count: 2 ** 31 }, ["/count", "/display_name"]],
    ["/users", { age: -1 }, ["/age", "/name"]],
  ])("%s refuses %j without calling the service", async (path, body, paths) => {
    for (const reply of [
      await postJson(url, path, body),
      await post(url, path, "application/msgpack", encode(body)),
    ]) {
      expect(reply.status).toBe(422);
      expect(reply.json.errors.map((fault) => fault.path).sort()).toEqual(paths);
    }
    expect(service.calls).toEqual([]);
  });

  test("nothing gets round the schema", async () => {
    expect((await post(url, "/users", "text/plain", "{}")).status).toBe(415);
    expect((await post(url, "/users", "application/protobuf", "")).status).toBe(415);
    expect((await send(url, "/users", { method: "POST" })).json.code).toBe("malformed_body");
    expect((await postJson(url, "/users", "")).json.code).toBe("malformed_body");
    expect((await post(url, "/items", "application/protobuf", fromHex("1206616161616161"))).status).toBe(422);
    expect((await postJson(url, "/users", { name: "a" }, { accept: "text/html" })).status).toBe(406);
    for (const path of [
      "/any/../users",
      "/any/%2E%2e/users",
      "/any/..%2fusers",
      "/any/..;/users",
      "/old//host/users",
    ]) {
      expect((await postJson(url, path, {})).json.code).toBe("bad_parameter");
    }
    expect(service.calls).toEqual([]);
  });

  test("null leaves a field unset, and no bytes are an empty message", async () => {
    expect((await postJson(url, "/items", { displayName: null })).text).toBe("{}");
    expect(service.calls[0].body).toHaveLength(0);
    expect((await postJson(url, "/defaults", {})).json).toMatchObject({ gift: false, count: 0, tags: [] });
    service.answer = answerWith(200, {});
    expect((await send(url, "/items/1")).text).toBe("{}");
  });

  test("a reply's unknown fields are skipped, and its rules are checked only on request", async () => {
    service.answer = answerWith(200, PROTOBUF, fromHex("1206616161616161 f80701"));
    expect((await send(url, "/items/1")).json).toEqual({ displayName: "aaaaaa" });
    expect((await send(url, "/checked")).json).toMatchObject({
      status: 502,
      code: "upstream_invalid_response",
      errors: [{ path: "/displayName" }],
    });
    service.answer = answerWith(200, MSGPACK, encode({ name: 1 }));
    expect((await send(url, "/users")).json).toMatchObject({ status: 502, errors: [{ path: "/name" }] });
    service.answer = answerWith(200, { "content-type": "text/html" }, "<p>");
    expect((await send(url, "/users")).status).toBe(502);
  });

  test("binary clients in front of a JSON service", async () => {
    const reply = await post(url, "/json/item", "application/protobuf", fromHex("0805"), {
      accept: "application/protobuf",
    });
    expect([String(service.calls[0].body), reply.hex]).toEqual(['{"id":"5"}', "0805"]);
    const other = await post(url, "/json/x", "application/msgpack", encode({ a: 1 }), {
      accept: "application/cbor",
    });
    expect([String(service.calls[1].body), decodeCbor(other.bytes)]).toEqual(['{"a":1}', { a: 1 }]);
  });

  test("404, and 405 with Allow", async () => {
    expect((await send(url, "/nowhere")).status).toBe(404);
    const { status, headers } = await send(url, "/items/1", { method: "DELETE" });
    expect([status, headers.allow]).toEqual([405, "GET, HEAD"]);
  });
});

describe("requests", () => {
  test.each(["GET", "PUT", "DELETE", "OPTIONS", "PROPFIND"])(
    "%s arrives with its path and query as sent",
    async (method) => {
      const target = `/any/a%2Fb//c;d/${"n".repeat(300)}?x=%41+1&x=[]&`;
      await send(url, target, { method, headers: { "content-type": "application/json" }, body: "[1]" });
      expect(service.calls).toMatchObject([{ method, url: target, body: fromHex("9101") }]);
    },
  );

  test("stripPrefix, and a whole URL as the target", async () => {
    for (const path of ["/old/a/b?c", "/old", "/old/", `${service.url}/old/z`]) await send(url, path);
    expect(service.calls.map((call) => call.url)).toEqual(["/a/b?c", "/", "/", "/z"]);
  });

  test("end-to-end headers pass and hop-by-hop ones do not", async () => {
    const traceparent = "00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01";
    const passing = { authorization: "Bearer t", cookie: "a=1", traceparent, "x-request-id": "r-1" };
    const hops = {
      connection: "x-private",
      "x-private": "1",
      te: "trailers",
      "proxy-authorization": "p",
      "x-forwarded-for": "192.0.2.1",
    };
    const reply = await send(url, "/any/x", { headers: { ...passing, ...hops } });
    const { headers } = service.calls[0];
    expect(headers).toMatchObject({
      ...passing,
      "x-forwarded-for": "127.0.0.1",
      "x-forwarded-proto": "http",
      "x-forwarded-host": new URL(url).host,
    });
    for (const name of ["x-private", "te", "proxy-authorization"]) expect(headers).not.toHaveProperty(name);
    expect(reply.headers["x-request-id"]).toBe("r-1");
  });

  test("a trusted proxy's headers are continued", async () => {
    const behind = await startGateway({
      trustProxy: true,
      upstreams: { a: { url: `${service.url}/base/` } },
      routes: [{ path: "/*", upstream: "a" }],
    });
    await send(behind.url, "/x", {
      headers: { "x-forwarded-for": "192.0.2.1", "x-forwarded-proto": "https" },
    });
    expect(service.calls[0]).toMatchObject({
      url: "/base/x",
      headers: { "x-forwarded-for": "192.0.2.1, 127.0.0.1", "x-forwarded-proto": "https" },
    });
  });

  test.each([
    ["/any/x", fromHex("81a16101")],
    ["/json/x", Buffer.from('{"a":1}')],
  ])("%s gets a gzipped or UTF-16 body clean", async (path, clean) => {
    await post(url, path, "application/json", gzipSync('{"a":1}'), { "content-encoding": "gzip" });
    await post(url, path, "application/json", Buffer.from('\ufeff{"a":1}', "utf16le"));
    expect(service.calls.map((call) => [call.body, call.headers["content-encoding"]])).toEqual([
      [clean, undefined],
      [clean, undefined],
    ]);
  });

  test("an upload streams through, past the body limit, and so does its reply", async () => {
    const image = Buffer.alloc(3e6, "\x89PNG", "latin1");
    const reply = await post(url, "/any/upload", "image/png", image, {
      accept: "image/png",
      expect: "100-continue",
    });
    expect(reply.bytes.equals(image)).toBe(true);
    expect([reply.headers["content-type"], service.calls[0].headers.accept]).toEqual([
      "image/png",
      "image/png",
    ]);
  });
});

describe("replies", () => {
  test("status, cookies and an ETag of its own", async () => {
    const headers = {
      ...MSGPACK,
      etag: '"v1"',
      vary: "Origin",
      "set-cookie": ["a=1", "b=2"],
      connection: "x-hop",
      "x-hop": "1",
      "content-md5": "x",
    };
    service.answer = answerWith(201, headers, encode({ a: 1 }));
    const reply = await send(url, "/any/x");
    expect([reply.status, reply.text]).toEqual([201, '{"a":1}']);
    expect(reply.headers).toMatchObject({
      etag: '"v1~pw-json"',
      vary: "Origin, Accept",
      "set-cookie": ["a=1", "b=2"],
      "content-length": "7",
    });
    for (const name of ["x-hop", "content-md5"]) expect(reply.headers).not.toHaveProperty(name);
    const same = await send(url, "/any/x", { headers: { accept: "application/x-msgpack" } });
    expect([same.headers.etag, same.headers["content-type"], decode(same.bytes)]).toEqual([
      '"v1"',
      "application/x-msgpack",
      { a: 1 },
    ]);
  });

  test("HEAD describes what GET would send", async () => {
    service.answer = answerWith(200, { ...PROTOBUF, "content-length": "2", etag: '"v1"' }, fromHex("0801"));
    const { status, headers } = await send(url, "/items/1", { method: "HEAD" });
    expect([status, headers["content-type"], headers["content-length"], headers.etag]).toEqual([
      200,
      "application/json",
      undefined,
      '"v1~pw-json"',
    ]);
  });

  test.each([
    [204, "/items/1"],
    [304, "/items/1"],
    [200, "/any/x"],
  ])("%i with no body stays empty", async (status, path) => {
    service.answer = answerWith(status, path === "/any/x" ? MSGPACK : PROTOBUF);
    expect(await send(url, path)).toMatchObject({ status, text: "" });
  });

  test.each([
    ["/next?a", "/old/next?a"],
    [`${service.url}/next`, "/old/next"],
    [`${service.url}0/x`, `${service.url}0/x`],
  ])("a redirect %# is not followed", async (location, expected) => {
    service.answer = answerWith(302, { location });
    expect(await send(url, "/old/x")).toMatchObject({ status: 302, headers: { location: expected } });
    expect(service.calls).toHaveLength(1);
  });

  test("a reply is read by its own type and coding", async () => {
    service.answer = answerWith(
      200,
      { "content-type": "application/cbor", "content-encoding": "gzip" },
      gzipSync(fromHex("a1616101")),
    );
    const reply = await send(url, "/any/x");
    expect([reply.text, reply.headers["content-encoding"]]).toEqual(['{"a":1}', undefined]);
  });

  test("a reply in the client's own format is compressed on request", async () => {
    const long = JSON.stringify("x".repeat(5000));
    expect(
      String(gunzipSync((await postJson(url, "/json/x", long, { "accept-encoding": "gzip" })).bytes)),
    ).toBe(long);
  });

  test.each([
    ["MessagePack", MSGPACK, encode({ error: "no" }), '{"error":"no"}'],
    ["protobuf", PROTOBUF, fromHex("0a026e6f"), '{"reason":"no"}'],
    ["JSON", { "content-type": "application/json" }, '{"error": "no"}', '{"error": "no"}'],
    ["HTML", { "content-type": "text/html" }, "<h1>no</h1>", "<h1>no</h1>"],
    ["mislabelled", MSGPACK, "not found", "not found"],
  ])("the service's own %s error keeps its status", async (_name, headers, body, text) => {
    service.answer = answerWith(409, headers, body);
    expect(await postJson(url, "/items", {})).toMatchObject({ status: 409, text });
  });

  test("a protobuf error is never read as the response type", async () => {
    service.answer = answerWith(404, PROTOBUF, fromHex("0805"));
    expect(await send(url, "/items/1")).toMatchObject({ status: 404, hex: "0805", headers: PROTOBUF });
  });

  test("an HTTP/1.0 client is served", async () => {
    service.answer = answerWith(200, MSGPACK, encode(1));
    expect(await sendRaw(url, "GET /any/x HTTP/1.0\r\n\r\n")).toMatch(/^HTTP\/1.1 200.*\r\n\r\n1$/s);
  });
});
