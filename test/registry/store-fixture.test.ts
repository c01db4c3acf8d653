import { cpSync, readdirSync, readFileSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { folderWith } from "../support/helpers.js";
import { ROOT } from "../support/processes.js";
import { postJson, send, startGateway } from "../support/servers.js";
import { EQUAL_FIXTURE, expectOldIds } from "./equal-fixture.js";
import { expectOpensWhole, RELEASES } from "./release-fixtures.js";

// Users have stores like this one. Never write it anew: a new format gets a fixture of its own.
const store = folderWith();
cpSync(`${ROOT}test/fixtures/store-v1`, store, { recursive: true });
const { url, adminUrl } = await startGateway({ registry: { store } });
const get = async (path) => (await send(adminUrl, path)).json;

const LIVE = [
  ["address", 1, 4, "JSON", []],
  ["counter", 2, 9, "AVRO", []],
  ["order", 1, 2, "PROTOBUF", ["shop/money.proto"]],
  ["order", 2, 3, "PROTOBUF", ["shop/money.proto"]],
  ["point", 1, 6, "AVRO", []],
  ["point-copy", 1, 6, "AVRO", []],
  ["shop/money.proto", 1, 1, "PROTOBUF", []],
  ["trip", 1, 7, "AVRO", ["point"]],
  ["user", 1, 5, "JSON", ["address"]],
];

describe("a store in format 1", () => {
  it.each(LIVE)("holds %s version %i, and knows it again", async (subject, version, id, type, referred) => {
    const path = `/subjects/${encodeURIComponent(subject)}`;
    const {
      schema,
      schemaType = "AVRO",
      references = [],
      ...rest
    } = await get(`${path}/versions/${version}`);
    expect([rest.id, schemaType, references.map((each) => each.subject)]).toEqual([id, type, referred]);
    const found = await postJson(adminUrl, path, { schema, schemaType, references });
    expect(found.json).toMatchObject({ id, version });
  });

  it("remembers what was deleted, and how", async () => {
    const subjects = [...new Set(LIVE.map(([subject]) => subject))];
    expect((await get("/subjects")).toSorted()).toEqual(subjects);
    expect((await get("/subjects?deleted=true")).toSorted()).toEqual([...subjects, "retired"].toSorted());
    expect(await get("/subjects/counter/versions")).toEqual([2]);
    expect(await get("/subjects/counter/versions?deleted=true")).toEqual([1, 2]);
    expect(await get("/schemas/ids/10")).toMatchObject({ schema: '"string"' });
    expect(await get("/schemas/ids/11")).toMatchObject({ error_code: 40403 });
  });

  it("keeps its config", async () => {
    expect(await get("/config")).toMatchObject({ compatibilityLevel: "FULL" });
    expect(await get("/config/order")).toEqual({
      compatibilityLevel: "BACKWARD_TRANSITIVE",
      protobufRules: "wire",
    });
    expect((await send(adminUrl, "/config/user")).status).toBe(404);
  });

  it.each([
    ["order&to=protobuf", { total: { cents: "5" }, note: "a" }, "0a020805120161"],
    ["order&version=1&to=protobuf", { total: { cents: "5" } }, "0a020805"],
    ["trip&to=avro", { to: { x: 3 } }, "06"],
  ])("converts with schema=%s through its reference", async (query, body, hex) => {
    expect((await postJson(url, `/convert?schema=${query}`, body)).hex).toBe(hex);
  });

  it("validates through a JSON Schema reference", async () => {
    expect((await postJson(url, "/convert?schema=user", { home: { city: "Oslo" } })).status).toBe(200);
    const refused = await postJson(url, "/convert?schema=user", { home: { city: 1 } });
    expect(refused.json.errors).toMatchObject([{ path: "/home/city" }]);
  });

  it("goes on after the last id, though that was deleted for good", async () => {
    expect((await postJson(adminUrl, "/subjects/next/versions", { schema: '"double"' })).json.id).toBe(12);
  });
});

it("a store in format 1 keeps the ids of schemas that now count as equal", async () => {
  const folder = folderWith();
  cpSync(EQUAL_FIXTURE, folder, { recursive: true });
  await expectOldIds(folder);
});

it.each(RELEASES)("a folder that $release wrote opens whole, and goes on in format 2", async (written) => {
  const folder = folderWith();
  cpSync(written.fixture, folder, { recursive: true });
  await expectOpensWhole(folder, written);
  const last = readdirSync(folder)
    .sort()
    .findLast((name) => name.endsWith(".entry"));
  expect(readFileSync(`${folder}/${last}`, "utf8")).toContain('{"format":2,"op":"register","subject":"next"');
});
