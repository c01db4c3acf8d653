import { expect, test } from "vitest";
import { convert, openSchemas } from "../../src/index.js";
import { folderWith, toText } from "../support/helpers.js";

const schemas = await openSchemas([
  folderWith({
    "app.proto": `syntax = "proto3";
      message App { string name = 1; Server server = 2; repeated Server peer = 3; }
      message Server { int32 port = 1; bool tls = 2; repeated string host = 3; }`,
  }),
]);
const read = (text, options) => convert(text, { from: "ini", to: "json", schemas, ...options }).then(toText);
const write = (json, options) => convert(json, { to: "ini", schemas, ...options }).then(toText);

test.each([
  ["a=1\n[s]\nB : true\n", { a: "1", s: { B: "true" } }],
  ["; c\n# c\n[s] ; c\ncolor = #fff ; x\nurl=a=b:c", { s: { color: "#fff ; x", url: "a=b:c" } }],
  ['a = "quoted"\nb =\nc = 100%', { a: '"quoted"', b: "", c: "100%" }],
  ["a = one\n  two\n\n  three\n\nb = 1", { a: "one\ntwo\n\nthree", b: "1" }],
  ["[mysqld]\nskip-networking\n[a.b]", { mysqld: { "skip-networking": null }, "a.b": {} }],
  ["[core]\n\tbare = false\n\tname = x", { core: { bare: "false", name: "x" } }],
])("%j", async (text, expected) => {
  expect(JSON.parse(await read(text, { iniDialect: "python" }))).toEqual(expected);
});

test("a file reads the same with a BOM, in UTF-16 and with CRLF", async () => {
  const text = "\ufeff[é]\r\na = ü\r\n";
  for (const encoding of ["utf8", "utf16le"])
    expect(await read(Buffer.from(text, encoding))).toBe('{"é":{"a":"ü"}}');
});

test("infer types what is plainly a number or a boolean", async () => {
  expect(await read("a=1\nb=1.50\nc=TRUE\nd=007\ne=yes\nf=", { infer: true })).toBe(
    '{"a":1,"b":1.5,"c":true,"d":"007","e":"yes","f":""}',
  );
});

test("a schema types values, and makes lists of repeated keys and sections", async () => {
  const text =
    "name = 1\n\n[server]\nport = 80\ntls = true\nhost = a\nhost = b\n\n[peer]\nhost = c\n\n[peer]\nport = 1\n";
  const json =
    '{"name":"1","server":{"port":80,"tls":true,"host":["a","b"]},"peer":[{"host":["c"]},{"port":1}]}';
  expect(await read(text.replace("true", "On"), { schema: "App" })).toBe(json);
  expect(await write(json, { schema: "App" })).toBe(text);
});

test.each([
  ["a=1\na=2", /line 2.*"a" is repeated/],
  ["[s]\n[s]", /line 2.*"s" is repeated/],
  ["s=1\n[s]", /"s" is repeated/],
  ["[s", /a section's line/],
  ["two words", /expected "key = value"/],
  ["a=1\n  b=2", /could be a setting/],
])("refuses %j", async (text, cause) => {
  await expect(read(text)).rejects.toThrow(cause);
});

test.each([
  ['{"s":{"t":{"a":1}}}', "/s/t"],
  ['{"s":{"a":[1,2]}}', "/s/a"],
  ['{"a":null}', "/a"],
  ['{"a":" padded"}', "/a"],
  ['{"a":"x\\n# y"}', "/a"],
  ['{"a":"x\\r"}', "/a"],
  ['{"s":{"a=b":"1"}}', "/s/a=b"],
  ['{"a\\n[b]":{}}', "/a\n[b]"],
  ["[1]", ""],
])("cannot write %s", async (json, path) => {
  await expect(write(json)).rejects.toMatchObject({ code: "unrepresentable", errors: [{ path }] });
});

test("keys with no section are written first", async () => {
  expect(await write('{"s":{"a":"x\\ny"},"b":1.0}')).toBe("b = 1.0\n\n[s]\na = x\n  y\n");
});

test.each([
  ['"Ada" ; checked', "Ada"],
  ["'Ada'", "Ada"],
  ["x;y", "x"],
  ["x # y", "x # y"],
  ['"a;\\"b\\" \\$c"', 'a;"b" $c'],
  ['"C:\\dir\\"', "C:\\dir\\"],
])("%s needs a dialect", async (python, php) => {
  await expect(read(`a = ${python}`)).rejects.toThrow(/line 1.*iniDialect/);
  await expect(write(JSON.stringify({ a: python }))).rejects.toThrow(/\/a.*iniDialect/);
  for (const [iniDialect, a] of Object.entries({ python, php })) {
    const json = JSON.stringify({ a });
    expect(await read(`a = ${python}`, { iniDialect })).toBe(json);
    expect(await read(await write(json, { iniDialect }), { iniDialect })).toBe(json);
  }
});
