// A route with a cache must give what its twin without one gives, on a miss and on a hit, in every format.
import { encode } from "@msgpack/msgpack";
import fc from "fast-check";
import { afterAll, beforeEach, describe, expect, test, vi } from "vitest";
import { encodeEntry } from "../../../src/cache/entry.js";
import { MemoryStore } from "../../../src/cache/memory-store.js";
import {
  encodeMessage,
  failWith,
  gatewayFor,
  LAB,
  metadataOf,
  replyWith,
  startGrpc,
} from "../../support/grpc.js";
import { folderWith, fromHex } from "../../support/helpers.js";
import { answerWith, postJson, send, startGateway, startService } from "../../support/servers.js";

const FORMATS = ["json", "protobuf", "msgpack", "cbor", "yaml", "xml", "avro"];
const ACCEPTS = [
  "application/json",
  "application/msgpack",
  "application/cbor",
  "application/yaml",
  "application/xml",
  "application/protobuf",
  "application/avro",
];
const CACHE = { cache: { ttlMs: 60_000 } };
const writes = vi.spyOn(MemoryStore.prototype, "write");
afterAll(() => writes.mockRestore());
const stored = () => writes.mock.calls.map(([, , entry]) => encodeEntry(entry).toString("latin1")).join();
beforeEach(() => void writes.mockClear());

let count = 0;
/** Resolves to the replies to a JSON client, having compared those to every client. */
async function compare(plainUrl, cachedUrl, path) {
  const seen = [];
  for (const accept of [...ACCEPTS, ACCEPTS[0]]) {
    const [plain, cached] = [
      await send(plainUrl, path, { headers: { accept } }),
      await send(cachedUrl, path, { headers: { accept } }),
    ];
    const visible = ({ status, headers, bytes }) => [
      accept,
      status,
      headers["content-type"],
      status === 200 && bytes.toString("latin1"),
    ];
    expect(visible(cached)).toEqual(visible(plain));
    if (accept === ACCEPTS[0]) seen.push(cached);
  }
  return { isHit: seen[1].headers["cache-status"]?.includes("hit") ?? false, text: seen[1].text };
}

const EVERYTHING = {
  id: "18446744073709551615",
  name: "å",
  priority: "HIGH",
  colors: ["RED", 9],
  flag: false,
  after: "2026-01-01T00:00:00.123456789Z",
  ratio: 0.1,
  exact: 2,
  raw: "AP8Q",
  wait: "1.5s",
  readMask: "a.bC",
  extra: { a_b: [1, null] },
  int64Box: "-5",
  labels: { some_key: "b" },
  switches: { 2: true },
  book: { name: "n", displayTitle: "secret", tags: ["a", "b"] },
  books: [{ name: "0" }, { name: "1", displayTitle: "secret" }],
  number: 0,
};
const OMIT = { omit: ["/secret"] };
const OMIT_TITLES = { omit: ["/book/display_title", "/books/*/display_title", "/books/0"] };
const KEYS = { keys: { client: "kebab", upstream: "snake" } };

describe("an HTTP route", async () => {
  const service = await startService();
  const properties = {
    user_id: { type: "integer" },
    avatar: { type: "string", contentEncoding: "base64" },
    at: { type: "string", format: "date-time" },
    secret: { type: "string" },
  };
  const fields = [
    { name: "id", type: "long" },
    { name: "either", type: ["int", "long"] },
    { name: "secret", type: "string", default: "" },
  ];
  const schemas = [
    LAB,
    folderWith({
      "user.schema.json": JSON.stringify({ type: "object", properties }),
      "row.avsc": JSON.stringify({ type: "record", name: "row", fields }),
    }),
  ];
  const twins = (format, route) =>
    Promise.all(
      [{}, CACHE].map(
        async (cache) =>
          (
            await startGateway({
              schemas,
              upstreams: { app: { url: service.url, format, nativeTypes: false } },
              routes: [{ path: "/*", upstream: "app", formats: FORMATS, ...route, ...cache }],
            })
          ).url,
      ),
    );
  const user = encode(
    { user_id: 2n ** 63n - 1n, avatar: new Uint8Array([0, 255]), at: new Date(1500), secret: "secret" },
    { useBigInt64: true },
  );
  const everything = encodeMessage("lab.v1.Everything", EVERYTHING);
  const response = "lab.v1.Everything";

  test.each([
    ["msgpack", {}, user],
    ["msgpack", { ...OMIT, ...KEYS, pretty: true }, user],
    ["msgpack", { response: "user", validateResponse: true, nativeTypes: true, ...OMIT, ...KEYS }, user],
    [
      "msgpack",
      { response: "user", structs: "array", ...OMIT },
      encode([1, "AP8=", "2026-01-01T00:00:00Z", "secret"]),
    ],
    ["msgpack", { typedJson: true }, user],
    [
      "json",
      { response: "user", nativeTypes: true },
      '{"avatar":"AP8=","at":"2026-01-01T02:00:00+02:00","x":[1.0,-0.0,1.5e+300]}',
    ],
    ["json", {}, '{"n":1.00000000000000000001}'],
    ["json", {}, "[0.30000000000000004,9007199254740993]"],
    ["json", {}, "[1e-999]"],
    ["yaml", {}, "n: 3.141592653589793238\n"],
    ["json", { lossy: true }, '{"n":123456789012345678901234567890}'],
    ["cbor", {}, fromHex("d82063616263")],
    ["protobuf", { response }, everything],
    ["protobuf", { response, ...OMIT_TITLES, ...KEYS, emitDefaults: true, int64: "number" }, everything],
    ["protobuf", { response }, Buffer.concat([everything, fromHex("f807 01")])],
    ["avro", { response: "row", ...OMIT }, fromHex("02 00 04 0c736563726574")],
    ["avro", { response: "row" }, fromHex("02 02 04 00")],
  ])("to a %s service with %j", async (format, route, body) => {
    service.answer = answerWith(200, { "content-type": `application/${format}` }, body);
    expect((await compare(...(await twins(format, route)), "/")).isHit).toBe(true);
    expect(stored().includes("secret")).toBe(!route.omit && Buffer.from(body).includes("secret"));
  });

  test("with any MessagePack value", async () => {
    const urls = await twins("msgpack", {});
    const value = fc.anything({
      withBigInt: false,
      withDate: true,
      withTypedArray: false,
      maxDepth: 2,
      key: fc.stringMatching(/^[a-z]{1,3}$/),
    });
    const property = fc.asyncProperty(value, async (given) => {
      service.answer = answerWith(200, { "content-type": "application/msgpack" }, encode(given));
      await compare(...urls, `/${count++}`);
    });
    await fc.assert(property, { seed: 21, numRuns: 25 });
  });

  test("with a reply that needs a thread", async () => {
    service.answer = answerWith(
      200,
      { "content-type": "application/msgpack" },
      encode({ secret: "secret", items: Array.from({ length: 9000 }, (_, item_id) => ({ item_id })) }),
    );
    expect(
      (await compare(...(await twins("msgpack", { response: "user", ...OMIT, ...KEYS })), "/")).isHit,
    ).toBe(true);
  });
});

describe("a gRPC route", async () => {
  const service = await startGrpc();
  const rules = folderWith({
    "rules.yaml":
      "http: { rules: [{ selector: lab.v1.Routes.Bound, get: /book, response_body: book }, { selector: lab.v1.Routes.SetBooks, get: /list, response_body: books }] }",
  });
  const twins = (route) =>
    Promise.all(
      [{}, CACHE].map(
        async (cache) =>
          (
            await gatewayFor(service, {
              route: { formats: FORMATS, httpRules: `${rules}/rules.yaml`, ...route, ...cache },
            })
          ).url,
      ),
    );

  test.each([
    [{}],
    [{ omit: [...OMIT_TITLES.omit, "/display_title"], ...KEYS, emitDefaults: true }],
    [{ compat: "grpc-gateway", omit: ["/name"] }],
    [{ protoNames: true, enumNumbers: true, pretty: true }],
  ])("with %j", async (route) => {
    service.handler = replyWith(EVERYTHING);
    const urls = await twins(route);
    for (const path of ["/find", "/book", "/list"])
      expect([path, (await compare(...urls, path)).isHit]).toEqual([path, true]);
    expect(stored().includes("secret")).toBe(!route.keys);
  });

  test("takes its rules from metadata, and a write to the path evicts it", async () => {
    const [, url] = await twins({});
    const statusOf = async (path, headers) =>
      (await send(url, path, { headers })).headers["cache-status"].replace(/; (?:ttl|fwd-status)=\d+/, "");
    const answering = (policy) => (_call, answer) =>
      answer(null, {}, metadataOf({ "cache-control": policy }));
    service.handler = answering("private");
    expect([await statusOf("/c/a"), await statusOf("/c/a")]).toEqual([
      "polywire; fwd=uri-miss",
      "polywire; fwd=uri-miss",
    ]);
    service.handler = answering("max-age=60, stale-if-error=60");
    await statusOf("/c/a");
    expect([await statusOf("/c/a"), await statusOf("/c/a", { authorization: "x" })]).toEqual([
      "polywire; hit",
      'polywire; fwd=uri-miss; detail="header authorization"',
    ]);
    await postJson(url, "/c/a:archive", {});
    expect(await statusOf("/c/a")).toBe("polywire; fwd=uri-miss; stored");
    service.handler = failWith({ code: 14 });
    expect(await statusOf("/c/a", { "cache-control": "no-cache" })).toContain("stale-if-error");
    service.handler = undefined;
    expect(await statusOf("/watch")).toBe("polywire; fwd=bypass");
  });
});
