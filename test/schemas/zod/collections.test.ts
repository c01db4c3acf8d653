import { decode as decodeCbor } from "cbor-x";
import fc from "fast-check";
import Fastify from "fastify";
import { describe, expect, test } from "vitest";
import * as z from "zod";
import * as mini from "zod/mini";
import { convert, polywirePlugin } from "../../../src/index.js";
import { fromHex, toHex, toText } from "../../support/helpers.js";
import { routesBefore } from "../../support/routes.js";
import { withSchema } from "../../support/schemas.js";
import { send } from "../../support/servers.js";

const BIG = "9007199254740993";
const hex = (text) => toHex(fromHex(text));
const run = (source, input, rest = {}) => convert(input, { ...withSchema(source), ...rest });

const tree = z.object({
  get kids() {
    return z.map(z.int(), tree);
  },
});
const nested = z.lazy(() => z.set(z.union([z.int(), nested])));

describe("maps, sets and records", () => {
  test.each([
    [z.map(z.string(), z.int()), '{"b":1,"1":2}', "82 a16201 a13102"],
    [z.map(z.int(), z.string()), '{"10":"a","2":"b","-1":"c"}', "83 0aa161 02a162 ffa163"],
    [z.map(z.int64(), z.boolean()), `{"${BIG}":true,"1":false}`, "82 cf0020000000000001c3 01c2"],
    [z.map(z.boolean(), z.int()), '{"true":1}', "81 c301"],
    [z.map(z.literal([1, 2]), z.int()), '{"2":1}', "81 0201"],
    [z.map(z.enum(["a", "b"]), z.int64()), '{"b":"1"}', "81 a16201"],
    [z.map(z.date(), z.int()), '{"1970-01-01T00:00:01Z":1}', "81 d6ff00000001 01"],
    [
      z.map(z.string(), z.number()),
      `{"a":${BIG},"b":2.0}`,
      "82 a161cf0020000000000001 a162cb4000000000000000",
    ],
    [mini.map(mini.int(), mini.set(mini.int())), '{"1":[2]}', "81 01 9102"],
    [z.record(z.int64(), z.int()), `{"${BIG}":1,"-2":2}`, "82 cf002000000000000101 fe02"],
    [z.record(z.bigint().positive(), z.int()), '{"7":1}', "81 0701"],
    [z.record(z.number(), z.int()), '{"7":1}', "81 0701"],
    [z.set(z.string()).min(2), '["b","a"]', "92 a162 a161"],
    [z.set(z.int64()), `["${BIG}","1"]`, "92 cf0020000000000001 01"],
    [z.set(z.number()), "[-0.0]", "91 cb8000000000000000"],
    [z.set(z.date()), '["1970-01-01T00:00:01Z"]', "91 d6ff00000001"],
    [z.set(z.instanceof(Uint8Array)), '["AP8Q"]', "91 c40300ff10"],
    [z.union([z.string(), z.set(z.int())]).nullable(), "[1]", "91 01"],
    [z.preprocess((list) => new Set(list), z.set(z.int())), "[1]", "91 01"],
    [
      tree,
      '{"kids":{"1":{"kids":{"2":{"kids":{}}}}}}',
      "81a46b696473 8101 81a46b696473 8102 81a46b696473 80",
    ],
    [nested, "[1,[1,[]]]", "92 01 92 01 90"],
  ])("case %# goes to MessagePack and comes back", async (source, json, packed) => {
    expect(toHex(await run(source, json, { to: "msgpack" }))).toBe(hex(packed));
    expect(toText(await run(source, json))).toBe(json);
    expect(toText(await run(source, fromHex(packed), { from: "msgpack" }))).toBe(json);
    expect(toHex(await run(source, fromHex(packed), { from: "msgpack", to: "msgpack" }))).toBe(hex(packed));
  });

  test.each([
    [z.set(z.int()), "[1,2,1]", "/2", /repeats/],
    [z.set(z.number()), "[1,1.0]", "/1", /repeats/],
    [z.set(z.int64()), '[1,"1"]', "/1", /repeats/],
    [z.set(z.string().trim()), '["a"," a"]', "/1", /repeats/],
    [z.set(z.number()), `[9007199254740992,${BIG}]`, "/1", /repeats/],
    [z.set(z.date()), '["2026-01-01T01:00:00+01:00","2026-01-01T00:00:00Z"]', "/1", /repeats/],
    [z.object({ a: z.set(z.object({ b: z.int() })) }), '{"a":[{"b":1},{"b":1}]}', "/a/1", /repeats/],
    [z.set(z.int()), '[1,"x"]', "/1", /expected number/],
    [z.set(z.int()).max(1), "[1,2]", "", /Too big/],
    [z.set(z.int()), "{}", "", /expected array/],
    [z.object({ a: z.set(z.int()) }), "{}", "/a", /undefined/],
    [z.set(z.object({})), '[{"x":1}]', "/0/x", /unexpected property/],
    [z.map(z.string().toLowerCase(), z.int()), '{"a":1,"A":2}', "/A", /same key/],
    [z.record(z.string().toLowerCase(), z.int()), '{"a":1,"A":2}', "/A", /same key/],
    [z.map(z.int().min(5), z.int()), '{"1":1}', "/1", /key.*Too small/],
    [z.map(z.int64(), z.int()), '{"x":1}', "/x", /key.*bigint/],
    [z.map(z.int64(), z.int()), `{"${BIG}":"x"}`, `/${BIG}`, /expected number/],
    [z.map(z.boolean(), z.object({ a: z.int() })), '{"true":{"a":"x"}}', "/true/a", /expected number/],
    [z.map(z.int(), z.object({})), '{"1":{"x":1}}', "/1/x", /unexpected property/],
    [z.map(z.int(), z.int()).min(1), "{}", "", /Too small/],
    [z.map(z.int(), z.int()), "[]", "", /expected map/],
    [z.map(z.int(), z.int()), '{"007":1}', "/007", /would change/],
    [z.record(z.int64(), z.int()), '{"7":1,"007":1}', "/007", /would change/],
    [z.record(z.number(), z.int()), `{"${BIG}":1}`, `/${BIG}`, /would change/],
    [z.record(z.int64(), z.int()), '{"9223372036854775808":1}', "/9223372036854775808", /Too big/],
  ])("case %# is refused", async (source, json, path, cause) => {
    for (const to of ["json", "msgpack"]) {
      const refusal = await run(source, json, { to }).catch((error) => error);
      expect(refusal.errors).toEqual([{ path, message: expect.stringMatching(cause) }]);
    }
  });

  test.each([z.map, z.record])("a stripped key is found under a key past 2^53: %#", async (collection) => {
    const body = fromHex("81 cf0020000000000001 81a17801");
    await expect(run(collection(z.int64(), z.object({})), body, { from: "msgpack" })).rejects.toThrow(
      `/${BIG}/x`,
    );
  });

  test.each([
    [z.map(z.int(), z.int()).transform((map) => [...map]), '{"10":1,"2":2}', "[[10,1],[2,2]]"],
    [z.set(z.int()).transform((set) => ({ set, has: set.has(1) })), "[1]", '{"set":[1],"has":true}'],
    [z.object({ a: z.set(z.int()).default(new Set([1])) }), "{}", '{"a":[1]}'],
    [z.map(z.string().trim(), z.number()), '{" a":3.14159265358979323846}', '{"a":3.14159265358979323846}'],
  ])("case %# passes on the output", async (source, json, output) => {
    expect(toText(await run(source, json))).toBe(output);
  });

  test.each([z.map, z.record])("a key that is a fraction goes only to JSON: %#", async (collection) => {
    const source = collection(z.number(), z.int());
    expect(toText(await run(source, '{"1.5":1}'))).toBe('{"1.5":1}');
    await expect(run(source, '{"1.5":1}', { to: "msgpack" })).rejects.toThrow("/1.5");
  });

  test("a key keeps the type that it came with, where its schema takes both", async () => {
    const source = z.map(z.union([z.string(), z.int()]), z.int());
    const settings = { from: "msgpack", to: "cbor" };
    expect(toHex(await run(source, fromHex("82 0101 a13202"), settings))).toBe(hex("a2 0101 613202"));
  });

  test("a recursive union of maps or sets does not check a member once for each way to it", async () => {
    let checks = 0;
    const leaf = z.string().refine(() => ++checks < 0);
    const maps = z.lazy(() => z.union([leaf, z.map(z.string(), maps), z.map(z.string().min(1), maps)]));
    const sets = z.lazy(() => z.union([leaf, z.set(sets), z.set(sets).min(1)]));
    await expect(run(maps, `${'{"a":'.repeat(12)}"x"${"}".repeat(12)}`)).rejects.toThrow("does not match");
    await expect(run(sets, `${"[".repeat(12)}"x"${"]".repeat(12)}`)).rejects.toThrow("does not match");
    expect(checks).toBeLessThan(100);
  });

  test("cbor-x reads any map of 64-bit keys to sets", async () => {
    const source = z.map(z.int64(), z.set(z.string()));
    const entries = fc.uniqueArray(
      fc.tuple(fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n), fc.uniqueArray(fc.string())),
      {
        selector: ([key]) => key,
      },
    );
    const property = fc.asyncProperty(entries, async (sent) => {
      const json = `{${sent.map(([key, items]) => `"${key}":${JSON.stringify(items)}`)}}`;
      const cbor = await run(source, json, { to: "cbor" });
      expect(decodeCbor(cbor)).toEqual(Object.fromEntries(sent));
      expect(toText(await run(source, cbor, { from: "cbor" }))).toBe(json);
    });
    await fc.assert(property, { seed: 33, numRuns: 50 });
  });

  test("a plugin's handler gets a Map and a Set", async () => {
    const app = Fastify();
    await app.register(polywirePlugin);
    const config = { polywire: { request: z.map(z.int64(), z.set(z.int())) } };
    app.post("/", { config }, async ({ body }) => ({ has: body.get(1n).has(2) }));
    expect((await app.inject({ method: "POST", url: "/", body: { 1: [2] } })).json()).toEqual({ has: true });
  });
});

describe("on a route", async () => {
  const { start } = await routesBefore({
    "shop.schema.ts": `import * as z from "zod";
      export const stock = z.object({
        counts: z.map(z.int64(), z.int()).min(1),
        tags: z.set(z.enum(["a", "b", "c"])).min(2),
        sizes: z.set(z.int()).default(new Set([1])),
        get parts() { return z.map(z.int(), stock); },
      });
      export const ledger = z.object({ rows: z.record(z.uint64(), z.int()), at: z.unknown().pipe(z.date()) });`,
  });
  const stock = `{"counts":{"${BIG}":1},"tags":["b","a"],"sizes":[],"parts":{}}`;
  const ledger = `{"rows":{"${BIG}":1,"2":2},"at":"1970-01-01T00:00:01Z"}`;

  test.each([
    ["stock", stock, "81cf002000000000000101"],
    ["ledger", ledger, "82cf0020000000000001010202a26174d6ff00000001"],
  ])("a client reads what it wrote, with and without the direct lane: %s", async (name, json, part) => {
    for (const directLane of [true, false]) {
      const gateway = await start("msgpack", { request: name, response: name }, { directLane });
      const { sent } = await gateway.write(json);
      expect(toHex(sent)).toContain(part);
      expect((await gateway.read(sent)).text).toBe(json);
      const refused = await gateway.write(json.replace(BIG, "01"));
      expect([refused.status, refused.json.errors[0].path]).toEqual([422, expect.stringMatching(/\/01$/)]);
    }
  });

  test("OpenAPI describes the input, and a sample is valid", async () => {
    const routes = ["stock", "ledger"].map((name) => ({ method: "PUT", path: `/${name}`, request: name }));
    const gateway = await start("msgpack", routes);
    const { schemas } = (await send(gateway.adminUrl, "/openapi.json")).json.components;
    const named = (name) => Object.entries(schemas).find(([key]) => key.startsWith(name))[1];
    const { counts, tags, sizes, parts } = named("stock").properties;
    expect(counts).toMatchObject({ type: "object", minProperties: 1, propertyNames: { type: "string" } });
    expect(tags).toMatchObject({
      type: "array",
      uniqueItems: true,
      minItems: 2,
      items: { enum: ["a", "b", "c"] },
    });
    expect(sizes.default).toEqual([1]);
    expect(schemas[parts.$ref.split("/").at(-1)].additionalProperties.$ref).toMatch(/stock/);
    expect(named("ledger").properties.at).toEqual({ type: "string", format: "date-time" });
    for (const name of ["stock", "ledger"]) {
      const sample = await send(gateway.adminUrl, `/sample?schema=${name}`);
      expect((await gateway.write(sample.text, "PUT", `/${name}`)).status).toBe(204);
    }
  });
});
