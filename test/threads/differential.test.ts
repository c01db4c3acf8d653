import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { FORMATS } from "../../src/formats/table.js";
import { gatewayFor, startGrpc } from "../support/grpc.js";
import { folderWith } from "../support/helpers.js";
import { avroRecord, proto, startRegistry } from "../support/registry.js";
import { post, postJson, send, startService } from "../support/servers.js";
import { ALWAYS, jobsOf, NEVER } from "./support.js";

const SCHEMAS = folderWith({
  "item.proto": `syntax = "proto3"; import "buf/validate/validate.proto";
    message Item { int64 id = 1 [(buf.validate.field).int64.gte = 0]; string name = 2; repeated string tags = 3; }`,
  "avro.avsc": avroRecord("Item", [
    { name: "id", type: "long" },
    { name: "name", type: "string" },
    { name: "tags", type: { type: "array", items: "string" } },
  ]),
  "json.schema.json": JSON.stringify({ properties: { id: { minimum: 0 }, name: { pattern: "^(?!a)" } } }),
  "module.zod.ts": `import * as z from "zod";
    export default z.object({ id: z.number().refine((id: number) => id >= 0), name: z.string().default("") });`,
});

const item = fc.record({
  id: fc.integer({ min: -20, max: 200 }),
  name: fc.string({ unit: "grapheme", maxLength: 6 }),
  tags: fc.array(fc.string({ maxLength: 3 }), { maxLength: 2 }),
});
const format = fc.constantFrom(...FORMATS.map(({ name }) => name));

/** All that a client can see of a reply, but for what differs from one request to the next. */
function seen({ status, headers, bytes }) {
  const { date: _date, "x-request-id": id, ...others } = headers;
  let body = bytes.toString("latin1").replaceAll(id, "");
  // An Avro container ends with its random marker.
  if (body.startsWith("Obj\x01")) body = body.replaceAll(body.slice(-16), "");
  // That marker also changes how well the container compresses.
  return { status, headers: others, body: body.replace(/("avro-container",[^}]*"gzippedBytes":)\d+/, "$1") };
}

/** A stream that fails after its headers. */
const CUT = { status: "cut", headers: {}, bytes: Buffer.alloc(0) };

async function expectSame([inline, threaded], ask) {
  const expected = await ask(inline);
  expect(seen(await ask(threaded))).toEqual(seen(expected));
  return expected;
}

describe("a gateway that sends every body to a thread answers as one without threads", async () => {
  const service = await startService();
  const formats = FORMATS.map(({ name }) => name);
  const upstreams = Object.fromEntries(formats.map((name) => [name, { url: service.url, format: name }]));
  const routes = [
    { path: "/same", upstream: "json", request: "json", response: "json", validateResponse: true },
    { path: "/zod", upstream: "msgpack", request: "module", applySchema: true, omit: ["/name"] },
    { path: "/keys", upstream: "cbor", keys: { client: "camel", upstream: "pascal" } },
    { path: "/proto", upstream: "protobuf", request: "Item", response: "Item" },
    { path: "/subject", upstream: "protobuf", request: "items", response: "items" },
    { path: "/records", upstream: "msgpack-seq", request: "Item" },
    { path: "/table", upstream: "parquet" },
  ].map((route) => ({ ...route, formats }));
  const registries = await Promise.all(
    [NEVER, ALWAYS].map((threads) =>
      startRegistry({ schemas: [SCHEMAS], upstreams, routes, threads, convert: true }),
    ),
  );
  const gateways = registries.map(({ gateway }) => gateway);
  const FIELDS = "int64 id = 1; string name = 2; repeated string tags = 3;";

  test("in the registry", async () => {
    const register = (body) =>
      expectSame(registries, (each) => each.register("items", proto(body), "PROTOBUF"));
    expect((await register(`message Item { ${FIELDS} reserved 4; }`)).json.id).toBe(1);
    expect((await register(`message Item { ${FIELDS} bool gift = 5; }`)).json.id).toBe(2);
    expect((await register(`message Item { ${FIELDS} bool gift = 5; bool old = 4; }`)).text).toMatch(
      /reserved/,
    );
    expect((await register("message Item { nonsense id = 1; }")).status).toBe(422);
    await expectSame(registries, ({ call }) => call("GET /schemas/ids/2?format=serialized"));
    expect([await jobsOf(gateways[0]), await jobsOf(gateways[1])]).toEqual([
      0,
      expect.toSatisfy((n) => n >= 8),
    ]);
  });

  test("between any two formats, for whole and for damaged bodies", async () => {
    const schema = fc.constantFrom(
      "",
      "&schema=Item",
      "&schema=avro",
      "&schema=json",
      "&schema=module",
      "&schema=items",
    );
    const damage = fc.option(fc.nat(60), { freq: 2 });
    const statuses = new Set();
    const property = fc.asyncProperty(
      item,
      format,
      format,
      schema,
      damage,
      async (value, from, to, named, cut) => {
        const source = await postJson(gateways[0].url, `/convert?to=${from}${named}`, value);
        const body =
          source.status === 200 ? source.bytes.subarray(0, cut ?? undefined) : JSON.stringify(value);
        const query = `?from=${source.status === 200 ? from : "json"}&to=${to}${named}`;
        statuses.add(
          (await expectSame(gateways, ({ url }) => send(url, `/convert${query}`, { body }))).status,
        );
        await expectSame(gateways, ({ adminUrl }) => send(adminUrl, `/validate${query}`, { body }));
      },
    );
    const before = await jobsOf(gateways[1]);
    await fc.assert(property, { seed: 14, numRuns: 250 });
    expect([...statuses]).toEqual(expect.arrayContaining([200, 400, 422]));
    expect((await jobsOf(gateways[1])) - before).toBeGreaterThan(350);
  });

  test("for framed payloads, from one version to another", async () => {
    for (const format of ["protobuf", "protobuf-delimited"]) {
      const framed = await expectSame(gateways, ({ url }) =>
        postJson(url, `/convert?to=${format}&schema=items&version=1&framing=confluent`, { id: 7 }),
      );
      const path = `/convert?from=${format}&to=yaml&framing=confluent&toVersion=2&emitDefaults`;
      const { text } = await expectSame(gateways, ({ url }) => send(url, path, { body: framed.bytes }));
      expect(text).toContain("gift: false");
    }
  });

  test("on HTTP routes, where the service also gets the same", async () => {
    const path = fc.constantFrom(...routes.map((route) => route.path));
    const type = fc.constantFrom("application/json", "application/x-ndjson", "application/yaml");
    const accept = fc.constantFrom(
      "application/json",
      "application/cbor",
      "text/csv",
      "application/x-ndjson",
    );
    let passed = 0;
    const property = fc.asyncProperty(
      item,
      path,
      type,
      accept,
      fc.boolean(),
      async (value, at, sent, wanted, zips) => {
        const text = JSON.stringify(value, null, sent === "application/json" ? 1 : 0);
        const headers = {
          accept: wanted,
          "content-digest": "sha-256=:x:",
          ...(zips && { "content-encoding": "gzip" }),
        };
        service.calls.length = 0;
        await expectSame(gateways, ({ url }) => post(url, at, sent, zips ? gzipSync(text) : text, headers));
        const [inline, threaded] = service.calls.map((call) => [call.body, call.headers["content-digest"]]);
        expect(threaded).toEqual(inline);
        if (inline) passed++;
      },
    );
    await fc.assert(property, { seed: 14, numRuns: 150 });
    expect(passed).toBeGreaterThan(100);
  });

  test("in the tools and the OpenAPI document", async () => {
    for (const path of ["/inspect?from=protobuf&schema=Item", "/compare?from=protobuf&schema=items"])
      expect(
        (await expectSame(gateways, ({ adminUrl }) => send(adminUrl, path, { body: "\x08\x07" }))).status,
      ).toBe(200);
    expect(
      (await expectSame(gateways, ({ adminUrl }) => send(adminUrl, "/sample?schema=module"))).status,
    ).toBe(200);
    const [inline, threaded] = await Promise.all(
      gateways.map(async (each) => JSON.parse(await each.openApi())),
    );
    expect({ ...threaded, servers: [] }).toEqual({ ...inline, servers: [] });
  });
});

test.each([
  ["from disk", {}],
  ["by reflection", { schemas: [] }],
])("gRPC routes answer alike, with schemas %s", async (_name, config) => {
  const service = await startGrpc({ reflection: "v1" });
  const route = { formats: ["json", "yaml", "csv", "ndjson"] };
  const gateways = await Promise.all(
    [NEVER, ALWAYS].map((threads) => gatewayFor(service, { ...config, route, threads })),
  );
  await Promise.all(gateways.map((gateway) => gateway.discover()));
  const statuses = new Set();
  for (const { method, path } of gateways[0].routes) {
    const target = path
      .replace(/\{[^}=]*(?:=([^}]*))?\}/g, (_, pattern = "*") => pattern)
      .replace(/\*+/g, "7");
    for (const [accept, body] of [
      ["application/json", "{}"],
      ["text/csv", '{"name":"a"}'],
      ["application/yaml", '{"unknown":'],
    ]) {
      const headers = { accept, "content-type": "application/json" };
      const request = {
        method: method === "*" ? "POST" : method,
        headers,
        body: method === "GET" ? undefined : body,
      };
      statuses.add(
        (await expectSame(gateways, ({ url }) => send(url, target, request).catch(() => CUT))).status,
      );
    }
  }
  expect([...statuses]).toEqual(expect.arrayContaining([200, 400, 422]));
  expect(await jobsOf(gateways[1])).toBeGreaterThan(gateways[1].routes.length);
});
