import { readdirSync } from "node:fs";
import { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { crc32, inflateRaw } from "node:zlib";
import avro from "avsc";
import fc from "fast-check";
import snappy from "snappyjs";
import { describe, expect, test } from "vitest";
import { avroContainer } from "../../src/formats/avro/container.js";
import { convert } from "../../src/index.js";
import { Float } from "../../src/value/value.js";
import { array, record, withAvro } from "../support/avro.js";
import { contextWith, toHex, toText } from "../support/helpers.js";
import { readVector, VECTORS_DIR, vectorPath } from "../support/vectors.js";

const ITEM = record("shop.Item", {
  id: "int",
  name: "string",
  ok: "boolean",
  size: { type: "enum", name: "Size", symbols: ["S", "M"] },
  note: ["null", "string", "int"],
  parts: array(record("Part", { counts: { type: "map", values: "int" } })),
});
const items = fc.record({
  id: fc.integer(),
  name: fc.string({ unit: "grapheme" }),
  ok: fc.boolean(),
  size: fc.constantFrom("S", "M"),
  note: fc.oneof(fc.constant(null), fc.string(), fc.integer()),
  parts: fc.array(fc.record({ counts: fc.dictionary(fc.stringMatching(/^[a-z]{1,3}$/), fc.integer()) })),
});
const sample = JSON.stringify(fc.sample(items, { seed: 1, numRuns: 2000 }));

/** avsc's own long is wrong past 52 bits. */
const BIG_LONG = avro.types.LongType.__with({
  fromBuffer: (bytes) => bytes.readBigInt64LE(),
  toBuffer: (number) => Buffer.from(BigInt64Array.of(number).buffer),
  fromJSON: BigInt,
  toJSON: Number,
  isValid: (number) => typeof number === "bigint",
  compare: (left, right) => Number(left - right),
});

function readWithAvsc(bytes, parseHook = undefined) {
  const codecs = {
    null: (block, done) => done(null, block),
    deflate: inflateRaw,
    snappy(block, done) {
      const plain = snappy.uncompress(block.subarray(0, -4));
      done(crc32(plain) === block.readUInt32BE(block.length - 4) ? null : new Error("bad checksum"), plain);
    },
  };
  return Readable.from([Buffer.from(bytes)])
    .pipe(new avro.streams.BlockDecoder({ codecs, parseHook }))
    .toArray();
}

test("datums are the bytes that avsc writes", async () => {
  const [type, settings] = [avro.Type.forSchema(ITEM), withAvro(ITEM)];
  const property = fc.asyncProperty(items, async (item) => {
    const [json, theirs] = [JSON.stringify(item), type.toBuffer(item)];
    expect(toHex(await convert(json, { to: "avro", ...settings }))).toBe(toHex(theirs));
    expect(toText(await convert(theirs, { from: "avro", ...settings })).trim()).toBe(json);
  });
  await fc.assert(property, { seed: 1, numRuns: 300 });
});

test("longs agree over all 64 bits", async () => {
  const settings = withAvro("long");
  const longs = fc.tuple(
    fc.bigInt({ min: -(2n ** 63n), max: 2n ** 63n - 1n }),
    fc.bigInt({ min: 0n, max: 63n }),
  );
  const property = fc.asyncProperty(longs, async ([bits, shift]) => {
    const [json, theirs] = [String(bits >> shift), BIG_LONG.toBuffer(bits >> shift)];
    expect(toHex(await convert(json, { to: "avro", ...settings }))).toBe(toHex(theirs));
    expect(toText(await convert(theirs, { from: "avro", ...settings })).trim()).toBe(json);
  });
  await fc.assert(property, { seed: 1, numRuns: 1000 });
});

describe.each(["null", "deflate", "snappy"])("%s containers", (codec) => {
  test("avsc reads ours", async () => {
    const ours = await convert(sample, { to: "avro-container", codec, ...withAvro(ITEM) });
    expect(JSON.stringify(await readWithAvsc(ours))).toBe(sample);
  });

  test("avsc reads ours with inferred types", async () => {
    const json = '[{"a":1,"b":{"c":["x",null]},"d":1.5},{"a":null,"b":null,"d":2.5}]';
    expect(JSON.stringify(await readWithAvsc(await convert(json, { to: "avro-container", codec })))).toBe(
      json,
    );
  });

  test("we read avsc's", async () => {
    const codecs = avro.streams.BlockEncoder.getDefaultCodecs();
    codecs.snappy = (block, done) =>
      done(
        null,
        Buffer.concat([
          snappy.compress(block),
          Buffer.from(crc32(block).toString(16).padStart(8, "0"), "hex"),
        ]),
      );
    const encoder = new avro.streams.BlockEncoder(ITEM, { codec, codecs });
    const theirs = await buffer(Readable.from(JSON.parse(sample)).pipe(encoder));
    expect(toText(await convert(theirs, { from: "avro-container" })).trim()).toBe(sample);
  });
});

/** avsc gives logical types as they are stored, so those are only required to be there. */
function expectSame(ours, theirs, type) {
  if (type.typeName.startsWith("union")) {
    if (theirs === null) return expect(ours).toBeNull();
    const [[name, inner]] = Object.entries(theirs);
    return expectSame(
      ours,
      inner,
      type.types.find((branch) => branch.branchName === name),
    );
  }
  if (type.typeName === "record") {
    expect([...ours.keys()]).toEqual(type.fields.map(({ name }) => name));
    for (const field of type.fields) expectSame(ours.get(field.name), theirs[field.name], field.type);
  } else if (type.typeName === "array" || type.typeName === "map") {
    expect([...ours.keys()].map(String).sort()).toEqual(Object.keys(theirs).sort());
    for (const [key, item] of ours.entries())
      expectSame(item, theirs[key], type.itemsType ?? type.valuesType);
  } else if (type.doc === "logical") expect(ours).not.toBeNull();
  else if (typeof theirs === "bigint") expect(BigInt(ours)).toBe(theirs);
  else expect(ours instanceof Float ? ours.value : ours).toEqual(theirs);
}

describe.skipIf(!VECTORS_DIR)("public vectors read as avsc reads them", () => {
  const files = VECTORS_DIR ? readdirSync(vectorPath("avro"), { recursive: true }) : [];
  test.each(files.filter((file) => file.endsWith(".avro") && !file.includes("bzip2")))("%s", async (file) => {
    const bytes = readVector("avro", file);
    const typeHook = (schema) => {
      const isLong = (schema.type ?? schema) === "long";
      if (!schema.logicalType) return isLong ? BIG_LONG : undefined;
      const plain = isLong
        ? Object.create(BIG_LONG)
        : avro.Type.forSchema({ ...schema, logicalType: undefined });
      return Object.create(plain, { doc: { value: "logical" } });
    };
    let type = BIG_LONG;
    const theirs = await readWithAvsc(bytes, (schema) => {
      type = avro.Type.forSchema(schema, { typeHook, wrapUnions: true });
      return type;
    });
    const ours = [];
    for await (const batch of avroContainer.read(Readable.from([bytes]), contextWith())) ours.push(...batch);
    expect(ours).toHaveLength(theirs.length);
    for (const [index, { value }] of ours.entries()) expectSame(value, theirs[index], type);
  });
});
