import fc from "fast-check";
import { expect, test } from "vitest";
import { rangePattern } from "../../../src/schemas/protobuf/describe/digits.js";
import { folderWith } from "../../support/helpers.js";
import { answerWith, echo, postJson, send, startGateway, startService } from "../../support/servers.js";
import { documentOf } from "./support.js";

const json = JSON.stringify;
const FILES = {
  "t.proto": `syntax = "proto3";
    package t;
    import "buf/validate/validate.proto";
    import "google/api/field_behavior.proto";
    import "google/protobuf/timestamp.proto";
    import "google/protobuf/wrappers.proto";
    enum Kind { NONE = 0; BIG = 1; SMALL = 2; }
    // A thing.
    message Thing {
      // What it is called.
      string full_name = 1 [(google.api.field_behavior) = REQUIRED, (buf.validate.field).string = {prefix: "a.", suffix: "z", max_len: 5}];
      int64 big_count = 2 [(buf.validate.field).int64 = {gte: -5, lt: 9007199254740995}];
      optional int32 outside = 3 [(buf.validate.field).int32 = {gt: 10, lt: 5}];
      string email = 4 [(buf.validate.field) = {ignore: IGNORE_IF_ZERO_VALUE, string: {email: true}}];
      Kind kind = 5 [(buf.validate.field).enum = {not_in: [2]}];
      repeated string tags = 6 [(buf.validate.field).repeated = {unique: true, items: {string: {pattern: "^[a-z]+$"}}}];
      map<string, uint32> scores = 7 [(buf.validate.field).map = {max_pairs: 1, keys: {string: {min_len: 2}}}];
      oneof contact { string phone = 8; string fax = 9; }
      google.protobuf.DoubleValue ratio = 10 [(buf.validate.field).double = {gt: 0, lte: 1}];
      google.protobuf.Timestamp at = 11;
      repeated Thing parts = 12;
      optional string word = 13 [(buf.validate.field).string.pattern = "(?i)^x"];
    }`,
  "order.schema.json": json({
    $schema: "http://json-schema.org/draft-07/schema#",
    $id: "https://example.com/order",
    type: "object",
    properties: {
      ship_to: { $ref: "parts/common.yaml#/$defs/address" },
      pair: { items: [{ type: "string" }, { $ref: "#/definitions/count" }], additionalItems: false },
      next: { $ref: "#" },
      link: { const: { to: 1 } },
      secret: { type: "string" },
      never: false,
    },
    dependencies: { pair: ["secret"], next: { required: ["pair"] } },
    required: ["ship_to"],
    definitions: { count: { type: "integer", minimum: 1 } },
  }),
  "parts/common.yaml": `$defs: {address: {type: object, required: [zip_code], properties: {zip_code: {$ref: "#zip"}}}, zip: {$anchor: zip, type: string, minLength: 4}}`,
  "event.avsc": json({
    type: "record",
    name: "a.Event",
    doc: "It happened.",
    fields: [
      { name: "id", type: "int" },
      { name: "day", type: ["null", { type: "int", logicalType: "date" }], default: null },
      { name: "cause", type: ["null", "a.Event"], default: null },
      { name: "level", type: { type: "enum", name: "Level", symbols: ["LOW"] }, default: "LOW" },
    ],
  }),
  "pet.zod.mjs": `import { z } from "zod";
    export const pet = z.strictObject({ name: z.string().min(2).describe("Its name"), age: z.int().max(30).default(1), get friend() { return pet.optional(); } });`,
};

const thing = (rest) => ({ fullName: "a.z", ...rest });
const order = (rest) => ({ ship_to: { zip_code: "1234" }, ...rest });
/** For each route: its keys, the bodies that it accepts, and those that it refuses. */
const CASES = {
  protobuf: [
    { request: "t.Thing", response: "t.Thing" },
    [
      { bigCount: "9007199254740994", outside: 4, email: "", kind: "BIG", word: "X" },
      { bigCount: -5, outside: 11, email: "a@b.co", tags: ["a"], scores: { ab: 1 }, phone: "1" },
      { ratio: 1, at: "2024-01-01T00:00:00Z", parts: [thing()] },
    ].map(thing),
    [
      { fullName: undefined },
      { fullName: "abz" },
      { fullName: "a.b" },
      { fullName: "a.bbbz" },
      { bigCount: "9007199254740995" },
      { bigCount: "-6" },
      { bigCount: -6 },
      { outside: 7 },
      { email: "a" },
      { kind: "SMALL" },
      { kind: "HUGE" },
      { tags: ["a", "a"] },
      { tags: ["A"] },
      { scores: { a: 1 } },
      { scores: { ab: -1 } },
      { scores: { ab: 1, cd: 1 } },
      { phone: "1", fax: "2" },
      { ratio: 0 },
      { at: "today" },
      { parts: [{}] },
      { other: 1 },
    ].map(thing),
  ],
  options: [
    {
      request: "t.Thing",
      response: "t.Thing",
      protoNames: true,
      enumNumbers: true,
      int64: "number",
      emitDefaults: true,
      unknownFields: "ignore",
    },
    [{ full_name: "a.z", kind: 1, big_count: 3, other: 1 }],
    [{ full_name: "a.z", kind: 2 }, { full_name: "" }],
  ],
  kebab: [
    { request: "t.Thing", response: "t.Thing", keys: { client: "kebab", upstream: "snake" } },
    [{ "full-name": "a.z", scores: { a_b: 1 } }],
    [{ "full-name": "a.z", "big-count": -6 }],
  ],
  draft07: [
    { request: "order", response: "order" },
    [{}, { pair: ["a", 1], secret: "s", next: order() }, { link: { to: 1 } }].map(order),
    [
      { ship_to: { zip_code: "1" } },
      { pair: ["a", 0], secret: "s" },
      { pair: ["a", 1, 2], secret: "s" },
      { pair: [] },
      { next: order() },
      { link: {} },
      { never: 1 },
    ].map(order),
  ],
  shaped: [
    {
      request: "order",
      response: "order",
      keys: { client: "camel", upstream: "snake" },
      omit: ["/ship_to/zipCode"],
    },
    [{ shipTo: { zipCode: "1234" } }],
    [{ shipTo: { zipCode: "1" } }, { shipTo: {} }],
  ],
  avro: [
    { request: "event", response: "event" },
    [{ id: 1 }, { id: 1, day: "2024-05-01", cause: { id: 2 } }],
    [
      {},
      { id: 2 ** 31 },
      { id: 1, day: "May" },
      { id: 1, level: "HIGH" },
      { id: 1, cause: {} },
      { id: 1, x: 1 },
    ],
  ],
  zod: [
    { request: "pet", response: "pet" },
    [{ name: "Bo" }, { name: "Bo", friend: { name: "Al", age: 3 } }],
    [{ name: "B" }, { name: "Bo", age: 31 }, { name: "Bo", friend: {} }, { name: "Bo", x: 1 }],
  ],
};

const service = await startService();
const gateway = await startGateway({
  schemas: [folderWith(FILES)],
  upstreams: { echo: { url: service.url, format: "msgpack" } },
  routes: [
    ...Object.entries(CASES).map(([name, [keys]]) => ({ path: `/${name}`, ...keys })),
    { path: "/later", request: { subject: "later" } },
    { path: "/list", response: { subject: "list" }, omit: ["/cost"] },
  ].map((route) => ({ method: "POST", upstream: "echo", ...route })),
});
const api = await documentOf(gateway);

test.each(Object.entries(CASES))("Ajv agrees with the gateway: %s", async (name, [, good, bad]) => {
  const { requestBody, responses } = api.paths[`/${name}`].post;
  for (const body of [...good, ...bad]) {
    const reply = await postJson(gateway.url, `/${name}`, body);
    const isGood = good.includes(body);
    expect(reply.status, json(body) + reply.text).toBe(isGood ? 200 : 422);
    expect(api.fits(requestBody, JSON.parse(json(body))), json(body)).toBe(isGood);
    const described = responses[isGood ? "2XX" : "default"];
    expect(api.fits(described, reply.json, reply.headers["content-type"].split(";")[0]), reply.text).toBe(
      true,
    );
  }
});

test("comments and exact bounds are kept, and equal schemas are listed once", () => {
  expect(api.schemas["t.Thing"]).toMatchObject({
    description: "A thing.",
    properties: { fullName: { description: "What it is called." }, bigCount: { type: "string" } },
  });
  expect(api.schemas["a.Event"].description).toBe("It happened.");
  expect(api.schemas.pet.properties.name.description).toBe("Its name");
  expect(api.text).toContain('"lt": 9007199254740995');
  expect(Object.keys(api.schemas).filter((name) => /^(pet|t\.Kind)/.test(name))).toEqual([
    "pet",
    "t.Kind",
    "t.Kind2",
  ]);
});

test("it follows the registry, references included", async () => {
  expect(api.paths["/later"].post.description).toContain("waits for its schema");
  const register = async (subject, schema, references) => {
    const body = { schemaType: "JSON", schema: json(schema), references };
    expect((await postJson(gateway.adminUrl, `/subjects/${subject}/versions`, body)).status).toBe(200);
  };
  await register("id", { type: "integer" });
  await register("later", { properties: { id: { $ref: "id.json" } } }, [
    { name: "id.json", subject: "id", version: 1 },
  ]);
  await register("list", { type: "array", items: { properties: { cost: {} }, required: ["cost", "id"] } });
  await expect
    .poll(async () => (await send(gateway.adminUrl, "/openapi.json")).text)
    .not.toContain("waits for");
  const { paths, fits } = await documentOf(gateway);
  expect([{ id: 1 }, { id: "1" }].map((body) => fits(paths["/later"].post.requestBody, body))).toEqual([
    true,
    false,
  ]);

  service.answer = answerWith(200, { "content-type": "application/json" }, json([{ id: 1, cost: 2 }]));
  const reply = await postJson(gateway.url, "/list", {});
  service.answer = echo;
  expect([reply.json, [{}]].map((body) => fits(paths["/list"].post.responses["2XX"], body))).toEqual([
    true,
    false,
  ]);
});

test("a range's pattern matches just the integers in it", () => {
  const number = fc.oneof(fc.bigInt(-1200n, 1200n), fc.bigInt(-(2n ** 64n), 2n ** 64n));
  const bound = fc.option(number, { nil: undefined });
  fc.assert(
    fc.property(bound, bound, number, (low, high, other) => {
      const pattern = new RegExp(rangePattern(low, high));
      for (const near of [low ?? 0n, high ?? 0n, other]) {
        for (const value of [near - 1n, near, near + 1n])
          expect(pattern.test(String(value))).toBe(value >= (low ?? value) && value <= (high ?? value));
      }
    }),
    { seed: 1, numRuns: 1000 },
  );
});
