import * as msgpackLibrary from "@msgpack/msgpack";
import { Encoder } from "cbor-x";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { PolywireError } from "../../src/errors/index.js";
import { CborReader } from "../../src/formats/cbor/reader.js";
import { MsgpackReader } from "../../src/formats/msgpack/reader.js";
import { DEFAULT_LIMITS } from "../../src/value/limits.js";
import { Tagged, Timestamp } from "../../src/value/value.js";
import { fromHex, refusal, toHex } from "../support/helpers.js";
import { binaryValues, CODECS, convert, plain, RUNS, read, write } from "./support.js";

describe.each([
  ["msgpack", MsgpackReader, msgpackLibrary],
  ["cbor", CborReader, new Encoder({ useRecords: false })],
])("%s", (format, Reader, library) => {
  test("keeps every value", () => {
    fc.assert(
      fc.property(binaryValues, (value) => {
        expect(read(format, write(format, value))).toStrictEqual(value);
      }),
      RUNS,
    );
  });

  test("agrees with the library in both directions", () => {
    const documents = fc.json({ stringUnit: "binary" }).map((text) => JSON.stringify(JSON.parse(text)));
    fc.assert(
      fc.property(documents, (text) => {
        fc.pre(!text.includes("__proto__") && !/\d{19}/.test(text));
        expect(plain(read(format, toHex(library.encode(JSON.parse(text)))))).toEqual(JSON.parse(text));
        const decoded = library.decode(fromHex(convert("json", format, text)));
        expect(JSON.stringify(decoded, (_, item) => (typeof item === "bigint" ? Number(item) : item))).toBe(
          text,
        );
      }),
      RUNS,
    );
  });

  test("reports every proper prefix as truncated", () => {
    fc.assert(
      fc.property(binaryValues, fc.nat(), (value, cut) => {
        const bytes = fromHex(write(format, value));
        const reader = new Reader(bytes.subarray(0, cut % bytes.length), DEFAULT_LIMITS);
        expect(refusal(() => reader.item()).message).toContain("the body ends early");
      }),
      RUNS,
    );
  });

  test("reads one item from an offset", () => {
    const reader = new Reader(fromHex(`ffff${write(format, [1, 2])}ff`), DEFAULT_LIMITS, 2);
    expect([reader.item(), reader.offset]).toEqual([[1, 2], 5]);
  });

  test("converts or cleanly refuses damaged input", () => {
    fc.assert(
      fc.property(binaryValues, fc.nat(), fc.nat(255), fc.boolean(), (value, at, byte, lossy) => {
        const bytes = fromHex(write(format, value));
        bytes[at % bytes.length] = byte;
        for (const target of Object.keys(CODECS)) {
          try {
            convert(format, target, toHex(bytes), { lossy });
          } catch (error) {
            expect(error).toBeInstanceOf(PolywireError);
          }
        }
      }),
      RUNS,
    );
  });

  test("keeps wide containers and long strings, and later output leaves earlier output alone", () => {
    const list = Array.from({ length: 70_000 }, (_, index) => index);
    const value = [list, new Map(list.map((key) => [key, 2 ** 40])), `\ufeff${"é".repeat(600_000)}`];
    const context = { options: {}, limits: DEFAULT_LIMITS };
    const outputs = [[1], value, [2]].map((item) => CODECS[format].encode(item, context));
    const texts = outputs.map((bytes) => write("json", CODECS[format].decode(bytes, context)));
    expect(texts).toEqual(["[1]", write("json", value), "[2]"]);
  });
});

test.each([
  ["msgpack", "", "empty"],
  ["msgpack", "c1", "never used"],
  ["msgpack", "0101", "follow the end"],
  ["msgpack", "a2c328", "UTF-8"],
  ["msgpack", "82 a161 01 a161 02", 'duplicate key "a"'],
  ["msgpack", "82 01 01 cf0000000000000001 02", "duplicate key"],
  ["msgpack", "82 c40161 01 c40161 02", "duplicate key"],
  ["msgpack", "82 ca40000000 01 cb4000000000000000 02", "duplicate key"],
  ["msgpack", "82 8201020304 01 8203040102 02", "duplicate key"],
  ["msgpack", "d5ff0000", "timestamp"],
  ["msgpack", "d7ff ee6b2800 00000000", "timestamp"],
  ["cbor", "a2 8101 01 9f01ff 02", "duplicate key"],
  ["cbor", "a2 01 01 c24101 02", "duplicate key"],
  ["cbor", "ff", "break"],
  ["cbor", "bf01ff", "break"],
  ["cbor", "1c", "additional information"],
  ["cbor", "1f", "additional information"],
  ["cbor", "f818", "simple value"],
  ["cbor", "5f6161ff", "chunk"],
  ["cbor", "5f5fffff", "chunk"],
  ["cbor", "7f61c361a9ff", "UTF-8"],
  ["cbor", "c001", "must hold text"],
  ["cbor", "c1c101", "must hold a number"],
  ["cbor", "c201", "must hold bytes"],
])("%s %s is malformed: %s", (format, hex, cause) => {
  const error = refusal(() => read(format, hex));
  expect(error).toMatchObject({ code: "malformed_body", facts: { members: { offset: expect.any(Number) } } });
  expect(error.message).not.toContain("the body ends early");
  expect(error.message).toContain(cause);
});

test.each([
  ["msgpack", "84 01 00 a131 00 cb3ff0000000000000 00 c40131 00"],
  ["msgpack", "83 9101 00 91a131 00 919101 00"],
  ["msgpack", "81 a95f5f70726f746f5f5f 80"],
  ["msgpack", "92 d40501 c70080"],
  ["cbor", "d81b 82 66526567457870 612a"],
  ["cbor", "a2 f7 f0 f8ff 82 d820 6161 1b0000000100000000"],
  ["cbor", "db ffffffffffffffff 81 fb4000000000000000"],
  ["cbor", "83 3bffffffffffffffff c349010000000000000000 3b001fffffffffffff"],
  ["cbor", "a3 01 02 1b0000000100000000 03 04 05"],
])("%s %s is written back unchanged", (format, hex) => {
  expect(convert(format, format, hex)).toBe(hex.replaceAll(" ", ""));
});

const dateTime = (text) => `c0${write("cbor", text)}`;

test.each([
  ["c1 1a514b67b0", new Timestamp(1363896240n, 0)],
  ["c1 f9b800", new Timestamp(-1n, 500_000_000)],
  [`c1 ${write("cbor", 1363896240.123)}`, new Timestamp(1363896240n, 123_000_000)],
  [`c1 ${write("cbor", 1e-9)}`, new Timestamp(0n, 1)],
  [`c1 ${write("cbor", 1e-10)}`, new Tagged("cbor", 1, 1e-10)],
  ["c1 f97e00", new Tagged("cbor", 1, Number.NaN)],
  [dateTime("1970-01-01T01:00:00.000000001+01:00"), new Timestamp(0n, 1)],
  [dateTime("2016-12-31T23:59:60Z"), new Tagged("cbor", 0, "2016-12-31T23:59:60Z")],
  ["c2 43000001", 1],
  ["c3 40", -1],
  ["7f 6161 60 62c3a9 ff", "aé"],
  ["f90001", 2 ** -24],
])("CBOR %s", (hex, value) => {
  expect(read("cbor", hex)).toStrictEqual(value);
});

test("CBOR drops any number of self-described tags", () => {
  expect(read("cbor", `${"d9d9f7".repeat(50_000)}01`)).toBe(1);
});
