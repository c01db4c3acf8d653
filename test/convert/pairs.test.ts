import { describe, expect, test } from "vitest";
import { FORMATS, isStream, schemaKindOf } from "../../src/formats/table.js";
import { convert, openSchemas } from "../../src/index.js";
import { folderWith, toText } from "../support/helpers.js";
import { ROW, ROW_FILES, schemaOf } from "../support/row.js";

const schemas = await openSchemas([folderWith(ROW_FILES)]);

const SETTINGS = { schemas, int64: "number", escapeFormulas: true };
const run = (input, from, to, schema) =>
  convert(input, { ...SETTINGS, from: from.name, to: to.name, schema });
const [json] = FORMATS;

describe.each(FORMATS)("from $name", (from) => {
  test.each(FORMATS)("to $name, a record arrives exactly", async (to) => {
    const kinds = new Set([schemaKindOf(from), schemaKindOf(to)].filter(Boolean));
    const schema = schemaOf(schemaKindOf(from) ? from : to);
    const start = await run(ROW, json, from, schemaOf(schemaKindOf(from) ? from : to));
    // One conversion has one schema, and these two encodings each need their own kind.
    if (kinds.size > 1)
      return expect(run(start, from, to, schema)).rejects.toMatchObject({ code: "schema_required" });
    const isList = isStream(from) && to.load !== undefined;
    if (isList && ["toml", "ini"].includes(to.name))
      return expect(run(start, from, to, schema)).rejects.toMatchObject({ code: "unrepresentable" });

    const result = await run(start, from, to, schema);
    const lines = await convert(result, { ...SETTINGS, from: to.name, to: "ndjson", schema });
    expect(toText(lines)).toBe(`${ROW}\n`);
  });
});

const SELF_DESCRIBING = FORMATS.filter(
  (format) => !schemaKindOf(format) && !["toml", "ini", "xml", "csv", "tsv"].includes(format.name),
);

describe.each(SELF_DESCRIBING)("with no schema, from $name", (from) => {
  test.each(SELF_DESCRIBING)("to $name, a list arrives exactly", async (to) => {
    const list = `[${ROW},${ROW.replace("0.1", "2.0")}]`;
    expect(toText(await run(await run(await run(list, json, from), from, to), to, json))).toBe(list);
  });
});

test("the rows of someone else's XML become records", async () => {
  const rows = (xml) => convert(xml, { from: "xml", to: "ndjson" }).then(toText);
  expect(await rows('<rows>\n <row id="1"/>\n <row><id>2</id></row>\n</rows>')).toBe(
    '{"@id":"1"}\n{"id":"2"}\n',
  );
  expect(await rows("<user><name>a</name></user>")).toBe('{"user":{"name":"a"}}\n');
});

test.each(["avro-container", "parquet", "arrow"])("protobuf's defaults are not null in %s", async (to) => {
  const table = await convert("{}", { to, schemas, schema: "Place" });
  expect(toText(await convert(table, { from: to }))).toBe('[{"zip":""}]');
});
