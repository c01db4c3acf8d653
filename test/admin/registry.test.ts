import { describe, expect, it } from "vitest";
import { avroRecord, proto, startRegistry } from "../support/registry.js";

const NAME = { name: "name", type: "string" };
const V1 = avroRecord("User", [NAME]);
const V2 = avroRecord("User", [NAME, { name: "age", type: "int", default: 0 }]);
const BREAKING = avroRecord("User", [NAME, { name: "city", type: "string" }, { name: "zip", type: "int" }]);
const MONEY = proto("// Exact.\nmessage Money { int64 cents = 1; }");
const ORDER = proto("message Order { Money total = 1; }", ["shop/money.proto"]);
const TO_MONEY = [{ name: "shop/money.proto", subject: "shop/money.proto", version: 1 }];

describe("registering", () => {
  it("keeps an id across layouts and subjects, and finds the schema by each of its names", async () => {
    const { call, register } = await startRegistry();
    expect((await register("a", V1)).json).toEqual({
      subject: "a",
      version: 1,
      id: 1,
      guid: expect.any(String),
    });
    expect((await register("a", V2)).json).toMatchObject({ version: 2, id: 2 });
    expect((await register("a", JSON.stringify(JSON.parse(V1), null, 2))).json.version).toBe(1);
    expect((await register("b", V2)).json).toMatchObject({ version: 1, id: 2 });
    expect((await call("GET /subjects")).json).toEqual(["a", "b"]);
    expect((await call("GET /subjects/a/versions")).json).toEqual([1, 2]);
    const latest = (await call("GET /subjects/a/versions/latest")).json;
    expect(latest).toMatchObject({ subject: "a", version: 2, id: 2, schema: V2, schemaType: "AVRO" });
    expect((await call("POST /subjects/a?normalize=false", { schema: V2, ruleSet: {} })).json).toEqual(
      latest,
    );
    expect((await call(`GET /schemas/guids/${latest.guid}`)).json.schema).toBe(V2);
    expect((await call("GET /schemas/ids/2/subjects")).json).toEqual(["a", "b"]);
    expect((await call("GET /subjects/a/versions/-1/schema")).text).toBe(V2);
    expect((await call("GET /associations/resources/-/orders?resourceType=topic")).json).toEqual([]);
  });

  it.each(["a/b c%d", "__proto__", "é".repeat(255)])("takes the subject %s", async (subject) => {
    const { call, register } = await startRegistry();
    await register(subject, V1);
    expect((await call(`GET /subjects/${encodeURIComponent(subject)}/versions/1`)).json.subject).toBe(
      subject,
    );
  });

  it("gives protobuf back as source or as a descriptor, and knows both as one schema", async () => {
    const { call, register } = await startRegistry();
    await register("shop/money.proto", MONEY, "PROTOBUF");
    await register("order", ORDER, "PROTOBUF", TO_MONEY);
    expect((await call("GET /schemas/ids/1")).json.schema).toBe(MONEY);
    const { schema } = (await call("GET /schemas/ids/2?format=serialized")).json;
    expect(schema).toMatch(/^[\w+/=]+$/);
    expect((await register("other", schema, "PROTOBUF", TO_MONEY)).json.id).toBe(2);
  });

  it("takes raw files as people save them, and finds their imports by subject", async () => {
    const { call } = await startRegistry();
    const upload = (subject, body) =>
      call(`POST /subjects/${subject}/versions`, body, { "content-type": "text/x-protobuf" });
    expect((await upload("order", ORDER)).json.message).toMatch(/shop\/money.proto.*register that first/);
    await upload("shop%2Fmoney.proto", Buffer.from(`\ufeff${MONEY.replaceAll("\n", "\r\n")}`, "utf16le"));
    await upload("order", ORDER);
    expect((await call("GET /schemas/ids/1")).json.schema).toBe(MONEY);
    expect((await call("GET /schemas/ids/2")).json.references).toEqual(TO_MONEY);
  });

  it("answers in the media type that was asked for", async () => {
    const { call } = await startRegistry();
    const typeFor = async (accept) =>
      (await call("GET /subjects", undefined, { accept })).headers["content-type"];
    expect(await typeFor("*/*")).toBe("application/vnd.schemaregistry.v1+json");
    expect(await typeFor("application/json")).toBe("application/json");
  });
});

describe("compatibility", () => {
  it("names each breaking change, in a 409 or a test's verdict", async () => {
    const { call, register } = await startRegistry();
    const test = async (suffix, schema) =>
      (await call(`POST /compatibility/subjects/a/versions${suffix}`, { schema })).json;
    expect(await test("/latest", BREAKING)).toEqual({ is_compatible: true });
    await register("a", V1);
    const refused = await register("a", BREAKING);
    expect(refused.json).toMatchObject({ status: 409, error_code: 40901, requestId: expect.any(String) });
    expect(refused.json.message).toMatch(/city.*zip/);
    expect((await test("/1?verbose=true", BREAKING)).messages).toHaveLength(2);
    expect(await test("", V2)).toEqual({ is_compatible: true });
    expect((await register("a", "{}", "JSON")).status).toBe(409);
  });

  it("checks every version at a transitive level", async () => {
    const { call, register } = await startRegistry();
    const required = avroRecord("User", [NAME, { name: "age", type: "int" }]);
    await register("a", V1);
    await register("a", V2);
    await call("PUT /config", { compatibility: "BACKWARD_TRANSITIVE" });
    expect((await register("a", required)).status).toBe(409);
    await call("DELETE /config");
    expect((await register("a", required)).status).toBe(200);
  });

  it("refuses a protobuf number that an older version used", async () => {
    const { call, register } = await startRegistry();
    await register("m", proto("message M { int32 a = 1; string b = 2; }"), "PROTOBUF");
    await call("PUT /config/m", { compatibility: "NONE" });
    await register("m", proto("message M { int32 a = 1; }"), "PROTOBUF");
    await call("DELETE /config/m");
    const { json } = await register("m", proto("message M { int32 a = 1; bool c = 2; }"), "PROTOBUF");
    expect(json.message).toMatch(/breaks version 1/);
  });

  it("lets a subject opt for wire rules, and inherit the level", async () => {
    const { call, register } = await startRegistry();
    const renamed = MONEY.replace("cents", "units");
    await register("m", MONEY, "PROTOBUF");
    expect((await register("m", renamed, "PROTOBUF")).status).toBe(409);
    expect((await call("PUT /config", { compatibility: "FULL" })).json).toEqual({ compatibility: "FULL" });
    expect((await call("GET /config/m?defaultToGlobal=true")).json.protobufRules).toBe("json");
    await call("PUT /config/m", { protobufRules: "wire" });
    expect((await call("GET /config/m")).json).toEqual({ compatibilityLevel: "FULL", protobufRules: "wire" });
    expect((await register("m", renamed, "PROTOBUF")).json.version).toBe(2);
  });
});

describe("deleting", () => {
  async function expectSteps(call, steps) {
    for (const [line, expected] of steps) {
      const { json } = await call(line);
      expect(json.error_code ?? json, line).toEqual(expected);
    }
  }

  it("goes soft, then permanent, and never gives an id out again", async () => {
    const { call, register } = await startRegistry();
    await register("a", V1);
    await register("a", V2);
    await expectSteps(call, [
      ["DELETE /subjects/a?permanent=true", 40405],
      ["DELETE /subjects/a/versions/2?permanent=true", 40407],
      ["DELETE /subjects/a/versions/latest", 2],
      ["DELETE /subjects/a/versions/2", 40406],
      ["GET /subjects/a/versions/2", 40402],
      ["GET /subjects/a/versions?deleted=true", [1, 2]],
      ["GET /schemas/ids/2", expect.objectContaining({ schema: V2 })],
      ["DELETE /subjects/a", [1]],
      ["DELETE /subjects/a", 40404],
      ["GET /subjects", []],
      ["DELETE /subjects/a?permanent=True", [1, 2]],
      ["GET /schemas/ids/2", 40403],
    ]);
    expect((await register("a", V1)).json).toMatchObject({ version: 1, id: 3 });
  });

  it("keeps what is referred to, even by a soft-deleted schema", async () => {
    const { call, register } = await startRegistry();
    await register("shop/money.proto", MONEY, "PROTOBUF");
    await register("order", ORDER, "PROTOBUF", TO_MONEY);
    await expectSteps(call, [
      ["GET /subjects/shop%2Fmoney.proto/versions/1/referencedby", [2]],
      ["DELETE /subjects/shop%2Fmoney.proto", 42206],
      ["DELETE /subjects/order", [1]],
      ["DELETE /subjects/shop%2Fmoney.proto", [1]],
      ["DELETE /subjects/shop%2Fmoney.proto?permanent=true", 42206],
      ["GET /schemas/ids/2?format=serialized", expect.objectContaining({ schemaType: "PROTOBUF" })],
    ]);
  });
});

it("refuses with Confluent's codes", async () => {
  const { call, register } = await startRegistry();
  await register("a", V1);
  for (const [line, body, code] of [
    ["GET /subjects/none/versions", undefined, 40401],
    ["POST /subjects/none", { schema: V1 }, 40401],
    ["GET /subjects/a/versions/7", undefined, 40402],
    ["POST /subjects/a", { schema: V2 }, 40403],
    ["GET /schemas/ids/x", undefined, 40403],
    ["GET /config/a", undefined, 40408],
    ["GET /mode/a", undefined, 40409],
    ["POST /subjects/b/versions", { schema: "{" }, 42201],
    ["POST /subjects/b/versions", { schema: {} }, 42201],
    ["POST /subjects/b/versions", { schema: "message {", schemaType: "PROTOBUF" }, 42201],
    ["POST /subjects/b/versions", { schema: V1, schemaType: "XML" }, 42201],
    ["GET /subjects/a/versions/0", undefined, 42202],
    ["PUT /config", { compatibility: "SOME" }, 42203],
    ["PUT /config", { compatibilityLevel: "NONE" }, 42203],
    ["PUT /mode", { mode: "OTHER" }, 42204],
    ["POST /subjects/b/versions", { schema: V2, id: 9 }, 42207],
    ["POST /subjects/b%0A/versions", { schema: V1 }, 42208],
    ["POST /subjects/b/versions", { schema: V1.padEnd(2 ** 20 + 1) }, 42209],
    ["POST /subjects/b/versions", "{", 400],
    ["PUT /subjects/a", "{}", 405],
    ["GET /subjects/a/b/versions", undefined, 404],
  ]) {
    const { status, json } = await call(line, body);
    expect([json.error_code, status], line).toEqual([code, Number(String(code).slice(0, 3))]);
    expect(json.message).toBe(json.detail);
  }
  expect((await call("GET /subjects")).json).toEqual(["a"]);
});
