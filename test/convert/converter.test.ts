import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { FORMATS, schemaKindOf } from "../../src/formats/table.js";
import { convert, createConverter } from "../../src/index.js";
import { folderWith, toHex, toText } from "../support/helpers.js";

const ROWS = '[{"id":9007199254740993,"name":"é"},{"id":1,"name":"b"}]';
const formats = FORMATS.filter((format) => !schemaKindOf(format) && !["toml", "ini"].includes(format.name));

test.each(formats)(
  "a converter writes and reads $name at once, as convert does",
  async ({ name, loadRecords }) => {
    const written = (await createConverter({ to: name }))(ROWS);
    const expected = await convert(written, { from: name });
    expect(toText(expected)).toContain("9007199254740993");
    if (loadRecords) await expect(createConverter({ from: name })).rejects.toThrow("use convert");
    else expect((await createConverter({ from: name }))(written)).toEqual(expected);
  },
);

test("a converter throws what convert rejects with, and goes on working", async () => {
  const run = await createConverter({ from: "ndjson", to: "msgpack-seq", limits: { bodyBytes: 4 } });
  expect(() => run("1\n[\n")).toThrow("Record 2");
  expect(() => run("12345\n")).toThrow("limit of 4 bytes");
  expect(toHex(run("1\n2\n3\n"))).toBe("010203");
});

test("convert tells settings apart, and reads files again", async () => {
  const settings = { pretty: false, limits: { depth: 2 } };
  expect(toText(await convert("[[1]]", settings))).toBe("[[1]]");
  settings.pretty = true;
  expect(toText(await convert("[1]", settings))).toBe("[\n  1\n]");
  settings.limits.depth = 1;
  await expect(convert("[[1]]", settings)).rejects.toMatchObject({ code: "too_deep" });

  const folder = folderWith({ "a.schema.json": '{"type":"integer"}' });
  expect(toText(await convert("1", { schemas: [folder], schema: "a" }))).toBe("1");
  writeFileSync(join(folder, "a.schema.json"), '{"type":"string"}');
  await expect(convert("1", { schemas: [folder], schema: "a" })).rejects.toMatchObject({ status: 422 });
});
