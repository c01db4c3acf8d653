import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { pino } from "pino";
import { describe, expect, test } from "vitest";
import { loadConfig } from "../../../src/config/load.js";
import { folderWith } from "../../support/helpers.js";
import { postJson, send, startService } from "../../support/servers.js";
import { asJson, documentWith, fileWith, OK, ref, serve } from "./support.js";

const service = await startService();
const upstream = { url: service.url };
const GET = { get: { responses: OK } };
const ID = { name: "id", in: "path", required: true, schema: { type: "integer" } };
const named = { post: { requestBody: asJson({ required: ["name"] }), responses: OK } };
const pathsOf = (gateway) => gateway.routes.map(({ method, path }) => `${method} ${path}`);

async function warningsOf(document) {
  const warnings = [];
  const logger = pino({ level: "warn" }, { write: (line) => warnings.push(JSON.parse(line).msg) });
  await serve(document, upstream, {}, {}, { logger });
  return warnings;
}

describe("the base path", () => {
  test.each([
    [{ url: "https://api.example.com/v1/" }, "/v1/pets"],
    [{ url: "https://api.example.com" }, "/pets"],
    [{ url: "/" }, "/pets"],
    [{ url: "/api/v1" }, "/api/v1/pets"],
    [{ url: "v1.0/api" }, "/v1.0/api/pets"],
    [{ url: "./v1" }, "/v1/pets"],
    [{ url: "api.example.com/v1" }, "/v1/pets"],
    [{ url: "10.0.0.1/v1" }, "/v1/pets"],
    [{ url: "api.example.com:8080/v1" }, "/v1/pets"],
    [{ url: "{scheme}://{host}/{version}", variables: { version: { default: "v2" } } }, "/v2/pets"],
  ])("of %j gives %s", async (server, path) => {
    const gateway = await serve(
      documentWith({ "/pets": GET }, { servers: [server, { url: "/second" }] }),
      upstream,
    );
    expect([pathsOf(gateway), (await send(gateway.url, path)).status]).toEqual([[`GET ${path}`], 200]);
    expect(service.calls.at(-1).url).toBe(path);
  });

  test.each([
    ["/v1", {}, "/v1/pets", "/v1/pets"],
    ["", { stripPrefix: true }, "/v1/pets", "/pets"],
    ["/v1", { basePath: "/" }, "/pets", "/v1/pets"],
    ["/v1", { basePath: "/shop", stripPrefix: true }, "/shop/pets", "/v1/pets"],
  ])("with an upstream at %j and %j, %s reaches %s", async (base, route, path, sent) => {
    const document = documentWith({ "/pets": GET }, { servers: [{ url: "/v1" }] });
    await send((await serve(document, { url: service.url + base }, route)).url, path);
    expect(service.calls.at(-1).url).toBe(sent);
  });
});

describe("beside other routes", async () => {
  const document = documentWith({
    "/pets": named,
    "/pets.json": { post: { responses: OK } },
    "/pets/{id}": { parameters: [ID], ...GET, delete: { responses: OK } },
    "/toys/{id}": { parameters: [ID], ...GET, delete: { responses: OK } },
    "/teams/{name}": { post: { responses: OK } },
    "/teams/{name}/owner": named,
  });
  const routes = [
    { method: "GET", path: "/pets/:other", upstream: "app" },
    { path: "/toys/:id", upstream: "app" },
  ];
  const { url } = await serve(document, upstream, {}, { routes });

  test("a hand-written one with the same method and path wins", async () => {
    const statuses = [];
    for (const path of ["/pets/x", "/toys/x"])
      for (const method of ["GET", "DELETE"]) statuses.push((await send(url, path, { method })).status);
    expect(statuses).toEqual([200, 400, 200, 200]);
  });

  test("what the document does not list is refused", async () => {
    expect((await send(url, "/other")).status).toBe(404);
    expect(await send(url, "/pets")).toMatchObject({ status: 405, headers: { allow: "POST" } });
  });

  test("no other spelling gets around an operation", async () => {
    const open = await serve(document, upstream, {}, { routes: [{ path: "/*", upstream: "app" }] });
    for (const path of ["/teams/a%2Fowner", "/Pets", "/pets/"])
      expect((await postJson(open.url, path, {})).json.detail).toMatch(/could read this request as/);
    for (const path of ["/teams/a%2Fb", "/pets.json", "/other"])
      expect((await postJson(open.url, path, {})).status).toBe(200);
  });

  test("two documents cannot have one operation", async () => {
    const second = [{ openapi: fileWith(document), upstream: "app" }];
    await expect(serve(document, upstream, {}, { routes: second })).rejects.toThrow(
      /routes\[1\].*POST \/pets/,
    );
  });
});

describe("loading", () => {
  test("references lead across files, and a change in any of them reloads", async () => {
    const folder = folderWith({
      "api.yaml":
        "\ufeffopenapi: 3.1.0\r\ninfo: {title: t, version: '1'}\r\npaths:\r\n  /pets: {$ref: paths/pets.yaml}\r\n",
      "paths/pets.yaml":
        "post:\n  requestBody: {$ref: '../shared.yaml#/Body'}\n  responses:\n    200: {description: OK}",
      "shared.yaml": "Body: {content: {application/json: {schema: {$ref: my%20pet.json}}}}",
      "my pet.json": '{"required":["name"]}',
    });
    const gateway = await serve(join(folder, "api.yaml"), upstream);
    expect((await postJson(gateway.url, "/pets", {})).json.detail).toMatch(/does not match my pet: \/name/);
    writeFileSync(join(folder, "my pet.json"), "{}");
    await expect
      .poll(async () => (await postJson(gateway.url, "/pets", {})).status, { timeout: 10_000 })
      .toBe(200);
  });

  test.each([
    [{ swagger: "2.0", info: {}, paths: {} }, /Swagger 2\.0.*npx swagger2openapi/],
    [{ type: "object" }, /not an OpenAPI document/],
    [documentWith([]), /paths must be an object/],
  ])("%j is refused", (document, cause) => expect(serve(document, upstream)).rejects.toThrow(cause));

  test("a protobuf service is refused", async () => {
    await expect(serve(documentWith({}), { ...upstream, format: "protobuf" })).rejects.toThrow(
      /speaks protobuf/,
    );
  });

  test("what is not served or not checked gets a warning", async () => {
    const upload = {
      post: { requestBody: { content: { "application/pdf": { schema: { type: "array" } } } } },
    };
    expect(await warningsOf(documentWith({ "/healthz": GET, "/b": upload }))).toEqual([
      expect.stringMatching(/"application\/pdf" cannot be checked/),
      expect.stringMatching(/GET \/healthz is not served/),
    ]);
  });

  test("--openapi gives the only route to --upstream", async () => {
    const openapi = fileWith(documentWith({}));
    const { config } = await loadConfig({ openapi, upstream: service.url }, {});
    expect(config.routes).toMatchObject([{ openapi, upstream: "default" }]);
    await expect(loadConfig({ openapi }, {})).rejects.toThrow("--openapi: needs --upstream");
  });
});

describe("the gateway's own document", () => {
  const key = { type: "apiKey", in: "header", name: "X-Key" };
  const secured = (path, scheme) =>
    documentWith(
      {
        [path]: {
          parameters: [{ ...ID, name: "pet-id" }],
          put: {
            operationId: "putPet",
            summary: "Replace a pet",
            tags: ["pets"],
            requestBody: asJson(ref("Pet")),
            responses: { 200: { description: "The pet", ...asJson(ref("Pet")) } },
          },
          get: { security: [], responses: OK },
        },
      },
      {
        tags: [{ name: "pets", description: "Animals" }],
        security: [{ key: [] }],
        components: {
          schemas: { Pet: { type: "string", nullable: true } },
          securitySchemes: { key: scheme },
        },
      },
    );

  test("keeps the source's words and security, and adds the formats", async () => {
    const gateway = await serve(secured("/pets/{pet-id}.json", key), upstream, {}, { convert: true });
    const described = (await send(gateway.adminUrl, "/openapi.json")).json;
    const content = {
      "application/json": { schema: ref("Pet") },
      "application/msgpack": {},
      "application/cbor": {},
    };
    expect(described).toMatchObject({
      info: { title: "Pets" },
      tags: [{ name: "pets", description: "Animals" }],
      components: { securitySchemes: { key }, schemas: { Pet: { type: ["string", "null"] } } },
      paths: {
        "/convert": { post: { security: [] } },
        "/pets/{pet-id}.json": {
          get: { security: [] },
          put: {
            operationId: "putPet",
            summary: "Replace a pet",
            tags: ["pets"],
            security: [{ key: [] }],
            parameters: [{ name: "pet-id", in: "path", schema: { type: "integer" } }],
            requestBody: { content },
            responses: { 200: { description: "The pet", content } },
          },
        },
      },
    });
  });

  test("tells apart two security schemes with one name", async () => {
    const other = { type: "http", scheme: "basic" };
    const routes = [{ openapi: fileWith(secured("/b/{pet-id}", other)), upstream: "app" }];
    const gateway = await serve(secured("/a/{pet-id}", key), upstream, {}, { routes });
    const { components, paths } = JSON.parse(await gateway.openApi());
    expect(components.securitySchemes).toEqual({ key, key2: other });
    expect(paths["/b/{pet-id}"].put.security).toEqual([{ key2: [] }]);
  });
});

test("a body takes the direct lane, as it does with a JSON Schema file", async () => {
  const Pet = { type: "object", properties: { nick: { type: "string", nullable: true } } };
  const document = documentWith(
    { "/pets": { post: { requestBody: asJson(ref("Pet")) } } },
    { components: { schemas: { Pet } } },
  );
  const { url, adminUrl } = await serve(document, { ...upstream, format: "msgpack" });
  const counts = async () => {
    const { text } = await send(adminUrl, "/metrics");
    return ["direct", "general"].map((lane) => Number(new RegExp(`lane="${lane}"} (\\d+)`).exec(text)[1]));
  };
  const [direct, general] = await counts();
  expect((await postJson(url, "/pets", { nick: null })).text).toBe('{"nick":null}');
  expect(await counts()).toEqual([direct + 2, general]);
});
