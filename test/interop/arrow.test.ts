import * as flechette from "@uwdata/flechette";
import * as arrow from "apache-arrow";
import { describe, expect, test } from "vitest";
import { Float, Timestamp } from "../../src/value/value.js";
import { AWKWARD_ROWS, readRows, record, writeRows } from "../support/columnar.js";

const item = (type, name = "item") => new arrow.Field(name, type, true);
const built = (values, type) => arrow.vectorFromArray(values, type);
const raw = (type, data, length = 1) => arrow.makeVector(arrow.makeData({ type, data, length }));
const columnOf = async (bytes) =>
  (await readRows("arrow", bytes, { chunkSize: 7 })).map((row) => row.get("a"));

describe("apache-arrow reads what Polywire writes", () => {
  test("awkward values", async () => {
    const table = arrow.tableFromIPC(await writeRows("arrow", AWKWARD_ROWS));
    const column = (name) => [...table.getChild(name)];
    expect(column("id")).toEqual([2n ** 63n - 1n, -(2n ** 63n), null]);
    expect(column("big")).toEqual([2n ** 64n - 1n, 0n, null]);
    expect(column("zero")).toEqual([-0, 0, null]);
    expect(column("ok")).toEqual([true, false, null]);
    expect(column("__proto__")).toEqual(["own", "", null]);
    expect([...column("blob")[0]]).toEqual([255, 0, 254]);
    expect([...column("list")[0]].map((list) => list && [...list])).toEqual([[1n, null], [], null]);
    expect(table.getChild("nested").getChildAt(2).get(0).get(0).x).toBe(1.5);
    expect(String(table.getChild("at").type)).toBe("Timestamp<NANOSECOND, UTC>");
    expect([...table.getChild("at").data[0].values].slice(0, 2)).toEqual([-1n, 1_700_000_000_123_456_789n]);
  });

  test("several batches, with maps", async () => {
    const rows = Array.from({ length: 60_000 }, (_, id) => record({ id, tags: new Map([[7, id]]) }));
    const table = arrow.tableFromIPC(await writeRows("arrow", rows));
    expect(table.batches.length).toBeGreaterThan(1);
    expect(table.numRows).toBe(60_000);
    expect([...table.getChild("tags").get(59_999)]).toEqual([["7", 59_999n]]);
  });
});

describe.each(["stream", "file"])("Polywire reads the %s that apache-arrow writes", (kind) => {
  const entries = new arrow.Struct([
    new arrow.Field("key", new arrow.Int32()),
    item(new arrow.Utf8(), "value"),
  ]);

  test.each([
    ["uint64", built([2n ** 64n - 1n, null], new arrow.Uint64()), [2n ** 64n - 1n, null]],
    ["int8", built([-128], new arrow.Int8()), [-128]],
    ["float16", built([-1.5, 2], new arrow.Float16()), [-1.5, new Float(2)]],
    ["null", built([null], new arrow.Null()), [null]],
    ["large text", built(["\ufeffx", ""], new arrow.LargeUtf8()), ["\ufeffx", ""]],
    ["fixed bytes", built([Uint8Array.of(1, 255)], new arrow.FixedSizeBinary(2)), [Buffer.of(1, 255)]],
    ["decimal", raw(new arrow.Decimal(2, 38, 128), new Uint32Array(4).fill(2 ** 32 - 1)), ["-0.01"]],
    ["date", raw(new arrow.DateDay(), Int32Array.of(-1)), ["1969-12-31"]],
    ["date in ms", raw(new arrow.DateMillisecond(), BigInt64Array.of(86_400_000n)), ["1970-01-02"]],
    ["time", raw(new arrow.TimeNanosecond(), BigInt64Array.of(1n)), ["00:00:00.000000001"]],
    ["duration", raw(new arrow.DurationMillisecond(), BigInt64Array.of(-1500n)), ["-1.500s"]],
    [
      "instant",
      raw(new arrow.TimestampNanosecond("UTC"), BigInt64Array.of(-1n)),
      [new Timestamp(-1n, 999_999_999)],
    ],
    ["local time", raw(new arrow.TimestampSecond(), BigInt64Array.of(1n)), ["1970-01-01T00:00:01"]],
    ["dictionary", arrow.vectorFromArray(["a", null, "b", "a"]), ["a", null, "b", "a"]],
    ["list", built([[1, null], null, []], new arrow.List(item(new arrow.Int32()))), [[1, null], null, []]],
    [
      "fixed list",
      built(
        [
          [1, 2],
          [3, 4],
        ],
        new arrow.FixedSizeList(2, item(new arrow.Int16())),
      ),
      [
        [1, 2],
        [3, 4],
      ],
    ],
    [
      "map",
      built([new Map([[2, "b"]])], new arrow.Map_(new arrow.Field("entries", entries))),
      [new Map([[2, "b"]])],
    ],
  ])("%s", async (_, a, expected) => {
    expect(await columnOf(arrow.tableToIPC(new arrow.Table({ a }), kind))).toEqual(expected);
  });

  test("a dictionary that grows from batch to batch", async () => {
    const type = new arrow.Dictionary(new arrow.Utf8(), new arrow.Int32());
    const chunks = [
      ...arrow.builderThroughIterable({ type, highWaterMark: 2, queueingStrategy: "count" })([..."abcadb"]),
    ];
    const table = new arrow.Table({ a: chunks[0].concat(...chunks.slice(1)) });
    expect(await columnOf(arrow.tableToIPC(table, kind))).toEqual([..."abcadb"]);
  });

  test("refuses it cut at any byte", async () => {
    const bytes = arrow.tableToIPC(arrow.tableFromArrays({ a: Int32Array.of(1) }), kind);
    for (let length = 0; length < bytes.length; length++) {
      await expect(columnOf(bytes.subarray(0, length))).rejects.toMatchObject({ code: "malformed_body" });
    }
  });
});

describe("Polywire reads the layouts that flechette writes", () => {
  const members = [flechette.int32(), flechette.utf8()];
  const choose = (value) => (typeof value === "string" ? 1 : 0);

  test.each([
    ["sparse union", flechette.union(flechette.UnionMode.Sparse, members, [0, 1], choose), [1, "a", 2]],
    ["dense union", flechette.union(flechette.UnionMode.Dense, members, [0, 1], choose), [1, "a", 2]],
    ["run ends", flechette.runEndEncoded(flechette.int32(), flechette.utf8()), ["a", "a", null, "b", "b"]],
    ["large list", flechette.largeList(flechette.int32()), [[1], [], [2, 3]]],
  ])("%s", async (_, type, values) => {
    const table = flechette.tableFromColumns({ a: flechette.columnFromArray(values, type) });
    expect(await columnOf(flechette.tableToIPC(table, {}))).toEqual(values);
  });
});
