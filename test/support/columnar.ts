import { readFileSync } from "node:fs";
import { DEFAULT_OPTIONS } from "../../src/formats/options.js";
import { formatNamed } from "../../src/formats/table.js";
import { DEFAULT_LIMITS } from "../../src/value/limits.js";
import { Float, Timestamp } from "../../src/value/value.js";

const contextOf = ({ shape, limits, ...options } = {}) => ({
  options: { ...DEFAULT_OPTIONS, ...options },
  limits: { ...DEFAULT_LIMITS, ...limits },
  shape,
});

export const record = (fields) => new Map(Object.entries(fields));

export async function writerFor(format, settings) {
  return (await formatNamed(format).loadRecords()).writer(contextOf(settings));
}

export async function writeRows(format, rows, settings) {
  const writer = await writerFor(format, settings);
  return Buffer.concat([...rows.map((row) => writer.write(row)), writer.end()]);
}

export async function* streamRows(format, chunks, settings) {
  const codec = await formatNamed(format).loadRecords();
  for await (const batch of codec.read(chunks, contextOf(settings)))
    for (const { value } of batch) yield value;
}

export async function readRows(format, bytes, { chunkSize = 65536, ...settings } = {}) {
  async function* chunks() {
    for (let at = 0; at < bytes.length; at += chunkSize) yield bytes.subarray(at, at + chunkSize);
  }
  const rows = [];
  for await (const row of streamRows(format, chunks(), settings)) rows.push(row);
  return rows;
}

/** Values that the libraries change on their defaults. Every row has every key. */
export const AWKWARD_ROWS = [
  record({
    id: 2n ** 63n - 1n,
    big: 2n ** 64n - 1n,
    zero: new Float(-0),
    text: "\ufeffé😀",
    blob: Buffer.from([0xff, 0, 0xfe]),
    at: new Timestamp(-1n, 999_999_999),
    ok: true,
    list: [[1, null], [], null],
    nested: new Map([
      ["z", 1],
      ["1", "one"],
      ["__proto__", [record({ x: 1.5 }), null]],
    ]),
  }).set("__proto__", "own"),
  record({
    id: -(2n ** 63n),
    big: 0,
    zero: new Float(0),
    text: "",
    blob: Buffer.alloc(0),
    at: new Timestamp(1_700_000_000n, 123_456_789),
    ok: false,
    list: [],
    nested: new Map([
      ["z", null],
      ["1", null],
      ["__proto__", null],
    ]),
  }).set("__proto__", ""),
  new Map(
    ["id", "big", "zero", "text", "blob", "at", "ok", "list", "nested", "__proto__"].map((key) => [
      key,
      null,
    ]),
  ),
];

/** The same table as pyarrow writes it, by format. */
export const PYARROW_FILES = { parquet: ["delta.parquet"], arrow: ["lz4.arrow", "zstd.arrows"] };
export const pyarrowFile = (name) => readFileSync(new URL(`../fixtures/columnar/${name}`, import.meta.url));
