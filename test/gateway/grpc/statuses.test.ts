import { constants } from "node:http2";
import { beforeEach, describe, expect, test } from "vitest";
import { rpc, startApi, startEcho } from "../../support/echo-api.js";
import { eventually, open } from "../../support/grpc.js";
import { send } from "../../support/servers.js";

const API = `message M { string id = 1; }
service S { ${rpc("Get", "M", 'get: "/m/{id}"')} rpc Watch(M) returns (stream M) { option (google.api.http) = { get: "/watch/{id}" }; } }`;
const GRPC = { "content-type": "application/grpc" };
const service = await startEcho();
const { url } = await startApi(service, API);
const compat = (await startApi(service, API, { route: { compat: "grpc-gateway" } })).url;
beforeEach(() => {
  service.answer = undefined;
});

async function expectStatus(grpcCode, status) {
  expect((await send(url, "/m/1")).json).toMatchObject({ status, code: "upstream_error", grpcCode });
  expect(await send(compat, "/m/1")).toMatchObject({ status, json: { code: grpcCode } });
}

// The tables of gRPC's http-grpc-status-mapping.md and PROTOCOL-HTTP2.md.
test.each([
  [400, 13, 500],
  [401, 16, 401],
  [403, 7, 403],
  [404, 12, 501],
  [429, 14, 503],
  [502, 14, 503],
  [503, 14, 503],
  [504, 14, 503],
  [302, 2, 500],
  [500, 2, 500],
])("a proxy's %i is the gRPC code %i", (sent, grpcCode, status) => {
  service.answer = (stream) => {
    stream.respond({ ":status": sent, "content-type": "text/html" });
    stream.end("<html>");
  };
  return expectStatus(grpcCode, status);
});

describe.each([false, true])("a reset, after headers: %s", (hasBegun) => {
  test.each([
    ["PROTOCOL_ERROR", 13, 500],
    ["INTERNAL_ERROR", 13, 500],
    ["REFUSED_STREAM", 14, 503],
    ["CANCEL", 1, 499],
    ["ENHANCE_YOUR_CALM", 8, 429],
    ["INADEQUATE_SECURITY", 7, 403],
  ])("%s is the gRPC code %i", (name, grpcCode, status) => {
    service.answer = (stream) => {
      if (hasBegun) stream.respond(GRPC, { waitForTrailers: true });
      setTimeout(() => stream.close(constants[`NGHTTP2_${name}`]), 5);
    };
    return expectStatus(grpcCode, status);
  });
});

test("a lost connection is no reset", async () => {
  service.answer = (stream) => stream.session.destroy();
  expect((await send(url, "/m/1")).json).toMatchObject({ status: 502, code: "upstream_unreachable" });
});

test.each([
  [{}, "Bearer"],
  [{ "www-authenticate": 'Basic realm="x"' }, 'Basic realm="x"'],
])("a 401 with the metadata %j has the challenge %s", async (metadata, challenge) => {
  service.answer = (stream) =>
    stream.respond({ ...GRPC, "grpc-status": 16, ...metadata }, { endStream: true });
  expect((await send(url, "/m/1")).headers["www-authenticate"]).toBe(challenge);
  expect((await send(compat, "/m/1")).headers["www-authenticate"]).toBe("Bearer");
});

test.each([
  [url, "role"],
  [compat, "grpc-metadata-role"],
])("a repeated header is several values of metadata", async (base, name) => {
  await send(base, "/m/1", { headers: { [name]: ["a, b", "c"], "if-match": ['"x"', '"y"'] } });
  const { rawHeaders } = service.calls.at(-1);
  expect(rawHeaders.filter((_, at) => at % 2 === 1 && rawHeaders[at - 1] === "role")).toEqual(["a, b", "c"]);
});

describe.each([{}, { compat: "grpc-gateway" }])("x-http-code, with %j", async (route) => {
  const allowed = (await startApi(service, API, { route: { ...route, allowHttpCode: true } })).url;

  test.each([
    ["/m/1", [{ "x-http-code": "201" }], 201, '{"id":"1"}'],
    ["/m/1", [{}, { "x-http-code": "202" }], 202, '{"id":"1"}'],
    ["/m/1", [{ "x-http-code": "204" }], 204, ""],
    ["/watch/1", [{ "x-http-code": "202" }], 202, expect.stringContaining('{"id":"1"}')],
  ])("%s with %j gives %i", async (path, metadata, status, text) => {
    service.answer = (_, echo) => echo(...metadata);
    const reply = await send(allowed, path);
    expect(reply).toMatchObject({ status, text });
    expect(Object.keys(reply.headers).join()).not.toContain("x-http-code");
    expect((await send(url, path)).status).toBe(200);
  });

  test.each(["101", "500", "2e2", "abc"])("%s is the service's fault", async (code) => {
    service.answer = (_, echo) => echo({ "x-http-code": code });
    const { status, text } = await send(allowed, "/m/1");
    expect([status >= 500, text]).toEqual([true, expect.stringContaining("x-http-code")]);
  });
});

describe("a quiet event stream", async () => {
  const EVENTS = { accept: "text/event-stream" };
  const beating = (await startApi(service, API, { timeouts: { heartbeatMs: 40 } })).url;

  test("starts once the service has sent its headers", async () => {
    service.answer = (stream) => stream.respond({ ...GRPC, "x-shard": "7" });
    const exchange = open(url, "/watch/1", EVENTS);
    expect(await exchange.response).toMatchObject({ statusCode: 200, headers: { "x-shard": "7" } });
    exchange.outgoing.destroy();
  });

  test("carries comments until its messages come, even before the service's headers", async () => {
    const finish = new Promise((resolve) => {
      service.answer = (_, echo) => resolve(echo);
    });
    const exchange = open(beating, "/watch/1", EVENTS);
    const ended = exchange.read();
    await eventually(() => expect(exchange.text).toMatch(/^(: keep-alive\n\n){2}/));
    (await finish)();
    expect(await ended).toBe("whole");
    expect(exchange.text).toMatch(/^(: keep-alive\n\n)+data: {"id":"1"}\n\n(: keep-alive\n\n)*$/);
  });

  test("is cancelled when its client leaves", async () => {
    const closed = new Promise((resolve) => {
      service.answer = (stream) => stream.on("close", () => resolve(stream.rstCode)).respond(GRPC);
    });
    const exchange = open(beating, "/watch/1", EVENTS);
    (await exchange.response).destroy();
    expect(await closed).toBe(constants.NGHTTP2_CANCEL);
  });

  test("still gives an HTTP error for a failure that follows the headers at once", async () => {
    service.answer = (stream) => {
      stream.respond(GRPC, { waitForTrailers: true });
      stream.on("wantTrailers", () => stream.sendTrailers({ "grpc-status": "5" })).end();
    };
    expect((await send(url, "/watch/1", { headers: EVENTS })).status).toBe(404);
  });
});
