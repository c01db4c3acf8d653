import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { DuckDBInstance } from "@duckdb/node-api";
import { describe, expect, test } from "vitest";
import { convert } from "../../src/index.js";
import { Float, Timestamp } from "../../src/value/value.js";
import { AWKWARD_ROWS, readRows, record, writeRows } from "../support/columnar.js";
import { folderWith } from "../support/helpers.js";
import { readVector, VECTORS_DIR, vectorPath } from "../support/vectors.js";

const instance = await DuckDBInstance.create(":memory:", { autoinstall_known_extensions: "false" });
const duck = await instance.connect();
const file = join(folderWith(), "rows.parquet");
const query = async (sql) => (await duck.runAndReadAll(sql)).getRowsJS();

async function duckWrites(select, options = "") {
  await duck.run(`COPY (${select}) TO '${file}' (FORMAT parquet${options})`);
  return readFileSync(file);
}

describe("DuckDB reads what Polywire writes", () => {
  test("awkward values", async () => {
    writeFileSync(file, await writeRows("parquet", AWKWARD_ROWS));
    const columns = `id, big, zero, hex(text), hex(blob), epoch_us("at"), ok, list::VARCHAR, nested::VARCHAR, __proto__`;
    expect(await query(`SELECT ${columns} FROM '${file}'`)).toEqual([
      [
        2n ** 63n - 1n,
        2n ** 64n - 1n,
        -0,
        "EFBBBFC3A9F09F9880",
        "FF00FE",
        0n,
        true,
        "[[1, NULL], [], NULL]",
        "{'z': 1, '1': one, '__proto__': [{'x': 1.5}, NULL]}",
        "own",
      ],
      [
        -(2n ** 63n),
        0n,
        0,
        "",
        "",
        1_700_000_000_123_456n,
        false,
        "[]",
        "{'z': NULL, '1': NULL, '__proto__': NULL}",
        "",
      ],
      Array(10).fill(null),
    ]);
  });

  test("several row groups, with maps and usable statistics", async () => {
    const rows = Array.from({ length: 60_000 }, (_, id) => record({ id, tags: new Map([[id % 3, id]]) }));
    writeFileSync(file, await writeRows("parquet", rows));
    expect(
      (await query(`SELECT num_row_groups FROM parquet_file_metadata('${file}')`))[0][0],
    ).toBeGreaterThan(1n);
    expect(await query(`SELECT count(*), sum(id) FROM '${file}'`)).toEqual([[60_000n, 1_799_970_000n]]);
    expect(await query(`SELECT tags['2'] FROM '${file}' WHERE id = 59999`)).toEqual([[59_999n]]);
  });
});

describe("Polywire reads what DuckDB writes", () => {
  test.each([
    ["18446744073709551615::UBIGINT", 2n ** 64n - 1n],
    ["4294967295::UINTEGER", 4294967295],
    ["(-128)::TINYINT", -128],
    ["2::DOUBLE", new Float(2)],
    ["'-0.05'::DECIMAL(4,2)", "-0.05"],
    ["'-12345678901234567890123456789.123456789'::DECIMAL(38,9)", "-12345678901234567890123456789.123456789"],
    ["'12345678901234567890123'::DECIMAL(38,0)", 12345678901234567890123n],
    ["DATE '1969-12-31'", "1969-12-31"],
    ["TIME '23:59:59.000001'", "23:59:59.000001"],
    ["TIMESTAMP_NS '1969-12-31 23:59:59.123456789'", "1969-12-31T23:59:59.123456789"],
    ["TIMESTAMPTZ '1970-01-01 00:00:01.5+00'", new Timestamp(1n, 500_000_000)],
    ["INTERVAL '1 month 2 days 3 ms'", record({ months: 1, days: 2, nanoseconds: 3_000_000 })],
    ["'00112233-4455-6677-8899-aabbccddeeff'::UUID", "00112233-4455-6677-8899-aabbccddeeff"],
    ["'\\xFF\\x00'::BLOB", Buffer.of(255, 0)],
    ["'{\"n\":9007199254740993}'::JSON", '{"n":9007199254740993}'],
    ["'b'::ENUM('a','b')", "b"],
    [
      "MAP {2: [1], 1: NULL}",
      new Map([
        [2, [1]],
        [1, null],
      ]),
    ],
    ["{'__proto__': {'a': 1}}", new Map([["__proto__", record({ a: 1 })]])],
  ])("%s", async (expression, a) => {
    expect(await readRows("parquet", await duckWrites(`SELECT ${expression} AS a`))).toEqual([record({ a })]);
  });

  const codecs = ["uncompressed", "snappy", "gzip", "zstd", "brotli", "lz4_raw"];
  test.each(
    codecs.flatMap((codec) => [
      [codec, "V1"],
      [codec, "V2"],
    ]),
  )("%s, %s", async (codec, version) => {
    const select =
      "SELECT hash(i) h, (i * i - 99)::INT n, i + 0.5::DOUBLE f, 'row ' || i s, nullif(i % 3, 0) d FROM range(5000) t(i)";
    const bytes = await duckWrites(
      select,
      `, COMPRESSION '${codec}', PARQUET_VERSION ${version}, ROW_GROUP_SIZE 2048`,
    );
    const rows = await readRows("parquet", bytes);
    expect(rows.map((row) => [...row.values()].join())).toEqual(
      (await query(select)).map((row) => row.join()),
    );
  });

  test.each([
    ["rows", "SELECT NULL::INT a FROM range(20000000)", ", ROW_GROUP_SIZE 20000000", {}],
    ["a page", "SELECT repeat('x', 1000000) a", ", COMPRESSION zstd", { bodyBytes: 50_000 }],
    ["a list", "SELECT list(1) a FROM range(100000)", "", { bodyBytes: 50_000 }],
  ])("refuses a small file that stands for too much: %s", async (_, select, options, limits) => {
    const bytes = await duckWrites(select, options);
    expect(bytes.length).toBeLessThan(50_000);
    await expect(readRows("parquet", bytes, { limits })).rejects.toMatchObject({ code: "body_too_large" });
  });
});

/** Both sides in one form: DuckDB's JavaScript values have no key order, and only milliseconds. */
function comparable(value) {
  if (value instanceof Timestamp) return String(Number(value.seconds) * 1000 + Math.floor(value.nanos / 1e6));
  if (value instanceof Date) return String(value.getTime());
  if (value instanceof Float) return String(value.value);
  if (value instanceof Uint8Array) return Buffer.from(value).toString("hex");
  if (value instanceof Map)
    return Object.fromEntries([...value].map(([key, item]) => [key, comparable(item)]));
  if (Array.isArray(value)) return value.map(comparable);
  if (typeof value === "string" && /^-?\d+\.\d+$/.test(value)) return String(Number(value));
  return value === null ? null : String(value);
}

function fromDuck(value, type) {
  if (value === null) return null;
  if (type.keyType) return new Map(value.map((entry) => [entry.key, fromDuck(entry.value, type.valueType)]));
  if (type.valueType) return value.map((item) => fromDuck(item, type.valueType));
  if (!type.entryNames) return value;
  return new Map(type.entryNames.map((name, at) => [name, fromDuck(value[name], type.entryTypes[at])]));
}

/** DuckDB lacks a feature that each of these needs. The main suite checks their values. */
const UNREAD_BY_DUCKDB = [
  "byte_stream_split_extended.gzip.parquet",
  "hadoop_lz4_compressed.parquet",
  "non_hadoop_lz4_compressed.parquet",
  "map_no_value.parquet",
];
const vectors = VECTORS_DIR
  ? readdirSync(vectorPath("parquet")).filter((name) => name.endsWith(".parquet"))
  : [];

describe.skipIf(!VECTORS_DIR)("apache/parquet-testing reads the same as in DuckDB", () => {
  test.each(vectors.filter((name) => !UNREAD_BY_DUCKDB.includes(name)))("%s", async (name) => {
    const result = await duck.runAndReadAll(`FROM '${vectorPath("parquet", name)}'`);
    const types = result.columnTypes();
    const theirs = result.getRowsJS().map((row) => row.map((value, at) => fromDuck(value, types[at])));
    const ours = (await readRows("parquet", readVector("parquet", name))).map((row) => [...row.values()]);
    expect(comparable(ours)).toEqual(comparable(theirs));
  });
});

describe("a file's own types reach the output", () => {
  const TYPED = `SELECT * FROM (VALUES
    (12.50::DECIMAL(9,2), -1.5::DECIMAL(18,3), '-12345678901234567890123456789.123456789'::DECIMAL(38,9), 7::DECIMAL(4,0),
     DATE '9999-12-31', TIME '24:00:00', TIMESTAMP '9999-12-31 23:59:59.999999', TIMESTAMPTZ '0001-01-01 00:00:00+00',
     '1969-12-31 23:59:59.123456789'::TIMESTAMP_NS, '2020-01-01 01:02:03.004'::TIMESTAMP_MS,
     (-128)::TINYINT, 65535::USMALLINT, 4294967295::UINTEGER, 18446744073709551615::UBIGINT, 0.1::FLOAT,
     'ffeeddcc-bbaa-9988-7766-554433221100'::UUID, '{"a": 1}'::JSON, INTERVAL '1 month 2 days 3 seconds',
     MAP {'a': 1}, MAP {1: [DATE '2020-01-01']}, {'d': 1.25::DECIMAL(5,2)}, NULL::INTEGER)) UNION ALL
    SELECT ${Array(18).fill("NULL").join()}, MAP {'b': 2}, NULL, NULL, CASE WHEN i > 1200 THEN i::INTEGER END FROM range(1300) r(i)`;
  const through = (bytes, formats) =>
    formats.slice(1).reduce(async (input, to, at) => convert(await input, { from: formats[at], to }), bytes);

  async function seenByDuck(bytes) {
    writeFileSync(file, bytes);
    const types = (await query(`DESCRIBE SELECT * FROM '${file}'`)).map(([name, type]) => `${name} ${type}`);
    return { types, rows: await query(`SELECT COLUMNS(*)::VARCHAR FROM '${file}'`) };
  }

  test.each([
    [["parquet", "parquet"], ""],
    [["parquet", "arrow", "arrow", "parquet"], "col16, col17"],
    [
      ["parquet", "avro-container", "avro-container", "parquet"],
      "col5, col10, col11, col12, col13, col16, col17, col19",
    ],
  ])("%j, but for %j", async (formats, left) => {
    const original = await duckWrites(left ? `SELECT * EXCLUDE (${left}) FROM (${TYPED})` : TYPED);
    expect(await seenByDuck(await through(original, formats))).toEqual(await seenByDuck(original));
  });

  test.skipIf(!VECTORS_DIR)("for every file of parquet-testing that DuckDB reads", async () => {
    let compared = 0;
    for (const name of readdirSync(vectorPath("parquet")).filter((each) => each.endsWith(".parquet"))) {
      const original = readVector("parquet", name);
      const expected = await seenByDuck(original).catch(() => undefined);
      if (!expected) continue;
      expect.soft(await seenByDuck(await through(original, ["parquet", "parquet"])), name).toEqual(expected);
      compared++;
    }
    expect(compared).toBeGreaterThan(25);
  });
});
