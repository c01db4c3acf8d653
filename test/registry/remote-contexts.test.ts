import { describe, expect, it } from "vitest";
import { fromHex } from "../support/helpers.js";
import { proto, startConfluent } from "../support/registry.js";
import { post, postJson, startGateway, startService } from "../support/servers.js";

const guid = (digit) => `${digit.repeat(8)}-0000-4000-8000-000000000000`;
const byId = (id, hex = "0803") => fromHex(`00 0000000${id} 00 ${hex}`);
const byGuid = (digit, hex = "0803") => fromHex(`01 ${guid(digit).replaceAll("-", "")} 00 ${hex}`);
const TOTAL = "0a020803";

const simple = (subject, id, field, rest = {}) => ({
  subject,
  id,
  schemaType: "PROTOBUF",
  schema: proto(`message Item { int32 ${field} = 1; }`),
  ...rest,
});
const order = (subject, id, to, rest = {}) => ({
  ...simple(subject, id, "", rest),
  schema: proto("message Order { Item total = 1; }", ["money.proto"]),
  references: [{ name: "money.proto", subject: to, version: 1 }],
});
const VERSIONS = [
  simple("stock", 1, "count", { guid: guid("a") }),
  simple("money", 2, "cents"),
  order("order", 3, "money", { guid: guid("c") }),
  order("mixed", 4, ":.staging:money"),
  simple(":.staging:users", 1, "age", { guid: guid("b") }),
  simple(":.staging:users", 5, "years", { version: 2 }),
  simple(":.staging:money", 2, "euros"),
  simple(":.staging:money", 6, "pounds", { version: 2 }),
  order(":.staging:order", 3, "money", { guid: guid("c") }),
  { subject: ":.staging:json", id: 7, schemaType: "JSON", schema: '{"type":"integer"}' },
];

async function start(config = {}, { path = "", ...settings } = {}) {
  const mock = await startConfluent(VERSIONS);
  const { url } = await startGateway({
    registry: { remote: { url: mock.url + path, ...settings } },
    ...config,
  });
  const send = (bytes, query) =>
    post(url, `/convert?framing=confluent${query}`, "application/octet-stream", bytes);
  const read = async (bytes, query = "") => {
    const { status, json } = await send(bytes, query);
    return status === 200 ? json : json.code;
  };
  const check = async (query, body = {}) => (await postJson(url, `/convert?schema=${query}`, body)).status;
  return { mock, url, send, read, check };
}

describe.each([
  ["inline", {}],
  ["in a thread", { threads: { inlineBytes: 0 } }],
])("%s", (_, config) => {
  it("an id is looked up in the named subject's context, or else in the default one", async () => {
    const { read, check } = await start(config);
    expect(await check(":.staging:users&version=1", { age: 3 })).toBe(200);
    expect(await read(byId(1))).toEqual({ count: 3 });
    expect(await read(byId(1), "&schema=:.staging:users")).toEqual({ age: 3 });
    expect(await read(byId(1), "&schema=:.staging:users&toVersion=2")).toEqual({ years: 3 });
    expect(await read(byId(1), "&toVersion=latest")).toEqual({ count: 3 });
    expect(await read(byId(1), "&schema=:.:stock")).toEqual({ count: 3 });
    expect(await read(byId(5))).toBe("schema_not_found");
    expect(await read(fromHex("00 00000007 33"), "&schema=:.staging:json")).toBe(3);
  });

  it("a reference is in its schema's context, unless it names another", async () => {
    const { read } = await start(config);
    expect(await read(byId(3, TOTAL), "&schema=:.staging:order")).toEqual({ total: { euros: 3 } });
    expect(await read(byId(3, TOTAL))).toEqual({ total: { cents: 3 } });
    expect(await read(byId(4, TOTAL))).toEqual({ total: { euros: 3 } });
  });

  it("a GUID finds its own context", async () => {
    const { read } = await start(config);
    expect(await read(byGuid("a"))).toEqual({ count: 3 });
    expect(await read(byGuid("b"))).toEqual({ age: 3 });
    expect(await read(byGuid("b"), "&toVersion=latest")).toEqual({ years: 3 });
    expect(await read(byGuid("b"), "&schema=stock")).toBe("schema_not_found");
    expect(await read(byGuid("c", TOTAL), "&schema=:.staging:order")).toEqual({ total: { euros: 3 } });
    expect(await read(byGuid("c", TOTAL))).toEqual({ total: { cents: 3 } });
  });

  it("a stream keeps to one context", async () => {
    const { send, read } = await start(config);
    const stream = (...records) => Buffer.concat(records.flatMap((each) => [Buffer.of(each.length), each]));
    const from = "&from=protobuf-delimited&to=ndjson";
    expect((await send(stream(byId(1), byId(1)), from)).text).toBe('{"count":3}\n'.repeat(2));
    const mixed = await send(
      stream(byId(1), byId(5), byGuid("b")),
      `${from}&schema=:.staging:users&toVersion=2`,
    );
    expect(mixed.text).toBe('{"years":3}\n'.repeat(3));
    expect(await read(stream(byId(1), byGuid("b")), from)).toBe("validation_failed");
  });

  it("the URL may name the context", async () => {
    const { read, check } = await start(config, { path: "/contexts/.staging/" });
    expect(await read(byId(1), "&schema=:.:stock")).toEqual({ count: 3 });
    expect(await read(byId(1), "&toVersion=latest")).toEqual({ years: 3 });
    expect(await read(byId(1), "&schema=:.staging:users")).toEqual({ age: 3 });
    expect(await read(byGuid("c", TOTAL))).toEqual({ total: { euros: 3 } });
    expect(await read(byGuid("a"))).toEqual({ count: 3 });
    expect([await check("users"), await check("stock")]).toEqual([200, 404]);
  });
});

it("does not take another context's answer for a name that the default context lacks", async () => {
  const { read, check } = await start();
  expect([await check("users"), await check("money&version=2")]).toEqual([404, 404]);
  expect([await read(byId(5)), await read(byId(6))]).toEqual(["schema_not_found", "schema_not_found"]);
});

it("refuses a GUID once several other contexts have it", async () => {
  const { mock, read } = await start({}, { refreshMs: 20 });
  expect(await read(byGuid("b"))).toEqual({ age: 3 });
  mock.versions.push(simple(":.test:users", 8, "age", { guid: guid("b") }));
  await expect.poll(() => read(byGuid("b")), { timeout: 10_000 }).toBe("schema_required");
  expect(await read(byGuid("b"), "&schema=:.test:users")).toEqual({ age: 3 });
});

it("a route uses its subject's context", async () => {
  const { url } = await start({
    upstreams: { a: { url: (await startService()).url } },
    routes: ["order", ":.staging:order"].map((subject, at) => ({
      path: `/${at}`,
      upstream: "a",
      request: { subject },
    })),
  });
  const status = async (path) => (await postJson(url, path, { total: { euros: 3 } })).status;
  expect([await status("/0"), await status("/1")]).toEqual([422, 200]);
});

it.each([
  [403, 403],
  [414, 502],
])("a %i fails only the subject or id that met it", async (refusal, status) => {
  const { mock, send, read, check } = await start();
  mock.refuse = (url) => /subjects\/money|ids\/2/.test(url) && [refusal];
  expect([await check("money"), await check("money"), await check("order")]).toEqual([
    status,
    status,
    status,
  ]);
  expect((await send(byId(2), "")).status).toBe(status);
  expect([await read(byId(1)), await check(":.staging:users")]).toEqual([{ count: 3 }, 200]);
});

it("a cached subject is withdrawn while the registry forbids it", async () => {
  const { mock, check } = await start({}, { refreshMs: 20 });
  expect(await check("stock")).toBe(200);
  mock.refuse = () => [403];
  await expect.poll(() => check("stock"), { timeout: 10_000 }).toBe(403);
  mock.refuse = undefined;
  await expect.poll(() => check("stock"), { timeout: 10_000 }).toBe(200);
});
