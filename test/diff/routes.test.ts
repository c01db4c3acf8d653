import { mkdirSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { ROOT } from "../support/processes.js";
import { checkout, diff, zodModule } from "./support.js";

const lines = (...starts) => starts.map((start) => expect.stringContaining(start));
const withZod = (key, source, route = {}, head = "") =>
  checkout({ method: "POST", path: "/a", [key]: "Body", ...route }, { "body.mjs": zodModule(source, head) });
const field = (type) => `z.object({ id: z.int(), inner: z.array(z.object({ ${type} })) })`;

test.each([
  ["a: z.string()", "a: z.string(), b: z.int().optional()", []],
  ["a: z.int()", "a: z.number().nullish()", []],
  [
    "a: z.string().refine((v) => v.length > 1)",
    "a: z.string().refine((v) => v.length > 1), b: z.int().optional()",
    [],
  ],
  ["a: z.string().refine((v) => v.length > 1)", "a: z.string()", []],
  ["a: z.string().optional()", "a: z.string()", ["POST /a request /inner/*/a: is now required"]],
  ["a: z.string(), b: z.int()", "a: z.string()", ["POST /a request /inner/*/b: is no longer accepted"]],
  ["a: z.string()", "a: z.string().max(3)", ["/inner/*/a: the new schema has maxLength 3"]],
  ["a: z.string()", "a: z.email()", ["/inner/*/a: must now match the format email"]],
  ['a: z.enum(["x", "y"])', 'a: z.enum(["x"])', ['/inner/*/a: the old schema allows "y"']],
  ["a: z.string()", "a: z.string().refine(Boolean)", ["? POST /a request /inner/*/a: a refinement is new"]],
  [
    "a: z.int().refine((v) => v > 1)",
    "a: z.int().refine((v) => v > 2)",
    ["? POST /a request /inner/*/a: a refinement"],
  ],
  [
    "a: z.int()",
    "a: z.int().superRefine(() => {}).optional()",
    ["? POST /a request /inner/*/a: a refinement"],
  ],
  ["a: z.int()", "a: z.int().transform((v) => -v)", ["? POST /a request /inner/*/a: a transform"]],
  [
    "a: z.int().pipe(z.int())",
    "a: z.int().pipe(z.int().min(1))",
    ["? POST /a request /inner/*/a: a transform"],
  ],
  [
    "a: z.string().min(1).trim()",
    "a: z.string().trim().min(1)",
    ["? POST /a request /inner/*/a: a transform"],
  ],
  ["a: z.bigint()", "a: z.bigint().min(1n)", ["? POST /a request /inner/*/a: a bound"]],
  [
    "a: z.string().regex(/a/i)",
    "a: z.string().regex(/a/)",
    ["? POST /a request /inner/*/a: a pattern with flags is gone"],
  ],
  ["a: z.coerce.number()", "a: z.number()", ["? POST /a request /inner/*/a: a coercion is gone"]],
  ["a: z.int().catch(1)", "a: z.int().optional()", ["? POST /a request /inner/*/a: a fallback is gone"]],
])("a request with %s, and then %s", async (before, after, expected) => {
  expect(await diff(withZod("request", field(before)), withZod("request", field(after)))).toEqual(
    lines(...expected),
  );
});

test.each([
  ["a: z.string()", "a: z.string().max(3), b: z.int()", []],
  ["a: z.string().optional()", "", ["POST /a reply /inner/*/a: is gone"]],
  ["a: z.string()", "a: z.string().optional()", ["POST /a reply /inner/*/a: may now be absent"]],
  ['a: z.string().default("x")', "a: z.string().optional()", ["/inner/*/a: may now be absent"]],
  ["a: z.int()", "a: z.string()", ["/inner/*/a: the new schema allows the type string"]],
  ["a: z.int()", "a: z.int().nullable()", ["/inner/*/a: the new schema allows null"]],
  ['a: z.enum(["x"])', 'a: z.enum(["x", "y"])', ['? POST /a reply /inner/*/a: the new schema allows "y"']],
])(
  "a reply with %s, and then %s, for clients that read only MessagePack",
  async (before, after, expected) => {
    const [was, is] = [before, after].map((each) =>
      withZod("response", field(each), { formats: ["msgpack"] }),
    );
    expect(await diff(was, is)).toEqual(lines(...expected));
  },
);

test("a recursive schema, and one that is used both plain and refined", async () => {
  const tree = (type) => `z.object({ a: ${type}, get next() { return z.array(Body); } })`;
  expect(await diff(withZod("request", tree("z.int()")), withZod("request", tree("z.int().min(0)")))).toEqual(
    lines("request /a: "),
  );
  const pair = (extra) =>
    withZod(
      "request",
      "z.object({ a: Base, b: Base.refine((v) => v !== null) })",
      {},
      `const Base = z.object({ ${extra} });`,
    );
  expect(await diff(pair("x: z.int()"), pair(""))).toEqual(lines("/a/x: is no longer", "/b/x: is no longer"));
});

test("a refinement is judged unchanged only if what it imports is", async () => {
  const version = (least) => {
    const body = zodModule("z.int().refine((v) => v > LEAST)", 'import { LEAST } from "./lib.mjs";');
    const file = checkout(
      { path: "/a", request: "Body" },
      { "body.mjs": body, "lib.mjs": `export const LEAST = ${least};` },
    );
    // With a zod of its own, a module is imported by Node itself.
    mkdirSync(join(dirname(file), "node_modules"));
    symlinkSync(join(ROOT, "node_modules/zod"), join(dirname(file), "node_modules/zod"));
    return file;
  };
  expect(await diff(version(1), version(1))).toEqual([]);
  expect(await diff(version(1), version(2))).toEqual(lines("? * /a request: a refinement"));
});

const body = { "body.mjs": zodModule("z.object({ user_id: z.int(), cost: z.int() })") };
const post = { method: "POST", path: "/a", request: "Body" };
const get = { method: "GET", path: "/a", response: "Body" };

test.each([
  [[get, post], [get], ["POST /a route: is gone"]],
  [
    { path: "/a" },
    { path: "/a", method: "GET" },
    ["* /a route: some of its requests have no route: POST, PUT"],
  ],
  [{ path: "/a/:id" }, { path: "/a/:key" }, []],
  [{ path: "/a/:id" }, { path: "/*" }, []],
  [{ path: "/a/*" }, { path: "/a/:id" }, ["* /a/* route: some of its requests"]],
  [
    { path: "/*" },
    [{ path: "/*" }, post],
    ["* /* (now POST /a) request: a body is now required", "had no schema"],
  ],
  [
    { path: "/:x/b" },
    [{ path: "/:x/b" }, { path: "/a/:y", formats: ["json", "cbor"] }],
    ["request: the format", "reply: the format"],
  ],
  [get, { ...get, formats: ["json", "msgpack"] }, ["GET /a reply: the format application/cbor is gone"]],
  [get, { ...get, omit: ["/cost"] }, ["GET /a reply /cost: is gone"]],
  [
    get,
    { ...get, keys: { client: "camel", upstream: "snake" } },
    ["reply /user_id: is gone", "? GET /a route: keys changed"],
  ],
  [get, { ...get, validateResponse: "report" }, ["? GET /a reply: is no longer enforced"]],
  [{ ...post, validateRequest: "report" }, post, ["POST /a request: an invalid request was only reported"]],
  [post, { ...post, validateRequest: "report" }, []],
  [{ method: "POST", path: "/a" }, { ...post, validateRequest: "report" }, []],
  [{ ...post, unknownFields: "ignore" }, post, ["request: the old schema allows additional properties"]],
  [post, { ...post, timeoutMs: 5 }, []],
  [
    { ...post, request: "orders" },
    { ...post, request: "orders" },
    ["? POST /a route: no schema file has orders"],
  ],
  [{ ...post, versions: { v1: {} } }, post, ["POST /a route: the version v1 is gone"]],
])("%j, and then %j", async (before, after, expected) => {
  expect(await diff(checkout(before, body), checkout(after, body))).toEqual(lines(...expected));
});

test("a lower limit is a break, and a service known by reflection is never passed", async () => {
  expect(await diff(checkout(post, body), checkout(post, body, { limits: { depth: 5 } }))).toEqual(
    lines("limits.depth fell"),
  );
  const reflected = checkout({ service: "*" }, {}, { url: "grpc://127.0.0.1:1" });
  expect(await diff(reflected, reflected)).toEqual(
    lines("? service * route: its methods are known only by reflection"),
  );
});

test("JSON Schema", async () => {
  const version = (properties) =>
    checkout(
      { ...post, request: "order" },
      { "order.schema.json": JSON.stringify({ type: "object", properties }) },
    );
  expect(
    await diff(
      version({ "a/b": { type: "number" } }),
      version({ "a/b": { type: "integer" }, c: { type: "string" } }),
    ),
  ).toEqual(lines("request /a~1b: the old schema allows the type number", "? POST /a request /c: is new"));
});

test("OpenAPI", async () => {
  const version = (maximum, properties, required, more = {}) => {
    const content = { "application/json": { schema: { $ref: "#/components/schemas/Pet" } } };
    const parameters = [{ name: "limit", in: "query", required, schema: { type: "integer", maximum } }];
    const get = { parameters, responses: { 200: { description: "", content } } };
    const api = {
      openapi: "3.0.3",
      info: { title: "", version: "1" },
      paths: { "/pets": { get, ...more } },
      components: { schemas: { Pet: { type: "object", properties } } },
    };
    return checkout({ openapi: "api.json" }, { "api.json": JSON.stringify(api) });
  };
  const before = version(100, { name: { type: "string" } }, false, {
    delete: { responses: { 204: { description: "" } } },
  });
  expect(await diff(before, before)).toEqual([]);
  expect(await diff(before, version(50, {}, true))).toEqual(
    lines(
      "query limit: is now required",
      "query limit: the new schema has maximum 50",
      "GET /pets reply /name: is gone",
      "DELETE /pets route: is gone",
    ),
  );
});

test("Thrift", async () => {
  const version = (fields, more = "") =>
    checkout(
      { service: "Shop" },
      { "shop.thrift": `struct Item { ${fields} } service Shop { Item put(1: Item item) ${more} }` },
      { url: "thrift://127.0.0.1:1" },
    );
  expect(await diff(version("1: i32 n"), version("1: i32 n, 2: string s"))).toEqual([]);
  expect(await diff(version("1: i32 n", "void ping()"), version("1: i16 n"))).toEqual(
    lines(
      "POST /Shop/put request /item/n: ",
      "POST /Shop/put request /item/n: ",
      "POST /Shop/ping route: is gone",
    ),
  );
});

test("a reply's field that becomes writeOnly is gone, and one that was is not missed", async () => {
  const withReply = (properties) =>
    checkout(
      { path: "/a", response: "user" },
      {
        "user.schema.json": JSON.stringify({
          type: "object",
          properties,
          $defs: { hidden: { writeOnly: true } },
        }),
      },
    );
  const shown = withReply({ pin: { type: "string" } });
  for (const mark of [{ writeOnly: true }, { $ref: "#/$defs/hidden" }]) {
    const hidden = withReply({ pin: { type: "string", ...mark } });
    expect(await diff(shown, hidden)).toEqual(["* /a reply /pin: is gone"]);
    expect(await diff(hidden, withReply({}))).toEqual([]);
  }
});

test("another default format is a break", async () => {
  const offering = (...formats) => checkout({ path: "/a", formats });
  expect(await diff(offering("json", "cbor"), offering("cbor", "json"))).toEqual([
    "* /a reply: the default format changed from json to cbor",
  ]);
  expect(await diff(offering("json", "cbor"), offering("json", "msgpack", "cbor"))).toEqual([]);
});

test("a new rate limit and the end of CORS credentials are listed", async () => {
  const origins = ["https://app.example.com"];
  const [before, after] = [
    { cors: { origins, credentials: true } },
    { cors: { origins }, rateLimit: { max: 5 } },
  ];
  expect(await diff(checkout({ path: "/a" }, {}, before), checkout({ path: "/a" }, {}, after))).toEqual([
    "all routes config: other sites' pages may no longer send credentials",
    "? all routes config: rateLimit changed",
  ]);
});
