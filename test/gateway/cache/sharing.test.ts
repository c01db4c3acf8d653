/** Whose reply a client gets, and for how long. */
import { encode } from "@msgpack/msgpack";
import { beforeEach, describe, expect, test } from "vitest";
import { folderWith } from "../../support/helpers.js";
import { serveCli } from "../../support/processes.js";
import { routesBefore } from "../../support/routes.js";
import { postJson, send } from "../../support/servers.js";

const { service, start } = await routesBefore();
const cache = { ttlMs: 60_000, ignoreHeaders: ["X-App-Version"] };
const { url } = await start("msgpack", { path: "/*", cache });
let path = "";
const answering = (headers = {}) => {
  service.answer = (_call, outgoing) =>
    outgoing
      .writeHead(200, { "content-type": "application/msgpack", ...headers })
      .end(encode(service.calls.length));
};
async function numbers(...requests) {
  const seen = [];
  for (const headers of requests) seen.push((await send(url, path, { headers })).json);
  return seen;
}

beforeEach(({ task }) => {
  path = `/${task.id}`;
  service.calls.length = 0;
  answering();
});

describe.each(["x-api-key", "x-auth-token", "remote-user", "x-goog-authenticated-user-email", "made-up"])(
  "%s",
  (name) => {
    const [alice, bob] = [{ [name]: "alice" }, { [name]: "bob" }];

    test("keeps a reply from being shared, and Cache-Status names it", async () => {
      expect(await numbers(alice, bob, {}, alice, {})).toEqual([1, 2, 3, 4, 3]);
      expect((await send(url, path, { headers: alice })).headers["cache-status"]).toContain(
        `detail="header ${name}"`,
      );
    });

    test("does so for requests at the same time too", async () => {
      const replies = await Promise.all([alice, bob, {}].map((headers) => send(url, path, { headers })));
      expect(new Set(replies.map(({ json }) => json)).size).toBe(3);
    });

    test("does not for a public reply, and is part of the key under Vary", async () => {
      answering({ vary: name });
      expect(await numbers(alice, bob, alice, {})).toEqual([1, 2, 1, 3]);
      path += "/public";
      answering({ "cache-control": "public" });
      expect(await numbers(alice, bob, {})).toEqual([4, 4, 4]);
    });
  },
);

test("a trusted proxy's identity header counts, and its address headers do not", async () => {
  const gateway = await start("msgpack", { cache }, { trustProxy: true });
  const seen = [];
  for (const headers of [
    { "x-forwarded-user": "a" },
    { "x-forwarded-for": "10.0.0.1" },
    { "x-real-ip": "10.0.0.2" },
  ])
    seen.push((await send(gateway.url, "/a", { headers })).json);
  expect(seen).toEqual([1, 2, 2]);
});

test("the headers of browsers and tracers, and those in ignoreHeaders, are harmless", async () => {
  const browser = {
    "user-agent": "Mozilla/5.0",
    "accept-language": "en",
    referer: "http://a.test/",
    "sec-fetch-mode": "cors",
    "sec-ch-ua": "x",
    priority: "u=1",
  };
  expect(await numbers(browser, { traceparent: "x", "x-request-id": "7" }, { "x-app-version": "2" })).toEqual(
    [1, 1, 1],
  );
});

const at = (seconds) => new Date(Date.now() + seconds * 1000).toUTCString();

test.each([
  ["an old Date", () => ({ "cache-control": "max-age=3600", date: at(-7200) })],
  ["Age: 7200, 0", () => ({ "cache-control": "max-age=3600", age: "7200, 0" })],
  ["an Expires that is no date", () => ({ expires: "2099" })],
  ["a max-age that is no number", () => ({ "cache-control": "max-age=soon" })],
  ["immutable and a past Expires", () => ({ "cache-control": "public, immutable", expires: at(-1) })],
])("a reply with %s is stale", async (_name, headers) => {
  answering(headers());
  expect(await numbers({}, {})).toEqual([1, 2]);
});

test("immutable does not lengthen a reply's life", async () => {
  answering({ "cache-control": "public, immutable", expires: at(20) });
  await numbers({});
  expect((await send(url, path)).headers["cache-status"]).toMatch(/hit; ttl=(?:1?\d|20)$/);
});

test("a write evicts the resource that its Location names", async () => {
  await numbers({});
  answering({ location: path });
  await postJson(url, "/elsewhere", {});
  expect(await numbers({})).toEqual([3]);
});

test("with two workers, a read after an acknowledged write is never stale", async () => {
  const config = {
    upstreams: { app: { url: service.url } },
    routes: [{ path: "/a", upstream: "app", cache }],
    log: { access: false },
  };
  const folder = folderWith({ "polywire.json": JSON.stringify(config) });
  const gateway = await serveCli(["--config", `${folder}/polywire.json`, "--workers", "2"]);
  let stored = 0;
  service.answer = ({ method }, outgoing) =>
    outgoing
      .writeHead(200, { "content-type": "application/json" })
      .end(String(method === "GET" ? stored : ++stored));
  const read = async () => (await send(gateway.url, "/a")).json;
  // The connections stay open, and only new ones are dealt to the second worker.
  await expect
    .poll(async () => (await send(gateway.adminUrl, "/metrics")).text, { timeout: 20_000 })
    .toMatch(/^polywire_workers 2$/m);
  for (let write = 1; write <= 150; write++) {
    await postJson(gateway.url, "/a", {});
    expect(await Promise.all([read(), read(), read(), read()])).toEqual(Array(4).fill(write));
  }
});
