import { execFileSync } from "node:child_process";
import fc from "fast-check";
import protobuf from "protobufjs";
import { describe, expect, it } from "vitest";
import { inspect } from "../../../src/convert/inspect/index.js";
import { openSchemas } from "../../../src/convert/payload.js";
import { formatNamed } from "../../../src/formats/table.js";
import { contextWith, folderWith, fromHex } from "../../support/helpers.js";
import { ROOT } from "../../support/processes.js";
import { checkTiling, linesOf } from "../../support/spans.js";

const TREE = "message Tree { optional string name = 1; repeated sint32 sizes = 2; repeated Tree kids = 3; }";
const folder = folderWith({
  "all.proto": `syntax = "proto2";
    import "google/protobuf/any.proto"; import "google/protobuf/timestamp.proto";
    enum Colour { RED = 1; }
    ${TREE}
    message All {
      optional uint64 big_id = 1; optional Colour colour = 2; repeated float ratios = 3 [packed = true];
      map<string, Tree> trees = 4; optional google.protobuf.Timestamp at = 5;
      optional group Part = 6 { optional bytes data = 1; }
      optional google.protobuf.Any any = 7;
    }`,
});
const schemas = await openSchemas([folder]);
const look = (bytes, name = "", format = "protobuf") =>
  inspect(bytes, formatNamed(format), contextWith({}, { schema: schemas.get(name) }));
const valuesOf = ({ spans }) =>
  spans.filter(({ role }) => role === "value").map(({ path, value }) => [path, value]);

describe("with a schema", () => {
  it("names what buf wrote", () => {
    const input = JSON.stringify({
      bigId: "18446744073709551615",
      colour: "RED",
      ratios: [0.1, 2],
      trees: { oak: { sizes: [-1] } },
      at: "2024-05-01T10:00:00.250Z",
      part: { data: "AQI=" },
      any: { "@type": "x/Tree", name: "elm" },
    });
    const flags = ["convert", folder, "--type=All", "--from=-#format=json", "--to=-#format=binpb"];
    const inspection = look(execFileSync(`${ROOT}node_modules/.bin/buf`, flags, { input }), "All");
    checkTiling(inspection);
    expect(valuesOf(inspection)).toEqual([
      ["/bigId", "18446744073709551615"],
      ["/colour", "RED"],
      ["/ratios/0", "0.1"],
      ["/ratios/1", "2"],
      ["/trees/oak", "oak"],
      ["/trees/oak/sizes/0", "-1"],
      ["/at/seconds", "1714557600"],
      ["/at/nanos", "250000000"],
      ["/part/data", "0102"],
      ["/any/typeUrl", "x/Tree"],
      ["/any/value/name", "elm"],
    ]);
    expect(inspection.spans).toContainEqual(
      expect.objectContaining({ path: "/at", value: "2024-05-01T10:00:00.250Z" }),
    );
  }, 30_000);

  it("finds every leaf that protobufjs wrote, and tiles each prefix", () => {
    const Tree = protobuf.parse(`syntax = "proto2"; ${TREE}`).root.lookupType("Tree");
    const tree = (depth) =>
      fc.record({
        name: fc.string({ unit: "grapheme" }),
        sizes: fc.array(fc.integer(), { maxLength: 3 }),
        kids: depth === 0 ? fc.constant([]) : fc.array(tree(depth - 1), { maxLength: 2 }),
      });
    const leavesOf = ({ name, sizes, kids }, path) => [
      [`${path}/name`, name],
      ...sizes.map((size, index) => [`${path}/sizes/${index}`, String(size)]),
      ...kids.flatMap((kid, index) => leavesOf(kid, `${path}/kids/${index}`)),
    ];
    fc.assert(
      fc.property(tree(2), fc.nat(), (value, cut) => {
        const bytes = Tree.encode(value).finish();
        expect(valuesOf(look(bytes, "Tree"))).toEqual(leavesOf(value, ""));
        for (const name of ["Tree", "All", ""]) {
          checkTiling(look(bytes, name));
          checkTiling(look(bytes.subarray(0, cut % bytes.length), name));
        }
      }),
      { seed: 1, numRuns: 60 },
    );
  });

  it("follows a Struct to the highest depth limit, and no further", () => {
    const terms = contextWith(
      {},
      { schema: schemas.get("google.protobuf.Struct"), limits: { bodyBytes: 1e6, depth: 500 } },
    );
    const wrap = (bytes, tag) => protobuf.Writer.create().uint32(tag).bytes(bytes).finish();
    let bytes = Buffer.alloc(0);
    for (let level = 0; level < 600; level++) bytes = [42, 18, 10].reduce(wrap, bytes);
    const { error, truncated } = inspect(bytes, formatNamed("protobuf"), terms);
    expect(truncated || /nested/.test(error.message)).toBe(true);
  });

  it("shows a field that the schema lacks, or has with another wire type, by its number", () => {
    expect(valuesOf(look(fromHex("0801 7802"), "Tree"))).toEqual([
      ["/1", "1"],
      ["/15", "2"],
    ]);
  });

  it("lists delimited messages, and a fault in one", () => {
    const inspection = look(fromHex("021001 00 030a0561"), "Tree", "protobuf-delimited");
    expect(linesOf(inspection)).toEqual([
      "0-1 /0 head Tree 2 bytes",
      "1-2 /0/sizes/0 key sint32 field 2, varint",
      "2-3 /0/sizes/0 value sint32 -1",
      "3-4 /1 head Tree 0 bytes",
      "4-5 /2 head Tree 3 bytes",
      "5-6 /2/name key string field 1, len",
    ]);
    expect(inspection.error).toEqual({ offset: 5, message: expect.stringContaining("declares 5 bytes") });
  });
});

describe("without a schema", () => {
  it("guesses text, messages and bytes, and gives other readings of numbers", () => {
    const writer = protobuf.Writer.create().uint32(8).int64(-2).uint32(18).string("hi");
    writer.uint32(26).fork().uint32(10).string("x".repeat(32)).ldelim();
    writer.uint32(34).bytes([255, 0]).uint32(45).float(1.5).uint32(49).double(2);
    expect(valuesOf(look(writer.finish()))).toEqual([
      ["/1", "18446744073709551614 (int64 -2)"],
      ["/2", "hi"],
      ["/3/1", "x".repeat(32)],
      ["/4", "ff00"],
      ["/5", "1069547520 (float 1.5)"],
      ["/6", "4611686018427387904 (double 2)"],
    ]);
  });

  it("stops at groups that nest without end, under the highest depth limit", () => {
    const terms = contextWith({}, { limits: { bodyBytes: 1e6, depth: 500 } });
    expect(inspect(Buffer.alloc(100_000, 0x0b), formatNamed("protobuf"), terms).error.message).toMatch(
      /nested/,
    );
  });
});
