import { describe, expect, it } from "vitest";
import { convert } from "../../../src/index.js";
import { folderWith, toText } from "../../support/helpers.js";
import { runCli } from "../../support/processes.js";
import { answerWith, post, send, startGateway, startService } from "../../support/servers.js";
import { read } from "./support.js";

const withSchema = (properties) => ({
  schemas: [folderWith({ "row.schema.json": JSON.stringify({ type: "object", properties }) })],
  schema: "row",
});

describe("nesting", () => {
  it.each([
    "Sepal.Length",
    "example.com",
    "t.0",
    "USB 2.0",
    "PM2.5",
    "v1.0",
    "Price (excl.VAT)",
    "user.first name",
  ])("%s is one key, both ways", async (name) => {
    expect(await read(`${name}\nx`)).toEqual([{ [name]: "x" }]);
    expect(toText(await convert(JSON.stringify({ [name]: "x" }), { to: "csv" }))).toBe(`${name}\r\nx\r\n`);
  });

  it("takes the paths that the schema names, and others only with nest", async () => {
    expect(await read("address.city,items.0.sku\na,b", { nest: true })).toEqual([
      { address: { city: "a" }, items: [{ sku: "b" }] },
    ]);
    expect(await read("user.first name\nx", withSchema({ user: { type: "object" } }))).toEqual([
      { user: { "first name": "x" } },
    ]);
    expect(await read("example.com,a.b\nx,y", withSchema({ example: {} }))).toEqual([
      { "example.com": "x", "a.b": "y" },
    ]);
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
    ["Name,Scores,,\nAda,absent,absent,absent\nBob,5,6,7", /headerRow=1 or headerRow=2/],
    ["Home town\nParis,France\nOslo,Norway", /headerRow=1 or headerRow=2/],
    ["Sales in May\nname,paid\na,1", /headerRow=1 or headerRow=2/],
    ["Sales\nMay\nname;paid\na;1", /headerRow=1 or headerRow=3/],
    ["Who,,What,\na,b,c,d\nw,x,y,1", /headerRow=1 or headerRow=2/],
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
    ["Paid,\nName,Paid\na,b", withSchema({ name: {}, paid: {} }), { name: "a", paid: "b" }],
    ["Sales\n\nname;price\na;1,5\nb;2,5", {}, { name: "a", price: "1,5" }],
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
          `Sales in May\n\nname,paid\n${"a,1\n".repeat(count)}`,
        );
        expect([status, headers["polywire-warning"]]).toEqual([200, expect.stringContaining("line 3")]);
      }
    }
    expect(
      (await post(url, "/convert?headerRow=2", "text/csv", "T\na,b\n1,2")).headers["polywire-warning"],
    ).toBeUndefined();
    const { stdout, stderr } = await runCli(["convert", "--from", "csv"], {
      input: "# Sales in May\na,b\nx,1",
    });
    expect([stdout, stderr]).toEqual(['[{"a":"x","b":"1"}]\n', expect.stringMatching(/^warning: .*title/)]);
  });
});

describe("a header in another letter case", () => {
  const settings = withSchema({ amount: { type: "number" }, active: { type: "boolean" } });

  it("is matched and checked, though the schema allows other keys", async () => {
    expect(await read("Amount,ACTIVE,Other\n5,true,x", settings)).toEqual([
      { amount: 5, active: true, Other: "x" },
    ]);
    await expect(read("Amount\nlots", settings)).rejects.toThrow(/\/amount/);
  });

  it("gives way to the exact name, and is refused if two could be meant", async () => {
    expect(await read("Amount,amount\nx,5", settings)).toEqual([{ Amount: "x", amount: 5 }]);
    await expect(read("Amount,AMOUNT\n4,5", settings)).rejects.toThrow(/name one value/);
  });
});

describe("an empty cell, from one table to another", () => {
  const MIXED = 'a,b,c\r\n1,,""\r\n2,"",\r\n';
  const text = { type: "string" };

  it.each([
    [MIXED, {}],
    [MIXED, { infer: true }],
    [MIXED, withSchema({ a: text, b: text })],
    ['a_b,ab,a.b\r\n,"",\r\n"",,""\r\n', {}],
    ['a\r\n1\r\n\r\n""\r\n2\r\n', {}],
    ["a\r\n1\r\n\r\n2\r\n", { infer: true }],
  ])("stays as it was in %j", async (input, settings) =>
    expect(toText(await convert(input, { from: "csv", to: "csv", ...settings }))).toBe(input),
  );
});

it("a file with no header is refused, but a table or a stream with no records is not", async () => {
  for (const from of ["csv", "tsv"])
    for (const input of ["", "\ufeff", "\r\n \n"])
      await expect(read(input, { from })).rejects.toThrow(/empty, so it has no header/);
  expect(await read("a,b\n")).toEqual([]);
  expect(await read("", { from: "ndjson" })).toEqual([]);
});

describe("a CSV service", () => {
  async function start(answer, route = {}) {
    const service = await startService(answer);
    const routes = [{ path: "/rows", upstream: "a", formats: ["json", "yaml", "csv"], ...route }];
    const { url } = await startGateway({ upstreams: { a: { url: service.url, format: "csv" } }, routes });
    return { url, sent: () => String(service.calls.at(-1).body) };
  }

  it.each([{}, { escapeFormulas: true }])(
    "gets no escapes and loses no apostrophes, with %j",
    async (route) => {
      const { url, sent } = await start(undefined, route);
      const records = [{ "=a": "@b", c: "'-tis" }];
      for (const type of ["application/json", "application/yaml"]) {
        const { json } = await post(url, "/rows", type, JSON.stringify(records), {
          accept: "application/json",
        });
        expect([sent(), json]).toEqual(["=a,c\r\n@b,'-tis\r\n", records]);
      }
    },
  );

  it("may send no header when it has no records", async () => {
    const { url } = await start(answerWith(200, { "content-type": "text/csv", "content-length": "0" }, ""));
    expect(await send(url, "/rows", { headers: { accept: "application/json" } })).toMatchObject({
      status: 200,
      text: "[]",
    });
  });
});

it("escaped cells are counted in a warning, from a thread too", async () => {
  const { url } = await startGateway({ convert: true });
  for (const type of ["application/json", "application/yaml"])
    for (const count of [2, 20_000]) {
      const body = JSON.stringify(Array(count).fill({ a: "=1", b: "+47" }));
      const { headers } = await post(url, "/convert?to=csv", type, body);
      expect(headers["polywire-warning"]).toContain(`before ${count} cells`);
    }
  const { headers } = await post(url, "/convert?to=csv", "text/csv", "# title\na,b\n=1,x");
  expect(headers["polywire-warning"]).toMatch(/title.*before 1 cell /);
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
