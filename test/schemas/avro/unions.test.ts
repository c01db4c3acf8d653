import { decode } from "@msgpack/msgpack";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { createOmission } from "../../../src/convert/omit.js";
import { convert } from "../../../src/index.js";
import { ANY } from "../../../src/value/shape.js";
import { array, avroOf, fixed, logical, record, withAvro } from "../../support/avro.js";
import { contextWith, fromHex, toHex, toText } from "../../support/helpers.js";

const EVENT = [record("Created", { id: "int" }), record("Deleted", { id: "int" })];
const enumOf = (name, ...symbols) => ({ type: "enum", name, symbols });
const map = (values) => ({ type: "map", values });
const toJson = async (type, hex, options) =>
  toText(await convert(fromHex(hex), { from: "avro", to: "json", ...withAvro(type), ...options }));
const toAvro = async (type, json, options) =>
  toHex(await convert(Buffer.from(json), { from: "json", to: "avro", ...withAvro(type), ...options }));

test.each([
  [EVENT, "0206", '{"Deleted":{"id":3}}'],
  [EVENT, "0006", '{"Created":{"id":3}}'],
  [[EVENT[0], { ...EVENT[1], namespace: "a.b" }], "0206", '{"a.b.Deleted":{"id":3}}'],
  [[EVENT[0], record("Renamed", { name: "int" })], "0206", '{"name":3}'],
  [[EVENT[0], record("Text", { id: "string" })], "020261", '{"id":"a"}'],
  [[record("A", { v: "bytes" }), record("B", { v: "string" })], "000201", '{"A":{"v":"AQ=="}}'],
  [[enumOf("E", "A", "B"), enumOf("F", "A", "C")], "0200", '{"F":"A"}'],
  [[enumOf("E", "A", "B"), enumOf("F", "A", "C")], "0202", '"C"'],
  [[fixed(1), { ...fixed(1), name: "G" }], "0201", '{"G":"AQ=="}'],
  [[enumOf("E", "AAAA"), fixed(3)], "02000000", '{"F3":"AAAA"}'],
  [[...EVENT, map("int")], "04020469640600", '{"map":{"id":3}}'],
  [["string", map("string")], "02020c737472696e67026100", '{"string":"a"}'],
])("in %j, %s is %s", async (type, hex, json) => {
  expect([await toJson(type, hex), await toAvro(type, json)]).toEqual([json, hex]);
});

test.each([
  [["null", "string"], '{"string":"a"}', "020261"],
  [["int", "long"], '{"long":1}', "0202"],
  [["null", array("int")], '{"array":[1]}', "02020200"],
  [[EVENT[0], { ...EVENT[1], namespace: "a.b" }], '{"Deleted":{"id":3}}', "0206"],
])("%j accepts %s", async (type, json, hex) => expect(await toAvro(type, json)).toBe(hex));

test.each([
  ['{"event":{"id":3}}', "/event", /several types equally: Created, Deleted/],
  ['{"event":{"Deleted":{"id":"x"}}}', "/event/Deleted/id", /expected int/],
])("%s is refused at %s", async (json, path, message) => {
  await expect(toAvro(record("R", { event: EVENT }), json)).rejects.toMatchObject({
    errors: [{ path, message: expect.stringMatching(message) }],
  });
});

test("a default still takes the first branch", async () => {
  const type = { type: "record", name: "R", fields: [{ name: "e", type: EVENT, default: { id: 3 } }] };
  expect(await toAvro(type, "{}")).toBe("0006");
});

test("the name survives a container and arrays in place of maps", async () => {
  const settings = withAvro(record("R", { e: EVENT }));
  const line = '{"e":{"Deleted":{"id":3}}}\n';
  const container = await convert(Buffer.from(line), { from: "ndjson", to: "avro-container", ...settings });
  expect(toText(await convert(container, { from: "avro-container", to: "ndjson" }))).toBe(line);
  const packed = await convert(fromHex("0206"), {
    from: "avro",
    to: "msgpack",
    structs: "array",
    ...settings,
  });
  expect(decode(packed)).toEqual([{ Deleted: [3] }]);
  expect(toHex(await convert(packed, { from: "msgpack", to: "avro", structs: "array", ...settings }))).toBe(
    "0206",
  );
});

test("omit reaches a field under a name", () => {
  const value = avroOf(EVENT).toValue({ bytes: fromHex("0206") }, contextWith());
  expect(createOmission(["/id"]).value(value, ANY)).toEqual(new Map([["Deleted", new Map()]]));
});

test("a record that is named like its field takes no exponential time", async () => {
  const json = `${'{"N":'.repeat(60)}1${"}".repeat(60)}`;
  await expect(toAvro(record("N", { N: ["null", "N"] }), json)).rejects.toMatchObject({
    code: "validation_failed",
  });
});

describe("typed JSON", () => {
  const typed = { typedJson: true };

  test.each([
    [["int", "long"], "0202", '{"long":1}', "1"],
    [["string", enumOf("E", "A")], "0200", '{"E":"A"}', '"A"'],
    [["int", "string"], "0002", "1", "1"],
  ])("names the branch of %j", async (type, hex, json, plain) => {
    expect([await toJson(type, hex, typed), await toJson(type, hex)]).toEqual([json, plain]);
  });

  // Each type comes with the encodings of a few of its values, written out by hand from the specification.
  const LEAVES = [
    ["null", ""],
    ["boolean", "01"],
    ["int", "00", "02"],
    ["long", "02", "8080808080808080 20"],
    ["float", "0000803f", "cdcccc3d", "0000c07f"],
    ["double", "000000000000f03f", "9a9999999999b93f", "0000000000000080"],
    ["string", "0241", "0841414141", "0231"],
    ["bytes", "00", "06000000"],
    [logical("int", "date"), "02"],
    [logical("long", "timestamp-millis"), "02"],
    [logical("bytes", "decimal", { precision: 3 }), "0201"],
    [enumOf("", "A", "AAAA"), "00", "02"],
    [fixed(3), "000000"],
  ].map(([type, ...data]) => fc.constantFrom(...data).map((hex) => ({ type, hex })));
  const KEYS = ["a", "int", "map", "T1", "T2"];
  const text = (key) => toHex([key.length * 2, ...Buffer.from(key)]);
  const kindOf = ({ type }) => (typeof type === "string" ? type : "name" in type ? {} : type.type);
  const { datum } = fc.letrec((tie) => ({
    datum: fc.oneof({ maxDepth: 4 }, tie("plain"), tie("union"), tie("union")),
    plain: fc.oneof(
      { maxDepth: 3 },
      fc.oneof(...LEAVES),
      tie("datum").map(({ type, hex }) => ({ type: array(type), hex: `02${hex}00` })),
      fc
        .tuple(fc.constantFrom(...KEYS), tie("datum"))
        .map(([key, { type, hex }]) => ({ type: map(type), hex: `02${text(key)}${hex}00` })),
      fc
        .tuple(fc.constantFrom(...KEYS), tie("datum"))
        .map(([key, { type, hex }]) => ({ type: record("", { [key]: type }), hex })),
    ),
    union: fc
      .tuple(fc.uniqueArray(tie("plain"), { minLength: 1, maxLength: 5, selector: kindOf }), fc.nat())
      .map(([branches, choice]) => {
        const index = choice % branches.length;
        return { type: branches.map(({ type }) => type), hex: toHex([index * 2]) + branches[index].hex };
      }),
  }));

  test("gives every datum back byte for byte", async () => {
    const property = fc.asyncProperty(datum, async ({ type: unnamed, hex }) => {
      let count = 0;
      const type = JSON.parse(
        JSON.stringify(unnamed, (key, value) =>
          key === "name" && !KEYS.includes(value) ? `T${++count}` : value,
        ),
      );
      expect(await toAvro(type, await toJson(type, hex, typed), typed)).toBe(toHex(fromHex(hex)));
      // Plain JSON may change an int to a long, but what it writes is never ambiguous.
      const plain = await toJson(type, hex).catch(() => undefined);
      if (plain !== undefined) expect(await toAvro(type, plain)).toBeTypeOf("string");
    });
    await fc.assert(property, { seed: 18, numRuns: 400 });
  });
});
