/** MessagePack and CBOR as the libraries of other languages write them. Bytes are in hex. */
import { encode as encodeCbor, Tag } from "cbor-x";
import fc from "fast-check";
import { Packr } from "msgpackr";
import { describe, expect, test } from "vitest";
import { convert, decode, openSchemas } from "../../src/index.js";
import { folderWith, fromHex, toHex, toText } from "../support/helpers.js";
import { runCli } from "../support/processes.js";
import { startGateway, startService } from "../support/servers.js";

const UUID = "123e4567-e89b-42d3-a456-426614174000";
const UUID_HEX = UUID.replaceAll("-", "");
const folder = folderWith({
  "forms.schema.mjs": `import * as z from "zod";
    const mark = (schema, name) => schema.meta({ "x-native": name });
    const d = (schema) => z.object({ d: schema });
    const variants = [z.strictObject({ Deposit: z.int() }), z.strictObject({ Withdraw: z.int() })];
    export const Op = z.object({ op: z.union(variants) });
    export const Mixed = z.object({
      op: z.union([z.literal("Close"), z.strictObject({ Move: z.object({ x: z.int(), y: z.int() }) })]).nullable(),
    });
    export const Alike = z.union([z.object({ a: z.int(), b: z.int() }), z.object({ c: z.int(), d: z.int() })]);
    export const OrList = z.union([z.object({ a: z.int(), b: z.int() }), z.array(z.int())]);
    export const First = z.object({ a: z.int().optional(), b: z.int() });
    export const Last = z.object({ a: z.int(), b: z.int().optional() });
    export const Nullish = z.object({ a: z.int().nullish(), b: z.int().optional(), c: z.int().nullish() });
    export const Wide = z.object(Object.fromEntries(Array.from({ length: 30 }, (_, at) => ["f" + at, z.array(z.int()).optional()])));
    export const Base64 = d(z.base64());
    export const Bytes = d(z.instanceof(Uint8Array).nullable());
    export const BytesOrText = d(z.union([z.instanceof(Uint8Array), z.literal("none")]));
    export const Text = d(z.string());
    export const Price = d(z.number());
    export const List = d(z.array(z.int().nullable()));
    export const Time = d(z.date());
    export const Anything = d(z.unknown());
    export const Uuid = d(mark(z.uuid(), "uuid").nullable());
    export const UuidBytes = d(mark(z.uuid(), "uuid-bytes"));
    export const Decimal = d(mark(z.number(), "decimal"));
    export const DecimalText = d(mark(z.string(), "decimal"));
    export const ByteList = d(mark(z.base64(), "byte-list"));
    export const Uri = d(mark(z.url(), "uri"));
    export const Tags = d(mark(z.array(z.int()), "set"));
    export const MarkedKeys = d(z.record(mark(z.uuid(), "uuid"), z.int()));
    export const Misspelled = d(mark(z.string(), "guid"));`,
  "blob.proto": 'syntax = "proto3"; message Blob { bytes d = 1; string s = 2; }',
  "avro.avsc": '{"type":"record","name":"A","fields":[{"name":"d","type":["null","bytes"]}]}',
});
const schemas = await openSchemas([folder]);

/** The service answers a GET with `reply`, and keeps the body of a PUT. */
async function route(reply, { format = "msgpack", ...upstream }, routes, directLane = true) {
  const service = await startService((request, response) => {
    if (request.method === "GET")
      response.writeHead(200, { "content-type": `application/${format}` }).end(fromHex(reply));
    else response.writeHead(204).end();
  });
  const { url } = await startGateway({
    schemas: [folder],
    directLane,
    upstreams: { service: { url: service.url, format, ...upstream } },
    routes: routes.map((each) => ({ path: "/x", upstream: "service", ...each })),
  });
  const get = async (accept = "application/json") => {
    const answer = await fetch(`${url}/x`, { headers: { accept } });
    const body = Buffer.from(await answer.arrayBuffer());
    if (!answer.ok) return `${answer.status} ${JSON.parse(body).detail}`;
    return accept === "application/json" ? String(body) : toHex(body);
  };
  const put = async (body, type = "application/json") => {
    const answer = await fetch(`${url}/x`, { method: "PUT", headers: { "content-type": type }, body });
    return answer.ok ? toHex(service.calls.at(-1).body) : `${answer.status} ${(await answer.json()).detail}`;
  };
  return { get, put };
}

const readAndWritten = (schema) => [
  { method: "GET", response: schema },
  { method: "PUT", request: schema },
];
const [ARRAYS, CBOR] = [{ structs: "array" }, { format: "cbor" }];

describe.each([true, false])("with directLane %s", (lane) => {
  test.each([
    ["Op", ARRAYS, "9181a74465706f73697405", '{"op":{"Deposit":5}}'],
    ["Op", ARRAYS, "9181a8576974686472617705", '{"op":{"Withdraw":5}}'],
    ["Mixed", ARRAYS, "9181a44d6f7665920102", '{"op":{"Move":{"x":1,"y":2}}}'],
    ["Mixed", ARRAYS, "91a5436c6f7365", '{"op":"Close"}'],
    ["Last", ARRAYS, "9101", '{"a":1}'],
    ["Last", { ...ARRAYS, padStructs: true }, "9201c0", '{"a":1}'],
    ["First", ARRAYS, "92c00a", '{"b":10}'],
    ["Nullish", ARRAYS, "91c0", '{"a":null}'],
    ["Wide", ARRAYS, "92c09101", '{"f1":[1]}'],
    ["Wide", { ...ARRAYS, ...CBOR }, "82f68101", '{"f1":[1]}'],
    ["ByteList", {}, "81a1649300ccff10", '{"d":"AP8Q"}'],
    ["ByteList", CBOR, "a16164830018ff10", '{"d":"AP8Q"}'],
    ["Uuid", {}, `81a164c410${UUID_HEX}`, `{"d":"${UUID}"}`],
    ["Uuid", CBOR, `a16164d82550${UUID_HEX}`, `{"d":"${UUID}"}`],
    ["UuidBytes", {}, `81a164c410${UUID_HEX}`, `{"d":"${UUID}"}`],
    ["UuidBytes", CBOR, `a1616450${UUID_HEX}`, `{"d":"${UUID}"}`],
    ["Decimal", CBOR, "a16164c482211907cf", '{"d":19.99}'],
    ["Decimal", CBOR, "a16164c48221c24942ed123b0bd8203a14", '{"d":12345678901234567890.12}'],
    ["DecimalText", CBOR, "a16164c482211907c6", '{"d":"19.90"}'],
    ["DecimalText", CBOR, "a16164c4822224", '{"d":"-0.005"}'],
    ["DecimalText", {}, "81a164a531392e3930", '{"d":"19.90"}'],
    ["Uri", CBOR, "a16164d82063613a62", '{"d":"a:b"}'],
    ["Tags", CBOR, "a16164d90102820102", '{"d":[1,2]}'],
    ["Last", { dialect: "msgpackr" }, "d4724092a161a162cc4002", '{"a":64,"b":2}'],
  ])("%s with %j: %s is %s, and goes back as it came", async (schema, upstream, hex, json) => {
    const { get, put } = await route(hex, upstream, readAndWritten(schema), lane);
    expect(await get()).toBe(json);
    expect(await put(json)).toBe(hex);
  });

  test.each([
    ["Base64", { nativeTypes: true }, "81a164a461626364", '{"d":"YWJjZA=="}'],
    ["Base64", { nativeTypes: true }, "81a164a28283", '{"d":"goM="}'],
    ["Base64", { nativeTypes: true }, "81a1649300ccff10", '{"d":"AP8Q"}'],
    ["Base64", { nativeTypes: false }, "81a164a461626364", '{"d":"abcd"}'],
    ["Bytes", {}, "81a164a28283", '{"d":"goM="}'],
    ["Bytes", {}, "81a164920102", '{"d":"AQI="}'],
    ["Bytes", { ...CBOR }, "a16164d84043616263", '{"d":"YWJj"}'],
    ["Blob", {}, "81a164a461626364", '{"d":"YWJjZA=="}'],
    ["Blob", ARRAYS, "91a28283", '{"d":"goM="}'],
    ["Blob", CBOR, `a16173d82550${UUID_HEX}`, `{"s":"${UUID}"}`],
    ["avro", {}, "81a164a461626364", '{"d":"YWJjZA=="}'],
    ["avro", ARRAYS, "91920102", '{"d":"AQI="}'],
    ["Uuid", {}, `81a164b0${UUID_HEX}`, `{"d":"${UUID}"}`],
    ["Time", { dialect: "ugorji" }, "81a164a400000001", '{"d":"1970-01-01T00:00:01Z"}'],
    ["Price", CBOR, "a16164c482211907cf", '{"d":19.99}'],
    ["Text", CBOR, "a16164c482211907cf", '{"d":"19.99"}'],
    ["Text", CBOR, `a16164d82550${UUID_HEX}`, `{"d":"${UUID}"}`],
    ["Text", CBOR, "a16164d82063613a62", '{"d":"a:b"}'],
    ["List", CBOR, "a16164d901028201f7", '{"d":[1,null]}'],
    ["Last", CBOR, "a26161016162f7", '{"a":1}'],
    ["Anything", CBOR, "a16164d82063613a62", '{"d":{"$tag":[32,"a:b"]}}'],
    ["Last", { dialect: "msgpackr" }, "82a16101a162d40000", '{"a":1}'],
    ["List", { dialect: "msgpackr" }, "81a16492d4000041", '{"d":[null,65]}'],
    ["Last", { dialect: "csharp" }, "c70a63d2000000044081a16101", '{"a":1}'],
    ["Last", { dialect: "csharp" }, "92d46204c4054081a16101", '{"a":1}'],
    ["Last", { dialect: "csharp", ...ARRAYS }, "920102", '{"a":1,"b":2}'],
  ])("%s with %j: the reply %s is %s", async (response, upstream, hex, json) => {
    expect(await (await route(hex, upstream, [{ response }], lane)).get()).toBe(json);
  });

  test.each([
    ["First", ARRAYS, "910a", /\/b: the array ends after 1 of 2 items/],
    ["Text", {}, "81a164a28283", /at byte 4: the text is not valid UTF-8/],
    ["Anything", {}, "81a164a28283", /not valid UTF-8/],
    ["Bytes", {}, "81a16491cd0100", /\/d/],
    ["Last", {}, "d4724092a161a1620102", /dialect=msgpackr/],
    ["Last", {}, "82a16101a162d40000", /dialect=msgpackr/],
    ["Last", {}, "c70a63d2000000044081a16101", /dialect=csharp/],
    ["Last", {}, "92d46204c4054081a16101", /dialect=csharp/],
    ["Last", { dialect: "csharp" }, "c70a63d27fffffff4081a16101", /inflated body is larger than the limit/],
    ["Last", { dialect: "csharp" }, "c70a63d2000000054081a16101", /LZ4 data is corrupt/],
    ["Text", CBOR, `a16164d82550${UUID_HEX}`, /\/d: .*x-native: uuid/],
    ["UuidBytes", CBOR, `a16164d82550${UUID_HEX}`, /\/d: .*Mark it with x-native: uuid,/],
    ["Uuid", CBOR, `a1616450${UUID_HEX}`, /\/d: .*Mark it with x-native: uuid-bytes,/],
    ["Text", CBOR, "a16164d84043616263", /\/d: this is bytes/],
    ["Time", {}, "81a164a469bffce8", /\/d: .*dialect=ugorji/],
    ["Price", CBOR, "a16164c482211907cf", /\/d: .*x-native: decimal/],
    ["Uuid", {}, `81a164d924${toHex(Buffer.from(UUID))}`, /\/d: .*Remove that mark/],
  ])("%s with %j: the reply %s is refused", async (schema, upstream, hex, cause) => {
    const refusal = await (await route(hex, upstream, readAndWritten(schema), lane)).get();
    expect(refusal).toMatch(/^502/);
    expect(refusal).toMatch(cause);
    expect(refusal).not.toMatch(/symbol/);
  });

  test("a route for every method keeps a tag from being lost, once it has a request", async () => {
    const read = async (keys) => (await route("a16164c482211907cf", CBOR, [keys], lane)).get();
    expect(await read({ response: "Price" })).toBe('{"d":19.99}');
    expect(await read({ request: "Price", response: "Price" })).toMatch(/^502.*x-native: decimal/);
  });

  test.each([
    ["Uuid", CBOR, `a16164d82550${UUID_HEX}`],
    ["Uuid", {}, `81a164c410${UUID_HEX}`],
    ["UuidBytes", CBOR, `a1616450${UUID_HEX}`],
    ["ByteList", {}, "81a1649300ccff10"],
    ["Decimal", CBOR, "a16164c482211907cf"],
    ["DecimalText", CBOR, "a16164c482211907c6"],
    ["Uri", CBOR, "a16164d82063613a62"],
    ["Tags", CBOR, "a16164d90102820102"],
    ["Bytes", CBOR, "a16164d84043616263", "a1616443616263"],
  ])(
    "%s with %j takes %s as a route with no response gave it",
    async (request, upstream, hex, back = hex) => {
      for (const typedJson of [undefined, true]) {
        const { get, put } = await route(hex, upstream, [{ request, typedJson }], lane);
        expect(await put(await get())).toBe(back);
      }
    },
  );

  test("a short array is refused even where replies are not validated", async () => {
    const { get } = await route("910a", ARRAYS, [{ response: "First", validateResponse: false }], lane);
    expect(await get()).toMatch(/^502 .*before this required field/);
  });

  test.each([
    ["Alike", ARRAYS, '{"a":1,"b":2}', /could not be told from another branch/],
    ["OrList", ARRAYS, '{"a":1,"b":2}', /could not be told from another branch/],
    ["OrList", ARRAYS, "[1,2]", /could not be told from another branch/],
    ["Nullish", ARRAYS, '{"b":1}', /\/a: this field is absent.*read as null/],
    ["DecimalText", CBOR, '{"d":"cheap"}', /\/d: "cheap" is not a decimal/],
    ["Text", CBOR, '{"d":{"$tag":[32,"a:b"]}}', /\/d: .*received CBOR tag 32/],
    ["Text", CBOR, '{"d":{"$tag":[64,{"$bytes":"AQ=="}]}}', /\/d: this is bytes/],
    ["Uri", CBOR, '{"d":{"$tag":[32,"no url"]}}', /\/d: Invalid URL/],
    ["Uuid", {}, '{"d":{"$bytes":"AQ=="}}', /\/d: this is bytes/],
    ["Bytes", {}, '{"d":[1]}', /\/d: .*received array/],
    ["Tags", CBOR, '{"d":[1,1]}', /\/d: .*repeated/],
  ])("%s with %j: %s is not written", async (request, upstream, json, cause) => {
    expect(await (await route("", upstream, [{ request }], lane)).put(json)).toMatch(cause);
  });
});

test("an upstream's structs and dialect shape only the service's side", async () => {
  const { get, put } = await route(
    "c70963d20000000330920102",
    { ...ARRAYS, dialect: "csharp" },
    readAndWritten("Last"),
  );
  expect(await get("application/cbor")).toBe("a2616101616202");
  expect(await get("application/msgpack")).toBe("82a16101a16202");
  expect(await put(fromHex("82a16101a16202"), "application/msgpack")).toBe("920102");
  expect(await put(fromHex("a1616101"), "application/cbor")).toBe("9101");
});

test("with no schema, a MessagePack client is still spared the upstream's dialect", async () => {
  const { get, put } = await route("d4724091a16101", { dialect: "msgpackr" }, [{}]);
  expect(await get("application/msgpack")).toBe("81a16101");
  expect(await put(fromHex("81a16101"), "application/msgpack")).toBe("d4724091a16101");
});

test("a route's structs shape both sides", async () => {
  const { get } = await route("920102", {}, [{ response: "Last", ...ARRAYS }]);
  expect(await get("application/cbor")).toBe("820102");
});

test("CBOR to CBOR keeps a tag that the schema has no mark for", async () => {
  const hex = `a16164d82550${UUID_HEX}`;
  const { get, put } = await route(hex, CBOR, [{ request: "Text", response: "Text" }]);
  expect(await get("application/cbor")).toBe(hex);
  expect(await put(fromHex(hex), "application/cbor")).toBe(hex);
});

test("a mistyped mark stops the route from loading", async () => {
  await expect(route("", {}, [{ request: "Misspelled" }])).rejects.toThrow(
    /at \/d, x-native must be false or one of uuid/,
  );
});

test("a mark on a map's keys stops the route from loading", async () => {
  await expect(route("", {}, [{ request: "MarkedKeys" }])).rejects.toThrow(/at \/d, on a map's keys/);
});

test("with no schema, a standard tag is spelled out for a format that lacks it, and kept in CBOR", async () => {
  const body = encodeCbor([new Tag([-2, 1999], 4), new Set([1]), new Uint8Array([1])]);
  expect(toText(await convert(body, { from: "cbor" }))).toBe('[19.99,[1],"AQ=="]');
  expect(toHex(await convert(body, { from: "cbor", to: "cbor" }))).toBe(toHex(body));
  expect((await decode(body, { from: "cbor" })).slice(0, 2)).toEqual([19.99, [1]]);
  await expect(convert(fromHex("c70a63d2000000044081a16101"), { from: "msgpack" })).rejects.toThrow(
    /^(?!.*lossy).*dialect=csharp/,
  );
});

test("msgpackr's records give what JSON.stringify gives", async () => {
  const leaf = fc.oneof(
    fc.integer({ min: -200, max: 200 }),
    fc.string(),
    fc.constant(undefined),
    fc.constant(null),
  );
  const { tree } = fc.letrec((tie) => ({
    tree: fc.oneof(
      { maxDepth: 4 },
      leaf,
      fc.array(tie("tree"), { maxLength: 3 }),
      fc.dictionary(fc.constantFrom(..."abcdefgh12"), tie("tree"), { noNullPrototype: true, maxKeys: 4 }),
    ),
  }));
  const property = fc.asyncProperty(fc.array(tree, { minLength: 40, maxLength: 60 }), async (value) => {
    const json = await convert(new Packr().pack(value), { from: "msgpack", dialect: "msgpackr" });
    expect(toText(json)).toBe(JSON.stringify(value));
  });
  await fc.assert(property, { seed: 33, numRuns: 20 });
});

test("a repeated record cannot expand past the body limit", async () => {
  const body = new Packr().pack(Array.from({ length: 5000 }, () => ({ ["k".repeat(5000)]: 1 })));
  await expect(convert(body, { from: "msgpack", dialect: "msgpackr" })).rejects.toMatchObject({
    status: 413,
  });
});

test("what is written as arrays is read back as the same value, or refused, in the lane and outside it", async () => {
  const field = fc.oneof(fc.integer(), fc.constant(null));
  const bodies = fc.record({ a: field, b: fc.integer(), c: field }, { requiredKeys: [] });
  const routeFor = (padStructs, lane) => route("", { ...ARRAYS, padStructs }, [{ request: "Nullish" }], lane);
  const pairs = await Promise.all(
    [false, true].map((pad) => Promise.all([routeFor(pad, true), routeFor(pad, false)])),
  );
  const property = fc.asyncProperty(bodies, fc.constantFrom(...pairs), async (body, [direct, general]) => {
    const written = await direct.put(JSON.stringify(body));
    expect(await general.put(JSON.stringify(body))).toBe(written);
    if (written.startsWith("422 ")) return;
    const settings = { schemas, schema: "Nullish", from: "msgpack", ...ARRAYS };
    expect(await decode(fromHex(written), settings)).toEqual({ ...body });
  });
  await fc.assert(property, { seed: 33 });
});

test("infer marks UUIDs, decimals, sets and lists of bytes", async () => {
  const bytes = Array.from({ length: 20 }, (_, at) => at * 13);
  const sample = {
    id: new Tag(fromHex(UUID_HEX), 37),
    price: new Tag([-2, 1999], 4),
    tags: new Set([1]),
    bytes,
    counts: [1, 200],
  };
  const samples = folderWith({ "sample.cbor": encodeCbor(sample) });
  const { stdout } = await runCli(["infer", `${samples}/sample.cbor`, "--as", "json-schema"]);
  const marks = Object.values(JSON.parse(stdout).properties).map((schema) => schema["x-native"]);
  expect(marks).toEqual(["uuid", "decimal", "set", "byte-list", undefined]);
  await runCli(["infer", `${samples}/sample.cbor`, "-o", `${samples}/draft.schema.mjs`]);
  const settings = { schemas: [samples], schema: "draft" };
  const json = await convert(encodeCbor(sample), { ...settings, from: "cbor" });
  expect(toHex(await convert(json, { ...settings, to: "cbor" })).slice(2)).toBe(
    toHex(encodeCbor(sample)).slice(6),
  );
});
