import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { decodeText, decodeUtf8, positionAt } from "../../src/bytes/text.js";
import { fromHex, refusal } from "../support/helpers.js";
import { RUNS } from "./support.js";

const ENCODERS = {
  "utf-8": (text) => Buffer.from(text),
  "utf-16le": (text) => Buffer.from(text, "utf16le"),
  "utf-16be": (text) => Buffer.from(text, "utf16le").swap16(),
};

describe("decodeText", () => {
  test.each(Object.keys(ENCODERS))("reads %s by its BOM or its declaration", (name) => {
    for (const text of ['"一é😀\ufffd"', "1"]) {
      for (const charset of [undefined, "UTF-8", name, name.replace(/[lb]e$/, "")]) {
        expect(decodeText(ENCODERS[name](text), name)).toBe(text);
        expect(decodeText(ENCODERS[name](`\ufeff${text}`), charset)).toBe(text);
      }
    }
  });

  test.each([
    ["windows-1252", "80 93 e9 94 9f", "€“é”Ÿ"],
    ["ISO-8859-1", "e9 80", "é€"],
    ["iso-8859-15", "a4", "€"],
    ["windows-1250", "4b6f7661e8", "Kovač"],
    [undefined, "6100", "a\0"],
    ["shift_jis", "93fa 967b", "日本"],
    ["us-ascii", "41", "A"],
    ["windows-1252", "efbbbf c3a9", "é"],
  ])("reads %s %s", (charset, hex, text) => {
    expect(decodeText(fromHex(hex), charset)).toBe(text);
  });

  test.each(["klingon", "utf-32", "iso-2022-kr"])("refuses the charset %s", (charset) => {
    expect(refusal(() => decodeText(fromHex("41"), charset)).code).toBe("unsupported_media_type");
  });

  test.each([
    [undefined, "efbbbf efbfbd 0d0a 61 e9 22", 2, 2],
    [undefined, "eda080", 1, 1],
    [undefined, "fffe 6100 00d8 6100", 1, 2],
    [undefined, "fffe 6100 61", 1, 2],
    ["shift_jis", "61 93", 1, 2],
  ])("locates invalid %s %s", (charset, hex, line, column) => {
    const error = refusal(() => decodeText(fromHex(hex), charset));
    expect(error).toMatchObject({ code: "malformed_body", facts: { members: { line, column } } });
    expect(error.message).toMatch(/charset; Excel .* windows-1252/);
  });
});

test("positionAt counts every kind of line ending once, and columns in code points", () => {
  const text = "a\nb\r\nc\r😀x";
  expect(positionAt(text, text.indexOf("x"))).toEqual({ line: 4, column: 2 });
});

test("decodeUtf8 agrees with a fatal TextDecoder", () => {
  const reference = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });
  const texts = fc.oneof(fc.string(), fc.string({ unit: "binary" }), fc.constant("\ufeff\ufffd".repeat(99)));
  const inputs = fc.oneof(fc.uint8Array(), texts.map(ENCODERS["utf-8"]));
  fc.assert(
    fc.property(inputs, (bytes) => {
      const text = decodeUtf8(Uint8Array.of(0xff, ...bytes, 0x80), 1, bytes.length + 1);
      if (text === undefined) expect(() => reference.decode(bytes)).toThrow();
      else expect(text).toBe(reference.decode(bytes));
    }),
    RUNS,
  );
});

test("decodeUtf8 tells apart short strings with the same hash", () => {
  expect(["Aa", "BB", "Aa"].map((text) => decodeUtf8(Buffer.from(text), 0, 2))).toEqual(["Aa", "BB", "Aa"]);
});
