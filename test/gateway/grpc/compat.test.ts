import { describe, expect, test } from "vitest";
import { failWith, jsonLines, metadataOf, open, richStatus, startLab, streamOf } from "../../support/grpc.js";
import { postJson, send } from "../../support/servers.js";

const { service, url } = await startLab({ trustProxy: true, route: { compat: "grpc-gateway" } });
const ZERO = { id: "0", text: "", count: 0 };

describe("errors are a google.rpc.Status", () => {
  test("from the service", async () => {
    const details = [{ "@type": "type.googleapis.com/google.rpc.RetryInfo", retryDelay: "1s" }];
    service.handler = failWith(richStatus(9, "not yet", details));
    const reply = await send(url, "/find");
    expect(reply).toMatchObject({ status: 400, headers: { "content-type": "application/json" } });
    expect(reply.json).toEqual({ code: 9, message: "not yet", details });
  });

  test("code 16 also fills WWW-Authenticate, where its message can be a header", async () => {
    service.handler = failWith({ code: 16, details: "Bearer realm=x" });
    const reply = await send(url, "/find");
    expect(reply).toMatchObject({ status: 401, headers: { "www-authenticate": "Bearer realm=x" } });
    expect(reply.json).toEqual({ code: 16, message: "Bearer realm=x", details: [] });
    service.handler = failWith({ code: 16, details: "a\r\nb ✓" });
    expect((await send(url, "/find")).status).toBe(401);
  });

  test.each([
    ["/bodiless?flag=maybe", ""],
    ["/create", "{"],
    ["/create", '{"id":"a"}'],
    ["/checked/a", "{}"],
  ])("a faulty request is 400 with code 3: %s %s", async (path, body) => {
    const { status, json } = await postJson(url, path, body);
    expect([status, json]).toEqual([
      400,
      { code: 3, message: expect.any(String), details: expect.any(Array) },
    ]);
  });

  test("for a wrong method or path", async () => {
    expect(await send(url, "/create")).toMatchObject({
      status: 405,
      headers: { allow: "POST" },
      json: { code: 12 },
    });
    expect(await send(url, "/nowhere")).toMatchObject({ status: 404, json: { code: 5, details: [] } });
  });
});

test("default values are written", async () => {
  expect((await send(url, "/items/0")).json).toEqual(ZERO);
  const { json } = await send(url, "/find");
  expect(json).toMatchObject({
    priority: "PRIORITY_UNSPECIFIED",
    tags: [],
    labels: {},
    book: null,
    after: null,
  });
  for (const name of ["flag", "word"]) expect(json).not.toHaveProperty(name);
});

test("unknown fields and query keys are ignored, but not where they would make a mask", async () => {
  expect((await postJson(url, "/books/a?nobody=1&book.tags=q", { nobody: 1 })).status).toBe(200);
  expect(service.last.request).toEqual({ book: { name: "a" } });
  const patch = { method: "PATCH", headers: { "content-type": "application/json" }, body: '{"nobody":1}' };
  expect((await send(url, "/books/a", patch)).status).toBe(400);
});

test("a body is JSON under any type that has no other meaning, and so is the reply", async () => {
  const headers = { "content-type": "application/x-www-form-urlencoded", accept: "text/html" };
  expect((await send(url, "/lab.v1.Plain/Echo", { headers, body: '{"id":1}' })).json).toEqual({
    ...ZERO,
    id: "1",
  });
});

describe("headers", () => {
  test("only listed and prefixed ones reach the service", async () => {
    const headers = {
      "grpc-metadata-foo": "a",
      "grpc-metadata-x-real-ip": "203.0.113.9",
      "grpc-metadata-key-bin": "/wA=",
      authorization: "Bearer t",
      cookie: "a=b",
      "x-tenant": "a",
      "x-forwarded-for": "10.0.0.1",
    };
    await send(url, "/find", { headers });
    const { metadata } = service.last;
    expect(metadata).toMatchObject({
      foo: "a",
      "key-bin": Buffer.from([0xff, 0]),
      authorization: "Bearer t",
      "grpcgateway-authorization": "Bearer t",
      "grpcgateway-cookie": "a=b",
      "x-forwarded-for": "10.0.0.1, 127.0.0.1",
      "x-forwarded-host": new URL(url).host,
    });
    for (const name of ["x-tenant", "cookie", "grpc-metadata-foo", "x-real-ip"])
      expect(metadata).not.toHaveProperty(name);
  });

  test("a prefix cannot set what the protocol owns", async () => {
    const headers = {
      "grpc-metadata-content-type": "a/b",
      "grpc-metadata-connection": "close",
      "grpc-metadata-grpc-encoding": "br",
      "grpc-metadata-te": "x",
      "grpc-metadata-content-length": "1",
      "grpc-metadata-": "x",
    };
    expect((await send(url, "/find?id=1", { headers })).json.id).toBe("1");
  });

  test("bad base64 is 400", async () => {
    expect(await send(url, "/find", { headers: { "grpc-metadata-key-bin": "!" } })).toMatchObject({
      status: 400,
      json: { code: 3 },
    });
  });

  test("metadata returns with a prefix, and trailers only on request", async () => {
    service.handler = (call, answer) => {
      call.sendMetadata(metadataOf({ head: "a" }));
      answer(null, {}, metadataOf({ tail: "b" }));
    };
    for (const [headers, trailers] of [
      [{}, {}],
      [{ te: "trailers" }, { "grpc-trailer-tail": "b" }],
    ]) {
      const client = open(url, "/find", headers);
      await client.read();
      const incoming = await client.response;
      expect(incoming.headers["grpc-metadata-head"]).toBe("a");
      expect(Object.keys(incoming.headers).filter((name) => /^head|tail/.test(name))).toEqual([]);
      expect(incoming.trailers).toEqual(trailers);
    }
  });
});

describe("streams", () => {
  const error = { code: 5, message: "gone", details: [] };

  test("each message is a line in a result envelope", async () => {
    service.handler = streamOf([{ count: 1 }, {}]);
    const reply = await send(url, "/watch", { headers: { accept: "application/json" } });
    expect(reply.headers["content-type"]).toBe("application/json");
    expect(jsonLines(reply.text)).toEqual([{ result: { ...ZERO, count: 1 } }, { result: ZERO }]);
    service.handler = streamOf([]);
    expect(await send(url, "/watch")).toMatchObject({ status: 200, text: "" });
  });

  test("an error is in an error envelope, first or later", async () => {
    service.handler = failWith({ code: 5, details: "gone" });
    expect(await send(url, "/watch")).toMatchObject({ status: 404, json: { error } });
    service.handler = failWith({ code: 5, details: "gone" }, [{}]);
    expect(jsonLines((await send(url, "/watch")).text)).toEqual([{ result: ZERO }, { error }]);
  });

  test("a client stream is consecutive JSON values", async () => {
    expect((await postJson(url, "/collect", '{"count":1}{"count":2}\n {\n"count":3\n}')).json.count).toBe(3);
  });
});
