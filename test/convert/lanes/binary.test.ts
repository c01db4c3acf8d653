import { readdirSync, readFileSync } from "node:fs";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { convert } from "../../../src/convert/converter.js";
import { laneCounts } from "../../../src/convert/lanes/lane.js";
import { DEFAULT_LIMITS, maxContainers } from "../../../src/value/limits.js";
import { fromHex, toHex } from "../../support/helpers.js";
import { readVector, VECTORS_DIR, vectorPath } from "../../support/vectors.js";
import { BINARY_FORMATS, comparison, mutatedBodies, ordinaryBodies } from "./binary-cases.js";

const SEED = 20_240_607;
const keys = (count) => Array.from({ length: count }, (_, index) => `"key${index}":${index}`).join();

describe.each(
  BINARY_FORMATS.flatMap((format) => [
    { from: "json", to: format, pretty: false },
    { from: format, to: "json", pretty: false },
    { from: format, to: "json", pretty: true, lossy: true },
  ]),
)("$from to $to, pretty $pretty", (settings) => {
  it("keeps ordinary bodies in the lane, however they are spelt", async () => {
    const compare = await comparison(settings);
    const property = fc.property(ordinaryBodies(settings.from), (body) => compare(body) === "direct");
    fc.assert(property, { seed: SEED, numRuns: 150 });
  });

  it("agrees with the general path on damaged bodies", async () => {
    const compare = await comparison(settings);
    const outcomes = fc.sample(mutatedBodies(settings.from), { seed: SEED, numRuns: 300 }).map(compare);
    expect(outcomes).toEqual(expect.arrayContaining(["direct", "refused"]));
  });
});

describe.each(BINARY_FORMATS)("JSON and %s", (format) => {
  async function outcomes(json, limits = {}) {
    const there = await comparison({ to: format, limits });
    const back = await comparison({ from: format, limits });
    const encoded = await convert(json, { to: format, limits: { depth: 500, bodyBytes: 2 ** 25 } });
    return [there(Buffer.from(json)), back(encoded)];
  }

  it.each(["small", "medium", "large"])("carries the %s order", async (size) => {
    const json = readFileSync(new URL(`../../../loadtest/documents/order-${size}.json`, import.meta.url));
    expect(await outcomes(json)).toEqual(["direct", "direct"]);
  });

  it.each([15, 16, 23, 24, 255, 256, 65_535, 65_536])("writes the shortest head for %i", async (count) => {
    const json = `[[[${Array(count).fill(1)}]],"${"x".repeat(count)}",{"a":{${keys(count)}}},[]]`;
    expect(await outcomes(json)).toEqual(["direct", "direct"]);
  });

  it("widens heads at every level up to the limit on depth", async () => {
    const nested = (depth) => [`[${"0,".repeat(30)}`.repeat(depth), ",2]".repeat(depth)].join("1");
    expect(await outcomes(nested(100))).toEqual(["direct", "direct"]);
    expect(await outcomes(nested(101))).toEqual(["refused", "refused"]);
    expect(await outcomes(nested(500), { depth: 500 })).toEqual(["direct", "direct"]);
  });

  it.each([
    ['{"a":1,"\\u0061":2}', "refused"],
    ['{"":1,"":2}', "refused"],
    ['{"a":{"a":1,"b":2},"b":{"a":1},"a":3}', "refused"],
    ['{"a":{"a":1,"b":2},"b":[{"a":1,"b":2},{"a":1,"b":2}]}', "direct"],
    [`{"${"k".repeat(40)}":1,"${"k".repeat(40)}":2}`, "refused"],
    ['"\\ud800"', "refused"],
    ["1e999", "refused"],
    ["1 1", "refused"],
    ["", "refused"],
    ["\ufeff[-0,-0.0,0.10000000000000001,2.0,1E2]", "direct"],
    ["1e-999", "refused"],
    ["1234567890123456.78", "refused"],
    ["18446744073709551616", format === "cbor" ? "general" : "refused"],
    ["-9223372036854775809", format === "cbor" ? "direct" : "refused"],
    ["-18446744073709551616", format === "cbor" ? "general" : "refused"],
  ])("%s is %s", async (json, outcome) => {
    expect((await comparison({ to: format }))(Buffer.from(json))).toBe(outcome);
  });

  // Around the sizes at which the keys are compared in more groups.
  it.each([2047, 2048, 4095, 4096, 70_000])(
    "finds one duplicate among %i keys, either way",
    async (count) => {
      const there = await comparison({ to: format });
      const back = await comparison({ from: format });
      const distinct = Buffer.from(`{${keys(count)},"kez7":0}`);
      const encoded = Buffer.from(await convert(distinct, { to: format }));
      expect([there(distinct), back(encoded)]).toEqual(["direct", "direct"]);
      for (const body of [distinct, encoded]) body.write("key7", body.lastIndexOf("kez7"));
      expect([there(distinct), back(encoded)]).toEqual(["refused", "refused"]);
    },
  );

  it("keeps large bodies apart, though they share their buffers", async () => {
    const large = (letter, size) => JSON.stringify([letter.repeat(size), { [letter]: 1 }]);
    const first = await convert(large("a", 5e6), { to: format });
    expect(await outcomes(large("b", 3e6))).toEqual(["direct", "direct"]);
    expect(Buffer.from(await convert(first, { from: format })).toString() === large("a", 5e6)).toBe(true);
    const cut = Buffer.from(large("a", 3e6).slice(0, 25e5));
    expect((await comparison({ to: format }))(cut)).toBe("refused");
  });

  it("serves conversions, and returns bytes that a later body does not overwrite", async () => {
    const before = laneCounts.direct;
    const first = await convert('"first"', { to: format });
    await convert('"other"', { to: format });
    expect(toHex(first.subarray(1))).toBe(toHex(Buffer.from("first")));
    expect(laneCounts.direct).toBe(before + 2);
  });

  it.skipIf(!VECTORS_DIR)("carries real API replies", async () => {
    for (const file of readdirSync(vectorPath("payloads")).filter((name) => name.endsWith(".json"))) {
      expect(await outcomes(readVector("payloads", file)), file).toEqual(["direct", "direct"]);
    }
  });
});

it.each([
  ["msgpack", "a duplicate key in a wider head", "82 a161 01 d90161 02", "refused"],
  ["msgpack", "keys that collide as text", "82 01 01 a131 02", "refused"],
  ["msgpack", "a character split across strings", "92 a1c3 a1a9", "refused"],
  ["msgpack", "an encoded surrogate", "a3 eda080", "refused"],
  ["msgpack", "a count past the body", "dd ffffffff", "refused"],
  ["msgpack", "NaN", "ca 7fc00000", "refused"],
  ["msgpack", "a timestamp", "d6ff 00000001", "direct"],
  ["cbor", "a duplicate key before a break", "bf 6161 01 6161 02 ff", "refused"],
  ["cbor", "a break after a key", "bf 6161 ff", "refused"],
  ["cbor", "a break in a counted list", "82 01 ff", "refused"],
  ["cbor", "a list that never ends", "9f 01", "refused"],
  ["cbor", "a count that looks like no count", "9a ffffffff 01 ff", "refused"],
  ["cbor", "undefined", "f7", "refused"],
  ["cbor", "the lowest integer", "3b ffffffffffffffff", "general"],
  ["cbor", "a half float", "f9 3e00", "general"],
])("%s with %s", async (from, _what, hex, outcome) => {
  expect((await comparison({ from }))(fromHex(hex))).toBe(outcome);
});

describe("the limit on containers", () => {
  const most = maxContainers(DEFAULT_LIMITS);

  it("is reached by lists in JSON", async () => {
    const lists = (count) => Buffer.from(`[${"[],".repeat(count - 2)}[]]`);
    const compare = await comparison({ to: "msgpack" });
    expect([compare(lists(most)), compare(lists(most + 1))]).toEqual(["direct", "refused"]);
  });

  it("counts byte strings", async () => {
    const body = fromHex(`9a${most.toString(16).padStart(8, "0")}${"40".repeat(most)}`);
    expect((await comparison({ from: "cbor" }))(body)).toBe("refused");
  });
});
