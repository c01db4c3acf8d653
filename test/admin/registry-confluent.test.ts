import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { folderWith, fromHex } from "../support/helpers.js";
import { avroRecord, proto, startRegistry } from "../support/registry.js";
import { post, postJson, send } from "../support/servers.js";

const record = (...names) =>
  avroRecord(
    "R",
    names.map((name) => ({ name, type: "int", default: 0 })),
  );
const ENCRYPT = {
  domainRules: [{ name: "pii", kind: "TRANSFORM", mode: "WRITEREAD", type: "ENCRYPT", tags: ["PII"] }],
};

describe("lists", async () => {
  const { call, register, gateway } = await startRegistry();
  for (const subject of ["a", "b1", "b2", "gone"]) await register(subject, record("x"));
  for (const names of [
    ["x", "y"],
    ["x", "y", "z"],
  ])
    await register("a", record(...names));
  await call("DELETE /subjects/gone");
  await call("DELETE /subjects/a/versions/2");

  it.each([
    ["/subjects?deletedOnly=true", ["gone"]],
    ["/subjects?offset=1&limit=1", ["b1"]],
    ["/subjects?limit=-1&deleted=true&subjectPrefix=:*:", ["a", "b1", "b2", "gone"]],
    ["/subjects/a/versions?deletedOnly=true", [2]],
    ["/subjects/a/versions?deleted=true&offset=1", [2, 3]],
    ["/subjects/a/versions?deletedAsNegative=true", [1, -2, 3]],
    ["/schemas/ids/1/subjects?limit=2", ["a", "b1"]],
    ["/schemas/ids/1?fetchMaxId=true", { maxId: 3 }],
    ["/schemas?subjectPrefix=b", [{ subject: "b1", id: 1, schema: record("x") }, { subject: "b2" }]],
    ["/schemas?latestOnly=true&limit=1", [{ subject: "a", version: 3 }]],
    ["/schemas?deleted=true&offset=5", [{ subject: "gone" }]],
    ["/contexts", ["."]],
    ["/subjects?limit=x", { status: 400 }],
    ["/subjects?offset=-1", { status: 400 }],
    ["/subjects/a/versions/1?findTags=PII", { error_code: 42205 }],
  ])("%s gives %j", async (path, expected) =>
    expect((await call(`GET ${path}`)).json).toMatchObject(expected),
  );

  it("GET /schemas is Confluent's list for any client, and GET /catalog is the gateway's", async () => {
    const accept = "application/vnd.schemaregistry.v1+json";
    expect((await call("GET /schemas", undefined, { accept })).json).toHaveLength(4);
    expect((await send(gateway.adminUrl, "/schemas")).json).toEqual(
      (await call("GET /schemas?offset=0")).json,
    );
    expect((await send(gateway.adminUrl, "/catalog")).json[0]).toMatchObject({ name: "a", versions: [1, 3] });
  });
});

describe("equal schemas", async () => {
  const { call, register } = await startRegistry();
  const user = (name, inner, rest = {}) =>
    JSON.stringify({
      type: "record",
      name: "User",
      namespace: "shop",
      fields: [
        { name: "a", type: name, ...rest },
        { name: "b", type: { type: "enum", name: "E", symbols: ["A"], ...inner } },
      ],
    });
  const { id } = (await register("user", user("string"))).json;

  it.each([
    [user({ type: "string" })],
    [user("string", { namespace: "shop" })],
    [user("string", { name: "shop.E" }, { order: "ascending" })],
  ])("%s has the same id", async (schema) => {
    expect((await call("POST /subjects/user", { schema })).json.id).toBe(id);
    expect((await register("other", schema)).json).toMatchObject({ id, version: 1 });
  });

  it.each([
    [user("string", { namespace: "" })],
    [user("string", { doc: "d" })],
    [user({ type: "string", logicalType: "uuid" })],
  ])("%s is another", async (schema) =>
    expect((await call("POST /subjects/user", { schema })).json.error_code).toBe(40403),
  );

  it("normalize puts protobuf's fields in order", async () => {
    const fields = [
      "map<string, int32> b = 2;",
      "message N {} N a = 1;",
      "oneof o { bool d = 4; bool c = 3; }",
    ];
    const [one, two] = [fields, fields.toReversed()].map((each) => ({
      schemaType: "PROTOBUF",
      schema: proto(`message M { ${each.join(" ")} }`),
    }));
    const first = (await call("POST /subjects/p/versions?normalize=true", one)).json;
    expect((await call("POST /subjects/p", two)).status).toBe(404);
    expect((await call("POST /subjects/p?normalize=true", two)).json.id).toBe(first.id);
    await call("PUT /config/q", { normalize: true });
    expect((await call("POST /subjects/q/versions", two)).json.id).toBe(first.id);
  });
});

describe("metadata and rules", async () => {
  const { call, gateway } = await startRegistry();
  const register = async (subject, body) =>
    (await call(`POST /subjects/${subject}/versions`, { schema: record("x"), ...body })).json;
  const tagged = (major) => ({ metadata: { properties: { major, owner: "me" } } });

  it("are stored, and are part of a version's identity", async () => {
    const ids = [];
    for (const body of [{}, tagged("1"), tagged("2"), tagged("1"), { metadata: { tags: {} }, ruleSet: null }])
      ids.push((await register("m", body)).id);
    expect(ids).toEqual([1, 2, 3, 2, 1]);
    expect((await call("GET /subjects/m/metadata?key=major&value=1")).json).toMatchObject({
      version: 2,
      ...tagged("1"),
    });
    expect((await call("GET /subjects/m/metadata?key=major&value=3")).json.error_code).toBe(40403);
  });

  it("rules pass to the next version, and stop framed output but not input", async () => {
    const { id } = await register("r", { ruleSet: ENCRYPT });
    const next = await register("r", { schema: record("x", "y") });
    expect((await call(`GET /schemas/ids/${next.id}`)).json.ruleSet).toEqual(ENCRYPT);
    expect((await call("GET /schemas?ruleType=ENCRYPT")).json).toHaveLength(2);
    const write = () => postJson(gateway.url, "/convert?schema=r&framing=confluent&to=avro", { x: 1 });
    expect((await write()).json).toMatchObject({ status: 422, detail: expect.stringContaining("ENCRYPT") });
    const framed = Buffer.of(0, 0, 0, 0, id, 2);
    expect((await post(gateway.url, "/convert?framing=confluent", "application/avro", framed)).json).toEqual({
      x: 1,
    });
    await register("r", { ruleSet: {} });
    expect((await write()).status).toBe(200);
  });

  it("a config's default rules are refused, since they would be dropped", async () => {
    expect(
      (await call("PUT /config", { compatibility: "FULL", defaultRuleSet: ENCRYPT })).json.error_code,
    ).toBe(42205);
  });
});

describe("framings", async () => {
  const { register, gateway } = await startRegistry();
  const { guid } = (
    await register("p", proto("message A { int32 a = 1; } message B { int32 b = 1; }"), "PROTOBUF")
  ).json;
  await register("raw", '"bytes"');

  it.each([
    ["framing=confluent", "schema=raw&to=avro", '"AkE="', "00 00000002 0241"],
    ["framing=confluent", "schema=raw&to=avro", '""', "00 00000002"],
    ["framing=guid", "schema=p&message=B&to=protobuf", '{"b":1}', `01 ${guid} 0202 0801`],
    ["framing=kafkajs", "schema=p&to=protobuf", '{"a":1}', "00 00000001 0801"],
    ["framing=kafkajs&message=B", "schema=p&to=protobuf", '{"b":1}', "00 00000001 0801"],
  ])("%s and %s write %s, and read it", async (framing, target, json, hex) => {
    expect((await postJson(gateway.url, `/convert?${framing}&${target}`, json)).bytes).toEqual(fromHex(hex));
    const reading = `/convert?${framing.replace("guid", "confluent")}`;
    expect((await post(gateway.url, reading, "application/octet-stream", fromHex(hex))).text).toBe(json);
  });

  it("a GUID is found from a worker thread too", async () => {
    const bytes = (
      await postJson(gateway.url, "/convert?framing=guid&schema=raw&to=avro", `"${"A".repeat(400_000)}"`)
    ).bytes;
    expect(bytes).toHaveLength(17 + 300_000);
    expect((await post(gateway.url, "/convert?framing=guid", "application/avro", bytes)).text).toHaveLength(
      400_002,
    );
  });
});

describe("modes", () => {
  it("READONLY refuses changes, but still answers for a known schema", async () => {
    const { call, register } = await startRegistry();
    await register("a", record("x"));
    expect((await call("PUT /mode", { mode: "READONLY" })).json).toEqual({ mode: "READONLY" });
    const refused = [
      await register("a", record("y")),
      await call("DELETE /subjects/a"),
      await call("PUT /config/a", { compatibility: "NONE" }),
    ];
    expect(refused.map(({ json }) => json.error_code)).toEqual([42205, 42205, 42205]);
    expect((await register("a", record("x"))).json.id).toBe(1);
    await call("PUT /mode/b", { mode: "READWRITE" });
    expect((await register("b", record("y"))).json.id).toBe(2);
    expect((await call("DELETE /mode/b")).json).toEqual({ mode: "READWRITE" });
    expect((await call("GET /mode/b")).json.error_code).toBe(40409);
    await call("DELETE /mode");
    expect((await register("a", record("y"))).status).toBe(200);
  });

  it("IMPORT takes chosen ids and versions in any order, and they survive a restart", async () => {
    const store = folderWith();
    const { call, register } = await startRegistry({ registry: { store } });
    await register("first", '"long"');
    expect((await call("PUT /mode", { mode: "IMPORT" })).json.error_code).toBe(42205);
    await call("PUT /mode?force=true", { mode: "IMPORT" });
    const put = async (schema, id, version) =>
      (await call("POST /subjects/a/versions", { schema, id, version })).json;
    expect(await put('"int"', 500, 7)).toMatchObject({ id: 500, version: 7 });
    expect(await put('"string"', 20, 3)).toMatchObject({ id: 20, version: 3 });
    expect(await put('"string"', 20, 3)).toMatchObject({ id: 20, version: 3 });
    for (const clash of [['"boolean"', 20, 8], ['"boolean"', 21, 3], ['"boolean"'], ['"nothing"', 30]])
      expect((await put(...clash)).status).toBe(422);
    await call("PUT /mode", { mode: "READWRITE" });
    const reopened = await startRegistry({ registry: { store } });
    expect((await reopened.call("GET /subjects/a/versions")).json).toEqual([3, 7]);
    expect((await reopened.register("a", '"double"')).json).toMatchObject({ id: 501, version: 8 });

    const entries = readdirSync(store).filter((name) => name.endsWith(".entry"));
    const formats = entries.map((name) => /"format":(\d)/.exec(readFileSync(join(store, name), "utf8"))[1]);
    expect(formats.join("")).toBe("222222");
  });

  it("an id that is imported again gets its new schema", async () => {
    const { call, gateway } = await startRegistry();
    for (const [schema, value] of [
      ['"int"', "1"],
      ['"string"', '"a"'],
    ]) {
      await call("PUT /mode/a", { mode: "IMPORT" });
      await call("POST /subjects/a/versions", { schema, id: 5 });
      expect((await postJson(gateway.url, "/convert?schema=a", value)).status).toBe(200);
      for (const query of ["", "?permanent=true"]) await call(`DELETE /subjects/a${query}`);
    }
  });
});
