import { parse } from "csv-parse/sync";
import fc from "fast-check";
import { expect, it } from "vitest";
import { csv } from "../../../src/formats/csv/index.js";
import { contextWith, folderWith, toText } from "../../support/helpers.js";
import { read, write } from "./support.js";

const PROTO = `syntax = "proto3";
message Place { string city = 1; }
message Row {
  int64 id = 1; optional string note = 2; double cost = 3; Place place = 4;
  repeated int32 sizes = 5; map<int32, string> labels = 6; bytes data = 7;
}`;
const typed = { schemas: [folderWith({ "row.proto": PROTO })], schema: "Row" };

it("writes nested values as dotted columns, and reads them back", async () => {
  const records = [
    { user: { id: "1", "a.b": "x" }, tags: ["p", "q"] },
    { user: { id: "", "a.b": "y" }, tags: [] },
  ];
  const text = await write(records);
  expect(text).toBe('user.id,"user.[""a.b""]",tags,tags.0,tags.1\r\n1,x,,p,q\r\n"",y,[],,\r\n');
  expect(await read(text, { nest: true })).toEqual(records);
});

it("refuses a dotted key beside the same path, unless nest tells them apart", async () => {
  const records = [{ "a.b": "x", a: { b: "y" } }];
  await expect(write(records)).rejects.toThrow(/share the column name "a.b"; nest=true/);
  expect(await read(await write(records, { nest: true }), { nest: true })).toEqual(records);
});

it("quotes an empty key, so that the header is no blank line", async () => {
  expect(await read(await write([{ "": "x" }]))).toEqual([{ "": "x" }]);
});

it("keeps null apart from empty text, and a record of nulls from a blank row", async () => {
  expect(await write([{ a: null, b: "" }, { a: null }])).toBe('a,b\r\n,""\r\n"",\r\n');
});

it.each([",", ";", "tab"])("round-trips protobuf records with delimiter %s", async (delimiter) => {
  const records = [
    { id: "-9223372036854775808", note: "", cost: 1.234, place: {}, sizes: [0, -1], labels: { 0: "-5" } },
    {},
    { cost: "-Infinity", place: { city: "=A1" }, data: "+/8=" },
  ];
  const text = await write(records, { ...typed, delimiter });
  expect(text).toContain("\n-9223372036854775808");
  expect(await read(text, { ...typed, escapeFormulas: true })).toEqual(records);
});

it("matches a header to a closed schema in any letter case", async () => {
  expect(await read("ID,Place.CITY\n1,Oslo", typed)).toEqual([{ id: "1", place: { city: "Oslo" } }]);
});

it("escapes formulas in cells and headers, and leaves numbers alone", async () => {
  const records = [{ "=a": "@b", c: "'+d", e: "'f", g: "-5+1", h: -5 }];
  expect(await write(records)).toBe("'=a,c,e,g,h\r\n'@b,'+d,'f,'-5+1,-5\r\n");
  expect(await read("'=a\n'-tis")).toEqual([{ "'=a": "'-tis" }]);
  const text = await write(records, { escapeFormulas: true });
  expect(text).toBe("'=a,c,e,g,h\r\n'@b,''+d,'f,'-5+1,-5\r\n");
  expect(await read(text, { infer: true, escapeFormulas: true })).toEqual(records);
  expect(await write(records, { escapeFormulas: false })).toBe("=a,c,e,g,h\r\n@b,'+d,'f,-5+1,-5\r\n");
});

it.each([
  ["-12.50", "-12.50"],
  ["-5", "-5"],
  ["-1.5e-7", "-1.5e-7"],
  ["+47 (0) 123-45.6", "+47 (0) 123-45.6"],
  ["-12.50-A1", "'-12.50-A1"],
  ["-1\n=A1", `"'-1\n=A1"`],
  ["+4930123", "+4930123"],
  ["-", "-"],
  ["+1+cmd|x", `"'+1+cmd|x"`],
])("writes the text %j as %j, and reads it back", async (a, cell) => {
  const text = await write([{ a }]);
  expect(text).toBe(`a\r\n${cell}\r\n`);
  expect(await read(text, { escapeFormulas: true })).toEqual([{ a }]);
});

it("takes late keys within the look-ahead, and refuses them by name after it", async () => {
  expect(await write([{ a: 1 }, { b: 2 }], { to: "tsv" })).toBe("a\tb\n1\t\n\t2\n");
  const records = [...Array(10_000).fill({ a: 1 }), { b: 2 }];
  await expect(write(records)).rejects.toThrow(/Record 10001.*no column "b"/);
});

it("holds nothing back under a closed shape", () => {
  const fields = ["a", "b"].map((name) => ({
    name,
    shape: { kind: "text" },
    optional: true,
    nullable: false,
  }));
  const writer = csv.writer(contextWith({}, { shape: { kind: "record", fields } }));
  expect(toText(writer.write(new Map([["b", "x"]])))).toBe("a,b\r\n,x\r\n");
  expect(() => writer.write(new Map())).toThrow(/nothing but null or unset text/);
});

it("refuses what a table cannot hold", async () => {
  await expect(write([1])).rejects.toThrow(/a record that is an integer/);
  await expect(write([{}])).rejects.toThrow(/needs a column/);
  await expect(write([{ a: [1] }, { a: { b: 1 } }])).rejects.toThrow(/a list in one record/);
  expect(await write([1], { lossy: true })).toBe("value\r\n1\r\n");
  expect(await write([])).toBe("");
});

it("reads back any tree of text, in a file that csv-parse accepts", async () => {
  const unit = fc.constantFrom(...`a01.,;|\t"'=-[]{}\\ \r\n\0\ufeffé#`, "sep=", '["', '"]', "[]");
  const exact = { nest: true, escapeFormulas: true };
  const text = fc.string({ unit, maxLength: 4 });
  const map = (value) => fc.dictionary(text, value, { minKeys: 1, maxKeys: 3, noNullPrototype: true });
  const nest = (value) => fc.oneof(text, map(value), fc.array(value, { minLength: 1, maxLength: 3 }));
  await fc.assert(
    fc.asyncProperty(map(nest(nest(text))), fc.constantFrom(",", ";", "\t"), async (record, delimiter) => {
      const written = await write([record, record], { delimiter, ...exact });
      expect(await read(written, exact)).toEqual([record, record]);
      if (!written.includes("\0")) expect(parse(written, { delimiter })).toHaveLength(3);
    }),
    { seed: 1, numRuns: 800 },
  );
});
