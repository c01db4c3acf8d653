// For each format, the legal body that costs the most to convert: as many values as the default limits allow.
import { convert } from "../dist/index.js";
import { DEFAULT_LIMITS, maxContainers, maxValues } from "../dist/value/limits.js";

const BODY_BYTES = DEFAULT_LIMITS.bodyBytes;
const MAPS = maxContainers(DEFAULT_LIMITS) - 8;
const VALUES = maxValues(DEFAULT_LIMITS) - 8;

export const HEAVY_SCHEMAS = {
  "load.proto": 'syntax = "proto3"; message Load { repeated Load items = 1; int32 a = 2; int32 b = 3; }',
  "batch.thrift": "struct Batch { 1: list<Batch> items; 2: i32 a; 3: i32 b }",
  "pairs.avsc": JSON.stringify({
    type: "array",
    items: { type: "record", name: "Pair", fields: ["a", "b"].map((name) => ({ name, type: "int" })) },
  }),
};

const times = (count, unit) => Buffer.alloc(count * Buffer.byteLength(unit), unit);
const filling = (unit, most = MAPS) =>
  times(Math.min(most, Math.floor((BODY_BYTES - 64) / Buffer.byteLength(unit))), unit);
const join = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)));
const list = () => join("[", filling('{"a":1,"b":2},', MAPS - 1), '{"a":1,"b":2}]');
const inField = () => join('{"items":', list(), "}");
// A list in one document holds fewer records than a stream does.
const lines = () => filling('{"a":1,"b":2}\n', MAPS);
const inText = (before, unit, after) => () => join(before, filling(unit, Infinity), after);
/** One character past Latin-1 doubles the memory that a string takes. */
const jsonText = (unit) => inText('{"a":"€', unit, 'a"}');
const numbered = (count, spell) =>
  Array.from({ length: count }, (_, index) => spell(index.toString(36))).join("");
const floats = () => join("[", filling('{"a":1.0,"b":2.0},'), '"€"]');
const manyKeys = () =>
  join(
    "{",
    numbered(VALUES, (name) => `"${name}":1,`),
    '"":1}',
  );
const emptyStructs = () => join('{"items":[', filling("{},", MAPS - 1), "{}]}");

/** Writes the body with the library, where the format is not text. */
const written = (from, make) => (format, settings) => convert(make(), { ...settings, from, to: format });

/**
 * How each body is made, the format that it is converted to, and its other parameters. The name is its format, unless
 * it has `from`. A body with a `status` is refused, but only after as much work as the limits allow.
 */
export const HEAVY_BODIES = {
  protobuf: { make: written("json", inField), to: "yaml", schema: "Load" },
  yaml: {
    make: () => filling(`- ${"k".repeat(24)}: ${"v".repeat(18)}\n`, Math.floor((2 * VALUES) / 9) - 8),
    to: "json",
  },
  ndjson: { make: lines, to: "yaml" },
  parquet: { make: written("ndjson", lines), to: "yaml" },
  json: { make: list, to: "yaml" },
  msgpack: { make: written("json", list), to: "yaml" },
  cbor: { make: written("json", list), to: "xml" },
  toml: { make: () => filling("[[t]]\na=1\nb=2\n"), to: "json" },
  xml: {
    make: () => join("<r>", filling("<a><b>some longer text of a cell</b></a>", VALUES / 4), "</r>"),
    to: "json",
  },
  avro: { make: written("json", list), to: "yaml", schema: "pairs" },
  csv: { make: () => join("a,b\n", filling("1,2\n", MAPS)), to: "yaml" },
  tsv: { make: () => join("a\tb\n", filling(`${"x".repeat(9)}\t${"y".repeat(9)}\n`, 1e6)), to: "parquet" },
  "msgpack-seq": { make: written("json", list), to: "csv" },
  "cbor-seq": { make: written("json", () => join("[", list(), "]")), to: "msgpack-seq" },
  "protobuf-delimited": { make: written("json", inField), to: "cbor-seq", schema: "Load" },
  "avro-container": { make: written("ndjson", lines), to: "yaml" },
  arrow: { make: written("ndjson", lines), to: "yaml" },
  thrift: { make: written("json", inField), to: "yaml", schema: "batch.Batch" },
  "thrift-compact": { make: written("json", inField), to: "yaml", schema: "batch.Batch" },
  json5: { make: list, to: "yaml" },
  php: { make: written("json", () => join("[", filling('{"a":1},'), "1]")), to: "yaml" },
  ini: { make: () => join(numbered(MAPS, (name) => `[${name}]\na=1\nb=2\n`)), to: "yaml" },
  form: { make: () => join(numbered(MAPS, (name) => `${name}=1&`)), to: "yaml" },
  "empty-structs": {
    from: "thrift-compact",
    make: written("json", emptyStructs),
    to: "json",
    schema: "batch.Batch",
  },
  "json-floats": { from: "json", make: floats, to: "xml" },
  "json-typed": { from: "json", make: floats, to: "json", query: "&typedJson=true" },
  "json-lossy": { from: "json", make: floats, to: "yaml", query: "&lossy=true" },
  "json-long-key": { from: "json", make: inText('{"€', "/", '":1e999}'), to: "yaml", status: 422 },
  "json-columns": { from: "json", make: manyKeys, to: "parquet", status: 422 },
  "json-keys": { from: "json", make: manyKeys, to: "toml" },
  "json-pairs": { from: "json", make: manyKeys, to: "json", query: "&typedJson=true" },
  "form-spaces": { from: "form", make: inText("a=", "x+", ""), to: "json" },
  "form-shift-jis": { from: "form", make: inText("a=", "%82%a0x", ""), to: "json", charset: "shift_jis" },
  "json-ampersands": { from: "json", make: jsonText("&"), to: "xml", status: 413 },
  "json-brackets": { from: "json", make: jsonText("<"), to: "xml" },
  "json-lines": { from: "json", make: jsonText("a\\n"), to: "ini" },
  "json-quotes": { from: "json", make: jsonText('\\"'), to: "csv" },
  "json5-escapes": { from: "json5", make: jsonText("\\n"), to: "json" },
  "xml-line-breaks": { from: "xml", make: inText("<a>€", "\r", "</a>"), to: "json" },
  "yaml-lines": {
    from: "yaml",
    make: () => join("a: [\n1\n]\n", filling("some text\n", VALUES)),
    to: "json",
    status: 400,
  },
};
