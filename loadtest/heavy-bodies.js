// For each format, the legal body that costs the most to convert: as many values as the default limits allow.
import { convert } from "../dist/index.js";

const BODY_BYTES = 16 * 1024 * 1024;
const CONTAINERS = 1024 * 1024;
const MAPS = CONTAINERS - 8;

export const HEAVY_SCHEMAS = {
  "load.proto": 'syntax = "proto3"; message Load { repeated Load items = 1; int32 a = 2; int32 b = 3; }',
  "pairs.avsc": JSON.stringify({
    type: "array",
    items: { type: "record", name: "Pair", fields: ["a", "b"].map((name) => ({ name, type: "int" })) },
  }),
};

const times = (count, unit) => Buffer.alloc(count * Buffer.byteLength(unit), unit);
const filling = (unit, most = MAPS) =>
  times(Math.min(most, Math.floor((BODY_BYTES - 64) / unit.length)), unit);
const join = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)));
const list = () => join("[", filling('{"a":1,"b":2},', MAPS - 1), '{"a":1,"b":2}]');
const inField = () => join('{"items":', list(), "}");
// A list in one document holds fewer records than a stream does.
const lines = () => filling('{"a":1,"b":2}\n', 690_000);

/** Writes the body with the library, where the format is not text. */
const written = (from, make) => (format, schema, schemas) =>
  convert(make(), { from, to: format, schema, schemas });

/** By format: how the body is made, the format that it is converted to, and the schema that it needs. */
export const HEAVY_BODIES = {
  protobuf: { make: written("json", inField), to: "yaml", schema: "Load" },
  yaml: { make: () => filling(`- ${"k".repeat(15)}: ${"v".repeat(12)}\n`, 520_000), to: "json" },
  ndjson: { make: lines, to: "yaml" },
  parquet: { make: written("ndjson", lines), to: "yaml" },
  json: { make: list, to: "yaml" },
  msgpack: { make: written("json", list), to: "yaml" },
  cbor: { make: written("json", list), to: "xml" },
  toml: { make: () => filling("[[t]]\na=1\nb=2\n"), to: "json" },
  xml: { make: () => join("<r>", filling("<a><b>some text of a cell</b></a>", 520_000), "</r>"), to: "json" },
  avro: { make: written("json", list), to: "yaml", schema: "pairs" },
  csv: { make: () => join("a,b\n", filling("1,2\n", 690_000)), to: "yaml" },
  tsv: { make: () => join("a\tb\n", filling(`${"x".repeat(9)}\t${"y".repeat(9)}\n`, 1e6)), to: "parquet" },
  "msgpack-seq": { make: written("json", list), to: "csv" },
  "cbor-seq": { make: written("json", () => join("[", list(), "]")), to: "msgpack-seq" },
  "protobuf-delimited": { make: written("json", inField), to: "cbor-seq", schema: "Load" },
  "avro-container": { make: written("ndjson", lines), to: "yaml" },
  arrow: { make: written("ndjson", lines), to: "yaml" },
};
