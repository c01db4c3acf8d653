import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { printSchema } from "../../../src/formats/avro/print.js";
import { convert, openSchemas } from "../../../src/index.js";
import { compileAvro } from "../../../src/schemas/avro/compile.js";
import { array, avroOf, fixed, logical, record, withAvro } from "../../support/avro.js";
import { folderWith, fromHex, refusal, toHex, toText } from "../../support/helpers.js";

const encode = async (type, json, more = {}) =>
  toHex(await convert(json, { to: "avro", ...withAvro(type), ...more }));
const decode = async (type, hex) =>
  toText(await convert(fromHex(hex), { from: "avro", ...withAvro(type) })).trim();
const failure = (promise) =>
  promise.then(
    () => expect.unreachable(),
    (error) => error,
  );
const money = logical("bytes", "decimal", { precision: 22, scale: 2 });
const millis = logical("long", "timestamp-millis");

describe("datums", () => {
  test.each([
    ["null", "null", ""],
    ["int", "-64", "7f"],
    ["int", "-2147483648", "ffffffff0f"],
    ["long", "-4503599627370497", "8180808080808010"],
    ["long", "9223372036854775807", "feffffffffffffffff01"],
    ["long", "-9223372036854775808", "ffffffffffffffffff01"],
    ["float", "0.1", "cdcccc3d"],
    ["double", "-0.0", "0000000000000080"],
    ["bytes", '"AP8="', "0400ff"],
    [record("test", { a: "long", b: "string" }), '{"a":27,"b":"foo"}', "3606666f6f"],
    [array("long"), "[3,27]", "04063600"],
    [{ type: "map", values: "int" }, '{"2":1,"1":2,"__proto__":3}', "06023202023104125f5f70726f746f5f5f0600"],
    [money, '"-1.29"', "04ff7f"],
    [money, '"1.28"', "040080"],
    [fixed(2, "decimal", { precision: 4, scale: 3 }), '"-0.001"', "ffff"],
    [fixed(16, "uuid"), '"00112233-4455-6677-8899-aabbccddeeff"', "00112233445566778899aabbccddeeff"],
    [fixed(12, "duration"), '{"months":1,"days":2,"milliseconds":4294967295}', "0100000002000000ffffffff"],
    [logical("int", "date"), '"1969-12-31"', "01"],
    [logical("int", "time-millis"), '"00:00:00.001"', "02"],
    [logical("long", "time-micros"), '"00:00:00.000001"', "02"],
    [millis, '"1969-12-31T23:59:59.999Z"', "01"],
    [logical("long", "timestamp-nanos"), '"2262-04-11T23:47:16.854775807Z"', "feffffffffffffffff01"],
    [logical("long", "local-timestamp-micros"), '"1970-01-01T00:00:00.000002"', "04"],
    [logical("int", "made-up"), "1", "02"],
  ])("%j holds %s", async (type, json, hex) => {
    expect(await encode(type, json)).toBe(hex);
    expect(await decode(type, hex)).toBe(json);
  });

  test.each([
    ["int", "2147483648"],
    ["int", "-0.0"],
    ["long", "9223372036854775808"],
    ["long", "1.5"],
    ["float", "1e300"],
    ["float", "16777217"],
    ["double", "9007199254740993"],
    [fixed(2), '"AA=="'],
    [money, "0.001"],
    [money, '"1e999999999"'],
    [money, "100000000000000000000"],
    [millis, '"2024-01-01T00:00:00.0001Z"'],
    [logical("long", "timestamp-nanos"), '"2263-01-01T00:00:00Z"'],
    [logical("long", "local-timestamp-millis"), '"2024-01-01T00:00:00Z"'],
    [logical("int", "date"), '"2023-02-29"'],
    [logical("int", "time-millis"), "86400000"],
    [logical("string", "uuid"), '"nope"'],
    [["null", "int", "boolean"], '"1"'],
    [[], "null"],
  ])("%j refuses %s", async (type, json) => {
    expect(await failure(encode(type, json))).toMatchObject({
      code: "validation_failed",
      errors: [{ path: "" }],
    });
  });

  test("a double from a binary format is rounded to a float only under lossy", async () => {
    const tenth = fromHex("cb3fb999999999999a");
    expect((await failure(encode("float", tenth, { from: "msgpack" }))).message).toMatch(/lossy=true/);
    expect(await encode("float", tenth, { from: "msgpack", lossy: true })).toBe("cdcccc3d");
  });

  test("a decimal keeps every digit of a JSON number", async () => {
    const cents = fc.bigInt({ min: 100n, max: 10n ** 22n - 1n });
    const property = fc.asyncProperty(cents, fc.constantFrom("", "-"), async (number, sign) => {
      const text = sign + String(number).replace(/(..)$/, ".$1");
      expect(await decode(money, await encode(money, text))).toBe(`"${text}"`);
    });
    await fc.assert(property, { seed: 1 });
  });

  test.each([
    ["boolean", "02", "malformed_body"],
    ["int", "808080808040", "malformed_body"],
    ["long", "ffffffffffffffffff02", "malformed_body"],
    ["string", "02ff", "malformed_body"],
    ["string", "01", "malformed_body"],
    ["bytes", "feffffffffffffffff01", "malformed_body"],
    ["int", "0000", "malformed_body"],
    ["int", "", "malformed_body"],
    [["null", "int"], "04", "malformed_body"],
    [array("int"), "01040200", "malformed_body"],
    [{ type: "map", values: "null" }, "040261026100", "malformed_body"],
    [array("null"), "feffffffff0f00", "body_too_large"],
    [record("Loop", { next: "Loop" }), "", "too_deep"],
    [logical("int", "time-millis"), "01", "unrepresentable"],
  ])("%j refuses the bytes %s", async (type, hex, code) => {
    expect((await failure(decode(type, hex))).code).toBe(code);
  });

  test("a list may come in blocks that state their size", async () => {
    expect(await decode(array("int"), "010202020400")).toBe("[1,2]");
  });
});

describe("unions", () => {
  test.each([
    [["float", "double"], "0.1", 1],
    [["float", "double"], "0.5", 0],
    [["double", "long"], "2", 1],
    [["int", "double"], "2.0", 1],
    [["int", "long"], "2147483648", 1],
    [["bytes", "string"], '"abcd"', 1],
    [["bytes", millis, "string"], '"2024-01-01T01:00:00+01:00"', 2],
    [[millis, "double"], "5", 1],
    [["double", money], "12345678901234567890.12", 1],
    [[record("A", { x: "float", t: millis }), record("B", { x: "double", t: millis })], '{"x":0.1,"t":0}', 1],
    [[record("A", { a: "int" }), record("B", { a: "int", b: "int" })], '{"a":1,"b":2}', 1],
  ])("%j stores %s in branch %i", async (type, json, branch) => {
    expect((await encode(type, json, { unknownFields: "ignore" })).slice(0, 2)).toBe(`0${branch * 2}`);
  });

  test("branches that differ only at the bottom are not tried again at every level", async () => {
    const type = record("A", { next: ["null", "A", record("B", { next: ["null", "A", "B"] })] });
    const { errors } = await failure(encode(type, `${'{"next":'.repeat(90)}1${"}".repeat(90)}`));
    expect(errors[0].path).toBe("/next".repeat(90));
  });
});

describe("records", () => {
  const user = {
    type: "record",
    name: "User",
    fields: [
      { name: "id", type: "long", aliases: ["key"] },
      { name: "tags", type: array("string"), default: ["new"] },
      { name: "salt", type: "bytes", default: "\u00ff" },
      { name: "since", type: millis, default: 0 },
    ],
  };

  test("defaults are filled in and aliases are read", async () => {
    const json = '{"id":1,"tags":["new"],"salt":"/w==","since":"1970-01-01T00:00:00Z"}';
    expect(await decode(user, await encode(user, '{"key":1,"x":2}', { unknownFields: "ignore" }))).toBe(json);
  });

  test("every fault is listed, up to the limit", async () => {
    const paths = async (json) => (await failure(encode(user, json))).errors.map(({ path }) => path);
    expect(await paths('{"tags":["a",1,null],"__proto__":1}')).toEqual([
      "/id",
      "/tags/1",
      "/tags/2",
      "/__proto__",
    ]);
    expect(await paths('{"id":1,"key":2}')).toEqual(["/key"]);
    expect(await paths(`{"id":1,"tags":[${Array(5000).fill(0)}]}`)).toHaveLength(50);
  });

  test("a fault at the greatest depth has its path", async () => {
    const json = `${'{"next":'.repeat(499)}1${"}".repeat(499)}`;
    const { errors } = await failure(
      encode(record("A", { next: ["null", "A"] }), json, { limits: { depth: 500 } }),
    );
    expect(errors[0].path).toBe("/next".repeat(499));
  });
});

describe("schemas", () => {
  test.each([
    ['{"name":"a","type":"Missing"}', /unknown type "Missing"/],
    ['{"name":"a","type":"int","default":"1"}', /default of "a"/],
    ['{"name":"a-b","type":"int"}', /not a name/],
    ['{"name":"first","type":"int"}', /two fields/],
    ['{"name":"a","type":["int","int"]}', /two branches/],
    ['{"name":"a","type":{"type":"enum","name":"E","symbols":["A","A"]}}', /listed twice/],
    ['{"name":"a","type":{"type":"fixed","name":"R","size":1}}', /declared twice/],
    ['{"name":"a","type":{"type":"array"}}', /lacks "items"/],
    ['{"name":"a" "type":"int"}', /Invalid JSON/],
  ])("%s is a fault with its line", (field, reason) => {
    const text = `{"type":"record","name":"R","fields":[\r\n{"name":"first","type":"int"},\r\n${field}]}`;
    const error = refusal(() => compileAvro({ name: "r", file: "r.avsc", text }));
    expect(error).toMatchObject({ file: "r.avsc", line: 3, reason: expect.stringMatching(reason) });
  });

  test("files share named types, and the printed schema stands alone", async () => {
    const folder = folderWith({
      "a.avsc": Buffer.from(
        `\ufeff${JSON.stringify(record("shop.Order", { to: "geo.Place", from: "geo.Place", n: "Note" }))}`,
        "utf16le",
      ),
      "b.avsc": JSON.stringify({ ...record("Place", { zone: "Zone" }), namespace: "geo", doc: "Where" }),
      "c.avsc": JSON.stringify([{ type: "enum", name: "geo.Zone", symbols: ["EU"] }, record("Note", {})]),
    });
    const printed = JSON.parse(printSchema((await openSchemas([folder])).get("a").type));
    expect(printed.fields[0].type.doc).toBe("Where");
    expect(avroOf(printed).type.fields.map(({ type }) => type.name)).toEqual([
      "geo.Place",
      "geo.Place",
      "Note",
    ]);
  });

  test("a fault in a reference names that file, and rival declarations are refused", () => {
    const source = (file, type) => ({ name: file, file, text: JSON.stringify(type) });
    const user = source("user", array("R"));
    expect(refusal(() => compileAvro(user, [source("r", record("R", { a: "nope" }))])).file).toBe("r");
    const rivals = [source("r", record("R", {})), source("s", record("R", { a: "int" }))];
    expect(refusal(() => compileAvro(user, rivals)).reason).toMatch(/different ways/);
  });
});
