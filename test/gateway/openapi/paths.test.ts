import { expect, test } from "vitest";
import { documentOf } from "../../admin/openapi/support.js";
import { postJson, send, startService } from "../../support/servers.js";
import { asJson, documentWith, ref, serve } from "./support.js";

const service = await startService();
const upstream = { url: service.url };
const NUMBER = { type: "number" };
const parameter = (location, name, schema) => ({ name, in: location, required: true, schema });
const getting = (...parameters) => ({ get: { parameters } });

async function expectStatuses({ url }, expected) {
  const found = {};
  for (const path of Object.keys(expected)) found[path] = (await send(url, path)).status;
  expect(found).toEqual(expected);
}

test("each value of a server variable is served", async () => {
  const variables = {
    v: { default: "v2", enum: ["v1", "v2"] },
    region: { default: "eu", enum: ["eu", "us"] },
  };
  const document = documentWith(
    { "/a": getting() },
    { servers: [{ url: "https://{region}.example.com/{v}", variables }] },
  );
  await expectStatuses(await serve(document, upstream), { "/v2/a": 200, "/v3/a": 404, "/v1/a": 200 });
  expect(service.calls.at(-1).url).toBe("/v1/a");
  await expectStatuses(await serve(document, { url: `${service.url}/v1` }), { "/v2/a": 404, "/v1/a": 200 });
  expect(service.calls.at(-1).url).toBe("/v1/a");
});

test("a semicolon that the document has is part of the path", async () => {
  const post = { post: { requestBody: asJson({}) } };
  const paths = { "/{w}/synonyms": post, "/{w}/synonyms;antonyms": post, "/{w}/synonyms;n={n}": post };
  const { url } = await serve(
    documentWith(paths),
    upstream,
    {},
    { routes: [{ path: "/*", upstream: "app" }] },
  );
  const statuses = [];
  for (const end of ["", ";antonyms", ";n=1", ";other"])
    statuses.push((await postJson(url, `/w/synonyms${end}`, {})).status);
  expect(statuses).toEqual([200, 200, 200, 400]);
});

test("variables that touch are told apart by their schemas", async () => {
  const item = getting(
    parameter("path", "page", { type: "integer" }),
    parameter("path", "ext", { enum: [".json", ".md"] }),
  );
  const gateway = await serve(documentWith({ "/{page}{ext}": item }), upstream);
  await expectStatuses(gateway, { "/12.json": 200, "/1.md": 200, "/1.xml": 400, "/x.json": 400 });
});

test("a query in a path's key is enforced, and chooses the operation", async () => {
  const document = documentWith({
    "/alerts?lat={lat}": getting(parameter("path", "lat", NUMBER)),
    "/now?lat={lat}&lon={longitude}": getting(parameter("path", "longitude", NUMBER)),
    "/now?city={city}": getting(parameter("path", "city", { maxLength: 4 })),
    "/find": getting(),
    "/find?kind=pet": getting(parameter("query", "age", NUMBER)),
    "/list{?page}": getting(parameter("path", "page", NUMBER)),
    "/#Action=A": getting(parameter("query", "Action", {}), parameter("query", "a", NUMBER)),
    "/#Action=B": getting(parameter("query", "Action", {})),
  });
  await expectStatuses(await serve(document, upstream), {
    "/alerts?lat=1.5": 200,
    "/alerts?lat=x": 400,
    "/alerts": 400,
    "/now?lat=1&lon=2": 200,
    "/now?lat=1&lon=x": 400,
    "/now?city=Oslo": 200,
    "/now?city=Bergen": 400,
    "/now?city=Oslo&lat=1&lon=2": 400,
    "/find?kind=toy": 200,
    "/find?kind=pet&age=1": 200,
    "/find?kind=pet": 400,
    "/find?KIND=pet": 400,
    "/find?kind=toy&kind=pet&age=1": 400,
    "/list": 200,
    "/list?page=x": 400,
    "/?Action=B": 200,
    "/?Action=A": 400,
    "/?Action=A&a=1": 200,
  });
});

test("the gateway's document describes every operation of one method and path", async () => {
  const posting = (operationId, type, ...parameters) => ({
    post: {
      operationId,
      parameters: [parameter("header", "key", { type: "string" }), ...parameters],
      requestBody: { required: true, ...asJson({ type }) },
      responses: { 200: { description: operationId, ...asJson({ type }) } },
    },
  });
  const document = documentWith({
    "/find?kind=pet": posting("pets", "number", parameter("query", "age", NUMBER)),
    "/find?kind=toy": posting("toys", "boolean"),
    "/only?kind=pet": getting(),
  });
  const { paths, fits } = await documentOf(await serve(document, upstream));
  const { parameters, requestBody, responses, "x-polywire-variants": variants } = paths["/find"].post;
  const named = (list, name) => list.find((each) => each.name === name);
  const kindOf = (operation) => named(operation.parameters, "kind").schema;
  expect(Object.fromEntries(parameters.map(({ name, required }) => [name, required]))).toEqual({
    key: true,
    kind: true,
    age: undefined,
  });
  expect(kindOf({ parameters })).toMatchObject({ anyOf: [{ const: "pet" }, { const: "toy" }] });
  for (const body of [requestBody, responses[200]])
    expect([1, true, "a"].map((value) => fits(body, value))).toEqual([true, true, false]);
  expect(variants.map((each) => [each.operationId, kindOf(each).const])).toEqual([
    ["pets", "pet"],
    ["toys", "toy"],
  ]);
  expect(kindOf(paths["/only"].get).const).toBe("pet");
});

test("OpenAPI 3.2 is read", async () => {
  const self = "https://example.com/api";
  const requestBody = { content: { "application/json": { $ref: `${self}#/components/mediaTypes/Pet` } } };
  const discriminator = { propertyName: "kind", defaultMapping: "Other" };
  const stream = { 200: { content: { "application/jsonl": { itemSchema: NUMBER } } } };
  const document = documentWith(
    {
      "/pets": {
        query: { requestBody },
        additionalOperations: { LINK: { requestBody } },
        get: { responses: stream },
      },
    },
    {
      openapi: "3.2.0",
      $self: self,
      components: {
        mediaTypes: { Pet: { schema: { $ref: "api#/components/schemas/Pet" } } },
        schemas: {
          Pet: { oneOf: [ref("Cat"), ref("Other")], discriminator },
          Cat: { required: ["lives"] },
          Other: { required: ["name"] },
        },
      },
    },
  );
  const gateway = await serve(document, upstream);
  const headers = { "content-type": "application/json" };
  for (const method of ["QUERY", "LINK"]) {
    const statuses = [];
    for (const pet of [
      { kind: "Cat", lives: 9 },
      { kind: "Cat", name: "a" },
      { name: "a" },
      { kind: "Dog", name: "a" },
      {},
    ])
      statuses.push(
        (await send(gateway.url, "/pets", { method, headers, body: JSON.stringify(pet) })).status,
      );
    expect(statuses).toEqual([200, 422, 200, 200, 422]);
  }
  expect(gateway.flaws).toEqual([]);
  await expectStatuses(await serve(document, upstream, { validateResponse: true }), { "/pets": 502 });
});
