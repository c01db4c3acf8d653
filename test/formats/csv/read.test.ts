import { readdirSync } from "node:fs";
import { parse } from "csv-parse/sync";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { csv } from "../../../src/formats/csv/index.js";
import { contextWith, folderWith } from "../../support/helpers.js";
import { readVector, VECTORS_DIR, vectorPath } from "../../support/vectors.js";
import { read } from "./support.js";

const PEOPLE = [
  { name: "Zoë", paid: "€5" },
  { name: "Al", paid: "007" },
];
const CLEAN = "name,paid\nZoë,€5\nAl,007\n";
const latin1 = (text) => Buffer.from(text, "latin1");

async function placed(chunks, context = contextWith()) {
  const records = [];
  for await (const batch of csv.read(chunks, context)) records.push(...batch);
  return records;
}

describe("files as people save them", () => {
  it.each(
    Object.entries({
      semicolons: CLEAN.replaceAll(",", ";"),
      tabs: CLEAN.replaceAll(",", "\t"),
      bom: `\ufeff${CLEAN}`,
      "UTF-16": Buffer.from(`\ufeff${CLEAN}`, "utf16le"),
      "mixed line ends": "name,paid\rZoë,€5\r\nAl,007",
      "blank rows": "\n,\nname,paid\n\nZoë,€5\n , \nAl,007\n,\n\x1a",
      "a sep= line": `sep=:\n${CLEAN.replaceAll(",", ":")}`,
      "a title": `Paid in May\n\n${CLEAN}`,
      "a padded title": `Report,\n,\n${CLEAN}`,
      "a title with a comma": `Paid, by name\n\n${CLEAN.replaceAll(",", ";")}`,
      "padded headers": CLEAN.replace("name,paid", ' name , "paid" '),
      "a space after each delimiter": CLEAN.replaceAll(",", ", "),
      "trailing delimiters": CLEAN.replaceAll("\n", ",\n"),
    }),
  )("%s, whole and a byte at a time", async (_, input) => {
    expect(await read(input)).toEqual(PEOPLE);
    const records = await placed([...Buffer.from(input)].map((byte) => Uint8Array.of(byte)));
    expect(records.map(({ value }) => Object.fromEntries(value))).toEqual(PEOPLE);
  });

  it("keeps every column of a header with repeats and gaps", async () => {
    expect(await read("a,a,a_2,,b\n1,2,3,4,5")).toEqual([
      { a: "1", a_3: "2", a_2: "3", column_4: "4", b: "5" },
    ]);
  });

  it("does not pass over a header with a gap", async () => {
    expect(await read(",a\nx,y\n\nz,w")).toHaveLength(2);
  });

  it("refuses bytes that are not UTF-8, with their line", async () => {
    await expect(read(latin1("a\n\xc3\xa9\n\xe9\n"))).rejects.toThrow(/line 3.*charset/);
    await expect(read(latin1("a\n\xe9\n\xc3\xa9\n"))).rejects.toThrow(/line 2.*charset/);
    await expect(read(latin1("a\n\xe9\n"), { charset: "utf-8" })).rejects.toThrow(/line 2/);
    await expect(read(latin1("\xef\xbb\xbfa\n\xe9\n"))).rejects.toThrow(/line 2/);
  });

  it("takes delimiter= and charset= over its own guess", async () => {
    expect(await read(latin1("a;b\n\xe0;2"), { delimiter: ",", charset: "windows-1251" })).toEqual([
      { "a;b": "а;2" },
    ]);
    await expect(read("a", { delimiter: "ab" })).rejects.toMatchObject({ code: "bad_parameter" });
  });

  it("reads a quotation at the start of a TSV cell", async () => {
    expect(await read('a\tb\n"Hi" I said\t1,2\n', { from: "tsv" })).toEqual([{ a: '"Hi" I said', b: "1,2" }]);
  });

  it("nests only names that are paths", async () => {
    expect(await read("No.,Avg. cost,1.5,u.id,t.0,t.1\na,b,c,e,f,", { nest: true })).toEqual([
      { "No.": "a", "Avg. cost": "b", 1.5: "c", u: { id: "e" }, t: ["f"] },
    ]);
  });
});

describe("refusals", () => {
  it.each([
    ["a,b\n1,2\n3\n", /line 3.*1 cells/],
    ["id,tags\n1,a;b;c\n2,d;e;f\n3,g;h;i,x\n", /line 4.*3 cells/],
    ["a,b\n1,2,3\n4,5,6\n", /line 2.*3 cells/],
    ['a,b\n1,"2\n3,4\n', /line 2, column 3.*never closed/],
    ['a,b\n1,"2"x\n', /closing quote/],
    ["v.2\n1", /columns under "v" must all be names, or all be indexes from 0/],
    ["p,p.unit\n1,kg", /\/p: .*a cell of its own, and cells under it/],
    ["PK\x03\x04\0\0", /binary/],
    [`${"a.".repeat(200)}a\n1`, /levels deep/],
    [Array.from({ length: 9000 }, (_, at) => `a${at}.b`).join(), /more than 16384 paths/],
    [",a".repeat(20_000), /more than 16384 cells/],
  ])("%#", (input, cause) => expect(read(input, { nest: true })).rejects.toThrow(cause));

  it("pads short rows when lossy", async () => {
    expect(await read("a,b\n1,2\n3\n", { lossy: true })).toContainEqual({ a: "3", b: "" });
  });

  it("limits each record, and not the stream", async () => {
    const context = contextWith({}, { limits: { bodyBytes: 20, depth: 5 } });
    expect(await placed([Buffer.from("a,b\n".repeat(100))], context)).toHaveLength(99);
    for (const endless of ["xxx", "x\n"]) {
      const chunks = function* () {
        yield Buffer.from('a\n"');
        for (;;) yield Buffer.from(endless);
      };
      await expect(placed(chunks(), context)).rejects.toThrow(/record at line 2 is larger/);
    }
  });
});

describe("types", () => {
  const properties = { id: { type: "string" }, n: { type: "number" }, ok: { type: "boolean" } };
  const schemas = [folderWith({ "row.schema.json": JSON.stringify({ type: "object", properties }) })];
  const typed = (input) => read(input, { schemas, schema: "row" });

  it("come from the schema, where an empty cell is unset", async () => {
    expect(await typed('id;n;ok\n007;1,5;TRUE\n;1.234,5;\n"";;false')).toEqual([
      { id: "007", n: 1.5, ok: true },
      { n: 1234.5 },
      { id: "", ok: false },
    ]);
  });

  it.each([
    "id;n\na;1,234",
    "id;n\na;1.234",
    'id,n\na,"1,234"',
    "id;n\na;1.234\nb;1,5",
    "id\tn\na\t1.234\nb\t1,5",
  ])("refuses the doubtful number in %j", (input) =>
    expect(typed(input)).rejects.toThrow(/Record 1 \(line 2\): \/n: .* is ambiguous/),
  );

  it.each([
    ["id,n\na,1.234", 1.234],
    ["id;n\na;1,234\nb;0,5", 1.234],
    ["id;n\na;1.234\nb;1.000.000", 1234],
  ])("settles the number in %j", async (input, n) => expect((await typed(input))[0].n).toBe(n));

  it("names the record and line of a fault", async () => {
    await expect(typed('id,n\n"a\nb",1\n\nc,x')).rejects.toThrow(/Record 2 \(line 5\).*\/n/);
  });

  it("are guessed without touching ids", async () => {
    const [record] = await read("a;b;c;d;e;f;g;h;i\n007;1234567890123456;12E3;+49;1.234;-3;2.5;TRUE;", {
      infer: true,
    });
    expect(Object.values(record)).toEqual([
      "007",
      "1234567890123456",
      "12E3",
      "+49",
      "1.234",
      -3,
      2.5,
      true,
      null,
    ]);
  });
});

it("agrees with csv-parse", async () => {
  const text = fc.string({ unit: fc.constantFrom("a", "é", "😀", ",", ";", '"', "\r", "\n", " ") });
  const cell = fc.oneof(
    text.map((inner) => `"${inner.replaceAll('"', '""')}"`),
    fc.stringMatching(/^[a-c;]+$/),
  );
  const line = fc
    .tuple(cell, cell, fc.constantFrom("\n", "\r\n", "\r"))
    .map(([a, b, end]) => `${a},${b}${end}`);
  await fc.assert(
    fc.asyncProperty(fc.array(line), async (lines) => {
      const input = `x,y\n${lines.join("")}`;
      const expected = parse(input, { columns: true, record_delimiter: ["\r\n", "\n", "\r"] });
      expect(await read(input)).toEqual(expected);
    }),
    { seed: 1, numRuns: 500 },
  );
});

it.skipIf(!VECTORS_DIR)("passes csv-spectrum", async () => {
  for (const file of readdirSync(vectorPath("csv", "csvs"))) {
    const expected = JSON.parse(readVector("csv", "json", file.replace(".csv", ".json")));
    // Upstream, this expectation is not a list, and has a phone number that its CSV does not.
    const records =
      file === "location_coordinates.csv"
        ? [{ ...expected, "Contact Phone Number": "2095257564" }]
        : expected;
    expect(await read(readVector("csv", "csvs", file)), file).toEqual(records);
  }
});
