import { describe, expect, it } from "vitest";
import { convert } from "../../../src/index.js";
import { folderWith, toText } from "../../support/helpers.js";
import { runCli } from "../../support/processes.js";
import { post, startGateway, startService } from "../../support/servers.js";
import { read } from "./support.js";

const withSchema = (properties) => ({
  schemas: [folderWith({ "row.schema.json": JSON.stringify({ type: "object", properties }) })],
  schema: "row",
});

describe("nesting", () => {
  it.each(["USB 2.0", "PM2.5", "v1.0", "Price (excl.VAT)", "user.first name"])(
    "%s is one key, both ways",
    async (name) => {
      expect(await read(`${name}\nx`)).toEqual([{ [name]: "x" }]);
      expect(toText(await convert(JSON.stringify({ [name]: "x" }), { to: "csv" }))).toBe(`${name}\r\nx\r\n`);
    },
  );

  it("takes plain paths, and those that the schema names", async () => {
    expect(await read("address.city,items.0.sku\na,b")).toEqual([
      { address: { city: "a" }, items: [{ sku: "b" }] },
    ]);
    expect(await read("user.first name\nx", withSchema({ user: { type: "object" } }))).toEqual([
      { user: { "first name": "x" } },
    ]);
    expect(await read("address.city\na", { nest: false })).toEqual([{ "address.city": "a" }]);
  });

  it.each(["name,USB 2.0,USB 3.0", "a.x,b,a.y", "a,a,a_2", ",t.0,t.1", "p,p.unit,v.2"])(
    "CSV to CSV keeps %s",
    async (header) => {
      for (const rows of ["", "1,2,3\r\n"])
        expect(toText(await convert(`${header}\r\n${rows}`, { from: "csv", to: "csv" }))).toBe(
          `${header}\r\n${rows}`,
        );
    },
  );
});

describe("the header and the delimiter", () => {
  it.each([
    ["name,,\nann,oslo,admin\nbob,rome,user", /headerRow=1 or headerRow=2/],
    ["Population,,\ncountry,2020,2021\nNO,5,6", /headerRow=1 or headerRow=2/],
    ["name,,\n\nann,oslo,admin\n\nbob,rome,user", /headerRow=1 or headerRow=3/],
    ["name\nann,oslo,admin\nbob,rome,user", /headerRow/],
    ["tags\na;b;c\nd;e;f", /headerRow.*delimiter=,/],
    ["id,tags;flags\n1,a;b", /delimiter=/],
  ])("%j is refused", (input, cause) => expect(read(input)).rejects.toThrow(cause));

  it.each([
    ["name,,\nann,oslo,admin", { headerRow: 1 }, { name: "ann", column_2: "oslo", column_3: "admin" }],
    ['"Population\ncountry;2020\nNO;5', { headerRow: 2 }, { country: "NO", 2020: "5" }],
    [`${"note\n".repeat(40)}a,b\n1,2`, { headerRow: 41 }, { a: "1", b: "2" }],
    [
      "name,,\nann,oslo,admin",
      withSchema({ name: {} }),
      { name: "ann", column_2: "oslo", column_3: "admin" },
    ],
    ["name;price, EUR\na;1,5", {}, { name: "a", "price, EUR": "1,5" }],
    ["# made today\na,b\nx,y", {}, { a: "x", b: "y" }],
    ["tags\na;b\nc", {}, { tags: "a;b" }],
    ['"a", "b"\n1, 2', {}, { a: "1", b: "2" }],
  ])("%j with %j starts with %j", async (input, options, first) =>
    expect((await read(input, options))[0]).toEqual(first),
  );

  it("a headerRow past the end is refused", () =>
    expect(read("a\n1", { headerRow: 5 })).rejects.toThrow(/no header there/));

  it("a skipped title is reported, from a thread too", async () => {
    const service = await startService();
    const routes = [{ path: "/rows", upstream: "a", formats: ["json", "csv"] }];
    const { url } = await startGateway({ upstreams: { a: { url: service.url } }, routes, convert: true });
    for (const path of ["/convert?to=ndjson", "/rows"]) {
      for (const count of [1, 20_000]) {
        const { status, headers } = await post(
          url,
          path,
          "text/csv",
          `Sales in May\nname,paid\n${"a,1\n".repeat(count)}`,
        );
        expect([status, headers["polywire-warning"]]).toEqual([200, expect.stringContaining("line 2")]);
      }
    }
    expect(
      (await post(url, "/convert?headerRow=2", "text/csv", "T\na,b\n1,2")).headers["polywire-warning"],
    ).toBeUndefined();
    const { stdout, stderr } = await runCli(["convert", "--from", "csv"], {
      input: "Sales in May\na,b\nx,1",
    });
    expect([stdout, stderr]).toEqual(['[{"a":"x","b":"1"}]\n', expect.stringMatching(/^warning: .*title/)]);
  });
});

it("quotes that span whole TSV records are refused, until quote says what they are", async () => {
  const input = 'id\tt\n1\t"open\n2\tmid\n3\tpipe 12"\n4\tz';
  await expect(read(input, { from: "tsv" })).rejects.toThrow(/quote=none/);
  expect(await read(input, { from: "tsv", quote: "none" })).toHaveLength(4);
  expect(await read(input, { from: "tsv", quote: "double" })).toHaveLength(2);
  expect(await read('id\tt\n1\t"two\nlines"', { from: "tsv" })).toEqual([{ id: "1", t: "two\nlines" }]);
  await expect(convert('{"a":"x\\ty"}', { to: "tsv", quote: "none" })).rejects.toThrow(
    /\/a: with quote=none/,
  );
});

it("a decimal comma in one column puts a point in another in doubt, even a late one", async () => {
  const settings = { from: "tsv", ...withSchema({ price: { type: "number" }, weight: { type: "number" } }) };
  await expect(read("price\tweight\n12,5\t1.200", settings)).rejects.toThrow(
    /\/weight: "1.200" is ambiguous/,
  );
  await expect(read(`price\tweight\n${"1\t1.200\n".repeat(50)}12,5\t1`, settings)).rejects.toThrow(
    /"1.200" further up/,
  );
  expect(await read("price\tweight\n12.5\t1.200", settings)).toEqual([{ price: 12.5, weight: 1.2 }]);
});

it("an empty line in one column is a record, unless it ends the file", async () => {
  expect(await read("v\n1\n\n3\n\n", { infer: true })).toEqual([{ v: 1 }, { v: null }, { v: 3 }]);
});

describe("code pages", () => {
  function encode(text, charset) {
    const characters = new TextDecoder(charset).decode(Uint8Array.from({ length: 256 }, (_, byte) => byte));
    return Buffer.from([...`name\n${text}\n`].map((character) => characters.indexOf(character)));
  }

  it.each([
    ["Иван Петров", "windows-1251"],
    ["Да", "koi8-r"],
    ["Γιώργος", "windows-1253"],
    ["שלום", "windows-1255"],
    ["Paweł Wałęsa", "windows-1250"],
    ["Gdańsk", "iso-8859-2"],
    ["Antonín Dvořák", "windows-1250"],
    ["Kovač", "windows-1250"],
    ["José", "windows-1252"],
    ["Győr", "windows-1250"],
    ["Ayşe Yılmaz", "windows-1254"],
    ["Москва", "ibm866"],
    ["café crème", "macintosh"],
  ])("%s in %s is refused, and read with its charset", async (text, charset) => {
    await expect(read(encode(text, charset))).rejects.toThrow(/line 2.*charset/);
    expect(await read(encode(text, charset), { charset })).toEqual([{ name: text }]);
  });
});
