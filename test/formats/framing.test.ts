import { ExtData, encode as packMsgpack } from "@msgpack/msgpack";
import { Encoder, Tag } from "cbor-x";
import fc from "fast-check";
import protobuf from "protobufjs";
import { describe, expect, it } from "vitest";
import { decodeText } from "../../src/bytes/text.js";
import { TextStream } from "../../src/bytes/text-stream.js";
import { validationFailed } from "../../src/errors/index.js";
import { cbor } from "../../src/formats/cbor/index.js";
import { cborSequence } from "../../src/formats/framing/cbor-sequence.js";
import { inRecord } from "../../src/formats/framing/framing.js";
import { jsonArray } from "../../src/formats/framing/json-array.js";
import { msgpackSequence } from "../../src/formats/framing/msgpack-sequence.js";
import { ndjson } from "../../src/formats/framing/ndjson.js";
import { protobufDelimited } from "../../src/formats/framing/protobuf-delimited.js";
import { json } from "../../src/formats/json/index.js";
import { contextWith, fromHex, refusal, toHex, toText } from "../support/helpers.js";

const check = (...parts) => fc.assert(fc.property(...parts), { seed: 7, numRuns: 150 });
const chunkSizes = fc.array(fc.integer({ min: 1, max: 40 }), { minLength: 1, maxLength: 6 });
const values = fc.array(fc.jsonValue({ stringUnit: "binary", maxDepth: 4 }), { maxLength: 6 });
const limited = (bodyBytes, depth = 100) => ({ limits: { bodyBytes, depth } });
const utf16 = (text) => Buffer.from(text, "utf16le");

function feed(splitter, input, sizes) {
  const bytes = Buffer.from(input);
  const out = [];
  try {
    for (let at = 0, turn = 0; at < bytes.length; turn++) {
      const end = at + sizes[turn % sizes.length];
      for (const piece of splitter.push(bytes.subarray(at, end))) out.push(piece);
      at = end;
    }
    for (const piece of splitter.end()) out.push(piece);
  } catch (error) {
    return { out, error };
  }
  return { out };
}

/** Splits the input, and checks that chunks of these sizes give what one chunk gives. */
function split(framing, input, rest = {}, sizes = [1]) {
  const [whole, chunked] = [[Number.POSITIVE_INFINITY], sizes].map((each) => {
    const { out, error } = feed(framing.split(contextWith({}, rest)), input, each);
    const hex = out.map(({ bytes }) => toHex(bytes));
    const texts = out.map(({ bytes }) => toText(bytes));
    const places = out.map(({ line, column, offset }) => [line, column, offset]);
    return { hex, texts, places, fault: error && `${error.code} ${error.message}` };
  });
  expect(chunked).toEqual(whole);
  return whole;
}

const join = (framing, records) =>
  Buffer.concat([...records.map((each, at) => framing.frame(each, at)), framing.close(records.length)]);

describe("text framings", () => {
  const savers = fc.constantFrom(Buffer.from, utf16, (text) => utf16(text).swap16());

  it("cut what JSON.stringify wrote, however it is saved and chunked", () => {
    const ends = fc.constantFrom("\n", "\r\n", "\r", "\n \t\n");
    check(values, chunkSizes, savers, fc.constantFrom("", "\ufeff"), ends, (list, sizes, save, bom, end) => {
      const texts = list.map((value) => JSON.stringify(value));
      const cut = (framing, text) =>
        split(framing, save(`${save === Buffer.from ? bom : "\ufeff"} ${text}`), {}, sizes);
      expect(cut(jsonArray, `[${texts.join(`,${end}`)}]${end}`)).toMatchObject({ texts, fault: undefined });
      expect(cut(jsonArray, `{}${texts.join(end)}`).texts).toEqual(["{}", ...texts]);
      expect(cut(ndjson, end + texts.join(end))).toMatchObject({ texts, fault: undefined });
      const records = texts.map((text) => Buffer.from(text));
      expect(toText(join(jsonArray, records))).toBe(JSON.stringify(list));
      expect(split(ndjson, join(ndjson, records)).texts).toEqual(texts);
    });
  });

  it("say where each record starts", () => {
    expect(split(jsonArray, '["é", 2,\r\n 3]').places).toEqual([
      [1, 2, 1],
      [1, 7, 7],
      [2, 2, 12],
    ]);
    expect(split(ndjson, "1\r\n\r\n2\r3").places).toEqual([
      [1, 1, 0],
      [3, 1, 5],
      [4, 1, 7],
    ]);
  });

  it("deliver a short first record without waiting for more", () => {
    expect([...ndjson.split(contextWith()).push(Buffer.from("1\n"))]).toHaveLength(1);
    expect([...jsonArray.split(contextWith()).push(Buffer.from("{}"))]).toHaveLength(1);
  });

  it("keep a pretty record on one NDJSON line", () => {
    expect(toText(ndjson.frame(Buffer.from('[\n "a\\n"\n]\n'), 0))).toBe('[ "a\\n"]\n');
  });

  it.each([
    ["[1,]", "column 4: a trailing comma"],
    ["[1 2]", 'column 4: expected ","'],
    ["[1,,2]", "column 4: expected a value"],
    ["[1]\n[2]", "line 2, column 1: data follows"],
    ["[1,23", "the array is never closed"],
    ['[1,{"a":"]', "Record 2 (line 1): Invalid JSON at line 1, column 4: the value is never closed"],
    ["1,2", "column 2: expected a value"],
  ])("refuse %j after its good record", (input, cause) => {
    const { texts, fault } = split(jsonArray, input);
    expect(texts).toEqual(["1"]);
    expect(fault).toMatch(/^malformed_body/);
    expect(fault).toContain(cause);
  });
});

describe("TextStream", () => {
  it.each([
    ["windows-1252", "61 80 e9"],
    ["shift_jis", "61 93fa 967b"],
    ["utf-16be", "0061 d83d de00 feff"],
    ["windows-1252", "efbbbf c3a9"],
    [undefined, "feff d83d de00"],
    [undefined, "61"],
  ])("reads %s %s as decodeText does", (charset, hex) => {
    const { out } = feed(new TextStream(charset), fromHex(hex), [1]);
    expect(toText(Buffer.concat(out))).toBe(decodeText(fromHex(hex), charset));
  });

  it.each([
    ["shift_jis", "31 0a 32 93"],
    [undefined, "fffe 3100 0a00 3200 3dd8 3100"],
    [undefined, "fffe 3100 0a00 3200 31"],
  ])("refuses %s %s as decodeText does, after the good text", (charset, hex) => {
    const { code, message } = refusal(() => decodeText(fromHex(hex), charset));
    expect(split(ndjson, fromHex(hex), { charset })).toMatchObject({
      texts: ["1"],
      fault: `${code} ${message}`,
    });
  });

  it("passes UTF-8 through without a copy", () => {
    const chunk = Buffer.alloc(8, "a");
    expect([...new TextStream().push(chunk)][0].buffer).toBe(chunk.buffer);
  });
});

describe("binary framings", () => {
  const encoder = new Encoder({ useRecords: false });
  const packCbor = (value) => Buffer.from(encoder.encode(value));
  const sizes = [0, 1, 2, 4, 8, 16, 40, 300, 66_000];
  const wide = sizes.flatMap((size) => [
    "x".repeat(size),
    Buffer.alloc(size),
    new Array(size).fill(-size),
    Object.fromEntries(Array.from({ length: size }, (_, key) => [`k${key}`, key])),
  ]);

  it.each([
    ["MessagePack", msgpackSequence, packMsgpack, (size) => new ExtData(5, Buffer.alloc(size))],
    ["CBOR", cborSequence, packCbor, (size) => new Tag([size], 1000 + size)],
  ])("cut %s from an independent encoder", (_name, framing, pack, tagged) => {
    const agree = (list, chunks) => {
      const records = list.map((value) => pack(value));
      const result = split(framing, join(framing, records), {}, chunks);
      expect(result).toMatchObject({ hex: records.map(toHex), fault: undefined });
    };
    check(values, chunkSizes, agree);
    agree([...wide, ...sizes.map(tagged), new Date(1e12), 2 ** 40, -(2 ** 40), 0.1], [7, 500]);
  });

  it("cut CBOR of indefinite length", () => {
    const hex = ["9f018202039f0405ffff", "bf61610161629fffff", "5f42010243ffffffff", "c1f93c00"];
    expect(split(cborSequence, fromHex(hex.join(""))).hex).toEqual(hex);
  });

  it("agree with protobufjs on delimited messages, empty ones too", () => {
    const type = protobuf.parse('syntax = "proto3"; message M { string s = 1; }').root.lookupType("M");
    check(
      fc.array(fc.constantFrom(0, 1, 125, 126, 17_000), { maxLength: 4 }),
      chunkSizes,
      (lengths, chunks) => {
        const messages = lengths.map((length) => (length === 0 ? {} : { s: "x".repeat(length) }));
        const records = messages.map((message) => type.encode(message).finish());
        const stream = Buffer.concat(messages.map((message) => type.encodeDelimited(message).finish()));
        expect(split(protobufDelimited, stream, {}, chunks).hex).toEqual(records.map(toHex));
        expect(join(protobufDelimited, records).equals(stream)).toBe(true);
      },
    );
  });

  it.each([
    ["01 9201", msgpackSequence, /^malformed_body Record 2 .* byte 3: the stream ends/],
    ["01 91c1", msgpackSequence, /^malformed_body .* byte 2: .* 0xc1/],
    ["01 dbffffffff", msgpackSequence, /^body_too_large Record 2/],
    ["01 91919101", msgpackSequence, /^too_deep/],
    ["01 c1", cborSequence, /^malformed_body .* the stream ends/],
    ["01 81ff", cborSequence, /^malformed_body .* byte 2: a break/],
    ["01 1c", cborSequence, /^malformed_body .* 0x1c/],
    ["01 9bffffffffffffffff", cborSequence, /^body_too_large/],
    ["01 9f9f9f", cborSequence, /^too_deep/],
    ["00 0308", protobufDelimited, /^malformed_body .* byte 3: .* 1 of the message's 3 bytes/],
    ["00 80", protobufDelimited, /^malformed_body .* inside a length/],
    ["00 80808080808080808080", protobufDelimited, /^malformed_body .* at most 10 bytes/],
    ["00 65", protobufDelimited, /^body_too_large/],
  ])("refuse %s after its good record", (input, framing, cause) => {
    const { hex, fault } = split(framing, fromHex(input), limited(100, 2));
    expect(hex).toHaveLength(1);
    expect(fault).toMatch(cause);
  });
});

describe.each([
  ["jsonArray", jsonArray, (size) => Buffer.from(`"${"x".repeat(size - 2)}"`)],
  ["ndjson", ndjson, (size) => Buffer.alloc(size, "1")],
  ["msgpackSequence", msgpackSequence, (size) => packMsgpack(Buffer.alloc(size - 2))],
  ["cborSequence", cborSequence, (size) => Buffer.from([0x58, size - 2, ...Buffer.alloc(size - 2)])],
  ["protobufDelimited", protobufDelimited, (size) => Buffer.alloc(size)],
])("%s", (_name, framing, recordOf) => {
  it("finds no records in no bytes", () => {
    expect(split(framing, "")).toMatchObject({ hex: [], fault: undefined });
  });

  it("limits each record, not the stream", () => {
    const { hex, fault } = split(framing, join(framing, [50, 50, 51].map(recordOf)), limited(50));
    expect(hex).toHaveLength(2);
    expect(fault).toMatch(/^body_too_large Record 3/);
  });

  it("treats any bytes alike in any chunking, and only ever refuses them", () => {
    check(fc.uint8Array({ maxLength: 40 }), chunkSizes, (bytes, sizes) => {
      const { fault } = split(framing, bytes, {}, sizes);
      expect(fault ?? "none").toMatch(/^(none|malformed_body|body_too_large)/);
    });
  });
});

describe("inRecord", () => {
  const decoded = (codec, record) =>
    inRecord(
      refusal(() => codec.decode(record.bytes, contextWith())),
      2,
      record,
    );

  it.each([
    ["[1,?]", 7, 13],
    ["[1,\n ?]", 8, 2],
  ])("makes the position in %j absolute", (text, line, column) => {
    const error = decoded(json, { bytes: Buffer.from(text), line: 7, column: 10, offset: 90 });
    expect(error.message).toContain(`Record 3 (line 7): Invalid JSON at line ${line}, column ${column}:`);
    expect(error.facts.members).toEqual({ record: 3, line, column });
  });

  it("makes an offset absolute", () => {
    const error = decoded(cbor, { bytes: fromHex("81ff"), offset: 90 });
    expect(error.message).toContain("Record 3 (byte 90): Invalid CBOR at byte 91:");
    expect(error.facts.members).toEqual({ record: 3, offset: 91 });
  });

  it("prefixes paths, and leaves other errors alone", () => {
    const record = { bytes: fromHex(""), offset: 0 };
    const error = inRecord(validationFailed("user", [{ path: "/age", message: "too low" }]), 2, record);
    expect(error).toMatchObject({ status: 422, errors: [{ path: "/2/age", message: "too low" }] });
    const other = new TypeError("a bug");
    expect(inRecord(other, 0, record)).toBe(other);
  });
});
