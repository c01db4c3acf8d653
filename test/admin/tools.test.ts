import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { expect, it } from "vitest";
import { folderWith, fromHex } from "../support/helpers.js";
import { ROOT } from "../support/processes.js";
import { post, postJson, send, startGateway } from "../support/servers.js";

const hidden = folderWith({ "hidden.proto": 'syntax = "proto3"; message Hidden {}' });
const folder = folderWith({
  "home.schema.json": '{"properties":{"door":{"$ref":"parts.json#/$defs/door"}},"required":["door"]}',
  "parts.json": '{"$defs":{"door":{"const":"red"}}}',
  "code.zod.mjs": 'import * as z from "zod"; export default z.string();',
  "set.binpb": execFileSync(`${ROOT}node_modules/.bin/buf`, ["build", hidden, "-o", "-"]),
});
const { url, adminUrl } = await startGateway({
  schemas: [`${ROOT}examples/schemas`, folder],
  upstreams: { users: { url: "http://127.0.0.1:9", format: "msgpack", nativeTypes: true } },
  routes: [{ method: "POST", path: "/users", upstream: "users", request: "user" }],
});
const VERSIONS = ["string city = 1;", "string city = 1; int32 age = 2;"].map(
  (fields) => `syntax = "proto3"; message P { ${fields} } message Q { bool on = 1; }`,
);
for (const schema of VERSIONS)
  await postJson(adminUrl, "/subjects/people/versions", { schemaType: "PROTOBUF", schema });
const get = async (path) => (await send(adminUrl, path)).json;

it("inspects by a registered version, and reports a fault with status 200", async () => {
  const reply = await post(
    adminUrl,
    "/inspect?schema=people&version=2",
    "application/protobuf",
    fromHex("1005 0f"),
  );
  const at = { depth: 0, path: "/age", field: "age", type: "int32" };
  expect([reply.status, reply.json]).toEqual([
    200,
    {
      format: "protobuf",
      size: 3,
      truncated: false,
      spans: [
        { start: 0, end: 1, role: "key", value: "field 2, varint", ...at },
        { start: 1, end: 2, role: "value", value: "5", ...at },
      ],
      error: { offset: 2, message: "Invalid protobuf at byte 2: 7 is not a wire type" },
    },
  ]);
});

it("compares sizes that /convert bears out", async () => {
  const { json } = await postJson(adminUrl, "/compare", { a: [1, 2] });
  const { bytes } = await postJson(adminUrl, "/convert?to=cbor", { a: [1, 2] });
  expect(json).toContainEqual({ format: "cbor", bytes: bytes.length, gzippedBytes: expect.any(Number) });
  expect(json).toContainEqual({ format: "protobuf", refusal: expect.stringContaining("schema") });
});

it.each([
  ["home", { door: "red" }],
  ["people", { city: "Oslo", age: 36 }],
  ["people&version=1", { city: "Oslo" }],
  ["people&message=Q", { on: true }],
  ["shop.v1.OrderRequest&int64=number", { id: 1042 }],
])("samples %s", async (query, expected) => {
  expect(await get(`/sample?schema=${query}`)).toEqual(expected);
});

it("shows text only for registered schemas and listed source files", async () => {
  const text = readFileSync(`${ROOT}examples/schemas/shop/v1/billing.proto`, "utf8");
  expect(await get("/source?schema=shop.v1.Line")).toEqual({
    name: "shop.v1.Line",
    kind: "protobuf",
    file: "billing.proto",
    text,
  });
  expect(await get("/source?schema=people&version=1")).toEqual({
    name: "people",
    kind: "protobuf",
    text: VERSIONS[0],
  });
  expect(await get("/source?schema=code")).toEqual({ name: "code", kind: "zod", file: "code.zod.mjs" });
  expect(await get("/source?schema=Hidden")).toEqual({ name: "Hidden", kind: "protobuf" });
});

it("lists the routes", async () => {
  expect(await get("/routes")).toEqual([
    { method: "POST", path: "/users", upstream: "users", format: "msgpack", request: "user" },
  ]);
});

it.each([
  ["/sample", undefined, "schema_required"],
  ["/sample?schema=people&version=9", undefined, "schema_not_found"],
  ["/sample?schema=user&colour=red", undefined, "bad_parameter"],
  ["/source?schema=../parts.json", undefined, "schema_not_found"],
  ["/inspect?from=json", "{}", "unsupported_media_type"],
  ["/inspect?framing=confluent", "{}", "bad_parameter"],
  ["/compare?from=json", "{", "malformed_body"],
  ["/compare?from=json&schema=user", "{}", "validation_failed"],
])("refuses %s", async (path, body, code) => {
  expect((await send(adminUrl, path, { body })).json.code).toBe(code);
});

it.each(["/inspect", "/compare", "/sample", "/source", "/routes"])(
  "keeps %s off the public listener",
  async (path) => {
    expect((await send(url, path)).status).toBe(404);
  },
);
