import {
  brotliCompressSync,
  brotliDecompressSync,
  deflateRawSync,
  deflateSync,
  gunzipSync,
  gzipSync,
  inflateSync,
} from "node:zlib";
import { decode as decodeMsgpack, encode as encodeMsgpack } from "@msgpack/msgpack";
import { decode as decodeCbor, Encoder } from "cbor-x";
import { describe, expect, test } from "vitest";
import { fromHex } from "../support/helpers.js";
import { post, postJson, send, sendRaw, startGateway } from "../support/servers.js";
import { shopSchemas } from "../support/shop.js";

const { url, adminUrl } = await startGateway({ schemas: [shopSchemas()], limits: { bodyBytes: 100_000 } });
const fromMsgpack = (hex, path = "/convert") => post(url, path, "application/msgpack", fromHex(hex));

describe("exact, or refused", () => {
  test.each([
    ["86699530287996692", "msgpack", "cf013404c371025f14"],
    ["1669454026808", "cbor", "1b00000184b336d838"],
    ["1669454026808", "msgpack", "cf00000184b336d838"],
  ])("%s to %s and back", async (json, to, hex) => {
    expect((await postJson(url, `/convert?to=${to}`, json)).hex).toBe(hex);
    expect((await post(url, "/convert", `application/${to}`, fromHex(hex))).text).toBe(json);
  });

  test("a timestamp keeps its nanoseconds", async () => {
    expect((await fromMsgpack("d7ff1d6f345469bffce8")).text).toBe('"2026-03-22T14:30:00.123456789Z"');
  });

  test.each([
    ["820102a13103", 422, "unrepresentable", /collide/],
    ["dd7fffffff", 400, "malformed_body", /byte \d/],
    [`${"91".repeat(100)}90`, 413, "too_deep", /100/],
  ])("MessagePack %s is refused", async (hex, status, code, cause) => {
    const reply = await fromMsgpack(hex);
    expect(reply.headers["content-type"]).toBe("application/problem+json");
    expect(reply.status).toBe(status);
    expect(reply.json).toMatchObject({
      status,
      code,
      detail: expect.stringMatching(cause),
      requestId: reply.headers["x-request-id"],
    });
  });

  test("a syntax error has its line and column", async () => {
    const { json } = await postJson(url, "/convert", '{\n "a": 1,\n}');
    expect(json).toMatchObject({
      code: "malformed_body",
      line: expect.any(Number),
      column: expect.any(Number),
    });
    expect(json.detail).toMatch(/trailing comma/i);
  });

  const item = { displayName: "tea", color: "RED", count: 3, tags: ["é"] };
  const cbor = new Encoder({ useRecords: false, variableMapSize: true });
  const references = {
    json: [Buffer.from(JSON.stringify(item)), (bytes) => JSON.parse(bytes)],
    msgpack: [encodeMsgpack(item), decodeMsgpack],
    cbor: [cbor.encode(item), decodeCbor],
    protobuf: [fromHex("1203746561 1801 2803 3202c3a9"), (bytes) => bytes.toString("hex")],
  };
  const pairs = Object.keys(references).flatMap((from) => Object.keys(references).map((to) => [from, to]));
  test.each(pairs)("%s to %s", async (from, to) => {
    const reply = await post(url, "/convert?schema=shop.Item", `application/${from}`, references[from][0], {
      accept: `application/${to}`,
    });
    const [expected, read] = references[to];
    expect(read(reply.bytes)).toEqual(read(expected));
  });
});

describe("parameters", () => {
  test("options and schema names", async () => {
    const options = "int64=number&protoNames&enumNumbers=true&unknownFields=ignore";
    const body = '{"id":"9007199254740993","displayName":"a","color":"RED","x":1}';
    const reply = await post(url, `/convert?${options}`, 'application/json; messageType="shop.Item"', body);
    expect(reply.text).toBe('{"id":9007199254740993,"display_name":"a","color":1}');
    const named = await postJson(
      url,
      "/convert",
      { count: 1 },
      { accept: "application/x-protobuf;proto=shop.Item" },
    );
    expect([named.hex, named.headers["content-type"]]).toEqual(["2801", "application/x-protobuf"]);
  });

  test.each([
    ["to=bson", 400, "bad_parameter", /bson/],
    ["prety=true", 400, "bad_parameter", /prety/],
    ["pretty=maybe", 400, "bad_parameter", /pretty/],
    ["to=cbor&to=json", 400, "bad_parameter", /twice/],
    ["to=protobuf", 400, "schema_required", /schema/],
    ["to=protobuf&schema=user", 400, "schema_required", /user/],
    ["schema=Item", 404, "schema_not_found", /"Item"/],
    ["schema=__proto__", 404, "schema_not_found", /__proto__/],
    ["schema=user", 422, "validation_failed", /name/],
  ])("%s", async (query, status, code, cause) => {
    const { json } = await postJson(url, `/convert?${query}`, {});
    expect(json).toMatchObject({ status, code, detail: expect.stringMatching(cause) });
  });
});

describe("negotiation", () => {
  test.each([
    [undefined, "application/json"],
    ["*/*", "application/json"],
    ["application/*", "application/json"],
    ["application/json;q=0.5, application/cbor", "application/cbor"],
    ["APPLICATION/CBOR;Q=0.9, application/json;q=0.8", "application/cbor"],
    ["application/json;q=0, */*", "application/msgpack"],
    ["application/json;q=0, application/msgpack;q=0, */*", "application/cbor"],
    ["*/*, application/cbor", "application/cbor"],
    ["application/cbor, application/json", "application/cbor"],
    ["application/*;q=0.2, application/json;q=0.1", "application/msgpack"],
    ["application/json; charset=UTF-8", "application/json"],
    ["application/json;charset=utf-16, application/cbor;q=0.1", "application/cbor"],
    ["application/json;v=2;q=0, application/json", "application/json"],
    ['application/cbor;note="a,b;q=0"', "application/cbor"],
    ["application/x-msgpack", "application/x-msgpack"],
    ["application/protobuf, application/cbor;q=0.1", "application/cbor"],
    ["text/html, image/gif, *; q=.2, */*; q=.2", "application/json"],
  ])("Accept: %s", async (accept, expected) => {
    const { headers } = await postJson(url, "/convert", {}, accept ? { accept } : {});
    expect(headers).toMatchObject({ "content-type": expected, vary: "Accept" });
  });

  test.each(["image/png", "*/*;q=0", "application/json;q=0"])("406 for %s", async (accept) => {
    const { json } = await postJson(url, "/convert", {}, { accept });
    expect(json).toMatchObject({
      status: 406,
      code: "not_acceptable",
      supported: expect.arrayContaining(["application/cbor"]),
    });
  });

  test("415 lists the types, with a hint for curl", async () => {
    const { json } = await post(url, "/convert", "application/x-www-form-urlencoded", "{}");
    expect(json).toMatchObject({
      status: 415,
      detail: expect.stringContaining("curl"),
      supported: expect.arrayContaining(["application/json"]),
    });
    expect((await post(url, "/convert", ";;garbage", "{}")).status).toBe(415);
    expect((await send(url, "/convert", { body: "{}" })).json.detail).toContain("no Content-Type");
    expect((await post(url, "/convert?from=json", "application/x-www-form-urlencoded", "{}")).text).toBe(
      "{}",
    );
  });
});

describe("bodies as they are sent", () => {
  const text = '{"a":"é"}';
  test.each([
    ["application/json; charset=UTF-8", Buffer.from(text)],
    ["Application/Vnd.Api+JSON", Buffer.from(text)],
    ["application/json", Buffer.from(`\ufeff${text}`)],
    ["application/json", Buffer.from(`\ufeff${text}`, "utf16le")],
    ['application/json;charset="ISO-8859-1"', Buffer.from(text, "latin1")],
  ])("%s %#", async (type, body) => {
    expect((await post(url, "/convert", type, body)).text).toBe(text);
  });

  const sendCoded = (coding, body) =>
    post(url, "/convert", "application/json", body, { "content-encoding": coding });
  test.each([
    ["gzip", gzipSync],
    ["deflate", deflateSync],
    ["deflate", deflateRawSync],
    ["br", brotliCompressSync],
    ["gzip, BR", (body) => brotliCompressSync(gzipSync(body))],
  ])("Content-Encoding: %s", async (coding, pack) => {
    expect((await sendCoded(coding, pack(text))).text).toBe(text);
    expect((await sendCoded(coding, pack(" ".repeat(100_001)))).json.code).toBe("body_too_large");
    expect((await sendCoded(coding, pack(text).subarray(0, -2))).json.code).toBe("malformed_body");
    expect((await sendCoded(coding, Buffer.concat([pack(text), Buffer.from("xx")]))).json.code).toBe(
      "malformed_body",
    );
  });

  test("an unknown coding, and bodies past the limit", async () => {
    expect((await sendCoded("compress", text)).status).toBe(415);
    expect((await postJson(url, "/convert", " ".repeat(3e6))).status).toBe(413);
    expect(
      (await postJson(url, "/convert", " ".repeat(3e6), { "transfer-encoding": "chunked" })).status,
    ).toBe(413);
  });

  test.each([
    ["gzip", "gzip", gunzipSync],
    ["gzip;q=0.5, br", "br", brotliDecompressSync],
    ["deflate", "deflate", inflateSync],
    ["gzip;q=0", undefined, (bytes) => bytes],
  ])("Accept-Encoding: %s", async (asked, coding, unpack) => {
    const long = JSON.stringify("x".repeat(2000));
    const reply = await postJson(url, "/convert", long, { "accept-encoding": asked });
    expect([reply.headers["content-encoding"], reply.headers.vary]).toEqual([
      coding,
      "Accept, Accept-Encoding",
    ]);
    expect(String(unpack(reply.bytes))).toBe(long);
    expect((await postJson(url, "/convert", "1", { "accept-encoding": asked })).text).toBe("1");
  });
});

describe("the listeners", () => {
  test("health, and admin routes on the admin listener alone", async () => {
    for (const base of [url, adminUrl]) {
      for (const path of ["/healthz", "/readyz"]) expect((await send(base, path)).status).toBe(200);
    }
    expect((await send(adminUrl, "/catalog")).json).toContainEqual(
      expect.objectContaining({ name: "user", kind: "json-schema" }),
    );
    expect((await send(adminUrl, "/formats")).json).toContainEqual(expect.objectContaining({ name: "cbor" }));
    expect((await send(url, "/catalog")).json.code).toBe("route_not_found");
    expect((await send(adminUrl, "/nothing")).json.code).toBe("route_not_found");
  });

  test("/validate", async () => {
    expect((await postJson(adminUrl, "/validate?schema=user", { name: "a" })).json.valid).toBe(true);
    const { json } = await postJson(adminUrl, "/validate?schema=user", { age: -1 });
    expect(json.errors.map((fault) => fault.path).sort()).toEqual(["/age", "/name"]);
  });

  test("faults in the request line and headers are problems too", async () => {
    const wrongMethod = await send(url, "/convert");
    expect([wrongMethod.json.code, wrongMethod.headers.allow]).toEqual(["method_not_allowed", "POST"]);
    expect((await send(url, "/%zz")).json.code).toBe("bad_parameter");
    expect(await sendRaw(url, "nonsense\r\n\r\n")).toMatch(/^HTTP\/1.1 400.*"code":"bad_request"/s);
    expect((await send(url, "/", { headers: { long: "x".repeat(20_000) } })).json.code).toBe(
      "headers_too_large",
    );
  });
});
