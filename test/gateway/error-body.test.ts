import { join } from "node:path";
import { describe, expect, test, vi } from "vitest";
import { loadConfig } from "../../src/config/load.js";
import { parseConfig } from "../../src/config/parse.js";
import { documentOf } from "../admin/openapi/support.js";
import { failWith, gatewayFor, startLab } from "../support/grpc.js";
import { folderWith } from "../support/helpers.js";
import { answerWith, post, postJson, send, startGateway, startService } from "../support/servers.js";
import { asJson, documentWith, OK, serve } from "./openapi/support.js";

const errorBody = {
  error: { code: "$code", message: "$detail", status: "$status", at: "$errors" },
  $meta: ["$title", "$requestId", "$$code", "costs $5", 1.5, null, true, [], {}],
};
const PROBLEM = "application/problem+json";
const JSON_TYPE = { "content-type": "application/json" };

function expectShaped(reply, status, code) {
  expect([reply.status, reply.headers["content-type"]]).toEqual([status, "application/json"]);
  expect(reply.json).toEqual({
    error: { code, status, message: expect.any(String), at: expect.any(Array) },
    $meta: [expect.any(String), reply.headers["x-request-id"], "$code", "costs $5", 1.5, null, true, [], {}],
  });
}

const own = { type: "object", properties: { detail: { type: "array" } }, required: ["detail"] };
const failure = { description: "The service's own.", ...asJson(own) };
const document = documentWith({
  "/pets": {
    post: {
      parameters: [{ name: "n", in: "query", schema: { type: "integer" } }],
      requestBody: asJson({ type: "object", properties: { age: { type: "integer" } } }),
      responses: {
        ...OK,
        400: { description: "Any type.", content: { "*/*": { schema: own } } },
        401: failure,
        415: { description: "A problem.", content: { [PROBLEM]: { schema: own } } },
        422: failure,
        "4XX": failure,
        default: failure,
      },
    },
  },
});
const service = await startService();
const upstream = { url: service.url };
const plainRoute = { path: "/plain", upstream: "app" };

describe.each([
  ["a template", errorBody, "application/json"],
  ["no template", undefined, PROBLEM],
])("an OpenAPI route with %s", async (_name, template, type) => {
  const config = { limits: { bodyBytes: 100 }, routes: [plainRoute] };
  const gateway = await serve(document, upstream, { errorBody: template, timeoutMs: 200 }, config);
  const { url } = gateway;
  const { paths, fits } = await documentOf(gateway);
  const { responses } = paths["/pets"].post;
  const answered = (answer) => () => {
    service.answer = answer;
    return postJson(url, "/pets", {});
  };

  test.each([
    [400, "bad_parameter", () => postJson(url, "/pets?n=x", {})],
    [400, "malformed_body", () => postJson(url, "/pets", "{")],
    [405, "method_not_allowed", () => send(url, "/pets")],
    [413, "body_too_large", () => postJson(url, "/pets", { a: "a".repeat(200) })],
    [415, "unsupported_media_type", () => post(url, "/pets", "image/png", "a")],
    [422, "validation_failed", () => postJson(url, "/pets", { age: "old" })],
    [502, "upstream_unreachable", answered((_call, outgoing) => outgoing.destroy())],
    [504, "upstream_timeout", answered(() => {})],
  ])("sends %i %s as its description says", async (status, code, call) => {
    const reply = await call();
    if (template) expectShaped(reply, status, code);
    else expect(reply.json).toMatchObject({ status, code });
    const response = responses[status] ?? responses[`${String(status)[0]}XX`] ?? responses.default;
    expect(fits(response, reply.json, reply.headers["content-type"])).toBe(true);
    expect(fits(response, { other: 1 }, type)).toBe(false);
  });

  test("passes on the service's own error, and still describes it", async () => {
    const reply = await answered(answerWith(422, JSON_TYPE, '{"detail":[]}'))();
    expect([reply.status, reply.text]).toEqual([422, '{"detail":[]}']);
    for (const key of [422, "4XX", "default"]) expect(fits(responses[key], reply.json)).toBe(true);
    expect([fits(responses[400], reply.json, type), fits(responses[415], reply.json, PROBLEM)]).toEqual([
      true,
      true,
    ]);
    expect(responses[401].content["application/json"].schema).not.toHaveProperty("anyOf");
    expect(PROBLEM in responses.default.content).toBe(!template);
  });

  test("lists each fault", async () => {
    const { json } = await postJson(url, "/pets", { age: "$code" });
    expect(json.error?.at ?? json.errors).toEqual([{ path: "/age", message: expect.any(String) }]);
  });

  test("leaves other routes and paths alone", async () => {
    service.answer = (_call, outgoing) => outgoing.destroy();
    for (const path of ["/plain", "/none"])
      expect((await send(url, path)).headers["content-type"]).toBe(PROBLEM);
  });
});

test.each([
  [429, "rate_limited", { rateLimit: { max: 1, windowMs: 600_000 } }],
  [503, "overloaded", { overload: { rssBytes: 1 } }],
])("%i %s, which comes before routing, follows the route", async (status, code, config) => {
  const routes = [{ path: "/v1/*", upstream: "app", errorBody }, plainRoute];
  const { url } = await startGateway({ upstreams: { app: upstream }, routes, ...config });
  await vi.waitUntil(async () => (await send(url, "/none")).status === status, { timeout: 10_000 });
  const reply = await send(url, "/v1/a");
  expectShaped(reply, status, code);
  expect(reply.headers).toHaveProperty("retry-after");
  for (const path of ["/v1/%zz", "/v1/../a", "/v1/%2e%2e/%00", "/v1//a"])
    expect((await send(url, path)).json.error.code).toMatch(new RegExp(`${code}|bad_parameter`));
  expect((await send(url, "/plain")).json).toMatchObject({ status, code });
});

test("a bad escape and a missing schema follow the route", async () => {
  const routes = [{ path: "/v1/*", upstream: "app", request: { subject: "later" }, errorBody }, plainRoute];
  const { url } = await startGateway({ upstreams: { app: upstream }, routes });
  expectShaped(await send(url, "/v1/%zz"), 400, "bad_parameter");
  expectShaped(await postJson(url, "/v1/a", {}), 503, "not_ready");
});

test("a template that all routes have answers a path with no route", async () => {
  const { url } = await serve(document, upstream, { errorBody });
  expectShaped(await send(url, "/none"), 404, "route_not_found");
});

describe("a gRPC route", async () => {
  const lab = await startLab();
  const ECHO = "/lab.v1.Plain/Echo";

  test.each([
    [undefined, 422, { code: "upstream_error", grpcCode: 5 }],
    ["grpc-gateway", 400, { code: 5, message: "gone" }],
  ])("with compat %s shapes only the gateway's refusals", async (compat, status, theirs) => {
    const gateway = await gatewayFor(lab.service, { route: { errorBody, compat } });
    const refused = await postJson(gateway.url, ECHO, { text: 1 });
    expectShaped(refused, status, "validation_failed");
    lab.service.handler = failWith({ code: 5, details: "gone" });
    const failed = await postJson(gateway.url, ECHO, {});
    expect(failed.json).toMatchObject(theirs);
    const { paths, fits } = await documentOf(gateway);
    for (const { json, headers } of [refused, failed])
      expect(fits(paths[ECHO].post.responses.default, json, headers["content-type"])).toBe(true);
  });

  test("with no REST clients cannot have one", async () => {
    const route = { errorBody, protocols: ["grpc"] };
    await expect(gatewayFor(lab.service, { route })).rejects.toThrow("errorBody: it can have no effect");
  });
});

test("a Thrift route shapes its refusals, and describes them beside its exceptions", async () => {
  const idl = "exception No { 1: string why }\nservice Sums { i32 add(1: i32 a) throws (1: No no) }";
  const gateway = await startGateway({
    schemas: [folderWith({ "sums.thrift": idl })],
    upstreams: { app: { url: service.url.replace("http", "thrift") } },
    routes: [{ service: "*", upstream: "app", errorBody }],
  });
  const reply = await postJson(gateway.url, "/Sums/add", { a: "x" });
  expectShaped(reply, 422, "validation_failed");
  const { paths, fits } = await documentOf(gateway);
  const response = paths["/Sums/add"].post.responses[422];
  expect([fits(response, reply.json), PROBLEM in response.content]).toEqual([true, true]);
});

describe("the config", () => {
  const cycle = {};
  cycle.a = cycle;

  test.each([
    [
      { a: [{ b: "$detial" }] },
      /routes\[0\]\.errorBody\.a\[0\]\.b: unknown placeholder "\$detial".*"\$detail"/,
    ],
    [{ a: "$message" }, 'unknown placeholder "$message". Use $title'],
    [{ a: "$$$code" }, "$code must be the whole value"],
    [{ a: "Error: $detail" }, "$detail must be the whole value"],
    ['{"error":"$detail"}', "expected a map or a list"],
    [{ a: 2n ** 64n }, "expected a JSON value"],
    [{ a: Number.NaN }, "expected a JSON value"],
    [cycle, "nested more than 32"],
  ])("refuses template %#", (template, message) => {
    expect(() => parseConfig({ routes: [{ ...plainRoute, errorBody: template }] })).toThrow(message);
  });

  test("fills in variables first", async () => {
    const text = `routes: [{ path: /a, upstream: app, errorBody: ["\${TEAM}", "$\${TEAM}", $$code, $code] }]`;
    const file = join(folderWith({ "polywire.yaml": text }), "polywire.yaml");
    const { routes } = (await loadConfig({ config: file }, { TEAM: "pets" })).config;
    const { url } = await startGateway({ upstreams: { app: upstream }, routes });
    expect((await send(url, "/none")).json).toEqual(["pets", `\${TEAM}`, "$code", "route_not_found"]);
  });
});
