import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { PolywireError } from "../../../src/errors/index.js";
import { maxContainers } from "../../../src/value/limits.js";
import { contextWith, refusal, toHex } from "../../support/helpers.js";
import { conversionsOf } from "./sample.js";

const sample = conversionsOf("Sample");
const legacy = conversionsOf("Legacy");
const IGNORE = { unknownFields: "ignore" };

describe("the wire", () => {
  it.each([
    ["a cut varint", "0801 1080", 2],
    ["a length past the end", "72ffffffff07", 0],
    ["a field that crosses its message's end", "8a0101 08 01", 3],
    ["an endless varint", "08ffffffffffffffffffff01", 0],
    ["field number 0", "0000", 0],
    ["wire type 7", "0801 0f", 2],
    ["a stray end tag", "0c", 0],
    ["an open group", "fb07", 2],
    ["bad UTF-8", "7202c328", 0],
  ])("refuses %s with its offset", (_, hex, offset) => {
    expect(refusal(() => sample.toJson(hex))).toMatchObject({
      code: "malformed_body",
      facts: { members: { offset } },
    });
  });

  it.each([
    ["the last of a scalar", "0801 0802", '{"i32":2}'],
    ["the last of a oneof", "ba010161 c00101", '{"digit":1}'],
    ["a message in parts", "8a0100 8a01020801 8a01021802", '{"child":{"i32":1,"u32":2}}'],
    ["packed and plain elements", "900102 9201020406", '{"numbers":["1","2","3"]}'],
    ["map entries reversed or empty", "aa0105 120161 0809 aa0100", '{"byId":{"9":"a","0":""}}'],
  ])("reads %s", (_, hex, text) => {
    expect(sample.toJson(hex)).toBe(text);
  });

  it("refuses unknown fields by path and number", () => {
    expect(refusal(() => sample.toJson("8a0103f80701 0a00")).errors).toEqual([
      { path: "/child/127", message: "t.Sample has no field number 127" },
      { path: "/i32", message: "field number 1 (int32) cannot have wire type 2" },
    ]);
  });

  it("keeps ignored fields for protobuf output only", () => {
    const hex = "f80701 1801 fb070801fc07 0801 f80702 f80703";
    expect(sample.rewrite(hex, IGNORE)).toBe("08011801f80701fb070801fc07f80702f80703");
    expect(sample.toJson(hex, IGNORE)).toBe('{"i32":1,"u32":1}');
  });

  it("carries groups and extensions", () => {
    const text = '{"box":{"width":5},"[t.note]":"a"}';
    expect(legacy.fromJson(text)).toBe("1b20051ca2060161");
    expect(legacy.canonical(text)).toBe(text);
  });

  it("treats a number outside a closed enum as unknown", () => {
    expect(legacy.rewrite("12020901 2a0408011009", IGNORE)).toBe("100110092a0408011009");
    expect(refusal(() => legacy.toJson("1009")).errors).toMatchObject([{ path: "/sizes" }]);
    expect(legacy.faultsOf('{"sizes":[9]}')).toMatchObject([{ path: "/sizes/0" }]);
  });

  it("checks required fields after merging", () => {
    const missing = [{ path: "/part/id", message: "this field is required" }];
    expect(refusal(() => legacy.toJson("0a021001")).errors).toEqual(missing);
    expect(legacy.faultsOf('{"part":{}}')).toEqual(missing);
    expect(legacy.toJson("0a021001 0a020800")).toBe('{"part":{"id":0,"extra":1}}');
  });

  it("limits the depth of messages and of unknown groups", () => {
    const nested = (levels) => (levels === 1 ? {} : { f17: nested(levels - 1) });
    const hexOf = (levels) => toHex(sample.schema.wire.encode(nested(levels)));
    expect(sample.canonical(sample.toJson(hexOf(100)))).toContain('{"child":{}}');
    expect(refusal(() => sample.toJson(hexOf(101))).code).toBe("too_deep");
    expect(refusal(() => sample.toJson("fb07".repeat(50_000), IGNORE)).code).toBe("too_deep");
  });

  it("shares empty messages, and limits the others and their defaults", { timeout: 30_000 }, () => {
    const { schema } = conversionsOf("Batch");
    const context = contextWith();
    const batch = schema.wire.decode(Buffer.alloc(3_000_000, "0a00", "hex"), context);
    const samples = schema.toValue(batch, context).get("samples");
    expect([samples.length, new Set(samples).size]).toEqual([1_500_000, 1]);
    const withDefaults = contextWith({ emitDefaults: true });
    expect(refusal(() => schema.toValue(batch, withDefaults)).code).toBe("body_too_large");
    const crowded = Buffer.alloc(4 * (maxContainers(context.limits) + 1), "0a020801", "hex");
    expect(refusal(() => schema.wire.decode(crowded, context)).code).toBe("body_too_large");
  });

  it("answers damaged bytes with a value or a refusal", () => {
    const whole = sample.fromJson(
      '{"i64":-1,"userName":"é","byName":{"a":{"tags":["b"]}},"free":[{"a":1}],"any":{"@type":"x/t.Small","on":true}}',
    );
    const damage = fc.array(fc.tuple(fc.nat(whole.length / 2 - 1), fc.nat(255)), { maxLength: 4 });
    const property = fc.property(damage, (edits) => {
      const bytes = Buffer.from(whole, "hex");
      for (const [index, byte] of edits) bytes[index] = byte;
      try {
        expect(sample.toJson(toHex(bytes), IGNORE)).toMatch(/^\{/);
      } catch (error) {
        expect(error).toBeInstanceOf(PolywireError);
      }
    });
    fc.assert(property, { seed: 2, numRuns: 1000 });
  });
});
