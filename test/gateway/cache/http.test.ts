import { writeFileSync } from "node:fs";
import { request } from "node:http";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { gzipSync } from "node:zlib";
import { encode } from "@msgpack/msgpack";
import { beforeEach, describe, expect, test, vi } from "vitest";
import { folderWith } from "../../support/helpers.js";
import { serveCli } from "../../support/processes.js";
import { answerWith, postJson, send, startGateway, startService } from "../../support/servers.js";
import { scrape } from "../../telemetry/support.js";

const service = await startService();
const configWith = (cache = {}, rest = {}) => ({
  upstreams: { app: { url: service.url, format: "msgpack" } },
  routes: [
    { method: "GET", path: "/*", upstream: "app", cache: { ttlMs: 60_000, varyBy: ["X-Api-Key"], ...cache } },
    { path: "/*", upstream: "app" },
  ],
  ...rest,
});
const gateway = await startGateway(configWith({}, { limits: { cacheBytes: 800_000 } }));
let path = "";

/** Each answer holds the number of the call. */
const counting =
  (headers = {}, status = 200) =>
  (_call, outgoing) =>
    outgoing
      .writeHead(status, { "content-type": "application/msgpack", ...headers })
      .end(status === 304 ? undefined : encode({ n: service.calls.length }));
const get = (headers = {}, base = gateway.url) => send(base, path, { headers });
async function numbers(...requests) {
  const seen = [];
  for (const headers of requests) seen.push((await get(headers)).json.n);
  return seen;
}

beforeEach(({ task }) => {
  path = `/${task.id}`;
  service.calls.length = 0;
  service.answer = counting();
});

test("one call serves every format, with Age and Cache-Status", async () => {
  const [miss, hit, cbor] = [await get(), await get(), await get({ accept: "application/cbor" })];
  expect([miss.text, hit.text, cbor.hex, service.calls.length]).toEqual([
    '{"n":1}',
    '{"n":1}',
    "a1616e01",
    1,
  ]);
  expect(miss.headers).toMatchObject({
    age: "0",
    "cache-status": "polywire; fwd=uri-miss; fwd-status=200; stored",
    vary: "Accept, x-api-key",
  });
  expect(hit.headers["cache-status"]).toMatch(/^polywire; hit; ttl=(?:5\d|60)$/);
  expect(hit.headers["x-request-id"]).not.toBe(miss.headers["x-request-id"]);
  expect((await send(gateway.url, path, { method: "HEAD" })).headers).toMatchObject({
    "content-length": "7",
    "cache-status": expect.stringContaining("hit"),
  });
  expect((await send(gateway.url, `${path}?a`)).json.n).toBe(2);
  const { sum } = await scrape(gateway.adminUrl);
  expect([
    sum("polywire_cache_requests_total", { result: "hit" }),
    sum("polywire_cache_requests_total", { result: "miss" }),
  ]).toEqual([3, 2]);
});

describe("what is shared", () => {
  test.each([
    [{ "cache-control": "no-store" }, 2],
    [{ "cache-control": "Private, max-age=60" }, 2],
    [{ "cache-control": 'private="x"' }, 2],
    [{ "cache-control": "no-cache" }, 2],
    [{ "cache-control": "max-age=0" }, 2],
    [{ "cache-control": "max-age=60, s-maxage=0" }, 2],
    [{ "cache-control": "max-age=60", age: "60" }, 2],
    [{ "cache-control": "max-age=60, must-revalidate" }, 1],
    [{ "cache-control": "public" }, 1],
    [{ expires: "0" }, 2],
    [{ pragma: "no-cache" }, 2],
    [{ vary: "*" }, 2],
    [{ "set-cookie": "a=1" }, 2],
    [{ "set-cookie": "a=1", "cache-control": "max-age=60, immutable" }, 2],
  ])("after a reply with %j, two requests make %i calls", async (headers, calls) => {
    service.answer = counting(headers);
    for (const _ of [1, 2]) await get();
    expect(service.calls).toHaveLength(calls);
  });

  test.each([404, 500, 206, 302])("the status %i is not stored", async (status) => {
    service.answer = counting({ "cache-control": "max-age=60" }, status);
    expect([(await get()).status, (await get()).status, service.calls.length]).toEqual([status, status, 2]);
  });

  test.each([{ authorization: "Bearer a" }, { cookie: "a=1" }])(
    "a request with %j neither fills nor reads the cache, unless the reply is public",
    async (own) => {
      service.answer = counting({ "cache-control": "s-maxage=60" });
      expect(await numbers(own, own, {}, own, {})).toEqual([1, 2, 3, 4, 3]);
      path += "-public";
      service.answer = counting({ "cache-control": "public", "set-cookie": "s=1" });
      const [first, second] = [await get(own), await get()];
      expect([first.headers["set-cookie"], second.headers["set-cookie"], second.json.n]).toEqual([
        ["s=1"],
        undefined,
        5,
      ]);
    },
  );

  test("Vary, varyBy, the host and a vendor's type each get an entry of their own", async () => {
    service.answer = counting({ vary: "Accept-Language, Accept" });
    const kinds = [
      {},
      { "accept-language": "de" },
      { "accept-language": "en" },
      { "x-api-key": "k" },
      { host: "other.example" },
      { accept: "application/json, application/msgpack;v=2;q=0.5" },
    ];
    expect(await numbers(...kinds, ...kinds)).toEqual([1, 2, 3, 4, 5, 6, 1, 2, 3, 4, 5, 6]);
  });

  test("a reply that repeats the client's Host is not given to a client of another port", async () => {
    service.answer = ({ headers }, outgoing) =>
      answerWith(
        200,
        { "content-type": "application/msgpack" },
        encode({ n: headers["x-forwarded-host"] }),
      )({}, outgoing);
    expect(await numbers({ host: "a.example:666" }, { host: "a.example" })).toEqual([
      "a.example:666",
      "a.example",
    ]);
  });

  test("a client can ask for a new reply, or pass the cache by", async () => {
    const asks = ["no-cache", "max-age=0", "min-fresh=600"].map((value) => ({ "cache-control": value }));
    expect((await get({ "cache-control": "only-if-cached" })).status).toBe(504);
    expect(
      await numbers(
        {},
        ...asks,
        { pragma: "no-cache" },
        { "cache-control": "no-store" },
        { "x-http-method-override": "DELETE" },
        {},
      ),
    ).toEqual([1, 2, 3, 4, 5, 6, 7, 5]);
  });
});

describe("going stale", () => {
  test("the service's max-age wins over ttlMs, which otherwise applies", async () => {
    const brief = await startGateway(configWith({ ttlMs: 50 }));
    for (const headers of [{}, { "cache-control": "max-age=60" }]) {
      service.answer = counting(headers);
      await get({}, brief.url);
      await sleep(80);
    }
    expect((await get({}, brief.url)).json.n).toBe(2);
  });

  test.each([
    ["etag", '"7"', "if-none-match"],
    ["last-modified", "Wed, 01 Jan 2025 00:00:00 GMT", "if-modified-since"],
  ])("an entry with %s is revalidated, and a client's own copy gets 304", async (name, value, condition) => {
    service.answer = counting({ [name]: value, "cache-control": "no-cache" });
    const first = await get();
    service.answer = counting({ [name]: value, "cache-control": "max-age=60", "x-new": "1" }, 304);
    const second = await get({ accept: "application/cbor" });
    expect(service.calls[1].headers[condition]).toBe(value);
    expect([second.status, second.hex, second.headers["x-new"], second.headers["cache-status"]]).toEqual([
      200,
      "a1616e01",
      "1",
      "polywire; fwd=stale; fwd-status=304; stored",
    ]);
    expect((await get({ [condition]: first.headers[name] })).status).toBe(304);
    expect((await get({ "if-none-match": String(second.headers.etag) })).status).toBe(200);
    expect(service.calls).toHaveLength(2);
  });

  test.each([
    ["max-age=0, stale-if-error=60", counting({}, 503), 200],
    ["max-age=0, stale-if-error=60", (_call, outgoing) => outgoing.destroy(), 200],
    ["max-age=0, stale-if-error=60", counting({}, 404), 404],
    ["max-age=0, stale-if-error=60, must-revalidate", counting({}, 503), 503],
    ["max-age=0", counting({}, 503), 503],
  ])("after %s, a failure gives the right status: %#", async (policy, failure, status) => {
    service.answer = counting({ "cache-control": policy, etag: '"1"' });
    await get();
    service.answer = failure;
    const reply = await get();
    expect([reply.status, reply.headers["cache-status"].includes("stale-if-error")]).toEqual([
      status,
      status === 200,
    ]);
    service.answer = counting({}, 503);
    expect((await get()).status).toBe(status === 200 ? 200 : 503);
  });
});

describe("evicting", () => {
  test("a successful write evicts its path, for every query and format, and a failed one does not", async () => {
    const all = async () => [
      (await get()).json.n,
      (await send(gateway.url, `${path}?a`)).json.n,
      (await send(gateway.url, `${path}/b`)).json.n,
    ];
    expect(await all()).toEqual([1, 2, 3]);
    service.answer = counting({}, 409);
    await postJson(gateway.url, path, {});
    service.answer = counting();
    expect(await all()).toEqual([1, 2, 3]);
    await send(gateway.url, `${path}/`, { method: "DELETE" });
    expect(await all()).toEqual([6, 7, 3]);
  });

  test("a reply that was on its way during a write is not stored", async () => {
    const held = [];
    service.answer = (_call, outgoing) => held.push(outgoing);
    const slow = get();
    await vi.waitUntil(() => held[0]);
    service.answer = counting();
    await postJson(gateway.url, path, {});
    answerWith(200, { "content-type": "application/msgpack" }, encode({ n: "old" }))({}, held[0]);
    expect([(await slow).json.n, (await get()).json.n]).toEqual(["old", 3]);
  });

  test("DELETE /cache clears it, but not for a foreign page or without the token", async () => {
    const own = await startGateway(configWith({}, { admin: { token: "t" } }));
    const clear = async (headers) => [
      (await send(own.adminUrl, "/cache", { method: "DELETE", headers })).status,
      (await get({}, own.url)).json.n,
    ];
    await get({}, own.url);
    expect([
      await clear({}),
      await clear({ authorization: "Bearer t", origin: "https://evil.example" }),
      await clear({ authorization: "Bearer t" }),
    ]).toEqual([
      [401, 1],
      [403, 1],
      [204, 2],
    ]);
  });

  test("memory is bounded, and a reply that is too large still arrives whole", async () => {
    for (const [size, calls] of [
      [90_000, 1],
      [900_000, 2],
    ]) {
      service.calls.length = 0;
      path += size;
      service.answer = (_call, outgoing) =>
        outgoing.writeHead(200, { "content-type": "application/msgpack" }).end(encode("a".repeat(size)));
      expect([(await get()).text.length, (await get()).text.length, service.calls.length]).toEqual([
        size + 2,
        size + 2,
        calls,
      ]);
    }
    service.answer = answerWith(
      200,
      { "content-type": "application/msgpack", "content-encoding": "gzip" },
      gzipSync(encode("a".repeat(90_000))),
    );
    for (let count = 0; count < 20; count++)
      expect((await send(gateway.url, `${path}/${count}`)).headers["cache-status"]).toContain("stored");
    expect((await scrape(gateway.adminUrl)).sum("polywire_cache_bytes")).toSatisfy(
      (bytes) => bytes > 600_000 && bytes <= 800_000,
    );
  });

  test("a reload with other settings or another schema never serves the old shape, and reaches every worker", async () => {
    const folder = folderWith({ "doc.schema.json": "{}" });
    const write = (route) =>
      writeFileSync(
        join(folder, "polywire.json"),
        JSON.stringify({
          ...configWith(),
          watch: false,
          schemas: ["doc.schema.json"],
          routes: [
            {
              path: "/*",
              upstream: "app",
              cache: { ttlMs: 60_000 },
              response: "doc",
              validateResponse: true,
              ...route,
            },
          ],
        }),
      );
    write({});
    const program = await serveCli([
      "--config",
      join(folder, "polywire.json"),
      "--store",
      folder,
      "--workers",
      "2",
    ]);
    await vi.waitUntil(() => program.output.match(/listening on/g).length === 4, { timeout: 20_000 });
    const fromEach = async () => {
      const replies = [];
      for (let count = 0; count < 4; count++) replies.push(await get({ connection: "close" }, program.url));
      return [...new Set(replies.map(({ status, text }) => (status === 200 ? text : status)))].sort();
    };
    let reloads = 0;
    const reload = async () => {
      program.child.kill("SIGHUP");
      reloads += 2;
      await vi.waitUntil(() => program.output.match(/routes reloaded/g)?.length === reloads, {
        timeout: 20_000,
      });
    };
    expect(await fromEach()).toEqual(['{"n":1}', '{"n":2}']);
    await postJson(program.url, path, {}, { connection: "close" });
    await sleep(100);
    expect(await fromEach()).toEqual(['{"n":4}', '{"n":5}']);
    write({ omit: ["/n"] });
    await reload();
    expect(await fromEach()).toEqual(["{}"]);
    writeFileSync(join(folder, "doc.schema.json"), '{"required":["other"]}');
    await reload();
    expect(await fromEach()).toEqual([502]);
  });
});

describe("concurrent misses", () => {
  const delayed = (headers) => (call, outgoing) => {
    const body = encode({ n: call.headers["accept-language"] ?? service.calls.length });
    setTimeout(
      () => answerWith(200, { "content-type": "application/msgpack", ...headers }, body)(call, outgoing),
      150,
    );
  };
  const together = async (...requests) =>
    (await Promise.all(requests.map((headers) => get(headers)))).map(({ json }) => json.n);

  test("make one call", async () => {
    service.answer = delayed({});
    expect([await together({}, {}, {}, {}), service.calls.length]).toEqual([[1, 1, 1, 1], 1]);
  });

  test("do not share a private reply, or one that varies", async () => {
    service.answer = delayed({ "cache-control": "private" });
    expect(new Set(await together({}, {}, {})).size).toBe(3);
    path += "-vary";
    service.answer = delayed({ vary: "accept-language" });
    expect(
      await together(...["de", "en", "de", "fr"].map((language) => ({ "accept-language": language }))),
    ).toEqual(["de", "en", "de", "fr"]);
  });

  test("are still answered when the first client leaves", async () => {
    service.answer = delayed({});
    const first = request(gateway.url + path)
      .on("error", () => {})
      .end();
    await vi.waitUntil(() => service.calls[0], { interval: 5 });
    const others = together({}, {});
    await sleep(30);
    first.destroy();
    expect(await others).toEqual([2, 2]);
  });
});
