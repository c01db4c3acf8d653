import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { DEFAULT_LIMITS, MAX_DEPTH, maxContainers } from "../../src/value/limits.js";
import { refusal } from "../support/helpers.js";
import { CODECS, convert, jsonValues, RUNS, read, write } from "./support.js";

test.each([
  ["86699530287996692", "cf013404c371025f14", "1b013404c371025f14"],
  ["1669454026808", "cf00000184b336d838", "1b00000184b336d838"],
  ["4294967295", "ceffffffff", "1affffffff"],
  ["-4294967296", "d3ffffffff00000000", "3affffffff"],
  ["-4294967297", "d3fffffffeffffffff", "3b0000000100000000"],
  ["18446744073709551615", "cfffffffffffffffff", "1bffffffffffffffff"],
  ["[2.0,2]", "92cb400000000000000002", "82fb400000000000000002"],
  ["-0.0", "cb8000000000000000", "fb8000000000000000"],
])("%s is the same in every format", (json, msgpack, cbor) => {
  const bodies = { json, msgpack, cbor };
  for (const from of Object.keys(bodies)) {
    for (const to of Object.keys(bodies)) expect(convert(from, to, bodies[from])).toBe(bodies[to]);
  }
});

test("a value survives a tour of the formats", () => {
  fc.assert(
    fc.property(jsonValues, (value) => {
      const text = write("json", value);
      expect(read("json", text)).toStrictEqual(value);
      expect(convert("cbor", "json", convert("msgpack", "cbor", convert("json", "msgpack", text)))).toBe(
        text,
      );
    }),
    RUNS,
  );
});

test.each([
  ["msgpack", "d7ff1d6f345469bffce8", "json", '"2026-03-22T14:30:00.123456789Z"'],
  ["msgpack", "c403fbff00", "json", '"+/8A"'],
  [
    "msgpack",
    "84 01 00 c3 00 c40161 00 d6ff00000000 00",
    "json",
    '{"1":0,"true":0,"YQ==":0,"1970-01-01T00:00:00Z":0}',
  ],
  ["msgpack", "d6ff00000001", "cbor", "c101"],
  ["cbor", "c120", "msgpack", "c70cff00000000ffffffffffffffff"],
  ["json", "0.10000000000000001", "cbor", "fb3fb999999999999a"],
])("%s %s is spelt in %s as %s", (from, body, to, expected) => {
  expect(convert(from, to, body)).toBe(expected);
});

test.each([
  ["json", '{"n":[18446744073709551616]}', "msgpack", "/n/0", '{"n":["18446744073709551616"]}'],
  ["json", "-9223372036854775809", "msgpack", "", '"-9223372036854775809"'],
  ["cbor", "82 f97e00 f9fc00", "json", "/0", '["NaN","-Infinity"]'],
  ["cbor", "a1 01 d820 d821 6161", "json", "/1", '{"1":"a"}'],
  ["cbor", "82 00 d820 c249010000000000000000", "msgpack", "/1", '[0,"18446744073709551616"]'],
  ["cbor", "81 f7", "msgpack", "/0", "[null]"],
  ["msgpack", "81 a161 91 d40561", "cbor", "/a/0", '{"a":["YQ=="]}'],
])("%s %s needs lossy for %s", (from, body, to, path, fallback) => {
  const error = refusal(() => convert(from, to, body));
  expect(error).toMatchObject({ code: "unrepresentable", errors: [{ path }] });
  expect(error.message).toContain("lossy=true");
  expect(convert(to, "json", convert(from, to, body, { lossy: true }))).toBe(fallback);
});

test.each([
  ["msgpack", "820102a13103", "json", "collide"],
  ["cbor", "a2 01 00 d82001 00", "msgpack", "collide"],
  ["msgpack", "82 c40161 00 d40561 00", "cbor", "collide"],
  ["msgpack", "81 c0 00", "json", "key that is null"],
  ["msgpack", "81 90 00", "json", "key that is a list"],
  ["cbor", "c1 1b0000010000000000", "json", "0000 to 9999"],
  ["cbor", "c1 1bffffffffffffffff", "msgpack", "64 bits"],
  ["msgpack", "c70cff 00000001 0000010000000000", "cbor", "0000 to 9999"],
])("%s %s is refused in %s even when lossy", (from, body, to, cause) => {
  const error = refusal(() => convert(from, to, body, { lossy: true }));
  expect([error.status, error.message]).toEqual([422, expect.stringContaining(cause)]);
});

describe("limits", { timeout: 60_000 }, () => {
  test.each([
    ["json", (depth) => "[".repeat(depth) + "]".repeat(depth)],
    ["json", (depth) => `${'{"a":'.repeat(depth)}1${"}".repeat(depth)}`],
    ["msgpack", (depth) => `${"91".repeat(depth)}d6ff00000001`],
    ["msgpack", (depth) => "81".repeat(depth) + "00".repeat(depth + 1)],
    ["cbor", (depth) => `${"81".repeat(depth)}c101`],
    ["cbor", (depth) => `${"c6".repeat(depth)}f7`],
  ])("%s nests to the limit and no further (%#)", (format, nested) => {
    for (const depth of [100, MAX_DEPTH]) {
      const rest = { limits: { ...DEFAULT_LIMITS, depth } };
      expect(write(format, read(format, nested(depth), rest), { lossy: true })).toBe(nested(depth));
      expect(refusal(() => read(format, nested(depth + 1), rest)).code).toBe("too_deep");
    }
  });

  test.each([
    ["msgpack", "dd7fffffff"],
    ["msgpack", "dfffffffff"],
    ["msgpack", "c6ffffffff"],
    ["msgpack", "dcffff".repeat(90) + "00".repeat(0xffff)],
    ["cbor", "9bffffffffffffffff"],
    ["cbor", "7b7fffffffffffffff"],
  ])("%s refuses a length that the body cannot fill (%#)", (format, hex) => {
    expect(refusal(() => read(format, hex)).message).toContain("ends early");
  });

  test("containers are counted", () => {
    const count = maxContainers(DEFAULT_LIMITS);
    expect(read("cbor", `9f${"80".repeat(count - 1)}ff`).length).toBe(count - 1);
    const bodies = {
      json: `[${"[],".repeat(count)}0]`,
      msgpack: `dd${count.toString(16).padStart(8, "0")}${"90".repeat(count)}`,
      cbor: `9f${"f7".repeat(count)}ff`,
    };
    for (const format of Object.keys(CODECS)) {
      expect(refusal(() => read(format, bodies[format])).code).toBe("body_too_large");
    }
  });

  test("CBOR bignums have the same limit on digits as JSON", () => {
    const longest = `-${"9".repeat(4096)}`;
    expect(convert("cbor", "json", convert("json", "cbor", longest))).toBe(longest);
    for (const number of [10n ** 4096n, 10n ** 5000n]) {
      expect(refusal(() => read("cbor", write("cbor", [number]))).errors[0].path).toBe("/0");
    }
  });

  test("indentation cannot grow without bound", () => {
    let value = new Array(300_000).fill(0);
    for (let depth = 1; depth < MAX_DEPTH; depth++) value = [value];
    expect(refusal(() => write("json", value, { pretty: true })).code).toBe("body_too_large");
  });
});
