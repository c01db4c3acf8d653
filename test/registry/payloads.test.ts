import fc from "fast-check";
import protobuf from "protobufjs";
import { describe, expect, it } from "vitest";
import { laneCounts } from "../../src/convert/lanes/lane.js";
import { fromHex } from "../support/helpers.js";
import { post, postJson, send, startGateway } from "../support/servers.js";

let subjects = 0;
const gateway = await startGateway();
await send(gateway.adminUrl, "/config", {
  method: "PUT",
  headers: { "content-type": "application/json" },
  body: '{"compatibility":"NONE"}',
});

/** Registers the versions under a new subject. `heads` are their magic bytes and ids, in hex. */
async function register(schemaType, ...texts) {
  const subject = `subject-${++subjects}`;
  const heads = [];
  for (const schema of texts) {
    const reply = await postJson(gateway.adminUrl, `/subjects/${subject}/versions`, { schemaType, schema });
    expect(reply.status, reply.text).toBe(200);
    heads.push(reply.json.id.toString(16).padStart(10, "0"));
  }
  return { subject, heads };
}

const proto = (fields, rest = "") =>
  `syntax = "proto3"; package p${subjects}; import "buf/validate/validate.proto"; import "google/protobuf/any.proto"; message M { ${fields} } ${rest}`;
const record = (fields, rest = {}) =>
  JSON.stringify({
    type: "record",
    name: `n${subjects}.R`,
    fields: Object.entries(fields).map(([name, field]) =>
      field.is ? { name, ...field, type: field.is } : { name, type: field },
    ),
    ...rest,
  });
const convert = (query, body) => send(gateway.url, `/convert?${query}`, { body });
const framed = (query, hex) => convert(`framing=confluent&${query}`, fromHex(hex));

const second = "message B { map<string, string> m = 2; message In { int32 n = 1; } int32 b = 1; }";
const file = await register("PROTOBUF", proto("int32 a = 1;", `${second} message C { int32 c = 1; }`));

describe("framing=confluent", () => {
  it.each([
    ["M", "00", "a"],
    ["B", "0202", "b"],
    ["C", "0204", "c"],
    ["B.In", "040200", "n"],
  ])("writes and reads the message %s as %s, in the direct lane", async (message, indexes, key) => {
    const before = laneCounts.direct;
    const written = await convert(
      `framing=confluent&from=json&to=protobuf&schema=${file.subject}&message=${message}`,
      `{"${key}":7}`,
    );
    expect(written.hex).toBe(`${file.heads[0]}${indexes}0807`);
    expect((await framed("from=protobuf", written.hex)).json).toEqual({ [key]: 7 });
    expect(laneCounts.direct - before).toBe(2);
  });

  it("reads the long form of the first index, with no format named", async () => {
    const reply = await post(
      gateway.url,
      "/convert?framing=confluent",
      "application/octet-stream",
      fromHex(`${file.heads[0]} 0200 0807`),
    );
    expect(reply.json).toEqual({ a: 7 });
  });

  it.each([
    ["", "", 400, "5-byte header"],
    ["", "000000", 400, "5-byte header"],
    ["", "02 00000001 00", 400, "magic byte is 2"],
    ["", "00 ffffffff 00", 404, "4294967295"],
    ["", "ID", 400, "message indexes"],
    ["", "ID 0206", 400, "no message at [3]"],
    ["", "ID 0201", 400, "negative"],
    ["", "ID feffffff0f", 400, "more than 64"],
    ["", "ID ffffffffffff", 400, "32 bits"],
    ["from=avro", "ID 00", 400, "is for protobuf"],
    ["message=B", "ID 00", 422, "not the message"],
    ["toVersion=9", "ID 00", 404, "no version 9"],
    ["version=0", "ID 00", 400, "a number from 1"],
    ["from=yaml", "7b7d", 400, "Name a registry subject"],
    ["from=json&schema=subject-1", "7b7d", 400, "needs protobuf as input or output"],
  ])("refuses %s %s", async (query, hex, status, cause) => {
    const reply = await framed(query, hex.replace("ID", file.heads[0]));
    expect([reply.status, reply.json.detail]).toEqual([status, expect.stringContaining(cause)]);
  });

  it("frames Avro, also from a stream of one record", async () => {
    const { subject, heads } = await register("AVRO", record({ n: "int" }));
    expect((await convert(`framing=confluent&from=csv&to=avro&schema=${subject}`, "n\n3\n")).hex).toBe(
      `${heads[0]}06`,
    );
    expect((await framed("from=avro&to=ndjson", `${heads[0]}06`)).text).toBe('{"n":3}\n');
    expect((await framed(`schema=${file.subject}`, `${heads[0]}06`)).status).toBe(422);
  });

  it("frames plain JSON and unframes framed JSON, and validates both", async () => {
    const { subject, heads } = await register("JSON", '{"type":"integer"}');
    expect((await convert(`framing=confluent&from=json&schema=${subject}`, "7")).hex).toBe(`${heads[0]}37`);
    for (const query of ["", `from=json&schema=${subject}`])
      expect((await framed(query, `${heads[0]}37`)).text).toBe("7");
    const validate = (hex) =>
      send(gateway.adminUrl, "/validate?framing=confluent", { body: fromHex(heads[0] + hex) });
    expect((await validate("37")).json).toEqual({ valid: true, schema: subject });
    expect((await validate("5b5d")).status).toBe(422);
    expect((await convert(`from=json&schema=${subject}&toVersion=1`, "7")).text).toBe("7");
  });

  it("frames each record of a stream, and brings mixed versions to one", async () => {
    const {
      subject,
      heads: [one, two],
    } = await register("PROTOBUF", proto("int32 a = 1;"), proto("sint32 b = 1;"));
    const written = await convert(
      `framing=confluent&from=ndjson&to=protobuf-delimited&schema=${subject}&version=1`,
      '{"a":1}\n{"a":2}\n',
    );
    expect(written.hex).toBe(`08${one}00080108${one}000802`);
    expect((await framed("from=protobuf-delimited", written.hex)).json).toEqual([{ a: 1 }, { a: 2 }]);
    const mixed = `08${one}000801 08${two}000804`;
    expect((await framed("from=protobuf-delimited&to=protobuf-delimited&toVersion=latest", mixed)).hex).toBe(
      `08${two}00080208${two}000804`,
    );
    expect((await framed("from=protobuf-delimited", mixed)).json).toMatchObject({ status: 422, record: 2 });

    await send(gateway.adminUrl, `/subjects/${subject}/versions/1`, { method: "DELETE" });
    expect((await framed(`schema=${subject}&toVersion=2&to=protobuf`, `${one}000801`)).hex).toBe(
      `${two}000802`,
    );
  });
});

/** Sends JSON from version 1 to version 2. `lossy` is the result where loss is allowed, if there is one. */
async function expectCarry(type, versions, { sent, gives, path, lossy }) {
  const { subject } = await register(type, ...versions);
  const carry = (extra = "") =>
    convert(
      `from=json&schema=${subject}&version=1&toVersion=2${extra}`,
      typeof sent === "string" ? sent : JSON.stringify(sent),
    );
  const reply = await carry();
  if (gives) return expect(reply.json).toEqual(gives);
  expect([reply.status, reply.json.errors?.[0].path], reply.text).toEqual([422, path]);
  const allowed = await carry("&lossy=true");
  expect(allowed.status === 422 ? undefined : allowed.json).toEqual(lossy);
}

describe("toVersion for protobuf", () => {
  const colors = (values) => `enum E { NONE = 0; ${values} } E e = 1;`;
  it.each([
    ["int32 a = 1; string gone = 2;", "int64 b = 1;", { sent: { a: -5, gone: "" }, gives: { b: "-5" } }],
    ["string a = 1;", "repeated bytes a = 1;", { sent: { a: "hi" }, gives: { a: ["aGk="] } }],
    [
      "map<int32, float> a = 1;",
      "map<sint64, double> a = 1;",
      { sent: { a: { "-1": 0.5 } }, gives: { a: { "-1": 0.5 } } },
    ],
    [colors("RED = 1;"), colors("CRIMSON = 1;"), { sent: { e: "RED" }, gives: { e: "CRIMSON" } }],
    [colors("RED = 1;"), colors(""), { sent: { e: "RED" }, path: "/e", lossy: { e: 1 } }],
    [
      "repeated M m = 1; string s = 2;",
      "repeated M m = 1;",
      { sent: { m: [{}, { s: "x" }] }, path: "/m/1/s", lossy: { m: [{}, {}] } },
    ],
    ["optional int32 a = 1;", "", { sent: { a: 0 }, path: "/a", lossy: {} }],
    ["int64 a = 1;", "int32 a = 1;", { sent: { a: "4294967297" }, path: "/a", lossy: {} }],
    ["int32 a = 1;", "uint32 a = 1;", { sent: { a: -1 }, path: "/a", lossy: {} }],
    ["double a = 1;", "float a = 1;", { sent: { a: 0.1 }, path: "/a", lossy: { a: 0.1 } }],
    ["bytes a = 1;", "string a = 1;", { sent: { a: "/w==" }, path: "/a", lossy: {} }],
    ["repeated int32 a = 1;", "int32 a = 1;", { sent: { a: [1, 2] }, path: "/a", lossy: { a: 2 } }],
    [
      "int32 a = 1; int32 b = 2;",
      "oneof o { int32 a = 1; int32 b = 2; }",
      { sent: { a: 1, b: 2 }, path: "/b", lossy: { a: 1 } },
    ],
    ["int32 a = 1;", "int32 b = 1 [(buf.validate.field).int32.gt = 5];", { sent: { a: 1 }, path: "/b" }],
  ])("%s → %s", (from, to, outcome) => expectCarry("PROTOBUF", [proto(from), proto(to)], outcome));

  it("carries what an Any holds", () => {
    const type = { "@type": `x/p${subjects}.M` };
    const versions = ["int32", "sint32"].map((kind) => proto(`google.protobuf.Any any = 1; ${kind} n = 2;`));
    return expectCarry("PROTOBUF", versions, {
      sent: { any: { ...type, n: 3 } },
      gives: { any: { ...type, n: 3 } },
    });
  });

  it("reads a table by the old columns and writes it by the new", async () => {
    const { subject } = await register(
      "PROTOBUF",
      proto("bool on = 1; repeated int32 ns = 2;"),
      proto("bool lit = 1; repeated int32 ms = 2;"),
    );
    const query = `schema=${subject}&version=1&toVersion=2`;
    expect((await convert(`${query}&from=csv&to=csv`, "on\ntrue\n")).text).toMatch(/^lit\b.*\r?\ntrue/);
    expect((await convert(`${query}&from=xml`, "<M><on>true</on><ns>1</ns></M>")).json).toEqual({
      lit: true,
      ms: [1],
    });
  });

  it("gives protobufjs the same integer in any other type, or refuses", async () => {
    const kinds = {
      int32: [32, true],
      uint32: [32, false],
      sint64: [64, true],
      fixed64: [64, false],
      sfixed32: [32, true],
    };
    const names = Object.keys(kinds);
    const { subject } = await register("PROTOBUF", ...names.map((kind) => proto(`${kind} n = 1;`)));
    const types = names.map((kind) =>
      protobuf.parse(`syntax = "proto3"; message M { ${kind} n = 1; }`).root.lookupType("M"),
    );
    const fit = (at, number) =>
      BigInt[kinds[names[at]][1] ? "asIntN" : "asUintN"](kinds[names[at]][0], number);
    const property = fc.asyncProperty(
      fc.nat(4),
      fc.nat(4),
      fc.oneof(fc.bigInt(), fc.bigInt(-9n, 9n)),
      async (from, to, seed) => {
        const number = fit(from, seed);
        const bytes = types[from].encode(types[from].fromObject({ n: String(number) })).finish();
        const reply = await convert(
          `from=protobuf&to=protobuf&schema=${subject}&version=${from + 1}&toVersion=${to + 1}`,
          Buffer.from(bytes),
        );
        if (fit(to, number) === number) expect(String(types[to].decode(reply.bytes).n)).toBe(String(number));
        else expect(reply.status).toBe(422);
      },
    );
    await fc.assert(property, { seed: 6, numRuns: 100 });
  });
});

describe("toVersion for Avro", () => {
  const suit = (symbols, rest) => ({ type: "enum", name: "Suit", symbols, ...rest });
  const time = (unit) => ({ type: "long", logicalType: `timestamp-${unit}` });
  const list = (items) => ({ type: "array", items });
  const inner = (name, rest) => ({ type: "record", name, fields: [{ name: "n", type: "int" }], ...rest });
  const at = "2024-05-01T13:45:00.123Z";
  it.each([
    [
      { a: list("int"), b: { type: "map", values: "string" }, c: "float" },
      {
        c: "double",
        z: { is: "int", default: 4 },
        b: { type: "map", values: "bytes" },
        a: list(["null", "long"]),
      },
      { sent: { a: [1, -2], b: { k: "hi" }, c: 0.5 }, gives: { c: 0.5, z: 4, b: { k: "aGk=" }, a: [1, -2] } },
    ],
    [
      { a: inner("Old") },
      { b: { is: inner("New", { aliases: ["Old"] }), aliases: ["a"] } },
      { sent: { a: { n: 1 } }, gives: { b: { n: 1 } } },
    ],
    [{ b: { is: "int", aliases: ["a"] } }, { a: "int" }, { sent: { b: 1 }, gives: { a: 1 } }],
    [{ a: ["null", "int"], b: "int" }, { b: "int" }, { sent: { a: null, b: 1 }, gives: { b: 1 } }],
    [{ a: suit(["X", "Y"]) }, { a: suit(["Y", "X"]) }, { sent: { a: "X" }, gives: { a: "X" } }],
    [{ a: time("millis") }, { a: time("micros") }, { sent: { a: at }, gives: { a: at } }],
    [
      { a: time("micros") },
      { a: time("millis") },
      { sent: { a: "2024-05-01T13:45:00.123456Z" }, path: "/a" },
    ],
    [{ a: "string", b: "int" }, { b: "int" }, { sent: { a: "x", b: 1 }, path: "/a", lossy: { b: 1 } }],
    [
      { a: list("long") },
      { a: list("double") },
      { sent: '{"a":[1,9007199254740993]}', path: "/a/1", lossy: { a: [1, 2 ** 53] } },
    ],
    [
      { a: suit(["X", "Y"]) },
      { a: suit(["X"], { default: "X" }) },
      { sent: { a: "Y" }, path: "/a", lossy: { a: "X" } },
    ],
    [{ a: "int" }, { a: "int", b: "int" }, { sent: { a: 1 }, path: "/b" }],
    [{ a: ["null", "int"] }, { a: "int" }, { sent: { a: null }, path: "/a" }],
    [{ a: "bytes" }, { a: "string" }, { sent: { a: "/w==" }, path: "/a" }],
    [{ a: inner("Old") }, { a: inner("New") }, { sent: { a: { n: 1 } }, path: "/a" }],
  ])("%j → %j", (from, to, outcome) => expectCarry("AVRO", [record(from), record(to)], outcome));

  it("keeps the branch of a union whose records look alike, through blocks with sizes", async () => {
    const [cat, dog] = [inner("Cat"), inner("Dog")];
    const { heads } = await register(
      "AVRO",
      record({ pets: list([cat, dog]), n: "int" }),
      record({ n: "int", pets: list([dog, cat]) }),
    );
    expect((await framed("toVersion=2&to=avro", `${heads[0]} 01 04 020a 02 000c 00 0e`)).hex).toBe(
      `${heads[1]}0e02000a02020c00`,
    );
  });
});
