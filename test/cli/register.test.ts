import { expect, it } from "vitest";
import { folderWith } from "../support/helpers.js";
import { runCli } from "../support/processes.js";
import { avroRecord, proto, startRegistry } from "../support/registry.js";
import { postJson } from "../support/servers.js";

const cwd = folderWith({
  "proto/shop/order.proto": proto("message Order { Money total = 1; google.protobuf.Timestamp at = 2; }", [
    "shop/money.proto",
    "google/protobuf/timestamp.proto",
  ]),
  "proto/shop/money.proto": proto("message Money { int32 cents = 1; }"),
  "json/bill.schema.json": JSON.stringify({ properties: { total: { $ref: "parts/money.json" } } }),
  "json/parts/money.json": JSON.stringify({ properties: { cents: { $ref: "../../cents.json#/$defs/c" } } }),
  "cents.json": JSON.stringify({ $defs: { c: { type: "integer" } } }),
  "avro/sale.avsc": avroRecord("shop.Sale", [{ name: "total", type: "Money" }]),
  "avro/Money.avsc": avroRecord("shop.Money", [{ name: "cents", type: "int" }]),
  "loop/a.json": '{"$ref":"b.json"}',
  "loop/b.json": '{"$ref":"a.json"}',
});
const { gateway } = await startRegistry({ admin: { token: "sécret" } });
const register = (args, token = "sécret") =>
  runCli(["register", ...args, "--admin-url", gateway.adminUrl], {
    cwd,
    env: { POLYWIRE_ADMIN_TOKEN: token },
  });

it.each([
  [["proto/shop/order.proto"], ["shop/money.proto", "order"]],
  [["json/bill.schema.json"], ["../cents.json", "parts/money.json", "bill"]],
  [
    ["avro/sale.avsc", "--subject", "sales-value"],
    ["shop.Money", "sales-value"],
  ],
])("sends %j after what it needs, and it serves at once", async (args, subjects) => {
  const { stdout, stderr } = await register(args);
  expect(stderr).toBe("");
  expect(String(stdout).match(/^.*(?=: version 1, id \d+$)/gm)).toEqual(subjects);
  const convert = (cents) =>
    postJson(gateway.url, `/convert?schema=${subjects.at(-1)}`, { total: { cents } });
  expect((await convert(5)).json).toEqual({ total: { cents: 5 } });
  expect((await convert("five")).json.errors[0].path).toBe("/total/cents");
});

it.each([
  ["cents.json", "wrong", /unauthorized/],
  ["loop/a.json", undefined, /refer to each other/],
  ["proto", undefined, /expected one .proto/],
])("says why %s fails", async (file, token, cause) => {
  expect(await register([file], token)).toMatchObject({ code: 1, stderr: expect.stringMatching(cause) });
});
