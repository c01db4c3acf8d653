import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { folderWith } from "../../support/helpers.js";
import { runCli } from "../../support/processes.js";
import { postJson, send, startService } from "../../support/servers.js";
import { asJson, documentWith, fileWith, OK, ref, serve } from "./support.js";

const service = await startService();
const upstream = { url: service.url };
const FORM = "application/x-www-form-urlencoded";
const SKIP = { validation: { unsupportedRules: "skip" } };
const taking = (schema) => ({ post: { requestBody: asJson(schema), responses: OK } });
const giving = (schema) => ({ post: { responses: { 200: asJson(schema) } } });
const statusOf = async ({ url }, path, body = {}) => (await postJson(url, path, body)).status;

describe("a flaw in a schema", () => {
  test.each([
    [{ min_items: 1 }, /Did you mean "minItems"/],
    [{ properties: ref("Sound"), additionalProperties: false }, /"properties\/\$ref" must be an object/],
    [ref("Gone"), /points at nothing/],
    [{ $ref: "gone.json" }, /never fetched/],
    [{ pattern: "(" }, /cannot be compiled/],
    [{ required: true, type: "file" }, /must be/],
    [{ items: "string" }, /must be an object/],
    [{ $anchor: 1 }, /must be text/],
    [{ discriminator: {} }, /propertyName/],
    [{ allOf: [ref("Flawed")] }, /back to itself/],
    [{ nullable: true, allOf: [{}], minimum: "1", exclusiveMinimum: true }, /must be a number/],
    [{ oneOf: [ref("Gone"), { type: "object" }] }, /points at nothing/],
    [{ not: ref("Gone") }, /points at nothing/],
  ])("%j stops only the operations that lead to it", async (Flawed, cause) => {
    const Outer = { properties: { inner: ref("Flawed"), n: { type: "integer" } } };
    const document = documentWith(
      { "/a": taking(ref("Outer")), "/b": taking({ items: ref("Outer") }), "/c": taking(ref("Sound")) },
      { components: { schemas: { Flawed, Outer, Sound: { required: ["n"] } } } },
    );
    const strict = await serve(document, upstream);
    for (const path of ["/a", "/b"]) {
      const { status, json } = await postJson(strict.url, path, {});
      expect([status, json.code]).toEqual([501, "not_implemented"]);
      expect(json.detail).toMatch(/ api\.json:1: /);
      expect(json.detail).toMatch(cause);
    }
    expect([await statusOf(strict, "/c", { n: 1 }), await statusOf(strict, "/c")]).toEqual([200, 422]);

    const skipping = await serve(document, upstream, {}, SKIP);
    expect(await statusOf(skipping, "/a", { inner: { x: 1 }, n: 1 })).toBe(200);
    expect(await statusOf(skipping, "/a", { n: "1" })).toBe(422);
  });

  test("is left out on a thread too", async () => {
    const schema = { properties: { a: ref("Gone"), b: { type: "string", pattern: "^(?=x)" } }, required: 1 };
    const gateway = await serve(documentWith({ "/a": taking(schema) }), upstream, {}, SKIP);
    const statuses = [
      await statusOf(gateway, "/a", { a: 1, b: "x" }),
      await statusOf(gateway, "/a", { b: "y" }),
    ];
    expect(statuses).toEqual([200, 422]);
    expect(Object.keys(JSON.parse(await gateway.openApi()).paths)).toContain("/a");
  });
});

test.each([
  ["/a", { $ref: "gone.yaml" }, /does not exist/],
  ["/a", { $ref: "#/paths/~1a" }, /back to itself/],
  ["/a", { post: [] }, /must be an object/],
  ["a", { post: {} }, /start with a slash/],
  ["/{a", { post: {} }, /braces/],
  ["/a?at={x},{y}", { post: {} }, /cannot be checked/],
  ["/a", { post: { parameters: {} } }, /must be a list/],
  [
    "/a",
    { post: { parameters: [{ name: "a", in: "body" }] } },
    /one of path, query, querystring, header, cookie/,
  ],
  ["/a", { post: { parameters: [{ name: "a", in: "querystring" }] } }, /whole query string/],
  [
    "/a",
    {
      post: {
        requestBody: { content: { ...asJson({}).content, [FORM]: { encoding: { a: { style: "comma" } } } } },
      },
    },
    /style is one of/,
  ],
  ["/a", { parameters: [{ $ref: "#/gone" }], post: {} }, /points at nothing/],
  ["/a", { post: { requestBody: { $ref: "#/gone" } } }, /points at nothing/],
])("%s as %j answers 501, or goes unchecked", async (key, item, cause) => {
  const document = documentWith({ [key]: item, "/b": taking({}) });
  const strict = await serve(document, upstream);
  expect((await postJson(strict.url, "/a", {})).json).toMatchObject({
    status: 501,
    detail: expect.stringMatching(cause),
  });
  expect(await statusOf(strict, "/b")).toBe(200);
  expect(await statusOf(await serve(document, upstream, {}, SKIP), "/a")).toBe(200);
});

test("operations that nothing tells apart are a flaw", async () => {
  const document = documentWith({ "/{x}": taking({ required: ["x"] }), "/{y}": taking({ required: ["y"] }) });
  expect((await postJson((await serve(document, upstream)).url, "/1", { x: 1 })).json.detail).toMatch(
    /POST \/\{y\} cannot be told from POST \/\{x\}/,
  );
  expect(await statusOf(await serve(document, upstream, {}, SKIP), "/1", { y: 1 })).toBe(200);
});

test("a flaw in a reply stops the operation only where the reply's schema is needed", async () => {
  const paths = { "/a": giving(ref("Gone")), "/b": { post: { responses: { 200: {}, ok: {} } } } };
  const statuses = async (...given) => {
    const gateway = await serve(...given);
    return [await statusOf(gateway, "/a"), await statusOf(gateway, "/b")];
  };
  expect(await statuses(documentWith(paths), upstream)).toEqual([200, 200]);
  expect(await statuses(documentWith(paths), upstream, { validateResponse: true })).toEqual([501, 501]);
  expect(await statuses(documentWith(paths), { ...upstream, format: "cbor" }, { nativeTypes: true })).toEqual(
    [501, 501],
  );

  const hiding = await serve(
    documentWith({
      "/a": giving({ properties: { secret: { writeonly: true } } }),
      "/b": giving({ properties: { secret: { writeOnly: true }, n: { pattern: "(" } } }),
    }),
    upstream,
  );
  expect(await statusOf(hiding, "/a")).toBe(501);
  expect((await postJson(hiding.url, "/b", { secret: 1, n: "x" })).text).toBe('{"n":"x"}');
});

test("no other route takes the path of an operation that answers 501", async () => {
  const document = documentWith({ "/pets/mine": { get: { parameters: 1 } }, "/pets/{id}": { get: {} } });
  const { url } = await serve(document, upstream, {}, { routes: [{ path: "/*", upstream: "app" }] });
  const statuses = [];
  for (const path of ["/pets/mine", "/pets/MINE", "/pets/mine/", "/pets/1"])
    statuses.push((await send(url, path)).status);
  expect(statuses).toEqual([501, 400, 400, 200]);
});

test("a reload that would stop a working operation is refused", async () => {
  const file = fileWith(documentWith({ "/a": taking({}) }));
  const gateway = await serve(file, upstream, {}, { watch: false });
  writeFileSync(file, JSON.stringify(documentWith({ "/a": taking(ref("Gone")) })));
  expect([await gateway.reload(), await statusOf(gateway, "/a")]).toEqual([false, 200]);
});

test("check lists every flaw with its line", async () => {
  const lines = [
    "openapi: 3.1.0",
    "paths:",
    "  /a:",
    "    post:",
    "      parameters: [{ in: query }]",
    "      responses: { fine: {} }",
    "      requestBody:",
    "        content:",
    "          application/json:",
    "            schema:",
    "              type: list",
    "              min_items: 1",
    "              items: { $ref: broken.json }",
  ];
  const file = join(folderWith({ "api.yaml": lines.join("\n"), "broken.json": "{" }), "api.yaml");
  const flags = ["check", "--openapi", file, "--upstream", service.url];
  const { code, stdout, stderr } = await runCli(flags);
  expect(Array.from(stderr.matchAll(/^flaw: .*?(\w+\.\w+:\d+)/gm), ([, place]) => place)).toEqual(
    [5, 6, 11, 12].map((line) => `api.yaml:${line}`).concat("broken.json:1"),
  );
  expect([code, String(stdout)]).toEqual([1, expect.stringMatching(/ANSWERS 501.*\nPOST \/a/)]);
  expect((await runCli([...flags, "--unsupported-rules", "skip"])).code).toBe(0);
});
