import { decode, encode } from "@msgpack/msgpack";
import { Decoder } from "cbor-x";
import { describe, expect, test } from "vitest";
import * as z from "zod";
import { convert, openSchemas } from "../../src/index.js";
import { folderWith, toText } from "../support/helpers.js";
import { withSchema } from "../support/schemas.js";
import { answerWith, echo, post, postJson, send, startGateway, startService } from "../support/servers.js";

const record = (properties, rest = {}) => ({ type: "object", properties, ...rest });
const at = (index, schema) => ({ ...schema, "x-index": index });
const [INTEGER, TEXT] = [{ type: "integer" }, { type: "string" }];
const folder = folderWith({
  "json.schema.json": JSON.stringify(
    record({ id: at(0, INTEGER), title: at(1, TEXT), parts: at(2, { type: "array", items: { $ref: "#" } }) }),
  ),
  "zod.schema.mjs": `import * as z from "zod";
    const post = z.object({
      id: z.int().meta({ "x-index": 0 }),
      title: z.string().meta({ "x-index": 1 }).optional(),
      get parts() { return z.array(post).optional().meta({ "x-index": 2 }); },
    });
    export default post;`,
  "post.proto":
    'syntax = "proto3"; message Post { int32 id = 5; string title = 2; repeated Post parts = 9; }',
  "avro.avsc": `{"type":"record","name":"A","fields":[{"name":"id","type":"int","x-index":0},
    {"name":"title","type":["null","string"],"default":null,"x-index":1},
    {"name":"parts","type":["null",{"type":"array","items":"A"}],"default":null,"x-index":2}]}`,
  "user.schema.json": JSON.stringify(
    record({
      user_id: { type: "string", format: "int64" },
      pass_word: TEXT,
      by_name: { type: "object", additionalProperties: record({ home_town: TEXT }) },
      more_data: {},
    }),
  ),
});
const schemas = await openSchemas([folder]);
const read = async (value, settings) =>
  JSON.parse(toText(await convert(encode(value), { from: "msgpack", structs: "array", ...settings })));
const write = async (value, settings) =>
  decode(await convert(JSON.stringify(value), { to: "msgpack", structs: "array", ...settings }));

describe.each([
  ["json", [0, 1, 2], {}],
  ["zod", [0, 1, 2], {}],
  ["Post", [5, 2, 9], {}],
  ["avro", [0, 1, 2], { title: null, parts: null }],
])("with the schema %s", (schema, [id, title, parts], absent) => {
  const settings = { schemas, schema };
  const body = { parts: [{ id: 1 }], title: "t", id: 469 };
  const whole = { ...body, parts: [{ id: 1, ...absent }] };

  test("an array has the schema's order, and nil for an absent field unless it is last", async () => {
    expect(await write(body, settings)).toEqual([469, "t", [[1, ...Object.values(absent)]]]);
    expect(await write({ id: 0, parts: [{ id: 1 }] }, settings)).toEqual([
      0,
      expect.toBeOneOf([null, ""]),
      expect.any(Array),
    ]);
    expect(await write({ id: 0, title: "" }, { ...settings, padStructs: true })).toEqual([0, "", null]);
  });

  test("a shorter list leaves fields absent, and a longer one needs unknownFields=ignore", async () => {
    expect(await read([469, "t", [[1]]], settings)).toEqual(whole);
    expect(await read([469, "t", [[1, null]], "new"], { ...settings, unknownFields: "ignore" })).toEqual(
      whole,
    );
    await expect(read([469, "t", [], "new"], settings)).rejects.toMatchObject({ errors: [{ path: "/3" }] });
  });

  test("numbered keys are field numbers or x-index", async () => {
    const numbered = { ...settings, structs: "numbered" };
    const bytes = await convert(JSON.stringify(body), { to: "cbor", ...numbered });
    const map = new Decoder({ mapsAsObjects: false }).decode(bytes);
    expect([map.get(id), map.get(title), map.get(parts)[0].get(id)]).toEqual([469, "t", 1]);
    expect(JSON.parse(toText(await convert(bytes, { from: "cbor", ...numbered })))).toEqual(whole);
  });

  test("a record goes to a stream as one, and a list of them as many", async () => {
    const lines = async (value) =>
      toText(await convert(encode(value), { from: "msgpack", to: "ndjson", structs: "array", ...settings }));
    expect((await lines([1, "t"])).match(/"id"/g)).toHaveLength(1);
    expect((await lines([[1], [2]])).match(/"id"/g)).toHaveLength(2);
  });
});

test("x-index leaves gaps, inherited fields come first, and nil is null only where that is allowed", async () => {
  expect(await write({ a: 1, b: 2 }, withSchema(record({ a: at(3, INTEGER), b: INTEGER })))).toEqual([
    null,
    2,
    null,
    1,
  ]);
  const extended = withSchema({
    allOf: [record({ a: INTEGER })],
    ...record({ b: { type: ["string", "null"] } }),
  });
  expect(await write({ b: "x", a: 1 }, extended)).toEqual([1, "x"]);
  expect(await read([null, null], extended)).toEqual({ b: null });
});

test("each branch of a union has its own positions", async () => {
  const shape = z.discriminatedUnion("kind", [
    z.object({ kind: z.literal("circle"), radius: z.number() }),
    z.object({
      kind: z.literal("group"),
      name: z.string(),
      get parts() {
        return z.array(shape);
      },
    }),
  ]);
  const settings = withSchema(shape);
  const body = { kind: "group", name: "g", parts: [{ kind: "circle", radius: 2 }] };
  expect(await write(body, settings)).toEqual(["group", "g", [["circle", 2]]]);
  expect(await read(["group", "g", [["circle", 2]]], settings)).toEqual(body);
  const alike = withSchema(z.union([z.object({ x: z.int() }), z.object({ y: z.int() })]).array());
  await expect(read([[1]], alike)).rejects.toMatchObject({ errors: [{ path: "/0" }] });
});

test.each([
  [record({ a: at(1, INTEGER), b: INTEGER }), "array", '"a" and "b" both have position 1'],
  [record({ a: record({ b: at(1e6, INTEGER) }) }), "array", "at /a, the x-index"],
  [record({ a: INTEGER }), "numbered", 'needs an x-index on "a"'],
  [record({ b: INTEGER }), "array", "/a: the schema lacks this key"],
])("%j under structs=%s is refused", async (source, structs, cause) => {
  await expect(write({ a: {} }, { ...withSchema(source), structs })).rejects.toThrow(cause);
});

test("small records cannot fill memory with nils", async () => {
  const settings = withSchema({ items: record({ a: at(4000, INTEGER) }) });
  await expect(write(Array(100_000).fill({ a: 1 }), settings)).rejects.toMatchObject({ status: 413 });
});

describe("on a route", async () => {
  const service = await startService();
  const route = {
    upstream: "packed",
    request: "user",
    response: "user",
    structs: "array",
    nativeTypes: "true",
  };
  const config = { schemas: [folder], upstreams: { packed: { url: service.url, format: "msgpack" } } };
  const routes = [
    { path: "/plain", ...route },
    { path: "/shaped", ...route, keys: { client: "camel", upstream: "snake" }, omit: ["/passWord"] },
    { path: "/typed", upstream: "packed", typedJson: true },
  ];

  test.each([true, false])("keys, omit and types work together, with directLane %s", async (directLane) => {
    const { url } = await startGateway({ ...config, routes, directLane });
    service.answer = echo;
    const shown = { userId: "7", byName: { adaL: { homeTown: "x" } }, moreData: { anyKey: 1 } };
    expect((await postJson(url, "/shaped", { ...shown, passWord: "secret" })).json).toEqual(shown);
    expect(decode(service.calls.at(-1).body)).toEqual([7, "secret", { adaL: ["x"] }, { any_key: 1 }]);
    expect((await postJson(url, "/shaped", { userId: "07" })).json.errors).toMatchObject([
      { path: "/userId" },
    ]);
    const packed = await post(url, "/shaped", "application/msgpack", encode([7, "secret"]), {
      accept: "application/msgpack",
    });
    expect(decode(packed.bytes)).toEqual([7]);
    expect((await postJson(url, "/typed", { $bytes: "AP8Q" })).json).toEqual({ $bytes: "AP8Q" });
    expect(service.calls.at(-1).body.toString("hex")).toBe("c40300ff10");

    service.answer = answerWith(
      200,
      { "content-type": "application/msgpack" },
      encode([7, null, {}, 1, "new"]),
    );
    expect((await send(url, "/plain")).text).toBe('{"user_id":"7","by_name":{},"more_data":1}');
  });

  test("a route that cannot work stops start-up", async () => {
    const start = (keys) =>
      startGateway({ ...config, routes: [{ path: "/a", upstream: "packed", ...keys }] });
    await expect(start({ structs: "array" })).rejects.toThrow("structs needs a schema");
    await expect(start({ structs: "numbered", response: "user" })).rejects.toThrow("needs an x-index");
  });
});
