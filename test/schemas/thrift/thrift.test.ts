import { join } from "node:path";
import { expect, test } from "vitest";
import { convert, openSchemas } from "../../../src/index.js";
import { SEEDS } from "../../fuzz/seeds.js";
import { folderWith, fromHex, toHex, toText } from "../../support/helpers.js";
import { send, startGateway } from "../../support/servers.js";

const folder = folderWith({
  "app.thrift": `include "lib/ids.thrift"
    struct Key { 1: ids.Key key, 2: i32 tries = ids.TRIES }
    struct Tree { 1: optional Tree next }`,
  "lib/ids.thrift": Buffer.from("\ufefftypedef uuid Key\r\nconst i32 TRIES = 3 # é\r\n", "utf16le"),
});
const paths = [folder, join(SEEDS, "shop.thrift")];
const schemas = await openSchemas(paths);
const read = (hex, schema, rest) =>
  convert(fromHex(hex), { from: "thrift", to: "json", schemas, schema, ...rest }).then(toText);
const ID = "0a0001 0000000000000001";

// The bytes follow thrift-binary-protocol.md and thrift-compact-protocol.md: Debian's Thrift is older than uuid.
test.each([
  ["thrift", "10000100112233445566778899aabbccddeeff0800020000000300"],
  ["thrift-compact", "1d00112233445566778899aabbccddeeff150600"],
])("%s has a uuid and a default from an included file", async (format, hex) => {
  const key = "00112233-4455-6677-8899-aabbccddeeff";
  expect(toHex(await convert(`{"key":"${key}"}`, { to: format, schemas, schema: "app.Key" }))).toBe(hex);
  expect(await read(hex, "app.Key", { from: format })).toBe(`{"key":"${key}","tries":3}`);
});

test.each([
  [{ id: undefined }, "/id", /required/],
  [{ id: "9223372036854775808" }, "/id", /range of an i64/],
  [{ id: 1.5 }, "/id", /an integer/],
  [{ shelf: 128 }, "/shelf", /range of an i8/],
  [{ size: "TINY" }, "/size", /shop.Size/],
  [{ codes: [1, 1] }, "/codes/1", /twice/],
  [{ payment: { card: "a", points: 1 } }, "/payment", /exactly one/],
  [{ photo: "*" }, "/photo", /base64/],
  [{ flags: { a: [] } }, "/flags/a", /an integer/],
  [{ colour: 1 }, "/colour", /no such field/],
])("refuses %j", async (fields, path, cause) => {
  const json = JSON.stringify({ id: 1, ...fields });
  await expect(convert(json, { to: "thrift", schemas, schema: "shop.Item" })).rejects.toMatchObject({
    errors: [{ path, message: expect.stringMatching(cause) }],
  });
});

test.each([
  [`${ID} 0b0002 7fffffff 00`, /ends early/],
  [`${ID} 0b0002 ffffffff 00`, /declares the size/],
  [`${ID} 0f0004 0b 7fffffff 00`, /declares 2147483647 items/],
  [`${ID} 0b0002 00000001 ff 00`, /UTF-8/],
  [`${ID} 080002 00000001 00`, /schema says string/],
  [`${ID} 080063 00000001 00`, /no field with the id 99/],
  [`${ID} ${ID} 00`, /twice/],
  [`${ID} 00 00`, /bytes follow/],
])("refuses the bytes %s", async (hex, cause) => {
  await expect(read(hex, "shop.Item")).rejects.toThrow(cause);
});

test("an unknown field can be skipped, but not to any depth", async () => {
  const ignore = { unknownFields: "ignore" };
  expect(await read("0d0063 0b0c 00000001 00000001 61 00 00", "app.Tree", ignore)).toBe("{}");
  for (const header of ["0c0001", "0c0063"])
    await expect(read(header.repeat(50_000), "app.Tree", ignore)).rejects.toThrow(/nested/);
});

test.each([
  ["struct A {\n 1: Nope a }", /a\.thrift:2.*"Nope" is not a known type/],
  ["struct A { 1: i32 a\n 1: i32 b }", /a\.thrift:2.*two fields with the id 1/],
  ['\n\ninclude "b.thrift"', /a\.thrift:3.*cannot find the include/],
  ['include "a.thrift"', /a\.thrift:1.*includes this file in turn/],
  ["typedef B A\ntypedef A B", /in terms of itself/],
  ['struct A {\n1: i32 a = "x" }', /a\.thrift:2.*default does not fit/],
  ["struct A {\n\n 1: i32 }", /a\.thrift:3/],
  [`typedef ${"list<".repeat(20_000)}`, /a\.thrift:1/],
])("a fault in the source has its file and line: %#", async (text, cause) => {
  await expect(openSchemas([folderWith({ "a.thrift": text })])).rejects.toThrow(cause);
});

test("the admin listener has a valid sample of a struct, and its source", async () => {
  const { adminUrl } = await startGateway({ schemas: paths });
  const { text } = await send(adminUrl, "/sample?schema=shop.Item");
  const bytes = await convert(text, { to: "thrift-compact", schemas, schema: "shop.Item" });
  expect(JSON.parse(await read(toHex(bytes), "shop.Item", { from: "thrift-compact" }))).toEqual(
    JSON.parse(text),
  );
  expect((await send(adminUrl, "/source?schema=shop.Item")).json.text).toContain("struct Item");
});

test("a constant named under another enum is looked up in the field's own", async () => {
  const text = "enum A { X = 1, Y = 2 } enum B { X = 2 } struct S { 1: A a = B.X, 2: i32 n = B.X }";
  const settings = { schemas: [folderWith({ "e.thrift": text })], schema: "e.S" };
  expect(toText(await convert("{}", settings))).toBe('{"a":"X","n":2}');
});
