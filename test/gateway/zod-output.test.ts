/** A zod schema has one meaning, with no option set. */
import { decode, encode } from "@msgpack/msgpack";
import Fastify from "fastify";
import { describe, expect, test } from "vitest";
import * as z from "zod";
import { convert, polywirePlugin } from "../../src/index.js";
import { toText } from "../support/helpers.js";
import { runCli } from "../support/processes.js";
import { routesBefore } from "../support/routes.js";
import { withSchema } from "../support/schemas.js";
import { postJson, send } from "../support/servers.js";

const { start, schemas } = await routesBefore({
  "people.schema.ts": `import * as z from "zod";
    export const account = z.object({
      role: z.enum(["user", "editor"]).catch("user"),
      name: z.string().trim().max(6),
      tags: z.object({ id: z.int() }).array().optional(),
    });
    export const loose = z.looseObject({ name: z.string() });
    export const named = z.object({ name: z.string(), page: z.int().default(1) });
    export const big = z.object({ id: z.int64(), n: z.bigint().optional() });`,
  "paged.schema.json": '{"properties":{"name":{"type":"string"},"page":{"default":1}}}',
});
const SENT = '{"role":"admin","name":"       Ada         "}';
const OUTPUT = { role: "user", name: "Ada" };
const STRIPPED = /z\.looseObject.*unknownFields: ignore/;

describe.each([
  ["json", JSON.parse, JSON.stringify],
  ["msgpack", decode, encode],
])("before a %s service", (format, parse, write) => {
  test("the service gets zod's output", async () => {
    const gateway = await start(format, { request: "account" });
    expect(parse((await gateway.write(SENT)).sent)).toEqual(OUTPUT);
  });

  test.each([
    [{ ...OUTPUT, isAdmin: true }, "/isAdmin"],
    [{ ...OUTPUT, tags: [{ id: 1 }, { id: 2, isAdmin: true }] }, "/tags/1/isAdmin"],
  ])("a key that zod would strip is refused, or stripped if asked: %j", async (body, path) => {
    for (const applySchema of [undefined, false]) {
      const refused = await (await start(format, { request: "account", applySchema })).write(body);
      expect([refused.status, refused.json.errors, refused.sent]).toEqual([
        422,
        [{ path, message: expect.stringMatching(STRIPPED) }],
        undefined,
      ]);
      const lenient = await start(format, { request: "account", applySchema, unknownFields: "ignore" });
      expect(JSON.stringify(parse((await lenient.write(body)).sent))).not.toContain("isAdmin");
    }
    expect(parse((await (await start(format, { request: "loose" })).write(body)).sent)).toEqual(body);
  });

  test("a JSON Schema's default is an annotation unless applySchema is true", async () => {
    expect(parse((await (await start(format, { request: "paged" })).write({})).sent)).toEqual({});
    const applying = await start(format, { request: "paged", applySchema: true });
    expect(parse((await applying.write({})).sent)).toEqual({ page: 1 });
  });

  test.each(["named", "paged"])(
    "a reply that breaks %s gets 502, unless the route says not to check",
    async (response) => {
      const { json } = await (await start(format, { response })).read(write({ name: 7 }));
      expect(json).toMatchObject({ status: 502, errors: [{ path: "/name" }] });
      const unchecked = await start(format, { response, validateResponse: false });
      expect((await unchecked.read(write({ name: 7 }))).json).toEqual({ name: 7 });
    },
  );

  test("the client gets zod's output, in the service's own format too", async () => {
    const gateway = await start(format, { response: "named" });
    const output = { name: "Ada", page: 1 };
    expect((await gateway.read(write({ name: "Ada", passwordHash: "x" }))).json).toEqual(output);
    const own = await send(gateway.url, "/a", { headers: { accept: `application/${format}` } });
    expect(parse(own.bytes)).toEqual(output);
  });
});

test("a body that zod leaves as it is goes on byte for byte", async () => {
  const gateway = await start("json", { request: "account", response: "account" });
  const text = '{ "name": "\\u0041da", "role": "user" }\n';
  expect([String((await gateway.write(text)).sent), (await gateway.read(text)).text]).toEqual([text, text]);
});

test("/convert, the command, the library and the plugin agree with a route", async () => {
  const { url } = await start("json", [], { convert: true });
  const app = Fastify();
  await app.register(polywirePlugin, { schemas });
  app.post("/", { config: { polywire: { request: "account" } } }, async ({ body }) => body);
  const headers = { "content-type": "application/json" };
  const ways = [
    async (text) => (await postJson(url, "/convert?schema=account", text)).text,
    async (input) => {
      const { stdout, stderr } = await runCli(["convert", "--schemas", schemas[0], "--schema", "account"], {
        input,
      });
      return stdout + stderr;
    },
    (text) => convert(text, { schemas, schema: "account" }).then(toText, ({ message }) => message),
    async (body) => (await app.inject({ method: "POST", url: "/", headers, body })).body,
  ];
  for (const run of ways) {
    expect(JSON.parse(await run(SENT))).toEqual(OUTPUT);
    expect(await run(JSON.stringify({ ...OUTPUT, isAdmin: true }))).toMatch(STRIPPED);
  }
});

describe("a bigint", () => {
  const ID = "1234567890123456789";

  test.each([
    [undefined, `"${ID}"`, "string"],
    ["number", ID, "integer"],
  ])("with int64: %s is %s in JSON, and both spellings are read", async (int64, spelled, type) => {
    const gateway = await start("msgpack", [
      { method: "GET", response: "big", int64 },
      { method: "PUT", request: "big", int64 },
    ]);
    const stored = Buffer.from(encode({ id: BigInt(ID) }, { useBigInt64: true }));
    expect((await gateway.read(stored)).text).toBe(`{"id":${spelled}}`);
    for (const id of [ID, `"${ID}"`])
      expect(decode((await gateway.write(`{"id":${id}}`)).sent, { useBigInt64: true })).toEqual({
        id: BigInt(ID),
      });

    const { paths, components } = (await send(gateway.adminUrl, "/openapi.json")).json;
    const idOf = ({ content }) =>
      components.schemas[content["application/json"].schema.$ref.split("/").at(-1)].properties.id;
    expect(idOf(paths["/a"].get.responses["2XX"] ?? paths["/a"].get.responses[200]).type).toBe(type);
    expect(JSON.stringify(idOf(paths["/a"].put.requestBody))).toMatch(
      /"string".*"integer"|"integer".*"string"/,
    );
  });

  test("is refused where its text is not plain digits, or is out of range", async () => {
    const gateway = await start("msgpack", { request: "big" });
    for (const id of ["007", "1e3", "", "9223372036854775808"])
      expect((await gateway.write({ id })).json).toMatchObject({ status: 422, errors: [{ path: "/id" }] });
  });
});

const card = z.object({ kind: z.literal("card"), number: z.string().length(4) });
const bank = z.object({ kind: z.literal("bank"), iban: z.string() });

test.each([
  [
    z.object({ pay: z.union([card, bank]) }),
    { pay: { kind: "card", number: "1" } },
    "/pay/number",
    /Too small/,
  ],
  [z.union([z.string(), z.object({ a: z.int().array() })]), { a: [1, "x"] }, "/a/1", /expected number/],
  [z.union([z.string(), z.literal(1)]), true, "", /expected string or 1/],
  [z.record(z.string().max(2), z.int()), { long: 1 }, "/long", /Too big/],
])("a union or a record key names the cause: %#", async (source, body, path, cause) => {
  await expect(convert(JSON.stringify(body), withSchema(source))).rejects.toMatchObject({
    errors: [{ path, message: expect.stringMatching(cause) }],
  });
});

test.each(["text/json", "application/x-amz-json-1.1", "application/problem+json"])(
  "a successful reply in %s meets its response schema",
  async (type) => {
    const gateway = await start("json", { response: "named" });
    const read = (body) => gateway.read(body, { "content-type": type });
    const { json, headers } = await read('{"name":"a","passwordHash":"x"}');
    expect([json, headers["content-type"]]).toEqual([{ name: "a", page: 1 }, type]);
    expect((await read('{"name":7}')).status).toBe(502);
  },
);
