import { describe, expect, it } from "vitest";
import { MAX_ISSUES } from "../../../src/errors/index.js";
import { Float, Timestamp } from "../../../src/value/value.js";
import { contextWith, fromHex, refusal } from "../../support/helpers.js";
import { conversionsOf } from "./sample.js";

const { canonical, faultsOf, fromJson, fromNative, toJson, toNative } = conversionsOf("Sample");
const paths = (faults) => faults.map(({ path }) => path);

describe("ProtoJSON", () => {
  it.each([
    ['{"i64":9007199254740993}', '{"i64":"9007199254740993"}'],
    ['{"i64":"9007199254740993"}'],
    ['{"i64":9.007199254740993e15}', '{"i64":"9007199254740993"}'],
    ['{"u64":1.2345678901234567e19}', '{"u64":"12345678901234567000"}'],
    ['{"i32":1e3,"u32":"5.0"}', '{"i32":1000,"u32":5}'],
    ['{"userName":null,"numbers":null,"word":null,"digit":0}', '{"digit":0}'],
    ['{"user_name":"\ufeffa"}', '{"userName":"\ufeffa"}'],
    ['{"single":0.1,"wide":2.0}', '{"single":0.1,"wide":2}'],
    ['{"single":"NaN","wide":-0.0}'],
    ['{"single":1.00000005960464477539062500001}', '{"single":1.0000001}'],
    ['{"single":1.000000059604644775390625}', '{"single":1}'],
    ['{"blob":"-_8"}', '{"blob":"+/8="}'],
    ['{"color":1,"colors":[7]}', '{"color":"RED","colors":[7]}'],
    ['{"byName":{"__proto__":{},"2":{},"1":{}},"byId":{"-5":"a"},"byFlag":{"true":1}}'],
    ['{"at":"2026-03-22T15:30:00.123456789+01:00"}', '{"at":"2026-03-22T14:30:00.123456789Z"}'],
    ['{"took":"-0.500s","mask":"a.bC,d","free":null,"boxed":"0"}'],
    ['{"free":{"a":[1,1e+300,"x",true,null,{}]}}'],
    ['{"any":{"on":true,"@type":"x/t.Small"}}', '{"any":{"@type":"x/t.Small","on":true}}'],
    ['{"any":{"@type":"x/google.protobuf.Duration","value":"1s"}}'],
    [`{"free":${"[".repeat(99)}${"]".repeat(99)}}`],
  ])("reads %s", (text, expected = text) => {
    expect(canonical(text)).toBe(expected);
  });

  it.each([
    ['{"i64":"a"}', "/i64", '(int64), found "a"'],
    ['{"i32":2147483648}', "/i32", "to 2147483647 (int32), found 2147483648"],
    ['{"i32":1.0000000000000000001}', "/i32", "found 1.0000000000000000001"],
    ['{"i64":"1e999999999"}', "/i64", "expected an integer"],
    ['{"u64":-1}', "/u64", "from 0 to"],
    ['{"single":1e39}', "/single", "32-bit float"],
    ['{"wide":"1e999"}', "/wide", "a double can hold"],
    ['{"color":"REDD"}', "/color", 'did you mean "RED"?'],
    ['{"child":{"usrName":"a"}}', "/child/usrName", 'did you mean "userName"?'],
    ['{"user_name":1}', "/user_name", "expected text, found 1"],
    ['{"user_name":"a","userName":"b"}', "/user_name", "also given"],
    ['{"word":"a","digit":1}', "/digit", "oneof choice"],
    ['{"numbers":[1,null]}', "/numbers/1", "found null"],
    ['{"blob":"a b"}', "/blob", "base64"],
    ['{"byName":{"a/b":[]}}', "/byName/a~1b", "found a list"],
    ['{"byId":{"01":"a"}}', "/byId/01", "as the key"],
    ['{"free":[9007199254740993]}', "/free/0", "exactly"],
    ['{"at":"2023-02-30T00:00:00Z"}', "/at", "a timestamp"],
    ['{"any":{"@type":"x/t.Nope"}}', "/any/@type", "not the URL of a loaded"],
    ["[]", "", "expected a map (t.Sample)"],
  ])("refuses %s", (text, path, words) => {
    expect(faultsOf(text)).toEqual([{ path, message: expect.stringContaining(words) }]);
  });

  it("lists every fault, up to the cap", () => {
    expect(paths(faultsOf('{"i32":"x","nope":1,"flag":0}'))).toEqual(["/i32", "/nope", "/flag"]);
    expect(faultsOf(JSON.stringify({ numbers: Array(100_000).fill("x") }))).toHaveLength(MAX_ISSUES);
  });

  it("stops listing when a huge key would be repeated in every path", () => {
    const byName = { ["k".repeat(100_000)]: { tags: Array(MAX_ISSUES).fill(1) } };
    expect(faultsOf(JSON.stringify({ byName })).length).toBeLessThan(MAX_ISSUES);
  });

  it("skips unknown keys and enum names when told to ignore them", () => {
    const text = '{"nope":1,"color":"BLUE","colors":["BLUE","RED"]}';
    expect(canonical(text, { unknownFields: "ignore" })).toBe('{"colors":["RED"]}');
  });

  it("follows the output options", () => {
    const options = { int64: "number", protoNames: true, enumNumbers: true };
    const text = '{"i64":9007199254740993,"user_name":"a","color":2}';
    expect(canonical(text, options)).toBe(text);
    const small = conversionsOf("Small");
    expect(small.toJson("")).toBe("{}");
    expect(small.toJson("", { emitDefaults: true })).toBe('{"on":false,"count":0,"tags":[]}');
  });

  it.each([
    ["a timestamp past 9999", "ca01 07 088083d1ffaf07", "/at"],
    ["a duration with mixed signs", "d201 0d 0801 10ffffffffffffffffff01", "/took"],
    ["a Value without a kind", "e201 00", "/free"],
    ["an Any of an unknown type", "f201 05 0a03782f79", "/any"],
    ["an Any with a broken payload", "f201 0e 0a09782f742e536d616c6c 120108", "/any"],
  ])("cannot spell %s", (_, hex, path) => {
    expect(refusal(() => toJson(hex))).toMatchObject({ code: "unrepresentable", errors: [{ path }] });
  });
});

describe("native values", () => {
  it("keep their types both ways", () => {
    const members = {
      i64: 5,
      u64: 2n ** 64n - 1n,
      single: Number.NaN,
      wide: new Float(2),
      blob: fromHex("00ff"),
      byId: new Map([[7, "a"]]),
      byFlag: new Map([[true, 1]]),
      at: new Timestamp(-1n, 5),
    };
    expect(toNative(fromNative(members))).toEqual(members);
  });

  it("give a float field a double whose shortest decimal survives", () => {
    expect(fromNative({ single: 0.1 })).toBe(fromJson('{"single":0.1}'));
  });

  it.each([
    ["single", Math.PI],
    ["single", 16_777_217],
    ["wide", 2n ** 53n + 1n],
  ])("round into %s only when lossy: %s", (name, value) => {
    expect(paths(refusal(() => fromNative({ [name]: value })).errors)).toEqual([`/${name}`]);
    expect(fromNative({ [name]: value }, { lossy: true })).toBe(fromJson(`{"${name}":${value}}`));
  });

  it("may not give one key in two spellings", () => {
    const byId = new Map([1, "1"].map((key) => [key, "a"]));
    expect(paths(refusal(() => fromNative({ byId })).errors)).toEqual(["/byId/1"]);
  });
});

describe("rules", () => {
  const ruled = conversionsOf("Ruled");

  it("share a refusal with type faults, and say nothing about misfits", () => {
    const faults = ruled.faultsOf('{"user_name":"a","age":"x","ids":[0,"y"]}');
    expect(paths(faults)).toEqual(["/age", "/ids/1", "/user_name"]);
  });

  it("run on wire input and on assembled messages, only when asked", () => {
    const unchecked = contextWith({}, { validate: false });
    const message = ruled.schema.wire.decode(fromHex("1001"), unchecked);
    expect(paths(refusal(() => ruled.toJson("1001")).errors)).toEqual(["/userName"]);
    expect(
      paths(
        refusal(() => ruled.schema.assemble({ bytes: ruled.schema.wire.encode(message) }, [], contextWith()))
          .errors,
      ),
    ).toEqual(["/userName"]);
  });
});
