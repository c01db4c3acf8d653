import fc from "fast-check";
import { parse } from "smol-toml";
import { describe, expect, test } from "vitest";
import { readConfigFile } from "../../src/config/file.js";
import { parseJson, stringifyJson } from "../../src/formats/json/index.js";
import { toml } from "../../src/formats/toml/index.js";
import { DEFAULT_LIMITS } from "../../src/value/limits.js";
import { parseTimestamp } from "../../src/value/timestamp.js";
import { asForeign, inOrder, nested, sharedScalar } from "../support/documents.js";
import { contextWith, folderWith, refusal, toText } from "../support/helpers.js";
import { readVector, VECTORS_DIR } from "../support/vectors.js";

const read = (text) => toml.decode(Buffer.from(text), contextWith());
const write = (value, options = {}) => toText(toml.encode(value, contextWith(options)));
const fromJson = (json, options = {}) => write(parseJson(json, DEFAULT_LIMITS), options);

describe("reading", () => {
  test.each([
    ["2 = 1\n1 = 2.0\n__proto__.a = -0.0", '{"2":1,"1":2.0,"__proto__":{"a":-0.0}}'],
    [
      "a = [18446744073709551615, 0xf_f, 0.10000000000000000001]",
      '{"a":[18446744073709551615,255,0.10000000000000000001]}',
    ],
    ["a = 1979-05-27 00:32:00.123456789-07:00", '{"a":"1979-05-27T07:32:00.123456789Z"}'],
    [
      "a = [1979-05-27, 07:32, 1979-05-27 07:32:60.1234567890]",
      '{"a":["1979-05-27","07:32:00","1979-05-27T07:32:60.1234567890"]}',
    ],
    ["\ufeffa = '''\r\nb\r\nc'''\r\n", '{"a":"b\\nc"}'],
  ])("%j", (text, json) => expect(stringifyJson(read(text), contextWith())).toBe(json));

  const values =
    `01 0_1 1__0 1_ _1 0x_1 +0x1 0X1 0b2 1. .1 1e 1_.0 1e_1 True NaN text 2021-02-30 24:00:00 07:32:61
    07:32Z 07:32.5 2020-01-01T 2020-01-0107:32:00 2020-01-01T00:00:00+24:00 [,] [1,,] [1 {,} {a=1,a=2} {a={},a.b=1}
    "a 'a """a"" """a"""""" "\\q" "\\ud800" "\\U00110000" "\x7f" '\0'`.split(/\s+/);
  test.each([
    ...values.map((value) => `a = ${value}`),
    ...[
      "a =",
      "= 1",
      "a",
      "a = 1 b = 2",
      "a = 1\rb = 2",
      "# \0",
      "[a",
      "[[a]",
      "[ [a]]",
      "[]",
      '"""a""" = 1',
    ],
    ...[
      "a = 1\na = 2",
      "[a]\n[a]",
      "a.b = 1\n[a]",
      "a = {}\n[a.b]",
      "a = []\n[[a]]",
      "[[a]]\n[a]",
      "[a]\n[[a]]",
    ],
    ...["a = 1\na.b = 2", "a = [{}]\n[a.b]", "[a.b]\n[a]\nb.c = 1", "[[a.b]]\n[a]\nb.c = 1"],
  ])("refuses %j", (text) => expect(refusal(() => read(text)).code).toBe("malformed_body"));

  test.each([
    ["a = 1\n\n  a = 2", /line 3, column 3: duplicate key "a"/],
    ["[[a]]\nb = [1e999]", /^\/a\/0\/b\/0: .*too large/],
    ["a = 2016-12-31T23:59:60Z", /^\/a: .*leap second/],
    ["a = 2016-12-31T23:59:59.0000000001Z", /^\/a: .*nanosecond/],
  ])("says where and why for %j", (text, message) => expect(() => read(text)).toThrow(message));

  test.each([
    ["lists", `a = ${"[".repeat(1e5)}`, "too_deep"],
    ["inline tables", "a = {".repeat(1e5), "too_deep"],
    ["dotted keys", `${"a.".repeat(100)}a = 1`, "too_deep"],
    ["headers", `[${"a.".repeat(1e5)}a]`, "too_deep"],
    ["digits", `a = ${"9".repeat(1e6)}`, "unrepresentable"],
  ])("limits %s", (_, text, code) => expect(refusal(() => read(text)).code).toBe(code));
});

describe("writing", () => {
  test("keeps the order of keys, with headers where that allows them", () => {
    expect(fromJson('{"a":{"b":1},"c d":2.0,"e":{"f":[{"g":[]},{}]}}')).toBe(
      'a = { b = 1 }\n"c d" = 2.0\n\n[e]\n\n[[e.f]]\ng = []\n\n[[e.f]]\n',
    );
  });

  test.each([
    ["[1]", ""],
    ['{"a":[{"b":null}]}', "/a/0/b"],
    ['{"a":[9223372036854775808]}', "/a/0"],
  ])("refuses %s with the path", (json, path) => {
    expect(refusal(() => fromJson(json))).toMatchObject({ code: "unrepresentable", errors: [{ path }] });
  });

  test("lossy leaves out null keys and spells large integers, but never shifts a list", () => {
    expect(fromJson('{"a":null,"b":9223372036854775808}', { lossy: true })).toBe(
      'b = "9223372036854775808"\n',
    );
    expect(() => fromJson('{"a":[null]}', { lossy: true })).toThrow(/^\/a\/0/);
  });

  test("this reader and an independent one get the value back", () => {
    const property = fc.property(nested(sharedScalar).map, (value) => {
      const text = write(value);
      expect(inOrder(read(text))).toEqual(inOrder(value));
      expect(parse(text, { integersAsBigInt: true })).toEqual(asForeign(value, Object.fromEntries));
    });
    fc.assert(property, { seed: 5, numRuns: 1000 });
  });
});

describe("as a config file", () => {
  const load = (text) => readConfigFile(`${folderWith({ "a.toml": text })}/a.toml`, { HOST: "::1" });

  test("gives settings, with their lines", async () => {
    const { settings, lineOf } = await load(
      `[listen]\nhost = "\${HOST}"\n\n[[routes]]\n[[routes]]\npath = "/"`,
    );
    expect(settings).toEqual({ listen: { host: "::1" }, routes: [{}, { path: "/" }] });
    expect(
      [
        ["listen", "host"],
        ["routes", 1, "path"],
        ["routes", 1, "absent"],
      ].map(lineOf),
    ).toEqual([2, 6, 5]);
  });

  test.each(["a = 1\nb = ", "a = 1\nb = 1e999", `a = 1\nb = "\${UNSET}"`])(
    "names the line in %j",
    async (text) => {
      await expect(load(text)).rejects.toThrow(/a\.toml:2: /);
    },
  );
});

describe.skipIf(!VECTORS_DIR)("toml-test", () => {
  // The suite pads the fractions of local times; they are kept here as written.
  const unpadded = (text) => text.replace(/(:\d\d\.\d*[1-9])0+$/, "$1");
  const TYPES = {
    integer: BigInt,
    float: (text) => Number(text.replace("inf", "Infinity")),
    bool: (text) => text === "true",
    datetime: (text) => asForeign(parseTimestamp(text)),
  };
  const untyped = (_, node) =>
    typeof node.value === "string" ? (TYPES[node.type] ?? unpadded)(node.value) : node;

  test("every valid case of 1.0 and 1.1 gives its value, and survives being written", () => {
    for (const name of new Set(Object.values(JSON.parse(readVector("toml", "versions.json"))).flat())) {
      const value = read(readVector("toml", name));
      const expected = JSON.parse(readVector("toml", name.replace(/toml$/, "json")), untyped);
      const asObject = (entries) =>
        Object.fromEntries(
          entries.map(([key, item]) => [key, typeof item === "string" ? unpadded(item) : item]),
        );
      expect.soft(asForeign(value, asObject), name).toEqual(expected);
      expect.soft(inOrder(read(write(value))), name).toEqual(inOrder(value));
    }
  });
});
