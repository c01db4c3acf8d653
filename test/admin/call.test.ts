import { decode } from "@msgpack/msgpack";
import { describe, expect, test } from "vitest";
import { startGrpcService } from "../../examples/grpc-service.js";
import { answerWith, post, postJson, send, startGateway, startService } from "../support/servers.js";

const service = await startService();
const page = await startService(answerWith(200, { "content-type": "text/html" }, "<script></script>"));
const endless = await startService((_call, outgoing) => outgoing.write(Buffer.alloc(2 << 20)));
const config = {
  schemas: ["examples/schemas"],
  upstreams: {
    users: { url: service.url, format: "msgpack", nativeTypes: false },
    page: { url: page.url },
    endless: { url: endless.url },
    orders: { url: await startGrpcService(0) },
  },
  routes: [
    { method: "POST", path: "/users", upstream: "users", request: "user", omit: ["/email"] },
    { path: "/page", upstream: "page" },
    { path: "/endless", upstream: "endless" },
    { service: "shop.v1.Orders", upstream: "orders" },
  ],
};
const { adminUrl, url } = await startGateway(config);
const bytes = (base64) => Buffer.from(base64, "base64");
const withBody = (path, text, type = "application/json") => ({
  method: "POST",
  path,
  headers: { "content-type": type },
  body: Buffer.from(text).toString("base64"),
});
const call = async (request) => (await postJson(adminUrl, "/call", request)).json;
const ADA = withBody("/users", '{"name":"Ada","email":"a@example.com"}');

test("it gives the reply that a client gets, and the bytes that the service got", async () => {
  const reply = await call(ADA);
  expect(reply).toMatchObject({ status: 200, isComplete: true, sent: { mediaType: "application/msgpack" } });
  expect(bytes(reply.body).toString()).toBe('{"name":"Ada"}');
  expect(reply.sent.bodies.map(bytes)).toEqual([service.calls.at(-1).body]);
  expect(decode(service.calls.at(-1).body)).toEqual({ name: "Ada", email: "a@example.com" });
});

test("a refused request sends nothing", async () => {
  expect(await call(withBody("/users", "{}"))).toMatchObject({ status: 422, sent: { bodies: [] } });
});

test("a body that flows through is copied, and a service's page is never served as one", async () => {
  const { headers, json } = await postJson(
    adminUrl,
    "/call",
    withBody("/page", "x".repeat(200_000), "text/plain"),
  );
  expect(headers["content-type"]).toContain("application/json");
  expect(json.sent.bodies.map(bytes)).toEqual([page.calls.at(-1).body]);
  expect(page.calls.at(-1).body).toHaveLength(200_000);
});

test("it calls gRPC methods, streams too", async () => {
  const reply = await call({ method: "GET", path: "/orders/7:watch" });
  expect(reply.sent.bodies.map((body) => bytes(body).toString("hex"))).toEqual(["0807"]);
  expect(JSON.parse(bytes(reply.body))).toHaveLength(3);
});

test("a reply is cut at its limit", async () => {
  const reply = await call({ method: "GET", path: "/endless" });
  expect([reply.isComplete, bytes(reply.body).length]).toEqual([false, 1 << 20]);
});

test.each([
  [{ method: "GET", path: "http://127.0.0.1:1/" }, "path"],
  [{ method: "GET", path: "/a b" }, "path"],
  [{ method: "CONNECT", path: "/" }, "method"],
  [{ method: "GET", path: "/", headers: { a: "1\r\nb: 2" } }, "headers.a"],
  [{ method: "GET", path: "/", headers: { "a b": "1" } }, "headers"],
  [{ method: "GET", path: "/", headers: { Upgrade: "websocket" } }, "headers"],
])("%j is refused", async (request, key) => {
  expect(await call(request)).toMatchObject({
    code: "bad_parameter",
    detail: expect.stringContaining(`${key}:`),
  });
});

describe("no service is called", () => {
  const refused = async (attempt) => {
    const before = service.calls.length;
    const { status } = await attempt();
    expect(service.calls).toHaveLength(before);
    return status;
  };

  test.each([{ origin: "http://other.test" }, { "sec-fetch-site": "same-site" }, { host: "rebound.test" }])(
    "for a foreign page: %j",
    async (headers) => expect(await refused(() => postJson(adminUrl, "/call", ADA, headers))).toBe(403),
  );

  test("for a form, a link, or the public listener", async () => {
    expect(await refused(() => post(adminUrl, "/call", "text/plain", JSON.stringify(ADA)))).toBe(415);
    expect(await refused(() => send(adminUrl, "/call"))).toBe(405);
    expect(await refused(() => postJson(url, "/call", ADA))).toBe(404);
  });

  test("without the admin token, which the service never sees", async () => {
    const guarded = await startGateway({ ...config, admin: { token: "secret" } });
    const callWith = (authorization) => postJson(guarded.adminUrl, "/call", ADA, { authorization });
    expect(await refused(() => callWith("Bearer wrong"))).toBe(401);
    expect((await callWith("Bearer secret")).json.status).toBe(200);
    expect(JSON.stringify(service.calls.at(-1).headers)).not.toContain("secret");
  });
});
