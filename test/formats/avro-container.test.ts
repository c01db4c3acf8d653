import { readdirSync } from "node:fs";
import { Readable } from "node:stream";
import { deflateRawSync } from "node:zlib";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { snappy, snappySize, unsnappy } from "../../src/bytes/compression/snappy.js";
import { avroContainer } from "../../src/formats/avro/container.js";
import { AvroOutput } from "../../src/formats/avro/output.js";
import { convert, openSchemas } from "../../src/index.js";
import { logical, record, withAvro } from "../support/avro.js";
import { contextWith, folderWith, toText } from "../support/helpers.js";
import { readVector, VECTORS_DIR, vectorPath } from "../support/vectors.js";

const pack = async (lines, more = {}) =>
  Buffer.from(await convert(lines, { from: "ndjson", to: "avro-container", ...more }));
const unpack = async (bytes, more = {}) =>
  toText(await convert(bytes, { from: "avro-container", to: "ndjson", ...more }));
const rows = (count) =>
  Array.from({ length: count }, (_, id) => `{"id":${id},"name":"row ${id}"}\n`).join("");

/** A container with one block, whatever it holds. */
function forge(schema, codec, count, block) {
  const output = new AvroOutput();
  output.append(Buffer.from("Obj\x01\x04"));
  for (const text of ["avro.schema", JSON.stringify(schema), "avro.codec", codec]) output.string(text);
  output.append(Buffer.alloc(17));
  output.long(count);
  output.sized(Buffer.from(block));
  output.append(Buffer.alloc(16));
  return output.finish();
}

describe("writing", () => {
  test.each(["null", "deflate", "snappy"])("%s blocks round-trip", async (codec) => {
    const text = rows(12_000);
    expect(await unpack(await pack(text, { codec }))).toBe(text);
    expect(await unpack(await pack("", { codec }))).toBe("");
  });

  test("an Avro schema reaches the header as it was written", async () => {
    const price = logical("bytes", "decimal", { precision: 5, scale: 2 });
    const type = { ...record("shop.Item", { price, code: ["int", "string"] }), doc: "For sale" };
    const bytes = await pack('{"price":1.5,"code":"a"}', withAvro(type));
    expect(bytes.includes(JSON.stringify(type))).toBe(true);
    expect(await unpack(bytes)).toBe('{"price":"1.50","code":"a"}\n');
  });

  test("a protobuf schema gives the types", async () => {
    const proto = `syntax = "proto3"; import "google/protobuf/timestamp.proto";
      message M { int64 id = 1; bytes raw = 2; google.protobuf.Timestamp at = 3; }`;
    const settings = { schemas: [folderWith({ "m.proto": proto })], schema: "M" };
    const bytes = await pack(
      '{"id":"9007199254740993","raw":"AA==","at":"2024-01-01T00:00:00.000000001Z"}',
      settings,
    );
    expect(await unpack(bytes)).toBe(
      '{"id":9007199254740993,"raw":"AA==","at":"2024-01-01T00:00:00.000000001Z"}\n',
    );
  });

  test.each([
    ['{"id":1.5}', "/1200/id"],
    ['{"other":1}', "/1200/other"],
  ])("the later record %s does not fit the inferred types", async (line, path) => {
    await expect(pack(rows(1200) + line)).rejects.toMatchObject({
      code: "unrepresentable",
      errors: [{ path }],
    });
  });

  test("a key that is no Avro name is refused", async () => {
    await expect(pack('{"first name":1}')).rejects.toThrow(/first name.*Avro field/);
  });
});

describe("reading", () => {
  test("chunks may end anywhere", async () => {
    const chunks = Readable.from(
      [...(await pack(rows(3), { codec: "snappy" }))].map((byte) => Buffer.of(byte)),
    );
    const ids = [];
    for await (const batch of avroContainer.read(chunks, contextWith())) {
      for (const { value } of batch) ids.push(value.get("id"));
    }
    expect(ids).toEqual([0, 1, 2]);
  });

  test("every cut inside the header or a block is an error", async () => {
    const bytes = await pack(rows(3));
    const headerEnd = bytes.indexOf(bytes.subarray(-16)) + 16;
    for (let end = 0; end < bytes.length; end++) {
      if (end !== headerEnd) await expect(unpack(bytes.subarray(0, end))).rejects.toThrow(/ends early/);
    }
  });

  test.each([
    [/sync marker/, Buffer.concat([forge("int", "null", 1, [2]).subarray(0, -1), Buffer.of(1)])],
    [/bytes follow the 1 records/, forge("int", "null", 1, [2, 2])],
    [/Record 2.*ends early/, forge("int", "null", 2, [2])],
    [/negative/, forge("int", "null", -1, [2])],
    [/checksum/, forge("int", "snappy", 1, [1, 0, 2, 0, 0, 0, 0])],
    [/damaged/, forge("int", "deflate", 1, [255])],
    [/"xz" is not supported/, forge("int", "xz", 1, [2])],
    [/schema is invalid/, forge("nope", "null", 1, [2])],
    [/block.*larger than/, forge("int", "deflate", 1, deflateRawSync(Buffer.alloc(2 ** 25 + 1)))],
    [/block.*larger than/, forge("int", "snappy", 1, [255, 255, 255, 255, 15, 0, 0, 0, 0])],
    [
      /values for each byte/,
      forge(
        record("R", { a: { type: "array", items: "null" } }),
        "null",
        2,
        [192, 132, 61, 0, 192, 132, 61, 0],
      ),
    ],
  ])("refuses with %s", async (message, bytes) => {
    await expect(unpack(bytes)).rejects.toThrow(message);
  });
});

test("a snappy literal whose length overflows 32 bits is refused, and does not loop", () => {
  expect(unsnappy(Buffer.from("0afcfaffffff0000", "hex"), 10)).toBeUndefined();
});

test("snappy gives back what it was given", () => {
  const pieces = fc.array(fc.tuple(fc.uint8Array({ maxLength: 400, size: "max" }), fc.nat(40)));
  const property = fc.property(pieces, (parts) => {
    const input = Buffer.concat(parts.flatMap(([bytes, times]) => Array(times).fill(bytes)));
    const packed = snappy(input);
    expect(unsnappy(packed, snappySize(packed)).equals(input)).toBe(true);
  });
  fc.assert(property, { seed: 1 });
});

describe.skipIf(!VECTORS_DIR)("public vectors", () => {
  /** Polywire has no bzip2. */
  const REFUSED = { "arrow-testing/alltypes_plain.bzip2.avro": /"bzip2" is not supported/ };
  const files = VECTORS_DIR ? readdirSync(vectorPath("avro"), { recursive: true }) : [];

  test.each(files.filter((file) => file.endsWith(".avro")))("%s", async (file) => {
    const reading = unpack(readVector("avro", file), { lossy: true });
    if (REFUSED[file]) await expect(reading).rejects.toThrow(REFUSED[file]);
    else expect(await reading).toMatch(/^\{.*\}\n/);
  });

  test.each(files.filter((file) => file.endsWith(".avsc")))("%s compiles", async (file) => {
    expect((await openSchemas([vectorPath("avro", file)])).all).toMatchObject([{ kind: "avro" }]);
  });

  test("the weather file holds its published records", async () => {
    expect(await unpack(readVector("avro/weather/weather.avro"))).toBe(
      toText(readVector("avro/weather/weather.json")),
    );
  });
});
