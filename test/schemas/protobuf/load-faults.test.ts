import { describe, expect, it } from "vitest";
import { SourceError } from "../../../src/errors/index.js";
import { poolFromSources } from "../../../src/schemas/protobuf/load/index.js";
import { refusal } from "../../support/helpers.js";

const load = (sources) => poolFromSources(new Map(Object.entries(sources)));
const HEAD =
  'syntax = "proto3"; import "buf/validate/validate.proto"; import "google/api/annotations.proto";\n';
const field = (text) => `message M { ${text}; }`;
const rule = (text) => field(`int32 a = 1 [(buf.validate.field)${text}]`);

describe("a fault in source", () => {
  it.each(
    [
      ["message M { int32 a = 1 }", 'expected ";", found "}"'],
      ["message M {", "the end of the file"],
      ["/* open", "comment is not closed"],
      ['import "open', "string is not closed"],
      ['import "\\q";', "invalid escape"],
      ['import "\\ud800";', "invalid escape"],
      ['import "nope.proto";', "cannot find the import"],
      ['import "../package.json";', "cannot find the import"],
      ['import "a.proto";', "import cycle: a.proto -> a.proto"],
      [field("constructor a = 1"), "not a known message or enum"],
      [field("google.api.HttpRule a = 1"), "google/api/http.proto, which this file does not import"],
      ["message M {} enum M { A = 0; }", "M is already defined"],
      ["enum E { A = 0; } enum F { A = 0; }", "A is already defined"],
      [field("int32 a = 1; int32 b = 1"), "which a already has"],
      [field("int32 a = 0"), "out of range"],
      [field("int32 a = 536870912"), "out of range"],
      [field("int32 a = 19000"), "reserved by protobuf"],
      [field("reserved 1, 3 to max; int32 a = 4"), "which is reserved"],
      [field('reserved "a"; int32 a = 4'), "name a is reserved"],
      [field("reserved 1 to 5, 5"), "overlaps"],
      [field("int32 a_b = 1; int32 aB = 2"), "same JSON name"],
      [field("required int32 a = 1"), "not allowed in proto3"],
      [field("int32 a = 1 [default = 1]"), "cannot have a default"],
      [field("map<float, int32> a = 1"), "key of the map"],
      [field("oneof o {}"), "has no fields"],
      [field("repeated string a = 1 [packed = true]"), "cannot be packed"],
      ["enum E { A = 1; }", "must be 0"],
      ["enum E { A = 0; B = 0; }", "which A already has"],
      ["enum E { A = 0; B = 2147483648; }", "out of range"],
      ["message M {} extend M { int32 a = 1; }", "no extension range"],
      ["enum E { A = 0; } service S { rpc R(E) returns (E); }", "not a known message"],
      ["option nope = 1;", "has no field nope"],
      ["option (nope) = 1;", "unknown option"],
      ["option (google.api.http) = {};", "does not extend google.protobuf.FileOptions"],
      ["option features.enum_type = OPEN;", "features belong to editions"],
      ['option go_package = "\\xff";', "not valid UTF-8"],
      [rule(".int32.gtt = 1"), "has no field gtt"],
      [rule(" = { int32 { gt: 2147483648 } }"), "type int32"],
      [rule('.int32.gt = "1"'), "found a string"],
      [rule(".int32 = 1"), "takes a message"],
      [rule(" = { int32 { const: 1 const: 2 } }"), "set twice"],
      [rule(" = { int32 { gt: 1 gte: 2 } }"), "one oneof"],
      [`message ${"M".repeat(2000)} {}`, "longer than"],
      ["message M {".repeat(50_000), "levels deep"],
      [rule(` = ${"{ a ".repeat(50_000)}`), "levels deep"],
      [rule(".a".repeat(50_000)), "levels deep"],
    ].map(([source, reason]) => ({ source, reason })),
  )("is refused with its line: $reason", ({ source, reason }) => {
    const error = refusal(() => load({ "a.proto": HEAD + source }));
    expect(error).toBeInstanceOf(SourceError);
    expect(error).toMatchObject({ file: "a.proto", line: 2, reason: expect.stringContaining(reason) });
  });

  it("names both files of a duplicate", () => {
    expect(refusal(() => load({ a: "message M {}", b: "\nmessage M {}" })).message).toBe(
      "b:2: M is already defined in a",
    );
  });

  it("names an edition that is not supported", () => {
    expect(refusal(() => load({ a: 'edition = "2099";' })).message).toContain('a:1: edition "2099"');
  });

  it("is not found in a long chain of imports", () => {
    const chain = Array.from({ length: 10_000 }, (_, index) => [`${index}`, `import "${index + 1}";`]);
    expect(load({ ...Object.fromEntries(chain), 10000: "message M {}" }).messages).toHaveLength(1);
  });
});
