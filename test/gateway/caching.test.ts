import { beforeEach, describe, expect, test } from "vitest";
import { send, startGateway, startService } from "../support/servers.js";

const [JSON_TYPE, MSGPACK] = ["application/json", "application/msgpack"];
const BODY = JSON.stringify({ text: "x".repeat(2000) });

let extra = {};
const service = await startService(({ headers }, outgoing) => {
  const isCached = headers["if-none-match"]?.includes('"7"') ?? "if-modified-since" in headers;
  const status = (headers["if-match"] ?? '"7"') !== '"7"' ? 412 : isCached ? 304 : 200;
  outgoing.writeHead(status, { "content-type": JSON_TYPE, etag: '"7"', ...extra }).end(BODY);
});
const { url } = await startGateway({
  upstreams: { app: { url: service.url } },
  routes: [{ path: "/doc", upstream: "app" }],
});
const ask = (headers, method = "GET") => send(url, "/doc", { method, headers });
beforeEach(() => {
  extra = {};
});

const REPRESENTATIONS = [JSON_TYPE, MSGPACK, "application/cbor"].flatMap((accept) =>
  ["identity", "gzip", "br"].map((coding) => ({ accept, "accept-encoding": coding })),
);

describe("each representation", async () => {
  const tags = [];
  for (const headers of REPRESENTATIONS) tags.push((await ask(headers)).headers.etag);

  test("has a strong tag of its own, and the service's bytes keep the service's", () => {
    expect(new Set(tags).size).toBe(REPRESENTATIONS.length);
    expect([tags[0], tags[4]]).toEqual(['"7"', '"7~pw-msgpack~pw-gzip"']);
  });

  test("earns a 304 only for a client that wants its format and can read its coding", async () => {
    for (const wanted of REPRESENTATIONS) {
      for (const [at, held] of REPRESENTATIONS.entries()) {
        const { status, headers } = await ask({
          ...wanted,
          "if-none-match": tags[at],
          "if-modified-since": "x",
        });
        const suits =
          held.accept === wanted.accept &&
          ["identity", wanted["accept-encoding"]].includes(held["accept-encoding"]);
        expect(status).toBe(suits ? 304 : 200);
        if (suits) expect(headers.etag).toBe(tags[at]);
      }
    }
  });

  test("is picked out of all that a cache holds", async () => {
    const { status, headers } = await ask({ accept: MSGPACK, "if-none-match": tags.join(", ") });
    expect([status, headers.etag]).toEqual([304, '"7~pw-msgpack"']);
  });

  test("serves If-Match", async () => {
    for (const tag of tags) {
      expect((await ask({ "if-match": tag }, "PUT")).status).toBe(200);
      expect((await ask({ "if-match": tag.replace("7", "6") }, "PUT")).status).toBe(412);
    }
  });

  test("is continued by a range only if it is the service's bytes", async () => {
    for (const tag of tags) {
      await ask({ "if-range": tag, range: "bytes=5-" });
      const { headers } = service.calls.at(-1);
      expect([headers["if-range"], headers.range]).toEqual(['"7"', tag === '"7"' ? "bytes=5-" : undefined]);
    }
  });
});

test("a reply that is not translated earns a 304 whatever else the client accepts", async () => {
  extra = { "content-type": "image/png" };
  expect((await ask({ accept: `${MSGPACK}, image/png`, "if-none-match": '"7"' })).status).toBe(304);
});

test("no-transform from either side stops compression", async () => {
  const asked = await ask({ "accept-encoding": "gzip", "cache-control": "no-transform" });
  extra = { "cache-control": "max-age=5, No-Transform" };
  expect([asked.text, (await ask({ "accept-encoding": "gzip" })).text]).toEqual([BODY, BODY]);
});

test("digests stay only with the bytes that they are of", async () => {
  extra = { "content-digest": "a", "repr-digest": "b", digest: "c", "content-md5": "d" };
  for (const [at, headers] of REPRESENTATIONS.entries()) {
    const reply = await ask(headers);
    expect(Object.keys(extra).filter((name) => name in reply.headers)).toHaveLength(at === 0 ? 4 : 0);
  }
});
