import { expect, test } from "vitest";
import { folderWith } from "../support/helpers.js";
import { runCli } from "../support/processes.js";

const checkout = (folder, proto, json, avro) => ({
  [`${folder}/shop/v1/order.proto`]:
    'syntax = "proto3"; import "shop/v1/item.proto"; import "id.proto"; message Order { Item item = 1; Id id = 2; }',
  [`${folder}/shop/v1/item.proto`]: `\ufeffsyntax = "proto3";\r\nmessage Item { ${proto} count = 1; }`,
  [`${folder}/order.json`]: '{"properties":{"item":{"$ref":"parts/item.json"},"next":{"$ref":"order.json"}}}',
  [`${folder}/parts/item.json`]: '{"items":{"$ref":"count.json"}}',
  [`${folder}/parts/count.json`]: `{"type":"${json}"}`,
  [`${folder}/order.avsc`]: '{"type":"array","items":"shop.Item"}',
  [`${folder}/types.avsc`]: `{"type":"record","name":"shop.Item","fields":[{"name":"count","type":"${avro}"}]}`,
});
const cwd = folderWith({
  ...checkout("old", "int32", "number", "long"),
  ...checkout("new", "int64", "integer", "int"),
  "common/id.proto": 'syntax = "proto3"; message Id {}',
  "bad.json": "{",
});
const compat = (...args) => runCli(["compat", "--schemas", "common", ...args], { cwd });

test.each([
  ["shop/v1/order.proto", "Item.count: field 1 changed its type", ["--protobuf-rules", "wire"]],
  ["order.json", "parts/count.json#: the old schema allows the type number", ["--level", "FORWARD"]],
  ["order.avsc", "shop.Item.count: the old schema writes long", ["--level", "forward"]],
])("judges %s with each side's own imports", async (file, change, lenient) => {
  const files = [`old/${file}`, `new/${file}`];
  const [refused, passed] = await Promise.all([compat(...files), compat(...files, ...lenient)]);
  expect(refused).toMatchObject({ code: 1, stdout: expect.stringContaining(change), stderr: "" });
  expect(passed).toMatchObject({ code: 0, stdout: expect.stringContaining("is compatible") });
});

test.each([
  [["gone.json"], /gone.json: no such file/],
  [["bad.json"], /bad.json:1: /],
  [["new"], /expected one .proto, .avsc or .json file/],
  [["new/order.json", "--level", "SIDEWAYS"], /--level takes one of NONE/],
])("refuses %j", async (args, cause) => {
  expect(await compat("old/order.json", ...args)).toMatchObject({
    code: 1,
    stdout: "",
    stderr: expect.stringMatching(cause),
  });
});
