import { once } from "node:events";
import { request } from "node:http";
import { text as readText } from "node:stream/consumers";
import { gzipSync } from "node:zlib";
import { beforeEach, describe, expect, test } from "vitest";
import { folderWith, fromHex } from "../support/helpers.js";
import { answerWith, echo, post, send, sendRaw, startGateway, startService } from "../support/servers.js";
import { shopSchemas } from "../support/shop.js";

const service = await startService();
const ACCOUNT = `syntax = "proto3";
  message Account { string name = 1; string line_1 = 2; string password = 3 [json_name = "pw"]; Boss boss = 4; }
  message Boss { string name = 1; string line_1 = 2; string password = 3 [json_name = "pw"]; }`;
const account = { upstream: "proto", response: "Account", formats: ["json", "protobuf", "csv"] };
const { url } = await startGateway({
  schemas: [shopSchemas(), folderWith({ "account.proto": ACCOUNT })],
  upstreams: {
    json: { url: service.url },
    lines: { url: service.url, format: "ndjson" },
    proto: { url: service.url, format: "protobuf" },
  },
  routes: [
    { path: "/json", upstream: "json", formats: ["json", "csv", "ndjson"] },
    { path: "/lines", upstream: "lines", formats: ["json", "csv", "ndjson"] },
    { path: "/item", upstream: "proto", request: "shop.Item" },
    {
      path: "/either",
      upstream: "proto",
      response: "shop.Item",
      formats: ["protobuf-delimited", "protobuf"],
    },
    { path: "/pretty", upstream: "json", pretty: true },
    { path: "/keys", upstream: "json", keys: { client: "camel", upstream: "snake" } },
    { path: "/omit", upstream: "json", omit: ["/password", "/user/password"] },
    { path: "/checked", upstream: "json", response: "shop.Item", omit: ["/id"], formats: ["json", "ndjson"] },
    { path: "/letters", upstream: "json", omit: ["/pos_x_y", "/sizeWH", "/line_1"] },
    { path: "/declared", ...account, omit: ["/line_1", "/password", "/boss/line_1", "/boss/password"] },
    { path: "/spelled", ...account, protoNames: true, omit: ["/line1", "/pw", "/*/line1", "/*/pw"] },
  ],
});
const JSON_TYPE = { "content-type": "application/json" };
const CHUNKED = { "transfer-encoding": "chunked" };

beforeEach(() => {
  service.calls.length = 0;
  service.answer = echo;
});

describe("a request", () => {
  test.each([
    ["DELETE", "/item", undefined, 200],
    ["DELETE", "/item", "text/plain", 200],
    ["POST", "/item", undefined, 400],
    ["DELETE", "/json", "text/csv", 200],
    ["POST", "/json", "application/x-ndjson", 200],
    ["DELETE", "/lines", "application/json", 200],
  ])("with no chunks is one with no body: %s %s as %s", async (method, path, type, status) => {
    service.answer = answerWith(200, {});
    for (const framing of [{ "content-length": "0" }, CHUNKED]) {
      const headers = { ...framing, ...(type && { "content-type": type }) };
      expect((await send(url, path, { method, headers })).status).toBe(status);
    }
    expect(service.calls.map(({ body }) => String(body))).toEqual(status === 200 ? ["", ""] : []);
  });

  test("with chunks loses none of them, and needs a type", async () => {
    expect((await post(url, "/json", "text/csv", "a\n1\n", CHUNKED)).json).toEqual([{ a: "1" }]);
    expect((await send(url, "/item", { method: "DELETE", headers: CHUNKED, body: "{}" })).status).toBe(415);
  });

  test.each([
    ["", ""],
    ["a\n1\n", '[{"a":"1"}]'],
  ])("whose chunks come after its headers is waited for: %j", async (body, expected) => {
    const headers = { ...CHUNKED, "content-type": "text/csv", expect: "100-continue" };
    const outgoing = request(`${url}/json`, { method: "POST", headers });
    await once(outgoing, "continue");
    const [incoming] = await once(outgoing.end(body), "response");
    await readText(incoming);
    expect([incoming.statusCode, String(service.calls[0].body)]).toEqual([200, expected]);
  });

  test("whose chunks never come times out", async () => {
    const impatient = await startGateway({
      timeouts: { bodyMs: 50 },
      upstreams: { json: { url: service.url } },
      routes: [{ path: "/json", upstream: "json", formats: ["csv"] }],
    });
    const head =
      "POST /json HTTP/1.1\r\nhost: a\r\ncontent-type: text/csv\r\ntransfer-encoding: chunked\r\n\r\n";
    expect(await sendRaw(impatient.url, head)).toMatch(/^HTTP\/1.1 408/);
  });

  test.each(["application/json", "image/png"])(
    "in %s is refused in another transfer coding",
    async (type) => {
      const reply = await post(url, "/json", type, gzipSync("{}"), { "transfer-encoding": "gzip, chunked" });
      expect([reply.json.code, service.calls]).toEqual(["bad_request", []]);
    },
  );
});

test.each(["content-length", "content-encoding", "content-type"])(
  "Connection cannot take %s from a body",
  async (name) => {
    const labels = { "content-encoding": "gzip", connection: `${name}, x-hop`, "x-hop": "1" };
    const body = gzipSync('{"password":"secret"}');
    service.answer = answerWith(200, { ...JSON_TYPE, ...labels }, body);
    expect((await post(url, "/omit", "application/json", body, labels)).text).toBe("{}");
    await post(url, "/omit", "image/png", body, labels);
    const [parsed, passed] = service.calls;
    expect([String(parsed.body), parsed.headers]).toMatchObject(['{"password":"secret"}', JSON_TYPE]);
    expect([passed.body, passed.headers["content-encoding"], passed.headers["x-hop"]]).toEqual([
      body,
      "gzip",
      undefined,
    ]);
  },
);

describe("a reply", () => {
  test.each([
    ["/json", "application/json", /^"1"$/],
    ["/json", "text/csv", /^"1~pw-csv"$/],
    ["/json", "application/x-ndjson", /^"1~pw-ndjson"$/],
    ["/pretty", "application/json", /^"1~pw-json\.\w{6}"$/],
    ["/keys", "application/json", /^"1~pw-json\.\w{6}"$/],
    ["/omit", "application/json", /^"1~pw-json\.\w{6}"$/],
  ])("from %s in %s has one ETag for GET, HEAD and 304", async (path, accept, etag) => {
    service.answer = answerWith(200, { ...JSON_TYPE, etag: '"1"' }, '[{"a":1}]');
    const whole = await send(url, path, { headers: { accept } });
    const head = await send(url, path, { method: "HEAD", headers: { accept } });
    service.answer = answerWith(304, { etag: '"1"' });
    const unchanged = await send(url, path, { headers: { accept } });
    expect(whole.headers.etag).toMatch(etag);
    expect([head.headers.etag, unchanged.headers.etag]).toEqual([whole.headers.etag, whole.headers.etag]);
    expect([head.headers["content-type"], unchanged.status]).toEqual([whole.headers["content-type"], 304]);
  });

  test.each([
    ['{"why":"busy"}\n', '[{"why":"busy"}]'],
    ["Try later", "Try later"],
  ])("with an error status and a stream's type keeps its status: %j", async (body, expected) => {
    service.answer = answerWith(503, { "content-type": "application/x-ndjson" }, body);
    expect(await send(url, "/lines")).toMatchObject({ status: 503, text: expected });
  });

  test("is delimited only for a client that says so, where both are offered", async () => {
    service.answer = answerWith(200, { "content-type": "application/protobuf" }, fromHex("0805"));
    const get = async (accept) => (await send(url, "/either", { headers: { accept } })).hex;
    expect(await get("application/protobuf")).toBe("0805");
    expect(await get("application/protobuf; delimited=true")).toBe("020805");
    expect(await get("*/*")).toBe("020805");
  });
});

describe("omit", () => {
  test.each(["/declared", "/spelled"])("knows a protobuf field by either name: %s", async (path) => {
    const fields = "\x0a\x04kept\x12\x06secret\x1a\x06secret";
    service.answer = answerWith(
      200,
      { "content-type": "application/protobuf" },
      `${fields}\x22\x16${fields}`,
    );
    for (const accept of ["application/json", "application/protobuf", "text/csv"]) {
      const { text } = await send(url, path, { headers: { accept } });
      expect(text).toMatch(/kept.*kept/s);
      expect(text).not.toMatch(/secret|pw|password|line/);
    }
  });

  test("knows a name whose words run together in another style", async () => {
    const body = { posXY: 1, pos_x_y: 1, size_w_h: 1, sizeWH: 1, line1: 1, line_1: 1, line: 1, pos_x: 1 };
    expect((await post(url, "/letters", "application/json", JSON.stringify(body))).json).toEqual({
      line: 1,
      pos_x: 1,
    });
  });

  test.each(["application/json", "application/x-ndjson"])(
    "holds for the cause of a refused reply in %s",
    async (accept) => {
      service.answer = answerWith(200, JSON_TYPE, '{"id":"secret"}');
      const { status, text } = await send(url, "/checked", { headers: { accept } });
      expect([status, text.includes("secret")]).toEqual([502, false]);
    },
  );

  test("and keys reach inside a CBOR tag", async () => {
    const tagged = (key) =>
      `d90fa0a1${(0x60 + key.length).toString(16)}${Buffer.from(key).toString("hex")}01`;
    const headers = { accept: "application/cbor" };
    service.answer = answerWith(200, { "content-type": "application/cbor" }, fromHex(tagged("password")));
    expect((await send(url, "/omit", { headers })).hex).toBe("d90fa0a0");
    service.answer = answerWith(200, { "content-type": "application/cbor" }, fromHex(tagged("a_b")));
    expect((await send(url, "/keys", { headers })).hex).toBe(tagged("aB"));
  });

  const SECRET = '{"password":"secret"}';
  const PLAIN = { "content-type": "text/plain; charset=utf-8" };
  test.each([
    [200, {}, [SECRET]],
    [200, {}, ["password: secret"]],
    [200, PLAIN, ["\ufeff [", "\n{", '"password":"secret"}]']],
    [200, { ...PLAIN, "content-encoding": "gzip" }, [gzipSync(SECRET)]],
    [200, { "content-type": "application/octet-stream" }, [SECRET]],
  ])("refuses a document that does not say what it is: %i %j %#", async (status, headers, parts) => {
    service.answer = async (_call, outgoing) => {
      outgoing.writeHead(status, headers);
      for (const part of parts)
        await new Promise((written) => outgoing.write(part, () => setTimeout(written, 5)));
      outgoing.end();
    };
    expect((await send(url, "/omit")).json.code).toBe("upstream_invalid_response");
  });

  test.each([302, 404, 500])("keeps the status %i, and drops its text", async (status) => {
    service.answer = answerWith(status, { location: "/elsewhere" }, SECRET);
    expect(await send(url, "/omit")).toMatchObject({ status, text: "", headers: { location: "/elsewhere" } });
  });

  test.each([
    [201, {}, ""],
    [404, {}, "Not here"],
    [200, PLAIN, "[info] started"],
    [200, PLAIN, "["],
    [200, { "content-type": "application/octet-stream" }, "\x01x".repeat(150_000)],
  ])("lets other bytes pass: %i %j %#", async (status, headers, text) => {
    service.answer = answerWith(status, headers, text);
    expect(await send(url, "/omit")).toMatchObject({ status, text });
    service.answer = answerWith(status, { ...headers, "content-encoding": "gzip" }, gzipSync(text));
    expect(await send(url, "/omit")).toMatchObject({ status, text });
  });
});
