import { readdirSync } from "node:fs";
import { expect, it } from "vitest";
import { writeHeader } from "../../src/formats/avro/container-header.js";
import { meaningOf } from "../../src/formats/parquet/logical-types.js";
import { convert } from "../../src/index.js";
import { avroOf, logical, record, withAvro } from "../support/avro.js";
import { fromHex, toText } from "../support/helpers.js";
import { readVector, VECTORS_DIR, vectorPath } from "../support/vectors.js";

const AVRO = "avro-container";
const asJson = async (bytes, from) => toText(await convert(bytes, { from, to: "ndjson", typedJson: true }));
const ROW = record("Row", {
  price: logical("bytes", "decimal", { precision: 9, scale: 2 }),
  day: logical("int", "date"),
  size: { type: "enum", name: "Size", symbols: ["S", "M"] },
  counts: { type: "map", values: "int" },
});
const LINES =
  '{"price":"12.50","day":"9999-12-31","size":"M","counts":{"a":1}}\n{"price":"0.01","day":"0001-01-01","size":"S","counts":{"b":2}}\n';

it.each(["parquet", "arrow"])("maps stay maps, and decimals decimals, through %s", async (format) => {
  const container = await convert(LINES, { from: "ndjson", to: AVRO, ...withAvro(ROW) });
  const table = await convert(container, { from: AVRO, to: format });
  expect(await asJson(table, format)).toBe(LINES);
  expect(toText(await convert(table, { from: format, to: AVRO }))).toContain(
    '"logicalType":"decimal","precision":9,"scale":2',
  );
});

it("Avro to Avro keeps the schema, and every branch", async () => {
  const type = record("Outer", { row: ROW, a: ["string", "int"], b: ["int", "long"] });
  const lines = LINES.replace(/.+/g, (row) => `{"row":${row},"a":1,"b":{"long":1}}`);
  const container = await convert(lines, { from: "ndjson", to: AVRO, ...withAvro(type) });
  const copy = await convert(container, { from: AVRO, to: AVRO });
  expect([toText(copy).includes(JSON.stringify(type)), await asJson(copy, AVRO)]).toEqual([true, lines]);
});

it.skipIf(!VECTORS_DIR)("Arrow's test files in Avro keep their values in a copy", async () => {
  for (const name of readdirSync(vectorPath("avro", "arrow-testing")).filter((each) =>
    /(?<!bzip2)\.avro$/.test(each),
  )) {
    const bytes = readVector("avro", "arrow-testing", name);
    expect(await asJson(await convert(bytes, { from: AVRO, to: AVRO }), AVRO), name).toBe(
      await asJson(bytes, AVRO),
    );
  }
});

it("Avro's zstandard codec is read", async () => {
  const sync = Buffer.alloc(16, 7);
  // A frame by RFC 8878, with one block that repeats the byte 2 three times.
  const block = fromHex("28b52ffd 20 03 1b0000 02");
  const withBlock = (data) =>
    Buffer.concat([
      writeHeader(avroOf("int").type, "zstandard", sync),
      Buffer.of(6, data.length * 2),
      data,
      sync,
    ]);
  expect(await asJson(withBlock(block), AVRO)).toBe("1\n1\n1\n");
  await expect(asJson(withBlock(block.subarray(1)), AVRO)).rejects.toThrow(/damaged/);
});

it("an INT96 that has wrapped around in Spark is in the future", () => {
  const micros = 9_089_380_393_200_000_000n;
  const [day, julian] = [86_400_000_000n, BigInt.asIntN(64, micros + 2_440_588n * 86_400_000_000n)];
  const stored = Buffer.alloc(12);
  stored.writeBigInt64LE((julian % day) * 1000n);
  stored.writeInt32LE(Number(julian / day), 8);
  expect(meaningOf(undefined, { physical: 3, width: 12 })(stored).seconds).toBe(micros / 1_000_000n);
});
