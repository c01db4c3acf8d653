/** What a client reads before a MessagePack or CBOR service, it can write back. */
import { decode, encode } from "@msgpack/msgpack";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { convert } from "../../src/index.js";
import { fromHex, toHex, toText } from "../support/helpers.js";
import { runCli } from "../support/processes.js";
import { routesBefore } from "../support/routes.js";
import { postJson } from "../support/servers.js";

/** Each is the type of the field `v` in a schema of that name. */
const ZOD = {
  date: "z.date()",
  bytes: "z.instanceof(Uint8Array)",
  bigint: "z.bigint()",
  float: "z.float64()",
  single: "z.float32()",
  int: "z.int()",
  number: "z.number()",
  text: "z.string()",
  base64: "z.base64()",
  iso: "z.iso.datetime()",
  unknown: "z.unknown()",
  intKeys: "z.record(z.int(), z.unknown())",
  enumKeys: "z.partialRecord(z.enum({ One: 1, Two: 2 }), z.int())",
  literalKeys: "z.partialRecord(z.literal([1, 2]), z.int())",
  digitKeys: "z.record(z.string().regex(/^\\d+$/), z.unknown())",
  textKeys: "z.record(z.string(), z.unknown())",
  dateOrText: "z.union([z.date(), z.string()])",
  bigintOrText: "z.union([z.bigint(), z.string()])",
  bytesOrDate: "z.union([z.instanceof(Uint8Array), z.date()]).nullable()",
  dates: "z.date().array()",
  loose: "z.looseObject({ a: z.date().optional() })",
};
const JSON_SCHEMAS = {
  anything: {},
  string: { type: "string" },
  integer: { type: "integer" },
  double: { type: "number", format: "double" },
  time: { type: "string", format: "date-time" },
  int64: { type: "string", format: "int64" },
  object: { type: "object" },
  either: { anyOf: [{ type: "string", contentEncoding: "base64" }, { type: "integer" }] },
};
const { start, schemas, service } = await routesBefore({
  "types.schema.ts": `import * as z from "zod";
    ${Object.entries(ZOD)
      .map(([name, type]) => `export const ${name} = z.object({ v: ${type} });`)
      .join("\n")}
    export const strict = z.object({ v: z.date(), name: z.string().min(3), page: z.int().default(1) });`,
  ...Object.fromEntries(
    Object.entries(JSON_SCHEMAS).map(([name, v]) => [
      `${name}.schema.json`,
      JSON.stringify({ properties: { v } }),
    ]),
  ),
});
const record = (hex) => fromHex(`81a176${hex}`);
const throughJavaScript = (text) => JSON.stringify(JSON.parse(text));
const [TIME, TIME_HEX] = ["1970-01-01T00:00:01.123456789Z", "d7ff1d6f345400000001"];

async function expectRoundTrip(gateway, hex, json) {
  const { text } = await gateway.read(record(hex));
  expect(text).toBe(`{"v":${json}}`);
  expect(toHex((await gateway.write(throughJavaScript(text))).sent)).toBe(toHex(record(hex)));
}

describe.each([true, false])("with no option, and directLane %s", (directLane) => {
  test("a float that JavaScript prints as a large integer stays a float", async () => {
    const gateway = await start("msgpack", {}, { directLane });
    await expectRoundTrip(gateway, "cbc340000000000001", '{"$float":"-9007199254740994.0"}');
    await expectRoundTrip(gateway, "cb444b1ae4d6e2ef50", "1e+21");
  });

  test.each([
    ["date", TIME_HEX, `"${TIME}"`],
    ["bytes", "c40300ff10", '"AP8Q"'],
    ["bigint", "cf112210f47de98115", '"1234567890123456789"'],
    ["bigint", "07", '"7"'],
    ["float", "cb4000000000000000", "2.0"],
    ["single", "ca3dcccccd", "0.1"],
    ["intKeys", "8101a161", '{"1":"a"}'],
    ["enumKeys", "810203", '{"2":3}'],
    ["literalKeys", "810203", '{"2":3}'],
    ["float", "cb43e0000000000000", "9223372036854776000.0"],
    ["unknown", "cb43e0000000000000", '{"$float":"9223372036854776000.0"}'],
    ["unknown", "c40100", '{"$bytes":"AA=="}'],
    ["loose", `82a161${TIME_HEX}a162${TIME_HEX}`, `{"a":"${TIME}","b":{"$timestamp":"${TIME}"}}`],
  ])("the schema %s keeps %s, with or without a request schema", async (response, hex, json) => {
    for (const request of [response, undefined]) {
      const routes = [
        { method: "GET", response },
        { method: "PUT", request },
      ];
      await expectRoundTrip(await start("msgpack", routes, { directLane }), hex, json);
    }
  });

  test("relaxed typed JSON keeps what no schema types", async () => {
    const gateway = await start("msgpack", {}, { directLane });
    for (const [hex, json] of [
      ["c40300ff10", '{"$bytes":"AP8Q"}'],
      [TIME_HEX, `{"$timestamp":"${TIME}"}`],
      ["cf0020000000000001", '{"$int":"9007199254740993"}'],
      ["cf001fffffffffffff", "9007199254740991"],
      ["8101a161", '{"$map":[[1,"a"]]}'],
      ["d405ff", '{"$ext":[5,"/w=="]}'],
      ["cb7ff0000000000000", '{"$float":"Infinity"}'],
      ["cb3ff8000000000000", "1.5"],
      ["81a16101", '{"a":1}'],
      ["81a6246279746573a0", '{"$map":[["$bytes",""]]}'],
    ])
      await expectRoundTrip(gateway, hex, json);
    expect((await gateway.read(record("cb4000000000000000"))).text).toBe('{"v":2.0}');
    const cbor = await start("cbor", {}, { directLane });
    const { text } = await cbor.read(fromHex("d8206161"));
    expect([text, toHex((await cbor.write(text)).sent)]).toEqual(['{"$tag":[32,"a"]}', "d8206161"]);
  });

  test("an integer field never prints a point", async () => {
    for (const response of ["int", "integer"]) {
      const gateway = await start("msgpack", { method: "GET", response }, { directLane });
      expect((await gateway.read(record("cb4278bcfe56800000"))).text).toBe('{"v":1700000000000}');
    }
  });
});

test("typedJson: false, /convert and the command give the plain spellings", async () => {
  const gateway = await start("msgpack", { typedJson: false }, { convert: true });
  const input = record("c40300ff10");
  expect((await gateway.read(input)).text).toBe('{"v":"AP8Q"}');
  expect(toText(await convert(input, { from: "msgpack" }))).toBe('{"v":"AP8Q"}');
  expect((await runCli(["convert", "--from", "msgpack"], { input })).stdout).toBe('{"v":"AP8Q"}\n');
  const { bytes } = await postJson(gateway.url, "/convert?to=msgpack&schema=base64", { v: "AP8Q" });
  expect(decode(bytes)).toEqual({ v: "AP8Q" });
});

test("a wrapper cannot carry bytes past a schema that expects text", async () => {
  const { json, sent } = await (await start("msgpack", { request: "text" })).write({ v: { $bytes: "AA==" } });
  expect([json.status, json.errors[0].path, sent]).toEqual([422, "/v", undefined]);
});

test.each(["PUT", "PATCH"])(
  "a %s with no request takes the GET's types, and not its rules",
  async (method) => {
    const gateway = await start("msgpack", [{ method: "GET", response: "strict" }, { method }]);
    const { sent } = await gateway.write({ v: "1970-01-01T00:00:01Z", name: "x", more: 1 }, method);
    expect(decode(sent)).toEqual({ v: new Date(1000), name: "x", more: 1 });
  },
);

describe("formatted text", () => {
  const ASKS = /at \/v.*\n +nativeTypes: true .*\n +nativeTypes: false /;

  test.each(["base64", "iso", "digitKeys", "time", "int64"])(
    "in %s needs nativeTypes before the route loads",
    async (name) => {
      await expect(start("msgpack", { request: name })).rejects.toThrow(ASKS);
      await expect(start("cbor", [{ method: "GET", response: name }, { method: "PUT" }])).rejects.toThrow(
        ASKS,
      );
      await start("msgpack", { method: "GET", response: name });
      await start("json", { request: name });
    },
  );

  test.each([
    [{ nativeTypes: true }, {}, Buffer.of(0)],
    [{ nativeTypes: false }, {}, "AA=="],
    [{ nativeTypes: false }, { nativeTypes: true }, Buffer.of(0)],
  ])("with the upstream's %j and the route's %j is %j", async (upstream, route, v) => {
    const gateway = await start({ format: "msgpack", ...upstream }, { request: "base64", ...route });
    expect(decode((await gateway.write({ v: "AA==" })).sent)).toEqual({ v });
  });

  test("in a registered schema refuses the request, with the same message", async () => {
    const gateway = await start("msgpack", { request: "later" });
    const schema = JSON.stringify({ properties: { v: JSON_SCHEMAS.time } });
    await postJson(gateway.adminUrl, "/subjects/later/versions", { schemaType: "JSON", schema });
    await expect.poll(async () => (await gateway.write({ v: TIME })).status).toBe(422);
    const { json, sent } = await gateway.write({ v: TIME });
    expect([json.errors[0].path, sent]).toEqual(["/v", undefined]);
    expect(json.detail).toMatch(/nativeTypes: true.*nativeTypes: false/s);
  });

  test("is settled on the command line by --native-types", async () => {
    const flags = [
      "check",
      "--schemas",
      schemas[0],
      "--upstream",
      service.url,
      "--upstream-format",
      "msgpack",
    ];
    for (const value of ["true", "false"])
      expect(await runCli([...flags, "--native-types", value])).toMatchObject({ code: 0 });
    expect((await runCli([...flags, "--native-types=maybe"])).stderr).toMatch(/--native-types.*boolean/);
  });
});

describe("with any schema or none, writing back what was read gives equal values of the same types, or a refusal", () => {
  const packed = (arbitrary, options) => arbitrary.map((value) => toHex(encode(value, options)));
  const scalar = fc.oneof(
    packed(fc.constantFrom(null, true, 0, 7, -1, 2 ** 40, "", "a", "7", "AP8Q", TIME, "9007199254740993")),
    packed(fc.bigInt(2n ** 53n, 2n ** 63n - 1n), { useBigInt64: true }),
    packed(fc.double().filter((double) => !Number.isInteger(double))),
    packed(fc.uint8Array({ maxLength: 4 })),
    packed(fc.date({ min: new Date(0), max: new Date(2 ** 42), noInvalidDate: true })),
    fc.constantFrom(TIME_HEX, "d405ff"),
  );
  // In the order in which JavaScript would put them.
  const key = fc.constantFrom("01", "02", "a131", "a161", "a162", "a424696e74", "c3");
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 2 },
      { arbitrary: scalar, weight: 4 },
      fc.array(tie("value"), { maxLength: 2 }).map((items) => `9${items.length}${items.join("")}`),
      fc
        .uniqueArray(fc.tuple(key, tie("value")), { maxLength: 2, selector: ([name]) => name })
        .map((entries) => `8${entries.length}${entries.sort().flat().join("")}`),
    ),
  }));
  const names = [undefined, ...Object.keys({ ...ZOD, ...JSON_SCHEMAS }).filter((name) => name !== "single")];
  // A float field makes a float of an integer, and a bytes field makes bytes of a str or a list, as its schema says.
  const isRetyped = (name, hex) =>
    (["float", "double"].includes(name) && !hex.startsWith("cb")) ||
    (["bytes", "base64", "bytesOrDate", "either"].includes(name) && /^[9ab]/.test(hex));

  test.each([true, false])("under nativeTypes: %s", async (nativeTypes) => {
    const routes = names.flatMap((response, at) => [
      { method: "GET", path: `/:kind/${at}`, response },
      { method: "PUT", path: `/own/${at}`, request: response },
      { method: "PUT", path: `/borrowed/${at}` },
    ]);
    const gateway = await start({ format: "msgpack", nativeTypes }, routes);
    let kept = 0;
    const cases = fc.tuple(fc.nat(names.length - 1), fc.constantFrom("own", "borrowed"), value);
    const property = fc.asyncProperty(cases, async ([at, kind, hex]) => {
      const read = await gateway.read(record(hex), {}, `/${kind}/${at}`);
      if (read.status !== 200)
        return void expect(read.json).toMatchObject({ status: 502, errors: expect.any(Array) });
      const { status, sent } = await gateway.write(throughJavaScript(read.text), "PUT", `/${kind}/${at}`);
      if (!sent) return void expect(status).toBe(422);
      if (!isRetyped(names[at], hex))
        expect(toHex(sent), `${names[at]} ${read.text}`).toBe(toHex(record(hex)));
      kept++;
    });
    await fc.assert(property, { seed: 28, numRuns: 500 });
    expect(kept).toBeGreaterThan(80);
  });
});
