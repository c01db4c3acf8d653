import { describe, expect, test } from "vitest";
import { laneCounts } from "../../../src/convert/lanes/lane.js";
import { planConversion } from "../../../src/convert/plan.js";
import { JSON_FORMAT, PROTOBUF_FORMAT } from "../../../src/formats/table.js";
import { DEFAULT_LIMITS, MAX_DEPTH, maxContainers } from "../../../src/value/limits.js";
import { randomFrom } from "./protobuf-cases.js";
import { compareProtobufLane, comparisons, TYPE_NAMES, termsOf } from "./protobuf-compare.js";

const tree = await comparisons(termsOf("lane.Tree"));

function expectDirectBothWays(text, { fromJson, toJson } = tree) {
  const read = fromJson(Buffer.from(text));
  expect(read.isDirect).toBe(true);
  expect(toJson(read.output).isDirect).toBe(true);
}

describe("against the general path", () => {
  test.each(TYPE_NAMES)("%s gives the same bytes, and ordinary bodies stay in the lane", async (name) => {
    let ordinary = 0;
    const handedOver = [];
    for (let seed = 1; seed <= 30; seed++) {
      const tally = await compareProtobufLane(seed, 8, name);
      ordinary += tally.ordinary;
      handedOver.push(...tally.handedOver);
    }
    expect(ordinary).toBeGreaterThan(150);
    expect(handedOver).toEqual([]);
  });

  test("floats and doubles of any bits are spelled alike", () => {
    const random = randomFrom(1);
    for (const tag of [0x2a, 0x32]) {
      const bits = Array.from({ length: 2 ** 17 }, () => random.below(256));
      const written = tree.toJson(Buffer.from([tag, 0x80, 0x80, 0x08, ...bits]));
      expect(written.isDirect).toBe(true);
    }
  });

  test("a body larger than the kept buffers is served, and so is the next", () => {
    const byName = Object.fromEntries(Array.from({ length: 40_000 }, (_, index) => [`key ${index}`, {}]));
    expectDirectBothWays(JSON.stringify({ byName, name: 'é"\n'.repeat(500_000) }));
    expectDirectBothWays('{"name":"small"}');
  });

  test.each([3, 40_000])("a key given twice among %i is left to the general path, either way", (count) => {
    const entries = Array.from({ length: count }, (_, index) => `"key${index}":{}`);
    const text = Buffer.from(`{"byName":{${entries},"kez1":{"name":"last"}}}`);
    const encoded = tree.fromJson(text).output;
    for (const body of [text, encoded]) body.write("key1", body.lastIndexOf("kez1"));
    expect(tree.fromJson(text)).toEqual({ output: undefined, isDirect: false });
    expect(tree.toJson(encoded).isDirect).toBe(false);
  });

  test("fields out of order at every level of the deepest nesting are served", async () => {
    const deep = await comparisons(
      termsOf("lane.Tree", {}, { limits: { ...DEFAULT_LIMITS, depth: MAX_DEPTH } }),
    );
    const nested = (levels) =>
      Buffer.from(`${'{"child":'.repeat(levels - 1)}{}${',"name":"a"}'.repeat(levels - 1)}`);
    expectDirectBothWays(nested(MAX_DEPTH), deep);
    expect(deep.fromJson(nested(MAX_DEPTH + 1))).toEqual({ output: undefined, isDirect: false });
    let reversed = Buffer.alloc(0);
    for (let level = 1; level < MAX_DEPTH; level++) {
      const { length } = reversed;
      const size = length < 128 ? [length] : [(length & 127) | 128, length >> 7];
      reversed = Buffer.from([0x12, ...size, ...reversed, 0x0a, 1, 0x61]);
    }
    expect(deep.toJson(reversed).isDirect).toBe(true);
  });

  test("the ends of every month in 400 years are read and written alike", () => {
    const days = Array.from({ length: 146_097 }, (_, day) => new Date(day * 86_400_000));
    const times = days.filter((day) => day.getUTCDate() === 1 || day.getUTCDate() >= 28);
    expectDirectBothWays(JSON.stringify({ times }));
  });

  test("the limit on containers holds", () => {
    const body = Buffer.from(`{"children":[${"{},".repeat(maxContainers(DEFAULT_LIMITS) - 2)}{}]}`);
    expect(tree.fromJson(body)).toEqual({ output: undefined, isDirect: false });
  });

  test("unknown keys are skipped in the lane, unless they are malformed", async () => {
    const { fromJson } = await comparisons(termsOf("lane.Tree", { unknownFields: "ignore" }));
    expect(fromJson(Buffer.from('{"x":{"x":[1.5,"a",null,{"x":true}]},"name":"a"}')).isDirect).toBe(true);
    for (const text of ['{"x":1,"x":2}', '{"x":{"a":1,"\\u0061":2}}', '{"x":1e999}', '{"x":"\\ud800"}']) {
      expect(fromJson(Buffer.from(text))).toEqual({ output: undefined, isDirect: false });
    }
  });
});

describe("a planned conversion", () => {
  const spec = { ...termsOf("lane.Ruled"), from: JSON_FORMAT, to: PROTOBUF_FORMAT };
  const servedBy = (run) => {
    const before = { ...laneCounts };
    run();
    return Object.keys(before).filter((path) => laneCounts[path] > before[path]);
  };

  test("counts which path served it", async () => {
    const convert = await planConversion(spec);
    const forced = await planConversion({ ...spec, directLane: false });
    const body = Buffer.from('{"name":"é"}');
    expect(servedBy(() => convert(body, "UTF-8"))).toEqual(["direct"]);
    expect(servedBy(() => convert(Buffer.from('\ufeff{"name":"é"}')))).toEqual(["direct"]);
    expect(servedBy(() => convert(body, "windows-1252"))).toEqual(["general"]);
    expect(servedBy(() => convert(Buffer.from('\ufeff{"name":"a"}', "utf16le")))).toEqual(["general"]);
    expect(servedBy(() => forced(body))).toEqual(["general"]);
  });

  test("leaves a broken rule for the general path to explain", async () => {
    const convert = await planConversion(spec);
    expect(() => convert(Buffer.from('{"inner":{"ids":[1,1]}}'))).toThrow(
      "/inner/ids: must not hold the same item",
    );
  });

  test("returns bytes that a later conversion leaves alone", async () => {
    const convert = await planConversion(spec);
    const first = convert(Buffer.from('{"name":"a"}'));
    convert(Buffer.from('{"name":"b"}'));
    expect([...first]).toEqual([0x0a, 1, 0x61]);
  });
});
