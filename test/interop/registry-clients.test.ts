import { createRequire } from "node:module";
import confluent from "@confluentinc/schemaregistry";
import kafkajs from "@kafkajs/confluent-schema-registry";
import { describe, expect, it } from "vitest";
import { avroRecord, proto, startRegistry } from "../support/registry.js";
import { post, postJson } from "../support/servers.js";

const { SchemaRegistryClient, SerdeType } = confluent;
// The client's own copy, whose descriptors it accepts.
const requireAsClient = createRequire(createRequire(import.meta.url).resolve("@confluentinc/schemaregistry"));
const { create, createFileRegistry } = requireAsClient("@bufbuild/protobuf");
const { FileDescriptorSetSchema } = requireAsClient("@bufbuild/protobuf/wkt");

const { gateway, call } = await startRegistry({ admin: { token: "secret" } });
/** A new one each time, so that nothing comes from a client's cache. */
const client = (userInfo = "me:secret") =>
  new SchemaRegistryClient({
    baseURLs: [gateway.adminUrl],
    basicAuthCredentials: { credentialsSource: "USER_INFO", userInfo },
  });
const MONEY = avroRecord("shop.Money", [{ name: "cents", type: "int" }]);
const SALE = { total: { cents: 250 } };

describe("Confluent's client", () => {
  it.each([
    ["AVRO", "Avro", "shop.Money", MONEY, avroRecord("shop.Sale", [{ name: "total", type: "shop.Money" }])],
    [
      "JSON",
      "Json",
      "money.json",
      JSON.stringify({ type: "object", properties: { cents: { type: "integer" } } }),
      JSON.stringify({ type: "object", properties: { total: { $ref: "money.json" } } }),
    ],
  ])("round-trips %s with a reference", async (schemaType, kind, name, part, schema) => {
    await client().register(name, { schemaType, schema: part });
    const info = { schemaType, schema, references: [{ name, subject: name, version: 1 }] };
    const id = await client().register(`${kind}-value`, info);
    expect(await client().getId(`${kind}-value`, info)).toBe(id);
    const serializer = new confluent[`${kind}Serializer`](client(), SerdeType.VALUE, {
      useLatestVersion: true,
    });
    const bytes = await serializer.serialize(kind, SALE);
    expect(bytes.readInt32BE(1)).toBe(id);
    const deserializer = new confluent[`${kind}Deserializer`](client(), SerdeType.VALUE, {});
    expect(await deserializer.deserialize(kind, bytes)).toEqual(SALE);
  });

  it("registers protobuf descriptors with their imports by itself, and reads them back", async () => {
    const file = (name, message, field, dependency = []) => ({
      ...{ name, dependency, package: "shop", syntax: "proto3" },
      messageType: [{ name: message, field: [{ number: 1, label: 1, jsonName: field.name, ...field }] }],
    });
    const files = [
      file("shop/money.proto", "Money", { name: "cents", type: 5 }),
      file("shop/sale.proto", "Sale", { name: "total", type: 11, typeName: ".shop.Money" }, [
        "shop/money.proto",
      ]),
    ];
    const type = createFileRegistry(create(FileDescriptorSetSchema, { file: files })).getMessage("shop.Sale");
    const serializer = new confluent.ProtobufSerializer(client(), SerdeType.VALUE, {
      autoRegisterSchemas: true,
    });
    serializer.registry.add(type);
    const bytes = await serializer.serialize("sales", create(type, SALE));
    const deserializer = new confluent.ProtobufDeserializer(client(), SerdeType.VALUE, {});
    expect(await deserializer.deserialize("sales", bytes)).toMatchObject(SALE);
    expect((await call("GET /subjects/sales-value/versions/1")).json.schema).toContain("message Sale");
    const source = { schemaType: "PROTOBUF", schema: proto("message Money { int32 cents = 1; }") };
    expect(await client().getVersion("shop/money.proto", source)).toBe(1);
  });

  it("reads a payload whose schema was registered as source", async () => {
    const schema = proto("message A {} message B { string name = 1; google.protobuf.Timestamp at = 2; }", [
      "google/protobuf/timestamp.proto",
    ]);
    const id = await client().register("source-value", { schemaType: "PROTOBUF", schema });
    const bytes = Buffer.from([0, 0, 0, 0, id, 2, 2, 0x0a, 1, 0x78, 0x12, 2, 8, 7]);
    const deserializer = new confluent.ProtobufDeserializer(client(), SerdeType.VALUE, {});
    expect(await deserializer.deserialize("source", bytes)).toMatchObject({ name: "x", at: { seconds: 7n } });
  });

  it("tests compatibility, configures and deletes", async () => {
    const breaking = { schema: MONEY.replace("cents", "units") };
    await client().register("managed", { schema: MONEY });
    expect(await client().testSubjectCompatibility("managed", breaking)).toBe(false);
    await expect(client().register("managed", breaking)).rejects.toMatchObject({
      status: 409,
      errorCode: 40901,
    });
    await client().updateCompatibility("managed", "NONE");
    expect(await client().getCompatibility("managed")).toBe("NONE");
    await client().register("managed", breaking);
    await expect(client("me:wrong").deleteSubject("managed")).rejects.toMatchObject({ status: 401 });
    expect(await client().deleteSubject("managed")).toEqual([1, 2]);
  });
});

it("serves the kafkajs client", async () => {
  const open = () =>
    new kafkajs.SchemaRegistry({ host: gateway.adminUrl, auth: { username: "me", password: "secret" } });
  const schema = { type: "AVRO", schema: MONEY };
  const { id } = await open().register(schema, { subject: "kafkajs", compatibility: "FULL" });
  expect((await call("GET /config/kafkajs")).json.compatibilityLevel).toBe("FULL");
  expect(await open().getLatestSchemaId("kafkajs")).toBe(id);
  expect(await open().getRegistryIdBySchema("kafkajs", schema)).toBe(id);
  expect({ ...(await open().decode(await open().encode(id, { cents: 3 }))) }).toEqual({ cents: 3 });
});

describe("framed payloads", () => {
  const read = async (framing, bytes) =>
    (await post(gateway.url, `/convert?framing=${framing}`, "application/octet-stream", bytes)).json;

  it("Confluent's serializer puts the GUID in a header, which frames the value", async () => {
    await client().register("guid-value", { schema: MONEY });
    const settings = { useLatestVersion: true, schemaIdSerializer: confluent.HeaderSchemaIdSerializer };
    for (const choice of [settings, { ...settings, useLatestVersion: false, autoRegisterSchemas: true }]) {
      const headers = {};
      const value = await new confluent.AvroSerializer(client(), SerdeType.VALUE, choice).serialize(
        choice.autoRegisterSchemas ? "auto" : "guid",
        { cents: 3 },
        headers,
      );
      expect(await read("confluent", Buffer.concat([headers.__value_schema_id, value]))).toEqual({
        cents: 3,
      });
    }
    const { bytes } = await postJson(gateway.url, "/convert?framing=guid&schema=guid-value&to=avro", {
      cents: 4,
    });
    expect(
      await new confluent.AvroDeserializer(client(), SerdeType.VALUE, {}).deserialize("guid", bytes),
    ).toEqual({ cents: 4 });
  });

  it("top-level bytes have no length", async () => {
    await client().register("raw-value", { schema: '"bytes"' });
    const serializer = new confluent.AvroSerializer(client(), SerdeType.VALUE, { useLatestVersion: true });
    expect(await read("confluent", await serializer.serialize("raw", Buffer.of(2, 0x41)))).toBe("AkE=");
  });

  it("Confluent's client gets its rules and metadata back", async () => {
    const ruleSet = { domainRules: [{ name: "pii", kind: "TRANSFORM", mode: "WRITEREAD", type: "ENCRYPT" }] };
    await client().register("ruled-value", {
      schema: MONEY,
      ruleSet,
      metadata: { properties: { major: "2" } },
    });
    expect(await client().getLatestWithMetadata("ruled-value", { major: "2" })).toMatchObject({ ruleSet });
  });

  it("kafkajs's protobuf has no message indexes", async () => {
    const registry = new kafkajs.SchemaRegistry({
      host: gateway.adminUrl,
      auth: { username: "me", password: "secret" },
    });
    const { id } = await registry.register(
      { type: "PROTOBUF", schema: proto("message Tip { int32 cents = 1; }") },
      { subject: "tip" },
    );
    expect(await read("kafkajs", await registry.encode(id, { cents: 3 }))).toEqual({ cents: 3 });
    const { bytes } = await postJson(gateway.url, "/convert?framing=kafkajs&schema=tip&to=protobuf", {
      cents: 4,
    });
    expect({ ...(await registry.decode(bytes)) }).toEqual({ cents: 4 });
  });
});
