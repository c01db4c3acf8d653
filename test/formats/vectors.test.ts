import { readdirSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { json } from "../../src/formats/json/index.js";
import { integer, Tagged, Timestamp } from "../../src/value/value.js";
import { contextWith, fromHex, refusal } from "../support/helpers.js";
import { readVector, VECTORS_DIR, vectorPath } from "../support/vectors.js";
import { convert, plain, read, write } from "./support.js";

function expectedMsgpack(entry) {
  if ("bignum" in entry) return Number(entry.bignum);
  if ("binary" in entry) return fromHex(entry.binary);
  if ("timestamp" in entry) return new Timestamp(BigInt(entry.timestamp[0]), entry.timestamp[1]);
  if ("ext" in entry) return new Tagged("msgpack", entry.ext[0], fromHex(entry.ext[1]));
  return Object.entries(entry).find(([key]) => key !== "msgpack")[1];
}

describe.skipIf(!VECTORS_DIR)("public vectors", () => {
  test("JSONTestSuite: valid documents are read, except those with duplicate keys", () => {
    const names = readdirSync(vectorPath("json", "test_parsing")).filter((name) => name.startsWith("y_"));
    expect(names.length).toBeGreaterThan(0);
    for (const name of names) {
      const bytes = readVector("json", "test_parsing", name);
      const decode = () => json.decode(bytes, contextWith());
      if (name.includes("duplicated_key")) expect(refusal(decode).message).toContain("duplicate key");
      else expect(plain(decode()), name).toEqual(JSON.parse(bytes));
    }
  });

  test("JSONTestSuite: doubtful documents are kept, or refused for their keys or code points", () => {
    for (const name of readdirSync(vectorPath("json", "test_transform"))) {
      const bytes = readVector("json", "test_transform", name);
      const decode = () => json.decode(bytes, contextWith());
      if (/same_key|invalid_codepoint/.test(name)) expect(refusal(decode).code, name).toBe("malformed_body");
      else expect(JSON.parse(write("json", decode())), name).toEqual(JSON.parse(bytes));
    }
  });

  test("msgpack-test-suite: every encoding is read, and a listed one is written", () => {
    for (const entry of Object.values(JSON.parse(readVector("msgpack", "msgpack-test-suite.json"))).flat()) {
      const encodings = entry.msgpack.map((hex) => hex.replaceAll("-", ""));
      for (const hex of encodings) expect(plain(read("msgpack", hex)), hex).toEqual(expectedMsgpack(entry));
      if (entry.bignum) expect(read("msgpack", encodings[0])).toBe(integer(BigInt(entry.bignum)));
      expect(encodings).toContain(convert("msgpack", "msgpack", encodings[0]));
    }
  });

  test("RFC 7049 appendix A, except f818, which RFC 8949 made ill-formed", () => {
    const text = readVector("cbor", "appendix_a.json");
    for (const entry of read("json", text)) {
      const hex = entry.get("hex");
      if (hex === "f818") {
        expect(refusal(() => read("cbor", hex)).code).toBe("malformed_body");
        continue;
      }
      const value = read("cbor", hex);
      if (entry.has("decoded")) expect(value, hex).toStrictEqual(entry.get("decoded"));
      expect(read("cbor", write("cbor", value)), hex).toStrictEqual(value);
      // Floats are always written in 64 bits, and a timestamp's tag depends on its fraction.
      if (entry.get("roundtrip") && !/^(f9|fa|c0|c1fb)/.test(hex)) expect(write("cbor", value)).toBe(hex);
    }
  });
});
