import { gzipSync } from "node:zlib";
import * as msgpack from "@msgpack/msgpack";
import * as cbor from "cbor-x";
import { describe, expect, test } from "vitest";
import { decodeMessage, encodeMessage, gatewayFor, replyWith, startLab } from "../../support/grpc.js";
import { post, postJson, send } from "../../support/servers.js";

const { service, url } = await startLab();
const JSON_TYPE = { "content-type": "application/json" };
const sendJson = (method, path, body) =>
  send(url, path, { method, headers: JSON_TYPE, body: JSON.stringify(body) });
const pathsOf = ({ json }) => json.errors.map(({ path }) => path).sort();

describe("body", () => {
  test.each([
    ["no bytes and no type", {}, "", {}],
    ["no bytes", JSON_TYPE, "", {}],
    ["no bytes, under curl's default type", { "content-type": "application/x-www-form-urlencoded" }, "", {}],
    ["no chunks", { ...JSON_TYPE, "transfer-encoding": "chunked" }, "", {}],
    ["chunks", { ...JSON_TYPE, "transfer-encoding": "chunked" }, '{"name":"a"}', { name: "a" }],
    ["gzip", { ...JSON_TYPE, "content-encoding": "gzip" }, gzipSync('{"name":"a"}'), { name: "a" }],
    ["a bare 64-bit number", JSON_TYPE, '{"id":1234567890123456123}', { id: "1234567890123456123" }],
  ])('"*" with %s', async (_name, headers, body, request) => {
    expect((await send(url, "/create", { headers, body })).json).toEqual(request);
    expect(service.last.request).toEqual(request);
  });

  test("the path wins over the body, in either spelling of a nested field", async () => {
    await sendJson("PUT", "/c/path", { name: "body", id: 1 });
    expect(service.last.request).toEqual({ name: "path", id: "1" });
    await postJson(url, "/books/path?page_size=2", { name: "body", display_title: "T" });
    expect(service.last.request).toEqual({ pageSize: 2, book: { name: "path", displayTitle: "T" } });
  });

  test("a rule without a body takes no fields from one", async () => {
    expect((await postJson(url, "/bodiless?id=1", {})).json).toEqual({ id: "1" });
    expect((await postJson(url, "/bodiless?id=1", { name: "a" })).status).toBe(400);
  });

  test.each([
    ["/bound", "book", { name: "a" }],
    ["/tags", "tags", ["a", "b"]],
    ["/books", "books", [{ name: "a" }, {}]],
    ["/id", "id", "18446744073709551615"],
    ["/labels", "labels", { a: "b" }],
  ])("%s reads and writes only the value of %s", async (path, field, value) => {
    expect((await postJson(url, `${path}?name=n`, JSON.stringify(value))).json).toEqual(value);
    expect(service.last.request).toEqual({ name: "n", [field]: value });
  });

  test.each([
    ["/tags", []],
    ["/id", "0"],
    ["/labels", {}],
    ["/bound", {}],
  ])("%s gives the default of a response_body that is not set", async (path, value) => {
    expect((await postJson(url, path, "")).json).toEqual(value);
  });

  test.each([
    ["{", 400, "malformed_body"],
    ['{"id":1}{"id":2}', 400, "malformed_body"],
    ["[]", 422, "validation_failed"],
    ['{"nobody":1}', 422, "validation_failed"],
  ])("%s is refused", async (body, status, code) => {
    expect((await postJson(url, "/create", body)).json).toMatchObject({ status, code });
    expect(service.calls).toEqual([]);
  });

  test("a body over the limit is refused", async () => {
    const small = await gatewayFor(service, { limits: { bodyBytes: 100 } });
    expect((await postJson(small.url, "/create", { name: "n".repeat(100) })).status).toBe(413);
    expect((await post(small.url, "/raw", "text/plain", "n".repeat(101))).status).toBe(413);
  });
});

describe("validation", () => {
  test("sees path, query and body together", async () => {
    expect((await postJson(url, "/checked/abc?pageSize=1", { age: 1 })).status).toBe(200);
    const reply = await postJson(url, "/checked/ab?pageSize=101", { age: -1 });
    expect(reply.json).toMatchObject({ status: 422, code: "validation_failed" });
    expect(pathsOf(reply)).toEqual(["/author/age", "/code", "/pageSize"]);
    expect(service.calls).toHaveLength(1);
  });

  test("sees what is missing, and gives type faults the same paths", async () => {
    expect(pathsOf(await postJson(url, "/checked/abc", ""))).toEqual(["/author", "/pageSize"]);
    expect(pathsOf(await postJson(url, "/checked/abc?pageSize=1", { age: "old" }))).toEqual(["/author/age"]);
  });

  test("covers protobuf clients", async () => {
    const body = encodeMessage("lab.v1.Author", { age: -1 });
    expect(pathsOf(await post(url, "/checked/abc?pageSize=1", "application/protobuf", body))).toEqual([
      "/author/age",
    ]);
  });

  test("covers replies only on request", async () => {
    service.handler = replyWith({ count: -1 });
    expect((await send(url, "/items/1")).json).toEqual({ count: -1 });
    const strict = await gatewayFor(service, { route: { validateResponse: true } });
    for (const accept of ["application/json", "application/protobuf"])
      expect((await send(strict.url, "/items/1", { headers: { accept } })).json).toMatchObject({
        status: 502,
        code: "upstream_invalid_response",
      });
  });
});

describe("the field mask of a PATCH", () => {
  const attachment = { "@type": "type.googleapis.com/lab.v1.Author", age: 1 };
  test.each([
    [{ tags: ["a"], displayTitle: "" }, "displayTitle,tags"],
    [{ main_author: { givenName: "Ada", age: 0 } }, "mainAuthor.age,mainAuthor.givenName"],
    [{ mainAuthor: {}, labels: { a: "b" }, attachment }, "attachment,labels,mainAuthor"],
    [{ mainAuthor: null, displayTitle: null }, "displayTitle,mainAuthor"],
    [{ extra: { a: { b: 1 }, c: [1] } }, "extra.a.b,extra.c"],
    [{ printedAt: "2020-01-01T00:00:00Z" }, "printedAt"],
  ])("%j gives %s", async (body, mask) => {
    // protobuf-es refuses to spell a mask that did not arrive in proto spelling.
    expect((await sendJson("PATCH", "/books/a", body)).status).toBe(200);
    expect(service.last.request.updateMask).toBe(mask);
  });

  test("comes from a MessagePack body too", async () => {
    const headers = { "content-type": "application/msgpack" };
    await send(url, "/books/a", { method: "PATCH", headers, body: msgpack.encode({ displayTitle: "" }) });
    expect(service.last.request.updateMask).toBe("displayTitle");
  });

  test("is never made from a body that was read only in part", async () => {
    const lenient = await gatewayFor(service, { route: { unknownFields: "ignore" } });
    const patch = { method: "PATCH", headers: JSON_TYPE, body: '{"titel":"T"}' };
    expect(pathsOf(await send(lenient.url, "/books/a", patch))).toEqual(["/book/titel"]);
    expect((await send(lenient.url, "/books/a?updateMask=tags", patch)).status).toBe(200);
  });

  test("gives way to one in the query", async () => {
    await sendJson("PATCH", "/books/a?update_mask=tags", { displayTitle: "T" });
    expect(service.last.request.updateMask).toBe("tags");
  });

  test.each([
    ["PUT", "/books/a", { tags: ["a"] }],
    ["PATCH", "/whole", { book: { tags: ["a"] } }],
    ["PATCH", "/two-masks", { tags: ["a"] }],
  ])("is not made for %s %s", async (method, path, body) => {
    await sendJson(method, path, body);
    expect(Object.keys(service.last.request)).toEqual(["book"]);
  });
});

describe("HttpBody", () => {
  const bytes = Buffer.from([0xff, 0, 0x7b, 0x0a]);

  test.each(["image/png", "application/json", "text/csv; charset=latin1"])(
    "carries %s untouched, both ways",
    async (type) => {
      const reply = await post(url, "/raw", type, bytes, { accept: type });
      expect(service.last.request).toEqual({ contentType: type, data: bytes.toString("base64") });
      expect(reply).toMatchObject({ status: 200, bytes, headers: { "content-type": type } });
    },
  );

  test("may be a field", async () => {
    const reply = await send(url, "/files/a.png", {
      method: "PUT",
      headers: { "content-type": "image/png" },
      body: bytes,
    });
    expect(service.last.request).toEqual({
      name: "a.png",
      file: { contentType: "image/png", data: bytes.toString("base64") },
    });
    expect(reply).toMatchObject({ bytes, headers: { "content-type": "image/png" } });
  });

  test("a content type that cannot be a header is the service's fault", async () => {
    service.handler = replyWith({ contentType: "a/b\r\nx: y" });
    expect((await post(url, "/raw", "a/b", "")).json).toMatchObject({
      status: 502,
      code: "upstream_invalid_response",
    });
  });
});

describe("negotiation", () => {
  const native = { id: 2n ** 64n - 1n, raw: Buffer.from([1]), name: "a" };
  const canonical = { id: "18446744073709551615", raw: "AQ==", name: "a" };
  const big = { useBigInt64: true };

  test.each([
    ["application/msgpack", msgpack.encode(native, big), (bytes) => msgpack.decode(bytes, big), native],
    ["application/cbor", cbor.encode(native), cbor.decode, native],
    [
      "application/x-protobuf",
      encodeMessage("lab.v1.Everything", canonical),
      (bytes) => decodeMessage("lab.v1.Everything", bytes),
      canonical,
    ],
  ])("%s clients work", async (type, body, decode, expected) => {
    const reply = await post(url, "/c/a:archive", type, body, { accept: type });
    expect(service.last.request).toEqual(canonical);
    expect(reply.headers["content-type"]).toContain(type);
    expect(reply.headers.vary).toMatch(/accept/i);
    expect(decode(reply.bytes)).toEqual(expected);
  });

  test("protobuf carries a selected message, and the path still wins", async () => {
    const body = encodeMessage("lab.v1.Book", { name: "body", tags: ["t"] });
    const type = "application/protobuf";
    expect((await post(url, "/bound", type, body, { accept: type })).bytes).toEqual(body);
    await post(url, "/books/path", type, body);
    expect(service.last.request).toEqual({ book: { name: "path", tags: ["t"] } });
  });

  test("what cannot be read or written is refused before the call", async () => {
    expect((await post(url, "/create", "image/png", "x")).status).toBe(415);
    expect((await post(url, "/create", "application/protobuf", Buffer.from([0x12, 9]))).status).toBe(400);
    expect((await postJson(url, "/create", {}, { accept: "image/png" })).status).toBe(406);
    expect((await postJson(url, "/tags", [], { accept: "application/protobuf" })).status).toBe(406);
    expect(service.calls).toEqual([]);
  });

  test("a route's formats and options apply", async () => {
    const route = { formats: ["json"], int64: "number", protoNames: true, enumNumbers: true };
    const tuned = await gatewayFor(service, { route });
    expect((await send(tuned.url, "/find?id=9007199254740993&priority=HIGH&pageSize=1")).text).toBe(
      '{"id":9007199254740993,"priority":3,"page_size":1}',
    );
    for (const [path, accept] of [
      ["/find", "application/cbor"],
      ["/watch", "application/cbor-seq"],
    ])
      expect((await send(tuned.url, path, { headers: { accept } })).status).toBe(406);
  });
});
