import Fastify from "fastify";
import { describe, expect, test } from "vitest";
import * as z from "zod";
import { convert, createConverter, polywirePlugin } from "../../../src/index.js";
import { fromHex, toHex, toText } from "../../support/helpers.js";
import { routesBefore } from "../../support/routes.js";
import { withSchema } from "../../support/schemas.js";

const BIG = "9007199254740993";
const run = (source, input, rest = {}) => convert(input, { ...withSchema(source), ...rest });

describe.each([
  ["a date", z.date(), '"1970-01-01T00:00:01.000000001Z"', "d7ff0000000400000001"],
  ["bytes", z.instanceof(Uint8Array), '"AP8Q"', "c40300ff10"],
  ["a small bigint", z.int64(), '"5"', "05"],
  ["a large bigint", z.int64(), `"${BIG}"`, "cf0020000000000001"],
  ["a large number", z.number(), BIG, "cf0020000000000001"],
  ["a 32-bit float", z.float32(), "0.1", "ca3dcccccd"],
  ["a set", z.set(z.date()), '["1970-01-01T00:00:01Z"]', "91d6ff00000001"],
  ["a map", z.map(z.int(), z.int64()), '{"1":"2"}', "810102"],
])("%s behind an intersection or a pipe", (_, type, json, packed) => {
  const own = z.object({ a: type });
  test.each([
    own.and(z.looseObject({})),
    z.looseObject({}).and(own),
    own.and(z.record(z.string(), z.any())),
    z.any().and(own),
    own.and(own),
    own.and(z.unknown()).and(z.looseObject({})),
    z.object({ a: type.and(z.unknown()) }),
    z.object({ a: z.unknown().pipe(type) }),
    z.object({ a: z.any().pipe(z.unknown()).pipe(type.optional()) }),
    z.object({ a: z.union([z.null(), z.any().pipe(type)]) }),
    z.object({ a: z.preprocess((value) => value, type) }).and(z.looseObject({})),
    z.looseObject({}).pipe(own),
  ])("case %# is read on either path", async (source) => {
    const [text, hex] = [`{"a":${json}}`, `81a161${packed}`];
    for (const from of ["json", "json5"])
      expect(toHex(await run(source, text, { from, to: "msgpack" }))).toBe(hex);
    expect(toText(await run(source, fromHex(hex), { from: "msgpack" }))).toBe(text);
  });
});

test.each([z.iso.datetime(), z.string().transform((text) => text.trim())])(
  "text that is piped into z.date() becomes a timestamp: %#",
  async (first) => {
    const packed = await run(first.pipe(z.date()), '"1970-01-01T00:00:01Z"', { to: "msgpack" });
    expect(toHex(packed)).toBe("d6ff00000001");
  },
);

describe("an intersection", () => {
  test("gives its checks the typed values, at any depth", async () => {
    const dated = z.object({ list: z.array(z.object({ at: z.date() })) });
    const source = z
      .looseObject({})
      .and(dated)
      .refine(({ list }) => list[0].at.getTime() === 1000);
    const body = (second) => `{"list":[{"at":"1970-01-01T00:00:0${second}Z","more":1}]}`;
    expect(toText(await run(source, body(1)))).toBe(body(1));
    await expect(run(source, body(2))).rejects.toThrow("Invalid input");
  });

  test.each([
    [z.object({ a: z.date() }).and(z.looseObject({})), '{"a":"x"}', "/a", /expected date/],
    [
      z.object({ a: z.date() }).and(z.looseObject({ b: z.int() })),
      '{"a":"2026-01-01T00:00:00Z"}',
      "/b",
      /number/,
    ],
    [z.object({ a: z.string().trim() }).and(z.looseObject({})), '{"a":" x"}', "/a", /different values/],
    [
      z.strictObject({ a: z.int64() }).and(z.strictObject({ b: z.int() })),
      '{"a":1,"b":1,"c":1}',
      "/c",
      /unexpected/,
    ],
  ])("case %# is refused", async (source, json, path, cause) => {
    const refusal = await run(source, json, { to: "msgpack" }).catch((error) => error);
    expect(refusal.errors).toEqual([{ path, message: expect.stringMatching(cause) }]);
  });
});

describe("a schema that no body can match", () => {
  const endless = z.object({
    get next() {
      return endless;
    },
  });
  const list = z.lazy(() => z.union([z.object({ next: list }), z.null()]));
  const Even = Object.defineProperty(class {}, Symbol.hasInstance, { value: (value) => value % 2 === 0 });

  test.each([
    [z.never(), "s: z.never() takes no value"],
    [z.object({ a: z.object({ b: z.symbol() }) }), "at /a/b, no body holds a symbol"],
    [
      z.object({ a: z.string() }).and(z.object({ a: z.int() })),
      'for "a", no value is both text and a number',
    ],
    [z.object({ a: z.instanceof(File) }), "use z.file()"],
    [z.object({ a: z.function() }), "at /a, no body holds a function"],
    [z.tuple([z.int(), z.promise(z.int())]), "at /1, no body holds a promise"],
    [z.array(z.symbol()).min(1), "at /0, no body holds a symbol"],
    [z.object({ a: z.instanceof(URL).refine(Boolean) }), "at /a, no body holds an instance of URL"],
    [z.unknown().pipe(z.instanceof(Date)), "use z.date()"],
    [z.union([z.symbol(), z.never()]), "symbol"],
    [z.object({ a: z.undefined() }), "at /a, no body holds undefined"],
    [z.record(z.enum(["a"]), z.never()), "at /a"],
    [z.object({ a: z.enum([]) }), "lists no value"],
    [z.string().and(z.number()), "both text and a number"],
    [z.string().min(3).max(2), "minimum of 3"],
    [endless, "at /next, the schema must hold itself"],
  ])("case %# is refused before any body is read", async (source, cause) => {
    await expect(createConverter(withSchema(source))).rejects.toThrow(cause);
  });

  test.each([
    [
      z.object({ a: z.never().optional(), b: z.function().default(() => 1), c: z.symbol().nullable() }),
      '{"c":null}',
    ],
    [z.array(z.never()), "[]"],
    [z.record(z.string(), z.never()), "{}"],
    [z.record(z.enum(["a"]), z.undefined()), "{}"],
    [z.union([z.symbol(), z.int()]), "1"],
    [z.never().catch(1), "2"],
    [z.nan(), "NaN"],
    [z.instanceof(Object), "{}"],
    [z.instanceof(Even), "2"],
    [z.date().pipe(z.instanceof(Date)), '"2026-01-01T00:00:00Z"'],
    [z.preprocess((text) => new URL(text), z.instanceof(URL)), '"http://example.com/"'],
    [z.string().min(3).trim().max(2), '" a "'],
    [z.coerce.number().and(z.number()), "1"],
    [list, '{"next":null}'],
  ])("case %# only seems to be one", async (source, body) => {
    expect((await run(source, body, { from: "json5", to: "msgpack" })).length).toBeGreaterThan(0);
  });

  test("stops only a gateway whose route names it", async () => {
    const { start } = await routesBefore({
      "app.schema.ts": `import * as z from "zod";
        export const hooks = z.object({ onSave: z.function() });
        export const user = z.object({ name: z.string() });`,
    });
    expect((await (await start("msgpack", { request: "user" })).write({ name: "Ada" })).status).toBe(204);
    for (const side of ["request", "response"])
      await expect(start("msgpack", { [side]: "hooks" })).rejects.toThrow(
        /routes\[0\].*No body can match hooks: at \/onSave, no body holds a function/,
      );
  });

  test("stops a plugin's route", async () => {
    const app = Fastify();
    await app.register(polywirePlugin);
    const config = { polywire: { request: z.object({ a: z.symbol() }) } };
    await expect(async () => await app.post("/", { config }, () => 1).ready()).rejects.toThrow("at /a");
  });
});

describe.each([
  ["cbor", "d903e801", "CBOR tag 1000"],
  ["msgpack", "d40500", "MessagePack extension 5"],
])("a value of %s that JSON lacks", (from, hex, name) => {
  test.each([
    z.number(),
    z.date(),
    z.object({}),
    z.set(z.int()),
    z.instanceof(Uint8Array),
    z.coerce.number(),
    z.coerce.string(),
    z.coerce.boolean(),
    z.symbol().nullable(),
  ])("is called by its name: %#", async (source) => {
    await expect(run(source, fromHex(hex), { from, to: from })).rejects.toThrow(`received ${name}`);
  });
});
