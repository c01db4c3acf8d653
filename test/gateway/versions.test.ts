import { join } from "node:path";
import { decode, encode } from "@msgpack/msgpack";
import protobuf from "protobufjs";
import { beforeEach, describe, expect, test } from "vitest";
import { convert } from "../../src/index.js";
import { folderWith, fromHex } from "../support/helpers.js";
import { runCli } from "../support/processes.js";
import { answerWith, echo, post, postJson, send, startGateway, startService } from "../support/servers.js";
import { scrape } from "../telemetry/support.js";

const folder = folderWith({
  "users.ts": `import * as z from "zod";
    const user0 = z.object({ key: z.number(), name: z.string() });
    const user1 = z.object({ id: z.bigint(), name: z.string(), pin: z.string().optional(), seen: z.date().optional(), score: z.number().optional() });
    export const user2 = z.object({ userId: z.bigint(), first: z.string().min(2), last: z.string(), secret: z.string(), seenAt: z.date().optional(), points: z.number().optional() });
    export const userUp = z.codec(user1, user2, {
      decode: ({ id, name, pin = "", seen, score }) => ({ userId: id, first: name.split(" ")[0], last: name.split(" ")[1], secret: pin, seenAt: seen, points: score }),
      encode: ({ userId, first, last, secret, seenAt, points }) => {
        if (first === "throw") throw new Error("no way back");
        return { id: userId, name: first + " " + last, pin: secret, seen: seenAt, score: points };
      },
    });
    export const firstUp = z.codec(user0, user1, { decode: ({ key, name }) => ({ id: BigInt(key), name }), encode: ({ id, name }) => ({ key: Number(id), name }) });
    export const keyUp = z.codec(user0, z.object({ number: z.number() }), { decode: ({ key }) => ({ number: key }), encode: ({ number }) => ({ key: number, name: "" }) });`,
});
const service = await startService();
const codec = (names) => ({ request: names, response: names });
const versions = {
  0: codec(["firstUp", "userUp"]),
  1: { ...codec("userUp"), deprecation: "2026-01-01", sunset: "2027-06-30T12:00:00+02:00" },
  2: {},
};
const route = { upstream: "users", request: "user2", response: "user2", versions };
const config = {
  convert: true,
  schemas: [folder],
  upstreams: { users: { url: service.url, format: "msgpack" } },
  routes: [
    { path: "/users", ...route, formats: ["json", "msgpack", "ndjson", "protobuf"] },
    { path: "/hidden", ...route, omit: ["/secret"], cache: { ttlMs: 60_000 }, nativeTypes: true },
  ],
};
const { url, adminUrl } = await startGateway(config);
const V1 = { "api-version": "1" };
const OLD = '{"id":"9007199254740993","name":"Ada Lovelace","pin":"1"}';
const NEW = { userId: 9007199254740993n, first: "Ada", last: "Lovelace", secret: "1" };
const sentBody = () => decode(service.calls.at(-1).body, { useBigInt64: true });
const answering = (value) =>
  answerWith(
    200,
    { "content-type": "application/msgpack", etag: '"7"' },
    encode(value, { useBigInt64: true }),
  );

beforeEach(() => {
  service.calls.length = 0;
  service.answer = echo;
});

describe("through a zod codec", () => {
  test.each([
    V1,
    { "content-type": "application/json; version=1" },
    { accept: "application/json;version=1" },
    { ...V1, "content-type": 'application/json; version="1"' },
  ])("a request that names its version with %j goes up, and its reply comes down", async (headers) => {
    const reply = await postJson(url, "/users", OLD, headers);
    expect([reply.text, sentBody()]).toEqual([OLD, NEW]);
    expect(reply.headers).toMatchObject({
      "api-version": "1",
      deprecation: "@1767225600",
      sunset: "Wed, 30 Jun 2027 10:00:00 GMT",
      vary: "Accept, Api-Version",
    });
    expect(JSON.stringify(service.calls[0].headers)).not.toMatch(/version/i);
  });

  test("no version means the newest, an unknown one gets the list, and each is counted", async () => {
    const body = { ...NEW, userId: "1" };
    const newest = await postJson(url, "/users", body);
    expect([newest.json, newest.headers.vary, newest.headers.sunset]).toEqual([
      body,
      "Accept, Api-Version",
      undefined,
    ]);
    expect((await postJson(url, "/users", body, { "api-version": "2" })).json).toEqual(body);
    expect((await postJson(url, "/users", body, { "api-version": "__proto__" })).json).toMatchObject({
      status: 400,
      supported: ["0", "1", "2", "latest"],
    });
    expect(
      (await postJson(url, "/users", body, { ...V1, accept: "application/json; version=2" })).json.detail,
    ).toContain("two versions");
    const counted = (await scrape(adminUrl)).samples("polywire_version_requests_total");
    expect(counted.map(({ labels, value }) => [labels.version, value]).sort()).toEqual([
      ["1", "4"],
      ["2", "1"],
      ["latest", "1"],
    ]);
  });

  test("a list of codecs is a chain", async () => {
    const reply = await postJson(url, "/users", { key: 5, name: "Ada Lovelace" }, { "api-version": "0" });
    expect([reply.json, sentBody()]).toEqual([
      { key: 5, name: "Ada Lovelace" },
      { ...NEW, userId: 5, secret: "" },
    ]);
  });

  test.each([
    ["1", { id: "x", name: "Ada Lovelace" }, "/id"],
    ["1", { id: 1, name: "A Lovelace" }, "/name"],
    ["0", { key: 1, name: "A Lovelace" }, "/name"],
    ["1", { id: 1, name: "Ada" }, ""],
  ])("a fault in version %s of %j has the path %j", async (version, body, path) => {
    const { json, headers } = await postJson(url, "/users", body, { "api-version": version });
    expect([
      json.status,
      json.errors.map((issue) => issue.path),
      headers["api-version"],
      service.calls,
    ]).toEqual([422, [path], version, []]);
  });

  test.each([{ ...NEW, first: "A" }, { ...NEW, first: "throw" }, "text"])(
    "a reply that cannot come down is 502: %#",
    async (value) => {
      service.answer = answering(value);
      expect((await send(url, "/users", { headers: V1 })).status).toBe(502);
    },
  );

  test("the service's own format still goes through the codec, and an error does not", async () => {
    const reply = await post(url, "/users", "application/msgpack", encode({ id: 1, name: "Ada Lovelace" }), {
      ...V1,
      accept: "application/msgpack",
    });
    expect([decode(reply.bytes), sentBody().first]).toEqual([
      { id: 1, name: "Ada Lovelace", pin: "" },
      "Ada",
    ]);
    service.answer = answerWith(404, { "content-type": "application/msgpack" }, encode({ error: "none" }));
    expect((await send(url, "/users", { headers: V1 })).json).toEqual({ error: "none" });
  });

  test("omit hides a field that the codec renames, and the cache keeps versions apart", async () => {
    service.answer = answering({ ...NEW, seenAt: new Date(1500) });
    const replies = [];
    for (const headers of [V1, {}, V1, {}]) replies.push(await send(url, "/hidden", { headers }));
    expect(replies[2].text).toBe(
      '{"id":"9007199254740993","name":"Ada Lovelace","seen":"1970-01-01T00:00:01.500Z"}',
    );
    expect([replies[3].json.first, replies[3].json.secret, service.calls.length]).toEqual([
      "Ada",
      undefined,
      2,
    ]);
    expect(replies[2].headers.etag).not.toBe(replies[3].headers.etag);
  });

  test("a thread gives the same results", async () => {
    const threaded = await startGateway({ ...config, threads: { inlineBytes: 0 } });
    expect((await postJson(threaded.url, "/users", OLD, V1)).text).toBe(OLD);
    expect((await postJson(threaded.url, "/convert?migrate=userUp", OLD)).text).toContain(
      '"userId":"9007199254740993"',
    );
    service.answer = answering(NEW);
    const { headers, text } = await send(threaded.url, "/hidden", {
      headers: { ...V1, accept: "application/cbor" },
    });
    expect([headers["cache-status"], text]).toEqual([
      expect.stringContaining("stored"),
      expect.not.stringContaining("pin"),
    ]);
  });

  test.each([
    [{ versions: { 1: codec("user2") } }, "is not a codec"],
    [{ omit: ["/items/0"] }, "by its index"],
    [{ versions: { 1: { sunset: "soon" } } }, "sunset: Invalid ISO date"],
  ])("%j is refused at start", async (wrong, reason) => {
    await expect(startGateway({ ...config, routes: [{ path: "/", ...route, ...wrong }] })).rejects.toThrow(
      reason,
    );
  });
});

describe("migrate", () => {
  const MOVED =
    '{"id":1,"name":"Ada Lovelace","seen":"2026-01-01T00:00:00.123456789Z","score":0.12345678901234567890123}';

  test("keeps moved values exact", async () => {
    expect((await postJson(url, "/convert?migrate=userUp", MOVED)).text).toContain(
      '"seenAt":"2026-01-01T00:00:00.123456789Z","points":0.12345678901234567890123',
    );
    expect((await postJson(url, "/convert?migrate=keyUp", '{"key":9007199254740993,"name":""}')).text).toBe(
      '{"number":9007199254740993}',
    );
  });

  test("refuses an integer that a codec would round", async () => {
    const { json } = await postJson(url, "/convert?migrate=firstUp", '{"key":9007199254740993,"name":""}');
    expect(json).toMatchObject({ status: 422, errors: [{ path: "/key" }] });
    service.answer = answering(NEW);
    expect((await send(url, "/users", { headers: { "api-version": "0" } })).json.key).toEqual({
      $int: "9007199254740993",
    });
  });

  test("runs on each record of a stream, over HTTP, on the command line and in the library", async () => {
    const lines = '{"key":1,"name":"Ada Lovelace"}\n{"key":2,"name":"Alan Turing"}\n';
    const table = 'userId,first,last,secret,seenAt,points\r\n1,Ada,Lovelace,"",,\r\n2,Alan,Turing,"",,\r\n';
    expect(
      (await post(url, "/convert?to=csv&migrate=firstUp,userUp", "application/x-ndjson", lines)).text,
    ).toBe(table);
    const flags = [
      "convert",
      "--from",
      "ndjson",
      "--to",
      "csv",
      "--schemas",
      join(folder, "users.ts"),
      "--migrate",
      "firstUp,userUp",
    ];
    expect(await runCli(flags, { input: lines })).toMatchObject({ stdout: table, stderr: "" });
    const failure = await convert(`${lines}{"key":3,"name":"A B"}\n`, {
      from: "ndjson",
      schemas: [folder],
      migrate: "firstUp,userUp",
    }).catch((error) => error);
    expect(failure.errors[0].path).toBe("/2/name");
  });
});

describe("between the versions of a subject", () => {
  const order = (fields) => `syntax = "proto3"; message Order { ${fields} }`;
  const PROTO = [
    order("int32 id = 1; string note = 2; string pin = 3;"),
    order("int64 id = 1; string comment = 2; string secret = 3; string added = 4;"),
  ];
  const record = (...fields) => JSON.stringify({ type: "record", name: "Order", fields });
  const AVRO = [
    record({ name: "id", type: "long" }),
    record({ name: "id", type: "long" }, { name: "added", type: "string", default: "none" }),
  ];
  const Order = protobuf.parse(PROTO[1]).root.lookupType("Order");

  async function start(format, schemaType, schemas, more = {}, rest = {}) {
    const routes = [
      {
        path: "/",
        upstream: "app",
        request: "orders",
        response: "orders",
        versions: { 1: codec("orders@1") },
        ...more,
      },
    ];
    const gateway = await startGateway({ upstreams: { app: { url: service.url, format } }, routes, ...rest });
    await send(gateway.adminUrl, "/config", {
      method: "PUT",
      headers: { "content-type": "application/json" },
      body: '{"compatibility":"NONE"}',
    });
    for (const schema of schemas)
      await postJson(gateway.adminUrl, "/subjects/orders/versions", { schemaType, schema });
    return gateway.url;
  }

  test.each([{}, { threads: { inlineBytes: 0 } }])(
    "protobuf fields pair up by number, and an old client loses only the new ones: %j",
    async (rest) => {
      const own = await start("protobuf", "PROTOBUF", PROTO, { omit: ["/secret"] }, rest);
      const replying = (fields) =>
        answerWith(200, { "content-type": "application/protobuf" }, Order.encode(fields).finish());
      service.answer = replying({ id: 7, comment: "c", secret: "s", added: "a" });
      expect((await postJson(own, "/", { id: 7, note: "n" }, V1)).json).toEqual({ id: 7, note: "c" });
      expect(Order.decode(service.calls[0].body).toJSON()).toEqual({ id: "7", comment: "n" });
      expect(
        (
          await post(own, "/", "application/protobuf", fromHex("0807"), {
            ...V1,
            accept: "application/protobuf",
          })
        ).hex,
      ).toBe("0807120163");
      expect((await postJson(own, "/", { comment: "n" }, V1)).json.errors[0].path).toBe("/comment");
      service.answer = replying({ id: 2 ** 40 });
      expect((await postJson(own, "/", {}, V1)).status).toBe(502);
    },
  );

  test("Avro takes its defaults", async () => {
    expect((await postJson(await start("avro", "AVRO", AVRO), "/", { id: 1 }, V1)).json).toEqual({ id: 1 });
    expect(service.calls[0].body.toString("hex")).toBe("02086e6f6e65");
  });
});
