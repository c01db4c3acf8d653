import { createHmac, generateKeyPairSync, sign } from "node:crypto";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { request, type ServerResponse } from "node:http";
import { join } from "node:path";
import { Code } from "@connectrpc/connect";
import fc from "fast-check";
import { pino } from "pino";
import { afterEach, describe, expect, test, vi } from "vitest";
import { WebSocketServer } from "ws";
import { checkout, diff } from "../diff/support.js";
import { gatewayFor, open, startGrpc } from "../support/grpc.js";
import { folderWith } from "../support/helpers.js";
import { http2Session, send2 } from "../support/http2.js";
import {
  afterFile,
  answerWith,
  post,
  postJson,
  send,
  sendRaw,
  startGateway,
  startService,
} from "../support/servers.js";
import { openSocket } from "../support/websocket.js";
import { ALL_PROTOCOLS, clientsFor, collect, failureOf, TRANSPORTS } from "./rpc/clients.js";

const encode = (part) =>
  Buffer.from(typeof part === "string" ? part : JSON.stringify(part)).toString("base64url");
const CLAIMS = { iss: "issuer", aud: "shop", sub: "ann", exp: Math.floor(Date.now() / 1000) + 3600 };

/** Signs with node:crypto, so that jose is not its own witness. */
function signer(kid) {
  const { publicKey, privateKey } = generateKeyPairSync("ec", { namedCurve: "P-256" });
  const bearer = (claims = {}, header = {}) => {
    const payload = typeof claims === "string" ? claims : { ...CLAIMS, ...claims };
    const text = `${encode({ alg: "ES256", kid, ...header })}.${encode(payload)}`;
    const signature = sign("sha256", Buffer.from(text), { key: privateKey, dsaEncoding: "ieee-p1363" });
    return { authorization: `Bearer ${text}.${signature.toString("base64url")}` };
  };
  return { bearer, jwk: { ...publicKey.export({ format: "jwk" }), kid } };
}

const [first, second] = [signer("first"), signer("second")];
const { bearer } = first;
const keySet = (...signers) => JSON.stringify({ keys: signers.map(({ jwk }) => jwk) });
const serving = (...signers) => answerWith(200, {}, keySet(...signers));
const authBy = (jwks) => ({ jwt: { issuer: "issuer", audience: "shop", jwks, headers: { sub: "X-User" } } });
const auth = authBy((await startService(serving(first))).url);
const service = await startService(
  answerWith(200, { "content-type": "application/json", "cache-control": "public, max-age=60" }, "{}"),
);
const gatewayWith = (routes, config = {}, settings = undefined) =>
  startGateway(
    {
      auth,
      upstreams: { app: { url: service.url } },
      routes: routes.map((route) => ({ upstream: "app", ...route })),
      ...config,
    },
    settings,
  );
const lines = [];
const gateway = await gatewayWith(
  [
    { path: "/open/*", public: true },
    { path: "/open/secret", method: "GET" },
    { path: "/open/item", method: "DELETE" },
    { path: "/api/*" },
    { path: "/api/admin", scopes: ["admin", "write"] },
    { path: "/cached", cache: { ttlMs: 60_000, ignoreHeaders: ["authorization", "x-user"] } },
    { path: "/shaped", errorBody: { why: "$code" } },
  ],
  { convert: true, cors: { origins: ["https://app.example"] }, log: { level: "debug" } },
  { logger: pino({ level: "debug" }, { write: (line) => lines.push(line) }) },
);
const { url } = gateway;
const statusOf = async (path, headers = {}, base = url) => (await send(base, path, { headers })).status;
const received = () => service.calls.at(-1).headers;

afterEach(() => vi.restoreAllMocks());

describe("admission", () => {
  test.each(["/api/a", "/nowhere", "/open/secret"])("%s needs a token", async (path) => {
    expect(await send(url, path)).toMatchObject({ status: 401, headers: { "www-authenticate": "Bearer" } });
    expect(await statusOf(path, bearer())).toBe(path === "/nowhere" ? 404 : 200);
  });

  test("a client that waits for 100 Continue is refused without it", async () => {
    const head = "POST /api/a HTTP/1.1\r\nhost: a\r\nexpect: 100-continue\r\ncontent-length: 1\r\n\r\n";
    expect(await sendRaw(url, head)).toMatch(/^HTTP\/1.1 401/);
    const upload = request(`${url}/api/a`, {
      method: "POST",
      headers: { ...bearer(), expect: "100-continue" },
    });
    await once(upload, "continue");
    expect((await once(upload.end("x"), "response"))[0].resume().statusCode).toBe(200);

    const reply = await send2(http2Session(url), "/api/a", {
      headers: { expect: "100-continue" },
      body: "x",
    });
    expect([reply.status, reply.interim]).toEqual([401, []]);
  });

  test("health checks, public routes and preflights need none", async () => {
    for (const path of ["/healthz", "/readyz", "/open/a"]) expect(await statusOf(path)).toBe(200);
    const headers = { origin: "https://app.example", "access-control-request-method": "PUT" };
    expect((await send(url, "/api/a", { method: "OPTIONS", headers })).status).toBe(204);
    expect((await send(url, "/api/a", { method: "OPTIONS" })).status).toBe(401);
  });

  test("/convert, WebSockets and the playground's calls need one", async () => {
    expect((await postJson(url, "/convert", {})).status).toBe(401);
    expect((await postJson(url, "/convert", {}, bearer())).status).toBe(200);
    expect((await openSocket(url, "/api/a")).status).toBe(401);
    const call = async (headers) =>
      (await postJson(gateway.adminUrl, "/call", { method: "GET", path: "/api/a", headers })).json.status;
    expect([await call({}), await call(bearer())]).toEqual([401, 200]);
  });

  test("the refusal does not wait for the body, and takes the route's errorBody", async () => {
    const head = "POST /shaped HTTP/1.1\r\nhost: a\r\nconnection: close\r\ncontent-length: 9\r\n\r\n";
    expect(await sendRaw(url, head)).toMatch(/^HTTP\/1.1 401.*\{"why":"unauthorized"\}$/s);
  });

  const unsigned = (alg) => `${encode({ alg, kid: "first" })}.${encode(CLAIMS)}`;
  const mac = createHmac("sha256", keySet(first)).update(unsigned("HS256")).digest("base64url");
  test.each([
    ["has expired", bearer({ exp: 1 })],
    ["has no exp", bearer({ exp: undefined })],
    ["is not valid yet", bearer({ nbf: CLAIMS.exp })],
    ["has another issuer", bearer({ iss: "other" })],
    ["has another audience", bearer({ aud: "other" })],
    ["has another key", second.bearer({}, { kid: "first" })],
    ["has no signature", { authorization: `Bearer ${unsigned("none")}.` }],
    ["has a shared secret", { authorization: `Bearer ${unsigned("HS256")}.${mac}` }],
    ["is no JWT", { authorization: "Bearer text" }],
    [
      "has a subject that would be rounded",
      bearer(JSON.stringify(CLAIMS).replace('"ann"', "9007199254740993")),
    ],
    ["has half a character in its subject", bearer({ sub: "\ud800" })],
  ])("a token that %s is refused, and not logged", async (_name, headers) => {
    const reply = await send(url, "/api/a", { headers });
    expect([reply.status, reply.headers["www-authenticate"]]).toEqual([401, 'Bearer error="invalid_token"']);
    expect(lines.join()).toContain("/api/a");
    expect(lines.join()).not.toMatch(/eyJ|Bearer text/);
  });

  test("a token needs every scope", async () => {
    const reply = await send(url, "/api/admin", { headers: bearer({ scope: "admin writer" }) });
    expect(reply.status).toBe(403);
    expect(reply.headers["www-authenticate"]).toBe('Bearer error="insufficient_scope", scope="admin write"');
    expect(await statusOf("/api/admin", bearer({ scope: "write admin" }))).toBe(200);
    expect(await statusOf("/api/admin", bearer({ scp: ["write", "admin"] }))).toBe(200);
  });

  test("another spelling does not reach a stricter route", async () => {
    const count = service.calls.length;
    for (const path of [
      "/open/Secret",
      "/open/secret/",
      "/open//secret",
      "/open/secret;a",
      "/open/secret.json",
    ])
      expect(await statusOf(path), path).toBe(400);
    expect(await statusOf("/open/%73ecret")).toBe(401);
    expect(await statusOf("/api/ADMIN", bearer())).toBe(400);
    expect((await send(url, "/open/secret", { method: "HEAD" })).status).toBe(401);
    expect(await statusOf("/open/item", { "x-http-method-override": "DELETE" })).toBe(400);
    expect(await statusOf("/open/item?_method=delete")).toBe(400);
    expect(
      (await post(url, "/open/item", "application/x-www-form-urlencoded", "_method=DELETE")).status,
    ).toBe(400);
    expect(service.calls.length).toBe(count);
  });

  test("a route can be the public exception to an OpenAPI document", async () => {
    const get = { responses: { 200: { description: "" } } };
    const document = {
      openapi: "3.1.0",
      info: { title: "a", version: "1" },
      security: [{ key: [] }],
      components: { securitySchemes: { key: { type: "apiKey", in: "header", name: "key" } } },
      paths: { "/pets/mine": { get } },
    };
    const openapi = join(folderWith({ "api.json": JSON.stringify(document) }), "api.json");
    const own = await gatewayWith([
      { openapi, scopes: ["pets"] },
      { path: "/pets/:id", public: true },
    ]);
    const statuses = ["/pets/1", "/pets/mine", "/pets/MINE"].map((path) => statusOf(path, {}, own.url));
    expect(await Promise.all(statuses)).toEqual([200, 401, 400]);
    const { paths, components } = JSON.parse(await own.openApi());
    expect(paths["/pets/mine"].get.security).toEqual([{ key: [], jwt: ["pets"] }]);
    expect(paths["/pets/{id}"].get.security).toEqual([]);
    expect(components.securitySchemes.jwt).toMatchObject({ type: "http", scheme: "bearer" });
  });
});

const COPIES = { "X-User": "eve", x_user: "eve", "x.user": "eve", "Grpc-Metadata-X-User": "eve" };

describe("claims", () => {
  test("a client can neither set nor remove their headers", async () => {
    const headers = bearer();
    await statusOf("/api/a", { ...headers, ...COPIES, connection: "X-User, authorization" });
    expect(received()).toMatchObject({ ...headers, "x-user": "ann" });
    expect(Object.values(received())).not.toContain("eve");
    for (const [path, token] of [
      ["/open/a", {}],
      ["/api/a", bearer({ sub: undefined })],
    ]) {
      expect(await statusOf(path, { ...token, ...COPIES })).toBe(200);
      expect(Object.keys(received()).join()).not.toContain("user");
    }
  });

  test("any text arrives exactly, once it is percent-decoded", async () => {
    const property = fc.asyncProperty(fc.string({ unit: "binary" }), async (sub) => {
      expect(await statusOf("/api/a", bearer({ sub }))).toBe(200);
      expect(decodeURIComponent(received()["x-user"])).toBe(sub);
    });
    await fc.assert(property, { seed: 1, numRuns: 25, examples: [["  a\r\nb: c  "], ["%41"], ["José"]] });
  });

  test("the cache does not share even a public reply between subjects", async () => {
    const [ann, bob] = [bearer(), bearer({ sub: "bob" })];
    const results = [];
    for (const headers of [ann, ann, bob, {}]) {
      const reply = await send(url, "/cached", { headers });
      results.push(reply.headers["cache-status"]?.includes("hit") ?? reply.status);
    }
    expect(results).toEqual([false, true, false, 401]);
  });
});

describe("keys", () => {
  function clock() {
    const now = performance.now.bind(performance);
    let aheadMs = 0;
    vi.spyOn(performance, "now").mockImplementation(() => now() + aheadMs);
    return (ms) => {
      aheadMs += ms;
    };
  }

  test("they are cached and rotated, and expire while their server fails", async () => {
    const keys = await startService(serving(first));
    const own = await gatewayWith([{ path: "/*" }], { auth: authBy(keys.url) });
    const status = (headers) => statusOf("/", headers, own.url);
    const advance = clock();
    expect(await Promise.all([status(bearer()), status(bearer())])).toEqual([200, 200]);
    keys.answer = serving(first, second);
    expect([await status(second.bearer()), keys.calls.length]).toEqual([401, 1]);
    advance(10_000);
    expect([await status(second.bearer()), keys.calls.length]).toEqual([200, 2]);
    expect(await status(second.bearer({}, { kid: undefined }))).toBe(200);
    keys.answer = answerWith(500, {}, "");
    advance(10_000);
    for (const kid of "abc") expect(await status(bearer({}, { kid }))).toBe(401);
    expect([await status(bearer()), keys.calls.length]).toEqual([200, 3]);
    advance(600_000);
    expect(await status(bearer())).toBe(503);
    keys.answer = serving(second);
    advance(1000);
    expect([await status(bearer()), await status(second.bearer())]).toEqual([401, 200]);
  });

  test("a redirect is not followed", async () => {
    const keys = await startService(answerWith(302, { location: auth.jwt.jwks }, ""));
    const own = await gatewayWith([{ path: "/*" }], { auth: authBy(keys.url) });
    expect(await statusOf("/", bearer(), own.url)).toBe(503);
  });

  test("a file can be replaced", async () => {
    const file = join(folderWith({ "keys.json": keySet(first) }), "keys.json");
    const own = await gatewayWith([{ path: "/*" }], { auth: authBy(file) });
    const statuses = () => Promise.all([first, second].map((each) => statusOf("/", each.bearer(), own.url)));
    expect(await statuses()).toEqual([200, 401]);
    writeFileSync(file, keySet(second));
    clock()(1000);
    expect(await statuses()).toEqual([401, 200]);
  });
});

const lab = await startGrpc();
const labRoutes = (...routes) =>
  routes.map((route) => ({ upstream: "lab", protocols: ALL_PROTOCOLS, ...route }));
const rpc = await gatewayFor(lab, {
  auth,
  listen: { reflection: true },
  routes: labRoutes(
    { service: "lab.v1.Plain", scopes: ["plain"] },
    { service: "lab.v1.Streams", public: true },
    { service: "lab.v1.Routes", compat: "grpc-gateway" },
  ),
});
const firstOf = (name, method) =>
  rpc.routes.find((route) => route.rpc?.startsWith(`lab.v1.${name}.`) && route.method === method);

describe("gRPC services", () => {
  test.each(TRANSPORTS)("$name has its own codes", async ({ make }) => {
    const { plain } = clientsFor(make, rpc.url);
    const call = (headers) => plain.echo({}, { headers });
    await expect(call({})).rejects.toMatchObject({ code: Code.Unauthenticated });
    await expect(call(bearer())).rejects.toMatchObject({ code: Code.PermissionDenied });
    await call({ ...bearer({ scope: "plain", sub: "Lee, Ann" }), ...COPIES });
    expect(JSON.stringify(lab.last.metadata)).toContain("Lee, Ann");
    expect(JSON.stringify(lab.last.metadata)).not.toContain('"eve"');
  });

  test("reflection and WebSockets need a token, unless the route is public", async () => {
    const path = "/grpc.reflection.v1.ServerReflection/ServerReflectionInfo";
    const reply = await post(rpc.url, path, "application/grpc-web", "");
    expect(`grpc-status: ${reply.headers["grpc-status"]} ${reply.text}`).toContain("grpc-status: 16");
    expect((await openSocket(rpc.url, firstOf("Plain", "RPC").path)).status).toBe(401);
    expect((await openSocket(rpc.url, firstOf("Streams", "RPC").path)).status).toBe(101);
  });

  test("grpc-gateway's clients get its form of error, even for a posted form", async () => {
    const path = firstOf("Routes", "GET").path.replace(/\{.*?\}/g, "a");
    const form = (headers) => post(rpc.url, path, "application/x-www-form-urlencoded", "", headers);
    expect(await form({})).toMatchObject({
      status: 401,
      json: { code: 16 },
      headers: { "www-authenticate": "Bearer" },
    });
    expect((await form({ ...bearer({ sub: "carol" }), ...COPIES })).status).toBe(200);
    expect(JSON.stringify(lab.last.metadata)).toContain("carol");
    expect(JSON.stringify(lab.last.metadata)).not.toContain('"eve"');
  });

  test("a method cannot shed its scopes in another route", async () => {
    const routes = labRoutes(
      { service: "lab.v1.Plain", protocols: ["rest"], scopes: ["plain"] },
      { service: "lab.v1.Plain", protocols: ["grpc"] },
    );
    await expect(gatewayFor(lab, { auth, routes })).rejects.toThrow("other values of public or scopes");
  });
});

const streams = await gatewayFor(lab, { auth, routes: labRoutes({ service: "*" }) });

describe("when the token expires", () => {
  const SKEW_MS = 5000;
  afterEach(() => {
    vi.useRealTimers();
    lab.handler = undefined;
  });

  /** The clock stands just before the token's end, until `expire` moves it. */
  function lastMoment() {
    const endMs = CLAIMS.exp * 1000 + SKEW_MS;
    vi.useFakeTimers({ toFake: ["Date"], now: endMs - 20 });
    return { headers: bearer(), expire: () => vi.setSystemTime(endMs) };
  }

  /** Resolves once the service has the call. `vi.waitFor` would move the clock. */
  const nextCall = () =>
    new Promise((resolve) => {
      lab.handler = (call, answer) => resolve({ answer, cancelled: once(call, "cancelled") });
    });

  test.each(TRANSPORTS)("a stream of $name ends, and its call is cancelled", async ({ make }) => {
    const { headers, expire } = lastMoment();
    const called = nextCall();
    const outcome = failureOf(collect(clientsFor(make, streams.url).streams.watch({}, { headers })));
    const { cancelled } = await called;
    expire();
    expect((await outcome).code).toBe(Code.Unauthenticated);
    await cancelled;
  });

  test("so does a stream of a REST client, and one over a WebSocket", async () => {
    const { headers, expire } = lastMoment();
    let called = nextCall();
    const rest = send(streams.url, "/watch", { headers });
    const { cancelled } = await called;
    called = nextCall();
    const { socket, closed } = await openSocket(streams.url, "/lab.v1.Streams/Chat", { headers });
    socket.send("{}");
    const chat = await called;
    expire();
    expect([(await rest).status, (await closed).code]).toEqual([401, 4016]);
    await Promise.all([cancelled, chat.cancelled]);
  });

  test("a WebSocket to an HTTP service closes on both sides", async () => {
    const server = new WebSocketServer({ host: "127.0.0.1", port: 0 });
    afterFile(() => server.close());
    await once(server, "listening");
    const upstreams = { app: { url: `http://127.0.0.1:${server.address().port}` } };
    const own = await gatewayWith([{ path: "/*" }], { upstreams });
    const { headers, expire } = lastMoment();
    const connected = once(server, "connection");
    const { closed } = await openSocket(own.url, "/", { headers });
    const ended = once((await connected)[0], "close");
    expire();
    expect(await closed).toEqual({ code: 1008, reason: "The token has expired" });
    await ended;
  });

  /** Starts a reply, and leaves it open. */
  async function begun(headers, replyHeaders, route = {}) {
    let outgoing: ServerResponse;
    const { url: address } = await startService((_call, given) => {
      outgoing = given.writeHead(200, replyHeaders);
      outgoing.write("{}\n");
    });
    const own = await gatewayWith([{ path: "/*", ...route }], { upstreams: { app: { url: address } } });
    const reply = open(own.url, "/", headers);
    await reply.response;
    return { reply, outgoing };
  }

  test.each(["text/event-stream", "application/x-ndjson"])("a reply in %s is cut off", async (type) => {
    const { headers, expire } = lastMoment();
    const { reply, outgoing } = await begun(headers, { "content-type": type }, { timeoutMs: 3_600_000 });
    const ended = once(outgoing, "close");
    expire();
    expect(await reply.read()).toBe("cut");
    await ended;
  });

  test("an endless reply of another type lasts only as long as an ordinary one may", async () => {
    const { headers, expire } = lastMoment();
    const { reply, outgoing } = await begun(headers, { "content-type": "text/plain" }, { timeoutMs: 2000 });
    const timer = setInterval(() => outgoing.write("a"), 10);
    expire();
    vi.setSystemTime(Date.now() + 2000);
    expect(await reply.read().finally(() => clearInterval(timer))).toBe("cut");
  });

  test("an upload of records is refused", async () => {
    const { headers, expire } = lastMoment();
    const upload = open(url, "/convert", { ...headers, "content-type": "application/x-ndjson" });
    const reply = upload.read();
    await begun(headers, {});
    expire();
    expect([await reply, (await upload.response).statusCode]).toEqual(["whole", 401]);
  });

  test("ordinary requests finish", async () => {
    const { headers, expire } = lastMoment();
    const called = nextCall();
    const unary = clientsFor(TRANSPORTS[0].make, streams.url).plain.echo({}, { headers });
    const { answer } = await called;
    const downloads = [
      await begun(headers, { "content-type": "text/plain" }),
      await begun(headers, { "content-type": "text/plain", "content-length": 4 }),
    ];
    const witness = await begun(headers, { "content-type": "text/event-stream" });
    expire();
    expect(await witness.reply.read()).toBe("cut");
    answer(null, { text: "late" });
    expect((await unary).text).toBe("late");
    for (const { reply, outgoing } of downloads) {
      outgoing.end("a");
      expect([await reply.read(), reply.text]).toEqual(["whole", "{}\na"]);
    }
  });
});

test.each([
  [{ public: true }, { auth: undefined }, "public: needs auth.jwt"],
  [{ scopes: ["a"] }, { auth: undefined }, "scopes: needs auth.jwt"],
  [{ public: true, scopes: ["a"] }, {}, "a public route checks no token"],
  [{}, { auth: authBy(join(folderWith({ k: "[]" }), "k")) }, "auth.jwt.jwks: expected a JSON Web Key Set"],
  [{}, { auth: authBy("http://keys.invalid/jwks") }, "auth.jwt.jwks: anyone on the network"],
  [{}, { auth: authBy("HTTP://127.0.0.1.invalid/") }, "auth.jwt.jwks: anyone on the network"],
  [{}, { auth: { jwt: { ...auth.jwt, headers: { sub: "Host" } } } }, "a meaning of its own"],
])("a config that cannot work is refused: %j, %#", async (route, config, message) => {
  await expect(gatewayWith([{ path: "/*", ...route }], config)).rejects.toThrow(message);
});

test("diff calls a new token or scope a break, and the reverse none", async () => {
  const none = checkout([{ path: "/a" }, { path: "/b" }]);
  const token = checkout([{ path: "/a" }, { path: "/b", public: true }], {}, { auth });
  const scoped = checkout(
    [
      { path: "/a", scopes: ["x"] },
      { path: "/b", public: true },
    ],
    {},
    { auth },
  );
  expect(await diff(none, token)).toEqual(["* /a route: now needs a token"]);
  expect(await diff(token, scoped)).toEqual(["* /a route: now needs the scope x"]);
  expect(await diff(scoped, none)).toEqual([]);
});

test("a path route may not open the HTTP path of a gRPC method that needs more", async () => {
  const proto = `syntax = "proto3"; import "google/api/annotations.proto"; message Id { string id = 1; }
    service Users { rpc Delete(Id) returns (Id) { option (google.api.http).delete = "/v1/users/{id}"; } }`;
  const config = { schemas: [folderWith({ "users.proto": proto })] };
  const methods = { service: "Users", protocols: ["grpc"], scopes: ["admin"] };
  await expect(gatewayWith([methods, { path: "/v1/*" }], config)).rejects.toThrow(
    /\/v1\/\* could reach the path of Users.Delete/,
  );
  const { url } = await gatewayWith([methods, { path: "/docs/*", public: true }], config);
  expect((await send(url, "/docs/a")).status).toBe(200);
});
