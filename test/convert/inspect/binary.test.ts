import { encode as toMsgpack } from "@msgpack/msgpack";
import { Encoder } from "cbor-x";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { INSPECTABLE, inspect } from "../../../src/convert/inspect/index.js";
import { pointer } from "../../../src/errors/index.js";
import { formatNamed } from "../../../src/formats/table.js";
import { contextWith, fromHex } from "../../support/helpers.js";
import { checkTiling, linesOf } from "../../support/spans.js";

const look = (format, bytes) =>
  inspect(typeof bytes === "string" ? fromHex(bytes) : bytes, formatNamed(format), contextWith());
const cbor = new Encoder({ useRecords: false });

function leavesOf(value, path = []) {
  if (typeof value !== "object" || value === null) return [[pointer(path), String(value)]];
  return Object.entries(value).flatMap(([key, member]) => leavesOf(member, [...path, key]));
}

describe("MessagePack and CBOR", () => {
  it("labels heads, keys and values", () => {
    const bytes = toMsgpack({ "a/b": [2n ** 64n - 1n, "hé"], at: new Date(1500) }, { useBigInt64: true });
    expect(linesOf(look("msgpack", bytes))).toEqual([
      "0-1  head map 2 entries",
      "1-5 /a~1b key text a/b",
      "5-6 /a~1b head list 2 items",
      "6-15 /a~1b/0 value integer 18446744073709551615",
      "15-16 /a~1b/1 head text 3 bytes",
      "16-19 /a~1b/1 value text hé",
      "19-22 /at key text at",
      "22-24 /at head timestamp 8 bytes",
      "24-32 /at value timestamp 1970-01-01T00:00:01.500Z",
    ]);
  });

  it.each([
    ["9f01ff", ["0-1  head list until a break", "1-2 /0 value integer 1", "2-3  head break"]],
    ["c11a514b67b0", ["0-1  head tag 1", "1-6  value timestamp 2013-03-21T20:04:00Z"]],
    ["d82060", ["0-2  head tag 32", "2-3  value text"]],
    ["f98000", ["0-3  value float -0.0"]],
    ["7f61616162ff", ["0-1  head text 5 bytes", "1-6  value text ab"]],
    ["c249010000000000000000", ["0-2  head integer 9 bytes", "2-11  value integer 18446744073709551616"]],
    ["a1810102", ["0-1  head map 1 entry", "1-3 /a list key list a list", "3-4 /a list value integer 2"]],
  ])("reads the CBOR %s", (hex, lines) => {
    expect(linesOf(look("cbor", hex))).toEqual(lines);
  });

  it("numbers the records of a sequence", () => {
    expect(look("msgpack-seq", "01 9102").spans.map(({ path }) => path)).toEqual(["/0", "/1", "/1/0"]);
  });

  it.each([
    ["msgpack", "9201c1", 2, 2, /0xc1/],
    ["msgpack", "0102", 1, 1, /bytes follow/],
    ["cbor", "", 0, 0, /empty/],
    ["cbor", "8201 61ff", 2, 3, /UTF-8/],
    ["cbor", "81".repeat(5000), 101, 101, /nested/],
  ])("gives the spans up to a fault in %s (%#)", (format, hex, count, offset, message) => {
    const { spans, error } = look(format, hex);
    expect(spans).toHaveLength(count);
    expect(error).toEqual({ offset, message: expect.stringMatching(message) });
  });

  it("limits the spans, their text and each value", () => {
    const many = look("msgpack", toMsgpack(Array(30_000).fill(1)));
    expect([many.truncated, many.spans.length, many.error]).toEqual([true, 20_000, undefined]);
    let deep: unknown = Array(10_000).fill(1);
    for (let level = 0; level < 90; level++) deep = { ["k".repeat(200)]: deep };
    expect(JSON.stringify(look("msgpack", toMsgpack(deep))).length).toBeLessThan(5_000_000);
    expect(look("cbor", cbor.encode("x".repeat(999))).spans[1].value).toBe(`${"x".repeat(120)}…`);
  });

  it.each([
    ["msgpack", toMsgpack],
    ["cbor", (value) => cbor.encode(value)],
  ])("finds every leaf that the %s library wrote", (format, encode) => {
    const values = [fc.integer(), fc.string({ unit: "grapheme" }), fc.boolean(), fc.constant(null)];
    const document = fc.anything({ values, key: fc.stringMatching(/^[a-z/~]{0,5}$/), maxDepth: 3 });
    fc.assert(
      fc.property(document, (value) => {
        const inspection = look(format, encode(value));
        checkTiling(inspection);
        expect(inspection.error).toBeUndefined();
        const leaves = inspection.spans.filter(({ role }) => role === "value");
        expect(leaves.map((span) => [span.path, span.value])).toEqual(leavesOf(value));
      }),
      { seed: 1, numRuns: 300 },
    );
  });
});

it.each(INSPECTABLE.map(({ name }) => name))("tiles any bytes as %s", (format) => {
  fc.assert(
    fc.property(fc.uint8Array({ maxLength: 40 }), (bytes) => checkTiling(look(format, bytes))),
    { seed: 1, numRuns: 500 },
  );
});
