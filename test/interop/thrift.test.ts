import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { decode } from "@msgpack/msgpack";
import { Validator } from "@seriousme/openapi-schema-validator";
import { describe, expect, test, vi } from "vitest";
import { convert, openSchemas } from "../../src/index.js";
import { SEEDS } from "../fuzz/seeds.js";
import { folderWith, toHex, toText } from "../support/helpers.js";
import { ROOT, startProgram } from "../support/processes.js";
import { postJson, send, startGateway } from "../support/servers.js";

const IDL = join(SEEDS, "shop.thrift");
const generated = folderWith();
execFileSync("thrift", ["--gen", "py", "-out", generated, IDL]);
const PYTHON = "/usr/bin/python3";
const SCRIPT = ["-B", `${ROOT}test/interop/services/thrift_shop.py`, generated];
const TAGS = JSON.stringify(Array.from({ length: 15 }, (_, at) => String(at)));
const ITEM =
  `{"id":-9223372036854775808,"name":"é😀","size":"HUGE","tags":${TAGS},"photo":"AP8=","price":0.1,"gift":false,` +
  '"shelf":-128,"codes":[-300],"flags":{"9007199254740993":[true,false]},"labels":[],"payment":{"points":7},"route":[{"x":-32768},{}]}';

async function startShop(protocol = "binary", transport = "framed") {
  const shop = await startProgram([...SCRIPT, transport, protocol], /listening on \S+\n/, {
    command: PYTHON,
  });
  return Object.assign(shop, { url: /thrift:\S+/.exec(shop.output)[0] });
}

async function gatewayTo(shop, route = {}) {
  const gateway = await startGateway({
    schemas: [IDL],
    upstreams: { shop },
    routes: [{ service: "shop.Shop", upstream: "shop", ...route }],
  });
  return Object.assign(gateway, {
    call: (method, body = {}, headers = {}) => postJson(gateway.url, `/Shop/${method}`, body, headers),
  });
}

const connectionsTo = (shop) => shop.output.split("accepted").length - 1;

test.each([
  ["thrift", "binary"],
  ["thrift-compact", "compact"],
])("%s is byte for byte what Apache's codec writes", async (format, protocol) => {
  const theirs = execFileSync(PYTHON, [...SCRIPT, "write", protocol]);
  const options = { schemas: await openSchemas([IDL]), schema: "shop.Item" };
  expect(toHex(await convert(ITEM, { to: format, ...options }))).toBe(toHex(theirs));
  expect(toText(await convert(theirs, { from: format, to: "json", ...options }))).toBe(ITEM);
});

describe.each([
  ["binary", "framed"],
  ["binary", "buffered"],
  ["compact", "framed"],
  ["compact", "buffered"],
])("%s and %s", async (protocol, transport) => {
  const shop = await startShop(protocol, transport);
  const { call } = await gatewayTo({ url: shop.url, protocol, transport });

  test("values arrive exactly, on one connection", async () => {
    expect((await call("find", { id: 1 })).text).toBe(ITEM);
    expect((await call("echo", `{"item":${ITEM}}`)).text).toBe(ITEM);
    const { bytes } = await call("find", { id: 1 }, { accept: "application/msgpack" });
    expect(decode(bytes, { useBigInt64: true, mapKeyConverter: String })).toMatchObject({
      id: -(2n ** 63n),
      photo: Buffer.of(0, 255),
    });
    expect((await call("ping")).status).toBe(204);
    expect(connectionsTo(shop)).toBe(1);
  });

  test("a reply of many chunks arrives whole", async () => {
    const item = { id: 1, size: "SMALL", tags: Array.from({ length: 30_000 }, (_, at) => `tag ${at}`) };
    expect((await call("echo", { item })).json).toEqual(item);
  });

  test("a declared exception is a problem with its fields", async () => {
    const { status, headers, text } = await call("find", '{"id":9007199254740993}');
    expect([status, headers["content-type"]]).toEqual([422, expect.stringContaining("problem+json")]);
    expect(JSON.parse(text).exception).toBe("shop.Missing");
    expect(text).toContain('"fields":{"id":9007199254740993,"reason":"sold out"}');
  });

  test("any other failure is a 502, and a oneway call is a 202", async () => {
    expect((await call("crash")).json).toMatchObject({ status: 502, code: "upstream_error" });
    expect((await call("note", { text: "a" })).status).toBe(202);
    await vi.waitFor(async () => expect((await call("notes")).json).toEqual(["a"]));
  });

  test("the wrong transport is an error that names the settings", async () => {
    const other = transport === "framed" ? "buffered" : "framed";
    const wrong = await gatewayTo({ url: shop.url, protocol, transport: other, timeoutMs: 500 });
    const { status, json } = await wrong.call("ping");
    expect([502, 504]).toContain(status);
    if (status === 502) expect(json.detail).toContain(`transport: ${other}`);
  });
});

test("bad arguments never reach the service", async () => {
  const shop = await startShop();
  const { call } = await gatewayTo({ url: shop.url });
  expect((await call("echo", { item: { id: "a" } })).json).toMatchObject({ errors: [{ path: "/item/id" }] });
  expect(connectionsTo(shop)).toBe(0);
});

test("a connection that timed out is never used again", async () => {
  const shop = await startShop();
  const { call } = await gatewayTo({ url: shop.url, connections: 1, timeoutMs: 400 });
  expect((await call("nap", { ms: 600, word: "late" })).status).toBe(504);
  expect((await call("nap", { ms: 250, word: "own" })).json).toBe("own");
  expect(connectionsTo(shop)).toBe(2);
});

test("concurrent calls share a bounded pool, and each gets its own reply", async () => {
  const shop = await startShop();
  const { call } = await gatewayTo({ url: shop.url, connections: 3 });
  const words = Array.from({ length: 40 }, (_, at) => `word ${at}`);
  const replies = await Promise.all(words.map((word, at) => call("nap", { ms: at % 7, word })));
  expect(replies.map(({ json }) => json)).toEqual(words);
  expect(connectionsTo(shop)).toBe(3);
});

test("calls go to the server that is left, and are counted", async () => {
  const shops = [await startShop(), await startShop()];
  const { call, adminUrl } = await gatewayTo({ urls: shops.map(({ url }) => url) });
  const ping = async () => {
    for (let count = 0; count < 4; count++) expect((await call("ping")).status).toBe(204);
  };
  await ping();
  expect(shops.map(connectionsTo)).toEqual([1, 1]);
  shops[0].child.kill("SIGKILL");
  await shops[0].exited;
  await ping();
  shops[1].child.kill("SIGKILL");
  await shops[1].exited;
  expect((await call("ping")).status).toBe(502);
  const { text } = await send(adminUrl, "/metrics");
  expect(text).toMatch(/route="\/Shop\/ping".* 8\n/);
  expect(text).toMatch(/polywire_upstream_errors_total\{upstream="shop".* 1\n/);
});

test("omit and exclude apply, and the OpenAPI document is valid", async () => {
  const { url } = await startShop();
  const { call, adminUrl } = await gatewayTo({ url }, { omit: ["/photo"], exclude: ["crash"] });
  expect((await call("find", { id: 1 })).text).toBe(ITEM.replace('"photo":"AP8=",', ""));
  expect((await call("crash")).status).toBe(404);
  const { json } = await send(adminUrl, "/openapi.json");
  expect(json.paths["/Shop/find"].post.responses[422].description).toContain("shop.Missing");
  expect(json.paths["/Shop/echo"].post.description).toBe("Gives the item back.");
  expect(await new Validator().validate(json)).toMatchObject({ valid: true });
});

test("a page of another site cannot call a method", async () => {
  const shop = await startShop();
  const { url } = await gatewayTo({ url: shop.url });
  const { status } = await send(url, "/Shop/ping", {
    method: "POST",
    headers: { origin: "http://other.test" },
  });
  expect([status, connectionsTo(shop)]).toEqual([403, 0]);
});
