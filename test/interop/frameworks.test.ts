/** The proxy in front of Express, Flask and FastAPI. */
import { createHmac } from "node:crypto";
import { createServer } from "node:http";
import express from "express";
import fc from "fast-check";
import methodOverride from "method-override";
import { describe, expect, test } from "vitest";
import { folderWith } from "../support/helpers.js";
import { listenOn, post, postJson, send, startGateway } from "../support/servers.js";
import { startPython } from "./programs.js";

const USER = { name: "Ada", password: "secret" };
const FORM = "application/x-www-form-urlencoded";
const sign = (body) => createHmac("sha256", "key").update(body).digest("hex");

function startExpress() {
  const app = express();
  app.post("/hook", express.raw({ type: "*/*", limit: "20mb" }), (request, reply) =>
    reply.send(sign(request.body)),
  );
  app.use(
    express.urlencoded(),
    express.json(),
    methodOverride(),
    methodOverride("_method"),
    methodOverride(({ body }) => body?._method),
  );
  app.all(["/teams/:id/owner", "/accounts/me", "/users"], (_request, reply) => reply.jsonp(USER));
  app.all("/notes/:id", ({ method }, reply) => reply.json({ method }));
  app.get("/events", (_request, reply) =>
    reply.type("text/event-stream").end(`data: ${JSON.stringify(USER)}\n\n`.repeat(2)),
  );
  app.get("/login", ({ host }, reply) => reply.redirect(`http://${host}/who`));
  app.get("/file", (_request, reply) =>
    reply.attachment("é.txt").cookie("a", "1", { path: "/file" }).send("text"),
  );
  app.get("/doc", (_request, reply) => reply.set("etag", '"7"').json({ text: "x".repeat(2000) }));
  app.put("/doc", (request, reply) => reply.sendStatus(request.get("if-match") === '"7"' ? 204 : 412));
  return listenOn(createServer(app));
}

const schemas = [folderWith({ "named.schema.json": '{"type":"object","required":["name"]}' })];
const omit = ["/password"];

async function behindGateway(started) {
  const direct = await started;
  const { url } = await startGateway({
    schemas,
    upstreams: { app: { url: direct }, hosted: { url: direct, preserveHost: true } },
    routes: [
      { path: "/*" },
      { path: "/teams/:id" },
      { path: "/teams/:id/owner", omit, request: "named" },
      { path: "/accounts/me", omit },
      { path: "/users", omit },
      { path: "/events", omit },
      { method: "POST", path: "/notes/:id" },
      { method: "PUT", path: "/notes/:id", request: "named" },
      { path: "/hook", request: "named" },
      { path: "/open/hook", stripPrefix: "/open" },
      { path: "/old/*", stripPrefix: true },
      { path: "/hosted/*", stripPrefix: true, upstream: "hosted" },
    ].map((route) => ({ upstream: "app", ...route })),
  });
  return { direct, url };
}

const apps = {
  express: await behindGateway(startExpress()),
  flask: await behindGateway(startPython("flask_app.py")),
  fastapi: await behindGateway(startPython("fastapi_app.py")),
};

const slash = fc.constantFrom("/", "/", "/", "/", "%2F", "%2f", "//", "\\", "%5C", ";a/", "/./", "%252F");
const ending = fc.constantFrom("", "", "", "/", "%2F", "%0A", "%20", ";a", ".json", "/.", "?", "#", "%00");
const word = (text) =>
  fc.constantFrom(text, text, text.toUpperCase(), `%${text.charCodeAt(0).toString(16)}${text.slice(1)}`);
const spelling = fc
  .constantFrom(["teams", "1", "owner"], ["accounts", "me"], ["users"])
  .chain(([first, ...rest]) => fc.tuple(word(first), ...rest.flatMap((text) => [slash, word(text)]), ending))
  .map((parts) => `/${parts.join("")}`);

describe.each(Object.keys(apps))("in front of %s", (name) => {
  const { direct, url } = apps[name];

  test("no spelling of a guarded path gives its omitted field, though the app answers to many", async () => {
    let answered = 0;
    for (const path of new Set(fc.sample(spelling, { seed: 1, numRuns: 1200 }))) {
      if ((await send(direct, path)).text.includes("secret")) answered++;
      for (const prefix of ["", "/old"])
        expect((await send(url, prefix + path)).text, path).not.toContain("secret");
    }
    expect(answered).toBeGreaterThan(15);
  });

  test("an invalid body is stopped on the way to a guarded path", async () => {
    const path = name === "express" ? "/teams/1/OWNER/" : "/teams/1%2Fowner";
    expect((await postJson(direct, path, {})).status).toBe(200);
    expect((await postJson(url, path, {})).status).toBe(422);
    expect((await postJson(url, path, { name: "a" })).json).toEqual({ name: "Ada" });
  });

  test("events lose the omitted field", async () => {
    expect((await send(url, "/events")).text).toBe('data: {"name":"Ada"}\n\n'.repeat(2));
  });

  test("its redirects stay on the route", async () => {
    const hosted = await send(url, "/hosted/login", { headers: { host: "shop.test" } });
    expect(hosted.headers.location).toBe("http://shop.test/hosted/who");
    expect((await send(url, "/old/login")).headers.location).toBe("/old/who");
  });
});

test.each([
  ["express", "", "application/json", "{}", { "x-http-method-override": "PUT" }],
  ["express", "?_method=PUT", "application/json", "{}", {}],
  ["express", "", FORM, "_method=PUT", {}],
  ["express", "", "application/json", '{"_method":"PUT"}', {}],
  ["flask", "", "application/json", "{}", { "x-http-method-override": "PUT" }],
])("an override that %s honours does not skip the schema: %s %s", async (name, query, ...request) => {
  const { direct, url } = apps[name];
  expect((await post(direct, `/notes/1${query}`, ...request)).json).toEqual({ method: "PUT" });
  expect([400, 422]).toContain((await post(url, `/notes/1${query}`, ...request)).status);
  expect((await postJson(url, "/notes/1", {})).json).toEqual({ method: "POST" });
});

test("Flask sees no forwarding header that a client made up", async () => {
  const { direct, url } = apps.flask;
  const headers = { "x-forwarded-prefix": "/evil", "x-forwarded-port": "1", x_forwarded_for: "203.0.113.9" };
  expect((await send(url, "/who", { headers })).json).toEqual({
    forwardedFor: "127.0.0.1",
    root: `${direct}/`,
  });
});

describe("Express", () => {
  const { direct, url } = apps.express;

  test("cannot be made to give the field as JSONP", async () => {
    expect((await send(direct, "/users?callback=f")).text).toContain("secret");
    expect((await send(url, "/users?callback=f")).json.code).toBe("upstream_invalid_response");
  });

  test("gets the bytes that were signed, and 17 MB of them where nothing is checked", async () => {
    const body = '{"name": 1.50}';
    expect((await postJson(url, "/hook", body)).text).toBe(sign(body));
    const large = JSON.stringify("x".repeat(17_000_000));
    expect((await postJson(url, "/open/hook", large)).text).toBe(sign(large));
  });

  test("refuses too large an upload in its own words", async () => {
    expect((await post(url, "/upload", FORM, Buffer.alloc(20_000_000, "a"))).text).toContain(
      "PayloadTooLargeError",
    );
  });

  test("revalidates and locks each representation", async () => {
    const headers = { accept: "application/msgpack", "accept-encoding": "gzip" };
    const { etag } = (await send(url, "/doc", { headers })).headers;
    const statuses = [
      await send(url, "/doc", { headers: { ...headers, "if-none-match": etag } }),
      await send(url, "/doc", { headers: { "if-none-match": etag } }),
      await send(url, "/doc", { method: "PUT", headers: { "if-match": etag } }),
    ].map(({ status }) => status);
    expect(statuses).toEqual([304, 200, 204]);
  });

  test("names a download and scopes a cookie as it would without the gateway", async () => {
    const [own, relayed] = [await send(direct, "/file"), await send(url, "/old/file")];
    expect(relayed.headers["content-disposition"]).toBe(own.headers["content-disposition"]);
    expect(relayed.headers["set-cookie"]).toEqual(["a=1; Path=/old/file"]);
  });
});
