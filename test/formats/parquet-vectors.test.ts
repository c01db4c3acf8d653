import { readdirSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { readRows } from "../support/columnar.js";
import { readVector, VECTORS_DIR, vectorPath } from "../support/vectors.js";

const files = VECTORS_DIR
  ? readdirSync(vectorPath("parquet")).filter((name) => name.endsWith(".parquet"))
  : [];

/** No cell in these files holds a line end or a quote. */
function expectedRows(name) {
  const lines = readVector("parquet", `${name}_expect.csv`).toString().trimEnd().split(/\r?\n/).slice(1);
  return lines.map((line) =>
    Array.from(`${line},`.matchAll(/(?:"([^"]*)"|([^,]*)),/g), (cell) => cell[1] ?? (cell[2] || null)),
  );
}

// The interop suite compares the values in these files with DuckDB's.
describe.skipIf(!VECTORS_DIR)("apache/parquet-testing", () => {
  test("every file is read", async () => {
    expect(files.length).toBeGreaterThan(30);
    for (const name of files)
      await expect(readRows("parquet", readVector("parquet", name)), name).resolves.toBeInstanceOf(Array);
  });

  test.each(["delta_byte_array", "delta_encoding_required_column"])(
    "%s has its published rows",
    async (name) => {
      const rows = await readRows("parquet", readVector("parquet", `${name}.parquet`));
      expect(
        rows.map((row) => [...row.values()].map((cell) => (cell === null ? null : String(cell)))),
      ).toEqual(expectedRows(name));
    },
  );

  const rowsOf = (name) => readRows("parquet", readVector("parquet", `${name}.parquet`));

  test("each split column equals its plain twin", async () => {
    const rows = await rowsOf("byte_stream_split_extended.gzip");
    for (const type of ["float16", "float", "double", "int32", "int64", "flba5", "decimal"]) {
      expect(rows[0].get(`${type}_plain`)).toBeDefined();
      expect(rows.map((row) => row.get(`${type}_byte_stream_split`))).toEqual(
        rows.map((row) => row.get(`${type}_plain`)),
      );
    }
  });

  test("both framings of LZ4 hold the same rows", async () => {
    const rows = await rowsOf("hadoop_lz4_compressed");
    expect(rows).toHaveLength(4);
    expect(await rowsOf("non_hadoop_lz4_compressed")).toEqual(rows);
  });

  test("a map without values has null ones", async () => {
    const [row] = await rowsOf("map_no_value");
    expect([...row.get("my_map_no_v")]).toEqual([1, 2, 3].map((key) => [key, null]));
  });

  test("a changed byte fails the page's checksum", async () => {
    const bytes = readVector("parquet", "datapage_v1-snappy-compressed-checksum.parquet");
    bytes[100] ^= 1;
    await expect(readRows("parquet", bytes)).rejects.toThrow(/checksum/);
  });
});
