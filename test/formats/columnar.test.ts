import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { inferShape, LOOK_AHEAD, MAX_FIELDS } from "../../src/formats/infer-shape.js";
import { convert } from "../../src/index.js";
import { Float, float, integer, Tagged, Timestamp } from "../../src/value/value.js";
import {
  AWKWARD_ROWS,
  PYARROW_FILES,
  pyarrowFile,
  readRows,
  record,
  streamRows,
  writeRows,
  writerFor,
} from "../support/columnar.js";
import { toText } from "../support/helpers.js";
import { shopSchemas } from "../support/shop.js";

const field = (name, shape, optional = true) => ({ name, shape, optional, nullable: false });
const shapeOf = (fields) => ({
  kind: "record",
  fields: Object.entries(fields).map(([name, shape]) => field(name, shape)),
});
const failure = (promise) =>
  promise.then(
    () => expect.unreachable("expected a refusal"),
    (error) => error,
  );
const keysOf = (value) => (value instanceof Map ? [...value].map(([key, item]) => [key, keysOf(item)]) : 0);
const schemas = [shopSchemas()];

describe("inferShape", () => {
  const settled = (declared, ...values) =>
    inferShape(
      declared && shapeOf({ a: declared }),
      values.map((a) => record({ a })),
    ).fields[0].shape;

  test.each([
    [undefined, [null, 1], { kind: "integer", bits: 64, unsigned: false }],
    [undefined, [1, 2n ** 63n], { kind: "integer", bits: 64, unsigned: true }],
    [undefined, [1, 2.5], { kind: "float", bits: 64 }],
    [undefined, [null], { kind: "text" }],
    [undefined, [[], [true]], { kind: "list", item: { kind: "boolean" } }],
    [undefined, [new Map([[1, "x"]])], { kind: "map", value: { kind: "text" } }],
    [{ kind: "number" }, [1], { kind: "float", bits: 64 }],
    [{ kind: "enum" }, ["RED"], { kind: "text" }],
    [{ kind: "enum" }, [1], { kind: "integer", bits: 64, unsigned: false }],
    [{ kind: "integer" }, [], { kind: "integer", bits: 64, unsigned: false }],
  ])("settles case %#", (declared, values, expected) => {
    expect(settled(declared, ...values)).toEqual(expected);
  });

  test("adds the keys of an open record after the declared ones", () => {
    const open = { ...shapeOf({ a: { kind: "text" } }), rest: { kind: "any" } };
    expect(inferShape(open, [record({ b: 1 })]).fields.map(({ name }) => name)).toEqual(["a", "b"]);
  });

  test("unrolls a shape that holds itself as deep as the records go", () => {
    const node = shapeOf({});
    node.fields.push(field("next", node));
    const { shape } = inferShape(node, [record({ next: record({}) })]).fields[0];
    expect(shape.fields).toMatchObject([{ name: "next", shape: { kind: "text" } }]);
  });

  test("limits the number of fields", () => {
    const wide = new Map(Array.from({ length: MAX_FIELDS + 1 }, (_, index) => [`k${index}`, 1]));
    expect(() => inferShape(undefined, [wide])).toThrow(/different fields/);
  });
});

const orNull = (values) => fc.option(values, { freq: 4 });
const names = fc.oneof(
  fc.string({ unit: "grapheme", maxLength: 3 }),
  fc.constantFrom("__proto__", "0", "key", "a.b", "list"),
);
const leaves = fc.constantFrom(
  [{ kind: "boolean" }, fc.boolean()],
  [{ kind: "text" }, fc.string({ unit: "binary" })],
  [{ kind: "bytes" }, fc.uint8Array().map((bytes) => Buffer.from(bytes))],
  [{ kind: "integer", bits: 32 }, fc.integer()],
  [{ kind: "integer", bits: 32, unsigned: true }, fc.integer({ min: 0, max: 2 ** 32 - 1 })],
  [{ kind: "integer", bits: 64 }, fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n).map(integer)],
  [{ kind: "integer", bits: 64, unsigned: true }, fc.bigInt(0n, 2n ** 64n - 1n).map(integer)],
  [{ kind: "float", bits: 32 }, fc.float().map(float)],
  [{ kind: "float", bits: 64 }, fc.double().map(float)],
  [
    { kind: "timestamp" },
    fc
      .tuple(fc.bigInt(-9n * 10n ** 9n, 9n * 10n ** 9n), fc.nat(999_999_999))
      .map((parts) => new Timestamp(...parts)),
  ],
);

/** Pairs of a shape and a generator of its values. */
const { table } = fc.letrec((tie) => ({
  column: fc.oneof({ maxDepth: 3 }, leaves, tie("list"), tie("map"), tie("table")),
  list: tie("column").map(([item, values]) => [
    { kind: "list", item },
    fc.array(orNull(values), { maxLength: 3 }),
  ]),
  map: tie("column").map(([value, values]) => [
    { kind: "map", value },
    fc.array(fc.tuple(names, orNull(values)), { maxLength: 3 }).map((pairs) => new Map(pairs)),
  ]),
  table: fc
    .uniqueArray(fc.tuple(names, tie("column")), { minLength: 1, maxLength: 3, selector: ([name]) => name })
    .map((columns) => [
      { kind: "record", fields: columns.map(([name, [shape]]) => field(name, shape)) },
      fc
        .tuple(...columns.map(([name, [, values]]) => orNull(values).map((value) => [name, value])))
        .map((pairs) => new Map(pairs)),
    ]),
}));

describe.each(["parquet", "arrow"])("%s", (format) => {
  const roundTrip = async (rows, settings) => readRows(format, await writeRows(format, rows, settings));

  test("keeps awkward values, and the order of keys", async () => {
    const rows = await readRows(format, await writeRows(format, AWKWARD_ROWS), { chunkSize: 1 });
    expect(rows).toEqual(AWKWARD_ROWS);
    expect(rows.map(keysOf)).toEqual(AWKWARD_ROWS.map(keysOf));
  });

  test.each(PYARROW_FILES[format])("reads pyarrow's %s, but no part of it", async (name) => {
    const bytes = pyarrowFile(name);
    const id = "00000000-0000-0000-0000-0000000000ff";
    const even = { text: "short", list: [1, 2], kind: "a", id };
    const odd = { text: "longer than twelve bytes", list: null, kind: "b", id };
    expect(await readRows(format, bytes)).toEqual(
      Array.from({ length: 40 }, (_, n) => record({ n, ...(n % 2 ? odd : even) })),
    );
    expect((await readRows(format, bytes, { columns: "id" }))[0]).toEqual(record({ id }));
    for (let length = bytes.length - 1; length > 0; length -= 37) {
      expect(await failure(readRows(format, bytes.subarray(0, length)))).toMatchObject({
        code: "malformed_body",
      });
    }
  });

  test("keeps any rows of any shape", async () => {
    const cases = table.chain(([shape, rows]) =>
      fc.tuple(fc.constant(shape), fc.array(rows, { maxLength: 25, size: "max" })),
    );
    const property = fc.asyncProperty(cases, async ([shape, rows]) => {
      expect(await roundTrip(rows, { shape })).toEqual(rows);
    });
    await fc.assert(property, { seed: 5, numRuns: 150, endOnFailure: true });
  });

  test("keeps the sign of zero among many repeats", async () => {
    const rows = Array.from({ length: 200 }, (_, index) => record({ a: [new Float(index % 2 ? -0 : 0)] }));
    expect(await roundTrip(rows)).toEqual(rows);
  });

  test("holds no rows, and makes a missing key null", async () => {
    expect(await roundTrip([])).toEqual([]);
    expect(await roundTrip([record({ a: 1 }), record({ b: record({}) })])).toEqual([
      record({ a: 1, b: null }),
      record({ a: null, b: record({}) }),
    ]);
  });

  test("reads a null as the missing key that it was, under the same schema", async () => {
    const settings = { schemas, schema: "user" };
    const text = '{"name":"a"}\n{"name":"b","age":3}\n';
    const bytes = await convert(Buffer.from(text), { from: "ndjson", to: format, ...settings });
    expect(toText(await convert(bytes, { from: format, to: "ndjson", ...settings }))).toBe(text);
  });

  test("writes protobuf defaults as values", async () => {
    const settings = { schemas, schema: "shop.Item" };
    const bytes = await convert(Buffer.from("{}\n"), { from: "ndjson", to: format, ...settings });
    expect(await readRows(format, bytes)).toEqual([
      record({ id: 0, displayName: "", color: "COLOR_UNSPECIFIED", gift: false, count: 0, tags: [] }),
    ]);
    expect(toText(await convert(bytes, { from: format, to: "ndjson", ...settings }))).toBe("{}\n");
  });

  test.each([
    [{ kind: "integer", bits: 64 }, 2n ** 63n, /outside the range/],
    [{ kind: "integer", bits: 32 }, 2 ** 31, /outside the range/],
    [{ kind: "integer", bits: 32, unsigned: true }, -1, /uint32/],
    [{ kind: "integer", bits: 32 }, 1.5, /holds integers, and this is a float/],
    [{ kind: "float", bits: 64 }, 2n ** 53n + 1n, /would round/],
    [{ kind: "float", bits: 32 }, 0.123456789012, /would round/],
    [{ kind: "timestamp" }, new Timestamp(253_402_300_799n, 0), /2262/],
    [{ kind: "text" }, new Tagged("cbor", 32, "x"), /lossy=true/],
  ])("refuses what its column would change, case %#", async (item, value, message) => {
    const shape = shapeOf({ a: { kind: "list", item } });
    const error = await failure(writeRows(format, [record({ a: [null, value] })], { shape }));
    expect(error).toMatchObject({ code: "unrepresentable", errors: [{ path: "/0/a/1" }] });
    expect(error.message).toMatch(message);
  });

  test("writes the content of a tag under lossy", async () => {
    expect(await roundTrip([record({ a: new Tagged("cbor", 99, 7) })], { lossy: true })).toEqual([
      record({ a: 7 }),
    ]);
  });

  test.each([
    [1, '{"a":"x"}', "/a"],
    [LOOK_AHEAD.records, '{"a":1.5}', "/a"],
    [LOOK_AHEAD.records, '{"a":1,"b":2}', "/b"],
    [3, "[1]", ""],
  ])("names the record that does not fit after %i others: %s", async (count, line, path) => {
    const text = `${'{"a":1}\n'.repeat(count)}${line}\n${'{"a":1}\n'.repeat(LOOK_AHEAD.records)}`;
    const error = await failure(convert(Buffer.from(text), { from: "ndjson", to: format }));
    expect(error).toMatchObject({ code: "unrepresentable", errors: [{ path: `/${count}${path}` }] });
    expect(error.message).toMatch(new RegExp(`^Record ${count + 1}\\b`));
  });

  test("refuses a sparse record that would fill millions of cells", async () => {
    const wide = new Map(Array.from({ length: 500 }, (_, index) => [`k${index}`, 1]));
    const rows = [record({ a: [wide, ...Array(20_000).fill(null)] })];
    expect(await failure(writeRows(format, rows))).toMatchObject({ code: "body_too_large" });
  });

  test("writes batches as records arrive", async () => {
    const rows = Array.from({ length: 100 }, (_, id) => record({ id, text: String(id).repeat(50_000) }));
    const writer = await writerFor(format);
    const parts = rows.map((row) => writer.write(row)).filter((part) => part.length > 0);
    expect(parts.length).toBeGreaterThan(1);
    expect(await readRows(format, Buffer.concat([...parts, writer.end()]))).toEqual(rows);
  });

  test("reads the columns asked for, in that order", async () => {
    const bytes = await writeRows(format, AWKWARD_ROWS);
    const [first] = await readRows(format, bytes, { columns: "ok, id" });
    expect([...first]).toEqual([
      ["ok", true],
      ["id", 2n ** 63n - 1n],
    ]);
    expect(await failure(readRows(format, bytes, { columns: "nope" }))).toMatchObject({
      code: "bad_parameter",
    });
  });

  test("refuses the input cut at any byte, or with bytes added", async () => {
    const bytes = await writeRows(format, [record({ a: 1, b: ["x"] })]);
    const inputs = Array.from(bytes, (_, length) => bytes.subarray(0, length));
    for (const input of [...inputs, Buffer.concat([bytes, Buffer.of(0)]), Buffer.from('{"a":1}')]) {
      expect(await failure(readRows(format, input))).toMatchObject({ code: "malformed_body" });
    }
  });

  test("refuses invalid UTF-8 with its path", async () => {
    const bytes = await writeRows(format, [record({ a: ["marker"] })]);
    bytes[bytes.indexOf("marker")] = 0xff;
    expect(await failure(readRows(format, bytes))).toMatchObject({
      code: "malformed_body",
      errors: [{ path: "/0/a/0" }],
    });
  });

  test("applies the limits on size and depth", async () => {
    const long = await writeRows(format, [record({ a: "x".repeat(5000) })]);
    expect(await failure(readRows(format, long, { limits: { bodyBytes: 2000 } }))).toMatchObject({
      code: "body_too_large",
    });
    const deep = await writeRows(format, [record({ a: [[1]] })]);
    expect(await readRows(format, deep, { limits: { depth: 3 } })).toHaveLength(1);
    expect(await failure(readRows(format, deep, { limits: { depth: 2 } }))).toMatchObject({
      code: "too_deep",
    });
  });
});

test("Arrow rows come out before the stream has ended", async () => {
  const bytes = await writeRows("arrow", [record({ a: 1 })]);
  async function* stalling() {
    yield bytes.subarray(0, -8);
    throw new Error("read too far");
  }
  expect((await streamRows("arrow", stalling()).next()).value).toEqual(record({ a: 1 }));
});

test("a map column has the usual limit on keys that collide", async () => {
  const key = { kind: "logical", name: "decimal", precision: 38, scale: 0 };
  const shape = shapeOf({ map: { kind: "map", key, value: { kind: "boolean" } } });
  const rowWith = (length) =>
    record({ map: new Map(Array.from({ length }, (_, at) => [BigInt(at + 1) << 64n, true])) });
  for (const format of ["parquet", "arrow"]) {
    const read = async (row) => readRows(format, await writeRows(format, [row], { shape }));
    expect(await read(rowWith(32))).toEqual([rowWith(32)]);
    await expect(read(rowWith(33))).rejects.toMatchObject({ code: "body_too_large" });
  }
});
