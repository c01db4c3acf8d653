import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { loadSchemas } from "../../../src/schemas/load.js";
import { requireSchema } from "../../../src/schemas/schema-set.js";
import { folderWith } from "../../support/helpers.js";
import { faultsOf, json, pathsOf, STRICT, zodVerdict } from "../support.js";

const DRAFT_07 = "http://json-schema.org/draft-07/schema#";

async function load(files, options = {}) {
  const texts = Object.entries(files).map(([name, content]) => [name, JSON.stringify(content)]);
  const warnings = [];
  const onWarning = (notice) => warnings.push(notice.reason);
  const set = await loadSchemas([folderWith(Object.fromEntries(texts))], {
    ...STRICT,
    onWarning,
    ...options,
  });
  return Object.assign(set, { warnings });
}

const loadOne = async (source, options) => {
  const set = await load({ "it.schema.json": source }, options);
  return Object.assign(set.get("it"), { warnings: set.warnings });
};

function expectVerdicts(schema, valid, invalid) {
  expect([faultsOf(schema, json(valid)), zodVerdict(schema, json(valid))]).toEqual([[], true]);
  expect(faultsOf(schema, json(invalid))).not.toEqual([]);
  expect(zodVerdict(schema, json(invalid))).toBe(false);
}

describe("with no $schema", () => {
  test.each([
    [{ items: [{ type: "string" }], additionalItems: false }, '["a"]', '["a",1]'],
    [{ prefixItems: [{ type: "string" }], items: false }, '["a"]', '["a",1]'],
    [{ minimum: 1, exclusiveMinimum: true }, "2", "1"],
    [{ type: "string", nullable: true }, "null", "1"],
    [{ $ref: "#/definitions/a", maximum: 2, definitions: { a: { type: "integer" } } }, "2", "3"],
  ])("%j accepts %s and refuses %s", async (source, valid, invalid) => {
    const schema = await loadOne(source);
    expectVerdicts(schema, valid, invalid);
    expect(schema.warnings).toEqual([]);
  });
});

describe("what the specification ignores", () => {
  test("Kafka Connect's keywords and an unknown format give one warning", async () => {
    const field = { type: "string", format: "phone", "connect.index": 0, "confluent:tags": ["PII"] };
    const schema = await loadOne({ javaType: "a.B", properties: { a: field, b: field } });
    expectVerdicts(schema, '{"a":"x"}', '{"a":1}');
    expect(schema.warnings).toHaveLength(1);
    for (const name of ["javaType", "connect.index", "confluent:tags", "phone"])
      expect(schema.warnings[0]).toContain(name);
  });

  test("draft-07 ignores a rule beside $ref", async () => {
    const a = { $ref: "#/definitions/n", maximum: 2 };
    const schema = await loadOne({
      $schema: DRAFT_07,
      properties: { a },
      definitions: { n: { minimum: 1 } },
    });
    expectVerdicts(schema, '{"a":3}', '{"a":0}');
    expect(schema.warnings).toEqual([expect.stringContaining("maximum beside $ref in draft-07")]);
  });

  test.each([
    ["requierd", ["a"], "required"],
    ["maxlength", 3, "maxLength"],
    ["additional_properties", false, "additionalProperties"],
    ["propertes", {}, "properties"],
  ])("%s is refused as a near miss", async (key, value, meant) => {
    await expect(loadOne({ type: "object", [key]: value })).rejects.toThrow(`Did you mean "${meant}"?`);
  });
});

describe("resolve", () => {
  const remote = folderWith({ "in/id.json": '{"type":"integer"}', "secret.json": "{}" });
  const resolve = { "https://example.com/schemas/": join(remote, "in") };

  test("maps a URL to a file", async () => {
    expectVerdicts(await loadOne({ $ref: "https://example.com/schemas/id.json" }, { resolve }), "1", '"a"');
  });

  test.each(["https://example.com/schemas/..%2Fsecret.json", "https://example.org/schemas/id.json"])(
    "does not reach %s",
    ($ref) => expect(loadOne({ $ref }, { resolve })).rejects.toThrow(/never fetched/),
  );

  test("is not needed for a meta-schema", async () => {
    expect(pathsOf(await loadOne({ $ref: DRAFT_07 }), json('{"minLength":-1}'))).toEqual(["/minLength"]);
  });
});

describe("the components of an OpenAPI document", () => {
  const ref = (name) => ({ $ref: `#/components/schemas/${name}` });
  const api = (schemas, openapi = "3.0.3") => ({ openapi, info: {}, paths: {}, components: { schemas } });
  const User = {
    type: "object",
    required: ["id", "password"],
    properties: {
      id: { type: "integer", readOnly: true },
      password: { type: "string", writeOnly: true },
      nick: { type: "string", nullable: true },
      age: { type: "integer", minimum: 0, exclusiveMinimum: true },
    },
  };

  test("have names, and the document has none", async () => {
    const set = await load({ "api.json": api({ User }) });
    expect(set.all.map(({ name }) => name)).toEqual(["User"]);
    expectVerdicts(set.get("api.User"), '{"nick":null,"age":1}', '{"age":0}');
  });

  test("take the file's name where two share one", async () => {
    const set = await load({ "a.json": api({ User }), "b.json": api({ User }) });
    expect(set.all.map(({ name }) => name)).toEqual(["a.User", "b.User"]);
  });

  test("need no readOnly property in a request, and no writeOnly one in a reply", async () => {
    const set = await load({ "api.json": api({ User }) });
    expect(pathsOf(requireSchema(set, "User", "request"), json("{}"))).toEqual(["/password"]);
    expect(pathsOf(requireSchema(set, "User", "reply"), json("{}"))).toEqual(["/id"]);
  });

  test.each(["3.0.3", "3.1.0"])("pick a branch by the discriminator in %s", async (version) => {
    const schemas = {
      Pet: {
        oneOf: [ref("Cat"), ref("Dog")],
        discriminator: { propertyName: "kind", mapping: { hound: "Dog" } },
      },
      Cat: { type: "object", properties: { lives: { type: "integer" } } },
      Dog: { type: "object", required: ["bark"] },
    };
    const pet = (await load({ "api.json": api(schemas, version) })).get("Pet");
    expectVerdicts(pet, '{"kind":"Cat","bark":1}', '{"kind":"Cat","lives":"9"}');
    expect(pathsOf(pet, json('{"kind":"hound"}'))).toEqual(["/bark"]);
    expect(faultsOf(pet, json('{"kind":"fish"}'))).toEqual([
      { path: "/kind", message: expect.stringMatching(/Cat.*hound|hound.*Cat/) },
    ]);
  });

  test("include the children of a parent that has a discriminator", async () => {
    const schemas = {
      Pet: { type: "object", discriminator: { propertyName: "kind" } },
      Dog: { allOf: [ref("Pet"), { required: ["bark"] }] },
    };
    const pet = (await load({ "api.json": api(schemas) })).get("Pet");
    expectVerdicts(pet, '{"kind":"Dog","bark":1}', '{"kind":"Dog"}');
  });
});
