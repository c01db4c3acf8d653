import { execFileSync } from "node:child_process";
import { createRequire } from "node:module";
import { join } from "node:path";
import fc from "fast-check";
import protobuf from "protobufjs";
import protojson from "protobufjs/ext/protojson.js";
import { describe, expect, it } from "vitest";
import { nearestFloat32, shortestFloat32 } from "../../../src/value/decimals.js";
import { folderWith, fromHex, toHex, toText } from "../../support/helpers.js";
import { conversionsOf, SAMPLE_PROTO } from "./sample.js";

const folder = folderWith({ "sample.proto": SAMPLE_PROTO });
const { canonical, fromJson, toJson } = conversionsOf("Batch");

const int64 = fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n).map(String);
const uint64 = fc.bigInt(0n, 2n ** 64n - 1n).map(String);
const uint32 = fc.nat(2 ** 32 - 1);
const text = fc.string({ unit: "binary", maxLength: 8 });
const finite = { noNaN: true, noDefaultInfinity: true };
const small = fc.record({ on: fc.boolean(), count: fc.integer(), tags: fc.array(text), maybe: fc.nat(1) });
const sample = fc.record(
  {
    ...{ i32: fc.integer(), s32: fc.integer(), y32: fc.integer(), u32: uint32, x32: uint32 },
    ...{ i64: int64, s64: int64, y64: int64, u64: uint64, x64: uint64, boxed: int64 },
    single: fc.float(finite),
    wide: fc.oneof(fc.double(finite), fc.constantFrom("Infinity", "-Infinity")),
    flag: fc.boolean(),
    user_name: text,
    blob: fc.base64String(),
    color: fc.constantFrom("NONE", "RED", 2, 9),
    numbers: fc.array(int64),
    byName: fc.dictionary(fc.stringMatching(/^[a-z]{0,4}$/), small, { maxKeys: 3 }),
    byId: fc.dictionary(int64, text, { maxKeys: 3 }),
    word: text,
    at: fc.date({ min: new Date("0001-01-01Z"), max: new Date("9999-12-31Z"), noInvalidDate: true }),
    took: fc.tuple(fc.integer(), fc.nat(999_999_999)).map((parts) => `${parts.join(".")}s`),
    mask: fc.constantFrom("a", "userName,child.i32"),
    free: fc.oneof(text, fc.array(fc.oneof(fc.integer(), fc.constant(null), fc.record({ a: fc.boolean() })))),
    any: small.map((members) => ({ "@type": "type.googleapis.com/t.Small", ...members })),
  },
  { requiredKeys: [] },
);

describe("other implementations", () => {
  it("buf convert reads and writes the same messages", { timeout: 30_000 }, () => {
    const buf = createRequire(import.meta.url).resolve("@bufbuild/buf/bin/buf");
    const convert = (input, from, to) => {
      const formats = ["--from", `-#format=${from}`, "--to", `-#format=${to}`];
      return execFileSync(process.execPath, [buf, "convert", folder, "--type", "t.Batch", ...formats], {
        input,
      });
    };
    const batch = JSON.stringify({ samples: fc.sample(sample, { seed: 2, numRuns: 300 }) });
    const theirs = JSON.parse(toText(convert(fromHex(fromJson(batch)), "binpb", "json")));
    expect(JSON.parse(canonical(batch))).toEqual(theirs);
    expect(JSON.parse(toJson(toHex(convert(batch, "json", "binpb"))))).toEqual(theirs);
  });

  it("protobufjs reads and writes the same messages", () => {
    const type = protobuf.loadSync(join(folder, "sample.proto")).resolveAll().lookupType("t.Batch");
    const property = fc.property(sample, (members) => {
      const batch = JSON.stringify({ samples: [members] });
      const theirs = protojson.fromJsonString(type, batch);
      expect(protojson.toJson(type, type.decode(fromHex(fromJson(batch))))).toEqual(
        protojson.toJson(type, theirs),
      );
      expect(JSON.parse(toJson(toHex(type.encode(theirs).finish())))).toEqual(JSON.parse(canonical(batch)));
    });
    fc.assert(property, { seed: 3, numRuns: 200 });
  });
});

it("prints every float32 in digits that read back the same", () => {
  const property = fc.property(fc.float(finite), (value) => {
    expect(nearestFloat32(shortestFloat32(value))).toBe(value);
  });
  fc.assert(property, { seed: 4, numRuns: 5000 });
});
