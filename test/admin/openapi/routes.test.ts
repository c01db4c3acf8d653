import { execFile } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { Server, ServerCredentials } from "@grpc/grpc-js";
import { expect, test } from "vitest";
import { loadConfig } from "../../../src/config/load.js";
import { assembleGateway } from "../../../src/server.js";
import { folderWith } from "../../support/helpers.js";
import { afterFile, postJson, send, startGateway, startService } from "../../support/servers.js";
import { documentOf } from "./support.js";

const RULES = {
  GetBook: 'get: "/v1/{book.name=shelves/*/books/*}"',
  GetFile: 'get: "/v1/{path=files/**}" additional_bindings {get: "/v1/{path=files/**}:stat"}',
  Update: 'patch: "/v1/{book.name=shelves/*/books/*}" body: "book" response_body: "book"',
  Remove: 'delete: "/v1/shelves/{path}/books/{page_size}"',
  Create: 'post: "/v1/books/{book.name}" body: "*"',
  Purge: 'custom {kind: "PURGE" path: "/v1/cache"}',
};
const PROTO = `syntax = "proto3";
  package lib;
  import "google/api/annotations.proto";
  import "google/api/field_behavior.proto";
  import "google/api/httpbody.proto";
  message Book { string name = 1 [(google.api.field_behavior) = REQUIRED]; string title = 2; Book sequel = 3; }
  message Call { Book book = 1; string path = 2; int32 page_size = 3; repeated string tags = 4; map<string, string> labels = 5; repeated Book others = 6; }
  service Library {
    ${Object.entries(RULES)
      .map(([name, rule]) => `rpc ${name}(Call) returns (Call) { option (google.api.http) = {${rule}}; }`)
      .join("\n")}
    rpc Raw(google.api.HttpBody) returns (google.api.HttpBody);
    rpc Chat(stream Call) returns (stream Call);
  }`;

const schemas = [folderWith({ "lib.proto": PROTO })];
const server = new Server();
const same = (bytes) => bytes;
for (const name of Object.keys(RULES))
  server.register(
    `/lib.Library/${name}`,
    ({ request }, answer) => answer(null, request),
    same,
    same,
    "unary",
  );
const port = await promisify(server.bindAsync.bind(server))(
  "127.0.0.1:0",
  ServerCredentials.createInsecure(),
);
afterFile(() => server.forceShutdown());
const upstreams = { rpc: { url: `grpc://127.0.0.1:${port}` }, web: { url: (await startService()).url } };
const gateway = await startGateway({
  convert: true,
  schemas,
  upstreams,
  routes: [
    { path: "/*", upstream: "web" },
    { path: "/a b/:x/:x", upstream: "web" },
    { method: "PUT", path: "/a b/:y/:z", upstream: "web", formats: ["yaml", "csv"] },
    { service: "lib.Library", upstream: "rpc" },
  ],
});
const api = await documentOf(gateway);

const BOOK = "/v1/shelves/{shelves}/books/{books}";

test("paths are distinct, ids unique, and every variable is a parameter", () => {
  const paths = Object.keys(api.paths);
  expect(new Set(paths.map((path) => path.replace(/\{.*?\}/g, "{}"))).size).toBe(paths.length);
  const ids = api.text.match(/"operationId": .*/g);
  expect(new Set(ids).size).toBe(ids.length);
  for (const [path, item] of Object.entries(api.paths)) {
    const variables = [...path.matchAll(/\{(\w+)\}/g)].map(([, name]) => name);
    expect(new Set(variables).size).toBe(variables.length);
    for (const { parameters = [] } of Object.values(item))
      expect(parameters.filter((each) => each.in === "path").map(({ name }) => name)).toEqual(variables);
  }
  expect(api.servers).toEqual([{ url: gateway.url }]);
  expect(api.paths["/v1/cache"]["x-oai-additionalOperations"].PURGE.operationId).toBe("Library_Purge");
});

test("an any-method route leaves a method to the route that has it", () => {
  const item = api.paths["/a%20b/{x}/{x2}"];
  expect(Object.keys(item).sort()).toEqual(["delete", "get", "patch", "post", "put"]);
  expect(Object.keys(item.put.requestBody.content)).toEqual(["application/yaml", "text/csv"]);
  expect(item.get.requestBody).toBeUndefined();
  expect(Object.keys(api.paths)).toEqual(expect.arrayContaining(["/", "/{path}", "/{path}/{path2}"]));
});

test.each([
  [BOOK, { book: { name: "shelves/a b/books/a b" } }],
  ["/v1/files/{files}", { path: "files/a b" }],
  ["/v1/files/{files}/{files2}/{files3}:stat", { path: "files/a b/a b/a b" }],
])("filling in %s calls its method", async (path, expected) => {
  const reply = await send(gateway.url, path.replace(/\{\w+\}/g, "a%20b"));
  expect(reply.json).toEqual(expected);
  expect(api.fits(api.paths[path].get.responses[200], reply.json)).toBe(true);
});

test("query parameters are the fields that neither the path nor the body holds", async () => {
  const inQuery = ({ parameters }) => parameters.filter((each) => each.in === "query");
  const names = (operation) => inQuery(operation).map(({ name }) => name);
  expect(names(api.paths[BOOK].get)).toEqual(["path", "pageSize", "tags", "labels", "book.title"]);
  expect(names(api.paths[BOOK].patch)).toEqual(["path", "pageSize", "tags", "labels"]);
  expect(names(api.paths["/v1/books/{book_name}"].post)).toEqual([]);
  const query = inQuery(api.paths[BOOK].get).map(({ name, style }) => `${name}${style ? "[k]" : ""}=1`);
  expect((await send(gateway.url, `/v1/shelves/1/books/2?${query.join("&")}`)).json).toMatchObject({
    labels: { k: "1" },
    book: { title: "1" },
  });
});

test("a body need not repeat what the path gives", async () => {
  const { requestBody, responses } = api.paths[BOOK].patch;
  for (const [body, status] of [
    [{ title: "t" }, 200],
    [{ sequel: {} }, 422],
  ]) {
    const headers = { "content-type": "application/json" };
    const reply = await send(gateway.url, "/v1/shelves/1/books/2", {
      method: "PATCH",
      headers,
      body: JSON.stringify(body),
    });
    expect([reply.status, api.fits(requestBody, body)]).toEqual([status, status === 200]);
  }
  expect(responses[200].content["application/json"].schema.$ref).toBe("#/components/schemas/lib.Book");
  expect((await postJson(gateway.url, "/v1/books/b", { book: {} })).status).toBe(200);
  expect(api.fits(api.paths["/v1/books/{book_name}"].post.requestBody, { book: {} })).toBe(true);
});

test("HttpBody is any bytes, and a stream is a list or its lines", () => {
  const raw = api.paths["/lib.Library/Raw"].post;
  const chat = api.paths["/lib.Library/Chat"].post;
  for (const { content } of [raw.requestBody, raw.responses[200]])
    expect(Object.keys(content)).toEqual(["*/*"]);
  for (const side of [chat.requestBody, chat.responses[200]]) {
    expect([api.fits(side, [{ path: "p" }]), api.fits(side, [{ path: 1 }])]).toEqual([true, false]);
    expect(side.content["application/x-ndjson"]["x-oai-itemSchema"].$ref).toContain("lib.Call");
  }
});

test("grpc-gateway's nulls and error bodies", async () => {
  const routes = [{ service: "*", upstream: "rpc", compat: "grpc-gateway" }];
  const compat = await startGateway({ schemas, upstreams, routes });
  const { paths, fits } = await documentOf(compat);
  const { responses } = paths["/v1/files/{files}"].get;
  const [good, bad] = [
    await send(compat.url, "/v1/files/a"),
    await send(compat.url, "/v1/files/a?pageSize=x"),
  ];
  expect([good.json.book, bad.status]).toEqual([null, 400]);
  expect([fits(responses[200], good.json), fits(responses[200], {})]).toEqual([true, false]);
  expect(fits(responses.default, bad.json)).toBe(true);
  expect(paths["/convert"]).toBeUndefined();
});

test("/convert lists just the parameters that it takes, and the public listener has no document", async () => {
  const { detail } = (await postJson(gateway.url, "/convert?nope=1", {})).json;
  const listed = api.paths["/convert"].post.parameters.map(({ name }) => name);
  expect(listed.sort()).toEqual(detail.split("Use ")[1].split(", ").sort());
  expect((await send(gateway.url, "/openapi.json")).text).toBe("");
});

test("it follows a reload, and the command prints the same", { timeout: 30_000 }, async () => {
  const config = join(folderWith(), "polywire.json");
  const write = (path) =>
    writeFileSync(
      config,
      JSON.stringify({
        upstreams,
        watch: false,
        log: { level: "silent" },
        routes: [{ path, upstream: "web" }],
      }),
    );
  write("/old");
  const store = folderWith();
  const reloading = await assembleGateway(await loadConfig({ config, store }, {}));
  afterFile(() => reloading.close());
  expect(await reloading.openApi()).toContain('"/old"');
  write("/new");
  await reloading.reload();
  const text = await reloading.openApi();
  expect(Object.keys(JSON.parse(text).paths)).toEqual(["/new"]);
  const command = ["--import", "tsx", "src/cli/main.ts", "openapi", "--config", config, "--store", store];
  expect((await promisify(execFile)(process.execPath, command)).stdout).toBe(text);
});
