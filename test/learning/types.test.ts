import { ExtData, encode } from "@msgpack/msgpack";
import fc from "fast-check";
import { expect, test } from "vitest";
import * as z from "zod";
import { parseConfig } from "../../src/config/parse.js";
import { formatNamed, JSON_FORMAT, MSGPACK_FORMAT } from "../../src/formats/table.js";
import { readBody } from "../../src/learning/bodies.js";
import { draft } from "../../src/learning/draft.js";
import { exactly, partsOf } from "../../src/learning/fields.js";
import { tailOf } from "../../src/learning/paths.js";
import { keyOfRoute, MOST_ENDPOINTS, Traffic } from "../../src/learning/traffic.js";
import { zodOf } from "../../src/schemas/inference/print.js";
import { inferType } from "../../src/schemas/inference/samples.js";
import type { Summary } from "../../src/schemas/inference/summary.js";
import { fromHex } from "../support/helpers.js";

const sample = { route: "r", method: "GET", tail: [], count: 3 };
const word = (number) => `k${String(number).replace(/\d/g, (digit) => "ghijklmnop"[digit])}`;

async function learned(values): Promise<Summary> {
  const traffic = new Traffic();
  for (const value of values) {
    const { body } = await readBody(Buffer.from(JSON.stringify(value)), JSON_FORMAT, true, undefined);
    traffic.add({ ...sample, response: body });
  }
  return exactly(traffic.publish()[0].response as Summary, false);
}
const codeOf = (summary) => zodOf(inferType(summary), "looseObject");

test("a learned schema accepts each of its samples, and strips nothing", async () => {
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 3 },
      fc.constantFrom(null, true, 1, 2.5, "a", "2026-03-22T14:30:00Z"),
      fc.array(tie("value"), { maxLength: 4 }),
      fc.dictionary(fc.constantFrom("a", "b", "c", "d", "7", "x y"), tie("value"), { noNullPrototype: true }),
    ),
  }));
  const property = fc.asyncProperty(fc.array(value, { minLength: 1, maxLength: 12 }), async (values) => {
    const schema = new Function("z", `return ${codeOf(await learned(values))}`)(z);
    for (const each of values) expect(schema.parse(each)).toEqual(each);
  });
  await fc.assert(property, { seed: 1, numRuns: 150 });
});

test.each([
  ["/users/alice/orders/7", "users/:id/orders/:id"],
  ["/users/me", "users/me"],
  ["/blob/deadbeefcafe", "blob/:id"],
  ["/mail/a%40b.org/", "mail/:id/"],
  ["/v2/blog/how-to-brew-tea", "v2/blog/:id"],
])("%s is %s", (path, template) => expect(tailOf(path, "/*").join("/")).toBe(template));

test("a table that never changes is still a record", async () => {
  const table = { alice: { age: 1 }, bruno: { age: 2 }, chloe: { age: 3 } };
  expect(codeOf(await learned([table, table, table]))).toBe(
    "z.record(z.string(), z.looseObject({\n  age: z.int(),\n}))",
  );
});

test("nothing is learned from a body that no zod schema accepts", async () => {
  expect(await readBody(Buffer.from('{"a":{"__proto__":1}}'), JSON_FORMAT, true, undefined)).toEqual({});
});

test("LZ4 is read with no dialect set", async () => {
  const body = encode(new ExtData(99, fromHex("d2 00000004 40 81 a1 61 01")));
  expect(await readBody(body, MSGPACK_FORMAT, false, undefined)).toMatchObject({
    dialect: "csharp",
    body: { maps: { fields: [{ name: "a" }] } },
  });
});

test("routes and fields are bounded", async () => {
  const traffic = new Traffic();
  for (let number = 0; number < 300; number++) traffic.add({ ...sample, route: word(number) });
  expect(traffic.publish()).toHaveLength(MOST_ENDPOINTS);
  const wide = (inner) =>
    Object.fromEntries(Array.from({ length: 40 }, (_, at) => [word(at), at % 2 ? inner : at]));
  const body = wide(wide(wide("a")));
  const summary = await learned([body, body, body]);
  expect(summary.maps.fields).toHaveLength(40);
  expect(partsOf(summary).length).toBeLessThanOrEqual(500);
});

test("a CBOR tag is marked, unless clients send tags", async () => {
  const route = { path: "/*", upstream: "app" };
  const written = { upstreams: { app: { url: "http://127.0.0.1:1", format: "cbor" } }, routes: [route] };
  const { body } = await readBody(fromHex("d820 6161"), formatNamed("cbor"), false, undefined);
  const replyWith = (request) =>
    draft([{ ...sample, route: keyOfRoute(route as never), request, response: body }], {
      ...parseConfig(written),
      written,
    }).get("schemas/get-response.schema.ts");
  expect(replyWith(undefined)).toContain('z.string().meta({ "x-native": "uri" })');
  expect(replyWith(body)).toContain("z.unknown()");
});

test.each([
  ["under a plural", [{ scores: { ada: 1, bob: 2 } }]],
  ["under a plural, alone", [{ roles: { ada: ["x"] } }]],
  ["under an index's name", [{ totalByUser: { ada: 1, bob: null } }]],
  ["of two objects", [{ ada: { age: 1 }, bob: { age: 2 } }]],
  ["that come and go", [{ score: { ada: 1, bob: 2 } }, { score: { ada: 1 } }, { score: { bob: 2 } }]],
])("a few recurring keys %s are not written", async (_name, values) => {
  expect(codeOf(await learned([...values, ...values, ...values]))).not.toMatch(/ada|bob/);
});

test.each([
  [[{ size: { width: 1, height: 2 } }], "width: z.int(),"],
  [[{ address: { city: "a", street: "b" } }, { address: { city: "a" } }], "street: z.string().optional(),"],
  [[{ items: [{ sku: "a", title: "b" }] }], "sku: z.string(),"],
  [[{ options: { dark: true, size: 1 } }], "dark: z.boolean(),"],
  [[{ name: "a" }, { email: "b" }], "email: z.string().optional(),"],
])("%j keeps its fields", async (values, line) => {
  expect(codeOf(await learned([...values, ...values, ...values]))).toContain(line);
});

test.each([
  // The str is a time in 2026 to ugorji, and as well a checksum.
  ["81 a3 637263 a4 69bffbe8", /Check \/crc:.*dialect: ugorji.*crc: z\.base64\(\)/s],
  ["92 07 a1 61", /Check \/:.*structs: array.*z\.array/s],
  ["81 a2 6174 92 07 a1 61", /Check \/at:.*structs: array/s],
  ["81 a2 6174 92 a1 61 c4 01 ff", /Check \/at:.*structs: array/s],
  ["81 01 a1 61", /Check \/:.*structs: numbered/s],
  ["81 a2 6174 92 07 08", /^import.*\n\nexport/],
])("what MessagePack's %s leaves open is a comment, and no setting", async (hex, expected) => {
  const route = { path: "/*", upstream: "app" };
  const written = { upstreams: { app: { url: "http://127.0.0.1:1", format: "msgpack" } }, routes: [route] };
  const { body } = await readBody(fromHex(hex), MSGPACK_FORMAT, false, undefined);
  const traffic = new Traffic();
  for (const _ of [1, 2, 3]) traffic.add({ ...sample, route: keyOfRoute(route as never), response: body });
  const files = draft(traffic.publish(), { ...parseConfig(written), written });
  expect(files.get("schemas/get-response.schema.ts")).toMatch(expected);
  expect(files.get("polywire.yaml")).not.toMatch(/dialect|structs/);
});
