import { symlinkSync } from "node:fs";
import { basename, join } from "node:path";
import { expect, test } from "vitest";
import { loadSchemas } from "../../src/schemas/load.js";
import { requireSchema } from "../../src/schemas/schema-set.js";
import { folderWith } from "../support/helpers.js";
import { json, pathsOf, STRICT } from "./support.js";

const TEXT = '{"type":"string"}';
const namesIn = async (...paths) => (await loadSchemas(paths, STRICT)).all.map((schema) => schema.name);

test("names drop their endings, and a file reached twice loads once", async () => {
  const folder = folderWith({ "a.schema.json": TEXT, "b.v1.yml": "type: string", "deep/c.JSON": TEXT });
  symlinkSync(folder, join(folder, "deep/loop"));
  expect(await namesIn(folder, join(folder, "b.v1.yml"))).toEqual(["a", "b.v1", "c"]);
});

test("a mounted ConfigMap gives each schema once", async () => {
  const folder = folderWith({ "..2026/user.json": TEXT, "node_modules/x/other.json": TEXT });
  symlinkSync("..2026", join(folder, "..data"));
  symlinkSync("..data/user.json", join(folder, "user.json"));
  expect(await namesIn(folder)).toEqual(["user"]);
});

test("stray files are skipped with a notice", async () => {
  const strays = {
    "biome.json": '{"$schema":"https://biomejs.dev/schema.json"}',
    "compose.yaml": "version: v2\nlint: {use: [STANDARD]}",
    "empty.json": "{}",
    "feature.json": '{"type":"Feature","properties":{"name":"x"}}',
    "package.json": '{"name":"x","type":"module","description":"y"}',
    "post.json": '{"title":"Hello","description":"World"}',
    "server.js": 'throw new Error("ran")',
    "several.yaml": "a: 1\n---\nb: 2",
    "tsconfig.json": "{ // comment\n}",
  };
  const skipped = [];
  const onSkippedFile = (notice) => skipped.push(basename(notice.file));
  const { all } = await loadSchemas([folderWith({ ...strays, "user.json": TEXT })], {
    ...STRICT,
    onSkippedFile,
  });
  expect(all.map((schema) => schema.name)).toEqual(["user"]);
  expect(skipped.sort()).toEqual(Object.keys(strays));
});

test("$ref finds other files by path and by $id", async () => {
  const properties = {
    a: { $ref: "shared/common.yaml#/$defs/id" },
    b: { $ref: "urn:example:common#id" },
    c: { $ref: "openapi.yaml#/components/schemas/Id" },
  };
  const folder = folderWith({
    "user.json": JSON.stringify({ $id: "https://example.com/user", properties }),
    "shared/common.yaml": "$id: urn:example:common\n$defs:\n  id: {$anchor: id, type: integer}",
    "openapi.yaml": "openapi: 3.1.0\ncomponents: {schemas: {Id: {type: integer}}}",
  });
  const schemas = await loadSchemas([folder], STRICT);
  expect(schemas.all.map((schema) => schema.name)).toEqual(["user", "Id"]);
  expect(pathsOf(schemas.get("user"), json('{"a":"x","b":"x","c":"x"}'))).toEqual(["/a", "/b", "/c"]);
});

const MISSPELT = '{\r\n\t"properties": {\r\n\t\t"a": {\r\n\t\t\t"minimun": 1\r\n\t\t}\r\n\t}\r\n}';

test.each([
  ["a.json", MISSPELT, 4],
  ["bom.json", `\ufeff${MISSPELT}`, 4],
  ["utf16.json", Buffer.from(`\ufeff${MISSPELT}`, "utf16le"), 4],
  ["comma.json", '{\n"properties": {},\n}', expect.any(Number)],
  ["a.yaml", "anyOf:\n  - type: string\n  # note\n  - type:\n      numbr", 4],
  ["twice.yaml", "properties: {}\nproperties: {}", 2],
])("a fault in %s has its file and line", async (name, content, line) => {
  const folder = folderWith({ [name]: content });
  await expect(namesIn(folder)).rejects.toMatchObject({
    name: "SourceError",
    file: join(folder, name),
    line,
  });
});

test("a name used twice, a missing path and an unknown ending are refused", async () => {
  const folder = folderWith({ "a/user.json": TEXT, "b/user.schema.yaml": TEXT, "notes.txt": "" });
  const schemas = await loadSchemas([folder], STRICT);
  expect(schemas.all.map((schema) => schema.name)).toEqual(["a.user", "b.user"]);
  expect(() => requireSchema(schemas, "user")).toThrow('Use one of "a.user", "b.user"');
  const mixed = folderWith({ "a.proto": 'syntax = "proto3"; message user {}', "user.json": TEXT });
  await expect(namesIn(mixed)).rejects.toThrow(/user\.json.*"user" is taken by .*a\.proto/);
  await expect(namesIn(join(folder, "gone"))).rejects.toThrow(/gone: no such file/);
  await expect(namesIn(join(folder, "notes.txt"))).rejects.toThrow(/ends in one of/);
});

test("protobuf loads beside the others, with its services and the bundled types", async () => {
  const proto = 'syntax = "proto3"; package shop; message Id {} service Ids { rpc Get(Id) returns (Id); }';
  const schemas = await loadSchemas([folderWith({ "shop.proto": proto, "user.json": TEXT })], STRICT);
  expect(schemas.all.map((schema) => schema.name)).toEqual(["shop.Id", "user"]);
  expect(schemas.services.map((service) => service.fullName)).toEqual(["shop.Ids"]);
  expect(schemas.get("google.protobuf.Timestamp").kind).toBe("protobuf");
  expect(schemas.get("shop.Gone")).toBeUndefined();
});
