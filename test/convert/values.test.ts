import { decode as decodeMsgpack, encode as encodeMsgpack } from "@msgpack/msgpack";
import Fastify from "fastify";
import { describe, expect, test } from "vitest";
import * as z from "zod";
import { convert, decode, encode, openSchemas, polywirePlugin } from "../../src/index.js";
import { folderWith, toHex, toText } from "../support/helpers.js";

const schemas = await openSchemas([
  folderWith({
    "ids.proto": `syntax = "proto3"; import "google/protobuf/wrappers.proto";
      message Ids { int64 id = 1; int32 small = 2; repeated fixed64 all = 3; map<string, Ids> by_name = 4; google.protobuf.UInt64Value wrapped = 5; }`,
    "row.avsc": '{"type":"record","name":"Row","fields":[{"name":"id","type":["null","long"]}]}',
    "item.schema.json":
      '{"type":"object","properties":{"id":{"type":"integer","format":"int64"},"n":{"type":"integer"}}}',
  }),
]);
const IDS = '{"id":1,"small":2,"all":[3],"byName":{"a":{"id":4}},"wrapped":5}';
const BIG_IDS = { id: 1n, small: 2, all: [3n], byName: { a: { id: 4n } }, wrapped: 5n };

describe("encode and decode", () => {
  const value = { id: 2n ** 63n, photo: Uint8Array.of(0, 255), at: new Date(1500), list: [0.5, null] };

  test("agree with @msgpack/msgpack", async () => {
    const theirs = encodeMsgpack(value, { useBigInt64: true });
    expect(toHex(await encode(value, { to: "msgpack" }))).toBe(toHex(theirs));
    expect(await decode(theirs, { from: "msgpack" })).toEqual(value);
  });

  test("use a schema, and take a stream as an array", async () => {
    expect(toHex(await encode({ id: 150n }, { to: "protobuf", schemas, schema: "Ids" }))).toBe("089601");
    expect(toText(await encode([{ a: 1 }, { a: 2 }], { to: "csv" }))).toMatch(/^a\s+1\s+2\s+$/);
    expect(await decode('{"id":1}\n', { from: "ndjson", schemas, schema: "Ids", bigint: true })).toEqual([
      { id: 1n },
    ]);
  });

  test.each([
    ["Ids", IDS, BIG_IDS],
    ["row", '{"id":1}', { id: 1n }],
    ["item", '{"id":1,"n":2}', { id: 1n, n: 2 }],
  ])("bigint makes the 64-bit fields of %s bigints", async (schema, json, expected) => {
    expect(await decode(json, { schemas, schema, bigint: true })).toEqual(expected);
    expect((await decode(json, { schemas, schema })).id).toBe(1);
  });

  test("refuse by path", async () => {
    await expect(encode({ a: [new WeakMap()] })).rejects.toMatchObject({ errors: [{ path: "/a/0" }] });
    await expect(encode({ id: "x" }, { schemas, schema: "Ids" })).rejects.toMatchObject({
      errors: [{ path: "/id" }],
    });
    await expect(decode('{"__proto__":1}')).rejects.toMatchObject({ errors: [{ path: "/__proto__" }] });
    await expect(decode("1", { to: "cbor" })).rejects.toThrow("from, not to");
  });

  test.each([[{ a: 1 }], [[1]], [5], [undefined]])("convert(%j) points to encode", async (input) => {
    await expect(convert(input, { to: "msgpack" })).rejects.toThrow(/Uint8Array or a string.*encode/);
  });
});

describe("the plugin", async () => {
  const User = z.object({
    id: z.bigint(),
    joined: z.date(),
    photo: z.base64().optional(),
    age: z.number().optional(),
    role: z.string().default("guest"),
  });
  const app = Fastify();
  let seen = null;
  const remember = async ({ body }) => {
    seen = body;
    return body;
  };
  await app.register(polywirePlugin, { schemas });
  app.post(
    "/users",
    { config: { polywire: { request: User, response: User, nativeTypes: true } } },
    remember,
  );
  app.post("/ids", { config: { polywire: { request: "Ids", bigint: true } } }, remember);
  const post = (url, payload, type = "application/json") =>
    app.inject({ method: "POST", url, payload, headers: { "content-type": type, accept: type } });
  const expected = { id: 1n, joined: new Date(0), photo: "AP8=", role: "guest" };

  test("gives a handler the output of its zod schema, from any format", async () => {
    const body = { id: 1, joined: "1970-01-01T00:00:00Z", photo: "AP8=" };
    expect((await post("/users", { ...body, extra: 1 })).json().errors).toMatchObject([{ path: "/extra" }]);
    await post("/users", body);
    expect(seen).toEqual(expected);
    seen = undefined;
    const native = { id: 1, joined: new Date(0), photo: Buffer.of(0, 255) };
    const reply = await post("/users", Buffer.from(encodeMsgpack(native)), "application/msgpack");
    expect(seen).toEqual(expected);
    expect(decodeMsgpack(reply.rawPayload)).toEqual({ ...native, role: "guest" });
  });

  test("refuses what the zod schema refuses, or would round", async () => {
    const reply = await post("/users", '{"id":1,"joined":"soon","age":9007199254740993}');
    expect(reply.json().errors.map(({ path }) => path)).toEqual(["/joined", "/age"]);
  });

  test("has the option bigint", async () => {
    await post("/ids", IDS);
    expect(seen).toEqual(BIG_IDS);
  });
});
