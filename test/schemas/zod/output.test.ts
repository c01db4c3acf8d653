import { decode } from "@msgpack/msgpack";
import Fastify from "fastify";
import { describe, expect, test } from "vitest";
import * as z from "zod";
import * as mini from "zod/mini";
import { laneCounts } from "../../../src/convert/lanes/lane.js";
import { convert, createConverter, polywirePlugin } from "../../../src/index.js";
import { folderWith, fromHex, toHex, toText } from "../../support/helpers.js";
import { runCli } from "../../support/processes.js";
import { withSchema } from "../../support/schemas.js";
import { postJson, startGateway, startService } from "../../support/servers.js";

const apply = (source, input, rest = {}) =>
  convert(input, { applySchema: true, ...withSchema(source), ...rest });
const BIG = "9007199254740993";

describe("judging on either path", () => {
  const small = z.number().max(5);
  const kind = (value, rest) => z.object({ v: z.literal(value), ...rest });
  const tree = z.lazy(() => z.union([small, z.bigint().min(100n), z.array(tree)]));

  test.each([
    [z.union([small, z.bigint()]), "300", '"3e2"'],
    [z.xor([small, z.bigint()]), "3", "5.5"],
    [z.union([z.string().max(3), z.date()]), '"2026-01-01T00:00:00Z"', '"four"'],
    [z.union([z.email(), z.instanceof(Uint8Array)]), '"AP8Q"', '"*"'],
    [z.union([z.object({ n: small }), z.object({ n: z.bigint() })]), '{"n":300}', '{"n":5.5}'],
    [z.union([z.number(), z.bigint()]).refine((n) => n <= 2n ** 53n), "9007199254740992", BIG],
    [z.discriminatedUnion("v", [kind(1n), kind(2n, { n: small })]), '{"v":2,"n":1}', '{"v":2}'],
    [
      z.discriminatedUnion("v", [kind(1), kind(2, { valueOf: z.unknown() })]),
      '{"v":2,"valueOf":1}',
      '{"v":2}',
    ],
    [tree, `[1,[300,[${BIG}]]]`, "[[50]]"],
    [
      z
        .unknown()
        .refine(
          (object) => object.a.hasOwnProperty && object.a instanceof Object && `${object}` && object.a.b,
        ),
      '{"a":{"b":1}}',
      '{"a":{}}',
    ],
    [
      z.object({ at: z.date(), id: z.int64() }).refine(({ at, id }) => at.getTime() === Number(id * 1000n)),
      '{"at":"1970-01-01T00:00:01Z","id":1}',
      '{"at":"1970-01-01T00:00:01Z","id":2}',
    ],
    [mini.pipe(mini.string(), mini.transform(Number)), '"1"', "1"],
    [z.object({}), "{}", '{"\\u005f_proto__":1}'],
    [z.object({ a: z.literal(1) }), '{"a":1}', '{"a":2,"a":1}'],
  ])("case %# accepts one body and refuses the other", async (source, valid, invalid) => {
    for (const to of ["msgpack", "yaml"]) {
      const run = await createConverter({ to, ...withSchema(source) });
      const general = await createConverter({ from: "json5", to, ...withSchema(source) });
      expect(toHex(run(valid))).toBe(toHex(general(valid)));
      expect(() => run(invalid)).toThrow(/does not match|duplicate key/);
    }
  });

  test("the lane serves bodies with dates and refinements", async () => {
    const run = await createConverter({
      to: "cbor",
      ...withSchema(z.object({ at: z.date().refine(Boolean) })),
    });
    const before = laneCounts.direct;
    run('{"at":"2026-01-01T00:00:00Z"}');
    expect(laneCounts.direct).toBe(before + 1);
  });

  test.each([
    z.string().superRefine(async () => Promise.reject(new Error("late"))),
    z.string().refine(() => Promise.reject(new Error("late"))),
    z.string().transform(() => Promise.reject(new Error("late"))),
    z.custom(() => Promise.reject(new Error("late"))),
  ])("a callback that rejects refuses the body, and leaves no unhandled rejection: %#", async (source) => {
    await expect(convert('"a"', { to: "msgpack", ...withSchema(source) })).rejects.toThrow("asynchronous");
  });
});

describe("applySchema", () => {
  test("a default is computed for each value that lacks one", async () => {
    let serial = 0n;
    const output = await apply(z.object({ n: z.int64().default(() => ++serial) }).array(), "[{},{}]");
    expect(JSON.parse(toText(output))).toEqual([{ n: String(serial - 1n) }, { n: String(serial) }]);
  });

  test.each([
    [z.enum(["user", "admin"]).catch("user"), '"root"', '"user"'],
    [
      z.object({ a: z.string().trim(), b: z.int().default(1), c: z.coerce.number() }),
      '{"a":" x ","c":"2"}',
      '{"a":"x","c":2,"b":1}',
    ],
    [z.object({ id: z.number(), n: z.int64(), any: z.any() }), `{"id":${BIG},"n":"${BIG}","any":[${BIG}]}`],
    [z.int64().transform((id) => ({ next: id + 2n })), BIG, '{"next":9007199254740995}'],
    [z.union([z.number(), z.bigint()]).transform(String), BIG, `"${BIG}"`],
    [z.coerce.number(), `"${BIG}"`, BIG],
    [z.number().array(), "[2.0,-0.0,3.14159265358979323846]"],
    [
      z.date().transform((at) => ({ at })),
      '"2026-01-01T00:00:00.123456789Z"',
      '{"at":"2026-01-01T00:00:00.123456789Z"}',
    ],
    [z.coerce.date(), '"2026-01-01T00:00:00.123456789Z"'],
    [
      { properties: { a: { default: 1 }, b: { default: 2 } }, required: ["a"] },
      '{"b":null}',
      '{"b":null,"a":1}',
    ],
    [
      { items: { $ref: "#/$defs/d" }, $defs: { d: { default: {}, properties: { a: { default: [] } } } } },
      "[{}]",
      '[{"a":[]}]',
    ],
    [
      { allOf: [{ properties: { a: { default: {}, properties: { b: { default: 1 } } } } }] },
      "{}",
      '{"a":{"b":1}}',
    ],
    [
      { oneOf: [1, 2].map((k) => ({ properties: { k: { const: k }, v: { default: k } } })) },
      '{"k":2}',
      '{"k":2,"v":2}',
    ],
  ])("case %# passes on the output", async (source, text, expected = text) => {
    expect(toText(await apply(source, text))).toBe(expected);
  });

  test("what zod passes on keeps its binary type", async () => {
    const hex = "83 01c40100 a178d405ff a174d7ff1d6f345400000001";
    const settings = { from: "msgpack", to: "msgpack" };
    expect(toHex(await apply(z.record(z.string(), z.unknown()), fromHex(hex), settings))).toBe(
      toHex(fromHex(hex)),
    );
  });

  test("nativeTypes and structs follow the output", async () => {
    const source = z.object({
      day: z.iso.datetime().transform((text) => text.slice(0, 10)),
      price: z.string().transform(Number).pipe(z.float64()),
      data: z.base64().default("AA=="),
    });
    const settings = { to: "msgpack", nativeTypes: true, structs: "array" };
    const bytes = await apply(source, '{"day":"2026-01-01T00:00:00Z","price":"2"}', settings);
    expect(toHex(bytes)).toBe(`93aa${toHex("2026-01-01")}cb4000000000000000c40100`);
  });

  test.each([
    [
      z.object({ id: z.number() }).transform(({ id }) => ({ userId: id + 2 })),
      `{"id":${BIG}}`,
      /\/id: z.number\(\) rounds/,
    ],
    [z.object({ a: z.int().transform((n) => new RegExp(`${n}`)) }), '{"a":1}', /\/a: .*RegExp/],
    [{ properties: { self: { $ref: "#", default: {} } } }, "{}", /levels deep/],
    [
      { items: { properties: { a: { default: "x".repeat(10_000) } } } },
      `[${Array(2000).fill("{}")}]`,
      /defaults add/,
    ],
    [{ anyOf: [1, 2].map((k) => ({ properties: { v: { default: k } } })) }, "{}", /defaults differ/],
  ])("case %# is refused", async (source, text, cause) => {
    await expect(apply(source, text)).rejects.toThrow(cause);
  });
});

describe("a module that changes its input", async () => {
  const folder = folderWith({
    "account.schema.ts": `import * as z from "zod";
      export const Role = z.enum(["user", "admin"]).catch("user");
      export default z.object({ role: Role });`,
  });
  const service = await startService();

  test.each([
    [undefined, "user"],
    [true, "user"],
    [false, "root"],
  ])("with applySchema: %s, a route's service gets %s", async (applySchema, role) => {
    const routes = [{ path: "/a", upstream: "s", request: "account", applySchema }];
    const upstreams = { s: { url: service.url, format: "msgpack" } };
    const { url } = await startGateway({ schemas: [folder], upstreams, routes });
    await postJson(url, "/a", { role: "root" });
    expect(decode(service.calls.at(-1).body)).toEqual({ role });
  });

  test("is applied by the command", async () => {
    const run = (...flags) =>
      runCli(["convert", "--schemas", folder, "--schema", "Role", ...flags], { input: '"root"' });
    const [applied, plain] = await Promise.all([run(), run("--apply-schema", "false")]);
    expect(applied).toMatchObject({ stdout: '"user"\n', stderr: "" });
    expect(plain).toMatchObject({ stdout: '"root"\n', stderr: "" });
  });

  test("and by the plugin, whose handler sees names and not positions", async () => {
    const app = Fastify();
    await app.register(polywirePlugin, { schemas: [folder], structs: "array" });
    const config = { polywire: { request: "account", response: "account" } };
    app.post("/", { config }, async ({ body }) => ({ role: body.role === "user" ? "admin" : "none" }));
    const reply = await app.inject({
      method: "POST",
      url: "/",
      body: { role: "root" },
      headers: { accept: "application/msgpack" },
    });
    expect(decode(reply.rawPayload)).toEqual(["admin"]);
  });
});

describe("a value that a transform moves", () => {
  const moving = (field, change = (a) => a) =>
    z.looseObject({ a: field }).transform(({ a }) => ({ b: [change(a)] }));
  const through = async (source, hex) =>
    toHex(await apply(source, fromHex(hex), { from: "msgpack", to: "msgpack" }));

  test.each([
    ["bytes", "c403010203"],
    ["a timestamp", "d6ff00000001"],
    ["a map with integer keys and bytes", "8101c40107"],
    ["a list of such maps", "91810102"],
  ])("keeps its type where the schema names none: %s", async (_, hex) => {
    expect(await through(moving(z.unknown()), `81a161${hex}`)).toBe(`81a16291${hex}`);
  });

  test.each(["0.12345678901234567890123", BIG])("keeps the digits of %s", async (digits) => {
    expect(toText(await apply(moving(z.number()), `{"a":${digits}}`))).toBe(`{"b":[${digits}]}`);
  });

  test("is text where its function has spelled it", async () => {
    const spelling = moving(z.instanceof(Uint8Array), (bytes) => Buffer.from(bytes).toString("base64"));
    expect(decode(fromHex(await through(spelling, "81a161c403010203")))).toEqual({ b: ["AQID"] });
  });

  test("is refused where the body has the same spelling as bytes and as text", async () => {
    await expect(through(moving(z.unknown()), "82a161c403010203a163a441514944")).rejects.toMatchObject({
      errors: [{ path: "/b/0" }],
    });
  });
});
