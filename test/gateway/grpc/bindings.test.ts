import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { loadSync } from "@grpc/proto-loader";
import { ReflectionService } from "@grpc/reflection";
import { describe, expect, test, vi } from "vitest";
import { apiSource, rpc, startApi, startEcho } from "../../support/echo-api.js";
import { folderWith } from "../../support/helpers.js";
import { ROOT, runCli } from "../../support/processes.js";
import { post, postJson, send } from "../../support/servers.js";
import { grpcServer } from "../../upstreams/peers.js";

const service = await startEcho();
const TYPES = `message M { string parent = 1; string id = 2; Outer outer = 3; google.protobuf.FieldMask update_mask = 4; }
  message Outer { Inner inner = 1; string note = 2; } message Inner { string text = 1; int32 size = 2; }`;
const api = (rules, config) =>
  startApi(
    service,
    `${TYPES} service S { ${Object.entries(rules)
      .map(([name, rule]) => rpc(name, "M", rule))
      .join("\n")} }`,
    config,
  );

async function called({ url }, request) {
  const [method, path] = request.split(" ");
  const { status, json } = await send(url, path, { method });
  return status === 200 ? [service.calls.at(-1).method, json] : status;
}

describe("templates", async () => {
  const gateway = await api({
    Get: 'get: "/{id=docs/*/**}"',
    List: 'get: "/{parent=docs/*/**}/{id}"',
    Create: 'post: "/{parent=docs/**}/{id}"',
    Purge: 'post: "/{parent=stores/**}/entries:purge"',
    Inside: 'get: "/{parent=trees/**/leaf}/{id=of/*}"',
    TwoColons: 'post: "/v/{id}:a:b"',
    OneColon: 'post: "/v/{id}:b"',
    OddVerb: 'post: "/v/{id}:ü*"',
    Star: 'get: "/files/*.json"',
  });

  test.each([
    ["GET /docs/users/ada", ["Get", { id: "docs/users/ada" }]],
    ["GET /docs/users/ada/orders", ["List", { parent: "docs/users/ada", id: "orders" }]],
    ["POST /docs/users", ["Create", { parent: "docs", id: "users" }]],
    ["POST /docs/a%2Fb/c/d%2Fe", ["Create", { parent: "docs/a%2Fb/c", id: "d/e" }]],
    ["POST /stores/a/entries/entries:purge", ["Purge", { parent: "stores/a/entries" }]],
    ["POST /stores/a/other:purge", 404],
    ["GET /trees/a/b/leaf/of/c", ["Inside", { parent: "trees/a/b/leaf", id: "of/c" }]],
    ["GET /trees/leaf/of/c", ["Inside", { parent: "trees/leaf", id: "of/c" }]],
    ["POST /v/x:y:a:b", ["TwoColons", { id: "x:y" }]],
    ["POST /v/x:y:b", ["OneColon", { id: "x:y" }]],
    ["POST /v/x:%C3%BC*", ["OddVerb", { id: "x" }]],
    ["GET /files/*.json", ["Star", {}]],
    ["GET /files/a.json", 404],
  ])("%s", async (request, expected) => expect(await called(gateway, request)).toEqual(expected));

  test("the OpenAPI document has paths with segments after **", async () => {
    const { paths } = (await send(gateway.adminUrl, "/openapi.json")).json;
    expect(Object.keys(paths)).toEqual(
      expect.arrayContaining(["/stores/entries:purge", "/stores/{stores}/entries:purge"]),
    );
  });
});

describe.each([{}, { threads: { inlineBytes: 0 } }])("a nested body, with %j", async (config) => {
  const { url } = await api(
    {
      Put: 'put: "/m/{id}" body: "outer.inner" response_body: "outer.inner"',
      Patch: 'patch: "/m/{id}" body: "outer.inner"',
    },
    config,
  );
  const headers = { "content-type": "application/json" };

  test("is that field's value, and the query gives the fields beside it", async () => {
    const { json } = await send(url, "/m/1?outer.note=n", { method: "PATCH", headers, body: '{"size":2}' });
    expect(json).toEqual({ id: "1", outer: { inner: { size: 2 }, note: "n" }, updateMask: "size" });
    expect(
      (await send(url, "/m/1?outer.inner.size=1", { method: "PATCH", headers, body: "{}" })).status,
    ).toBe(400);
  });

  test("may be protobuf, and a nested response_body gives the field back", async () => {
    const body = Buffer.from("1002", "hex");
    const reply = await send(url, "/m/1", {
      method: "PUT",
      headers: { "content-type": "application/protobuf" },
      body,
    });
    expect([service.calls.at(-1).message.toString("hex"), reply.json]).toEqual([
      "1201311a040a021002",
      { size: 2 },
    ]);
  });
});

describe("two methods on one path", () => {
  const rules = { First: 'get: "/x/{id}"', Second: 'get: "/x/{parent}"' };

  test.each([
    [{}, "First", "Second"],
    [{ compat: "grpc-gateway" }, "Second", "First"],
  ])("with %j, %s is served, and the log names both", async (route, served, hidden) => {
    const gateway = await api(rules, { route });
    expect((await called(gateway, "GET /x/1"))[0]).toBe(served);
    expect(gateway.routes.map(({ rpc }) => rpc)).toEqual([`p.S.${served}`]);
    expect(gateway.warnings).toEqual([expect.stringMatching(`p.S.${hidden}.* is not served.*p.S.${served}`)]);
  });

  test("exclude chooses between them", async () => {
    const gateway = await api(rules, { route: { exclude: ["First"] } });
    expect([await called(gateway, "GET /x/1"), gateway.warnings]).toEqual([["Second", { parent: "1" }], []]);
  });

  test("one method in two routes is still a fault in the config", async () => {
    const routes = [0, 1].map(() => ({ service: "p.S", upstream: "api", methods: ["First"] }));
    await expect(api(rules, { routes })).rejects.toThrow(/routes\[1\].*conflicts/);
  });
});

test("a method on one of the gateway's own paths is a warning", async () => {
  const { url, routes, warnings } = await api({ Health: 'get: "/healthz"', Get: 'get: "/x"' });
  expect([routes.length, warnings]).toEqual([1, [expect.stringMatching(/p\.S\.Health.*gateway's own/)]]);
  expect((await send(url, "/healthz")).json).toHaveProperty("status");
});

describe("methods and exclude", () => {
  const declarations = `${TYPES} service A { rpc Get(M) returns (M); rpc Drop(M) returns (M); }
    service B { rpc Get(M) returns (M); ${rpc("Broken", "M", 'get: "/{missing}"')} }`;

  test.each([
    [{ methods: ["Get"] }, ["p.A.Get", "p.B.Get"]],
    [{ methods: ["p.A.Drop", "/p.B/Get"] }, ["p.A.Drop", "p.B.Get"]],
    [{ exclude: ["p.B"] }, ["p.A.Get", "p.A.Drop"]],
    [{ methods: ["A.*"], exclude: ["Drop"] }, ["p.A.Get"]],
  ])("%j", async (route, exposed) => {
    const { routes, url } = await startApi(service, declarations, { route });
    expect(routes.map(({ rpc }) => rpc)).toEqual(exposed);
    expect((await postJson(url, "/p.A/Drop", {})).status).toBe(exposed.includes("p.A.Drop") ? 200 : 404);
  });

  test.each(["methods", "exclude"])("a name in %s that matches nothing is refused", async (key) => {
    await expect(startApi(service, declarations, { route: { [key]: ["Dorp"] } })).rejects.toThrow(
      `routes[0].${key}: no method of this route is named "Dorp". Did you mean p.A.Drop?`,
    );
  });
});

describe("httpRules", () => {
  const declarations = `${TYPES} service S { rpc Plain(M) returns (M); ${rpc("Annotated", "M", 'get: "/own"')} }`;
  const RULES = `type: google.api.Service
config_version: 3
http:
  rules:
    - selector: p.S.Plain
      post: /plain/{id}
      body: outer
      responseBody: outer
      additional_bindings:
        - get: /plain/{id}
    - { selector: p.S.Annotated, get: /first }
    - { selector: p.S.Annotated, get: /last }
    - { selector: other.Mixin.Get, get: /mixin }
`;
  const withRules = (text, route = {}, config = {}) => {
    const httpRules = join(folderWith({ "api.yaml": text }), "api.yaml");
    return startApi(service, declarations, { route: { httpRules, ...route }, ...config }).then((gateway) => ({
      ...gateway,
      httpRules,
    }));
  };

  test("a method's last rule replaces its option, and a rule for no method is a warning", async () => {
    const { routes, url, warnings } = await withRules(RULES, {}, { threads: { inlineBytes: 0 } });
    expect(routes.map(({ method, path }) => `${method} ${path}`)).toEqual([
      "POST /plain/{id}",
      "GET /plain/{id}",
      "GET /last",
    ]);
    expect((await postJson(url, "/plain/1", { note: "n" })).json).toEqual({ note: "n" });
    expect(warnings).toEqual([expect.stringMatching(/api\.yaml:13: .*other\.Mixin\.Get.*no such method/)]);
  });

  test("under compat, every rule is served", async () => {
    const { routes } = await withRules(RULES, { compat: "grpc-gateway" });
    expect(routes.slice(2).map(({ path }) => path)).toEqual(["/own", "/first", "/last"]);
  });

  test.each([
    ["http:\n  rules:\n    - selector: p.S.Plain\n      gett: /x", /api\.yaml:4: .*no field "gett"/],
    [
      "http:\n  rules:\n    - selector: p.S.Plain\n      get: /{missing}",
      /api\.yaml:3: .*no field "missing"/,
    ],
    ["http:\n  rules:\n    - { selector: p.S.*, get: /x }", /api\.yaml:3: .*one method/],
    ["name: x", /http\.rules/],
  ])("%j is refused with its line", (text, cause) => expect(withRules(text)).rejects.toThrow(cause));

  test("a change to the file is followed", async () => {
    const { url, httpRules } = await withRules(RULES);
    writeFileSync(httpRules, RULES.replace("/last", "/changed"));
    await vi.waitFor(async () => expect((await send(url, "/changed")).status).toBe(200), { timeout: 10_000 });
  });

  test("its path starts at the config file, and it may be saved with a BOM and CRLF", async () => {
    const folder = folderWith({
      "protos/p.proto": apiSource(declarations),
      "protos/api.yaml": `\ufeff${RULES.replace(/.*Mixin.*\n/, "").replaceAll("\n", "\r\n")}`,
      "polywire.yaml": `{ schemas: [protos], upstreams: { api: { url: "${service.url}" } }, routes: [{ service: p.S, upstream: api, httpRules: protos/api.yaml }] }`,
    });
    const { stdout, stderr } = await runCli([
      "check",
      "--config",
      join(folder, "polywire.yaml"),
      "--store",
      folderWith(),
    ]);
    expect([stdout, stderr]).toEqual([expect.stringContaining("/last"), ""]);
  });
});

test("with an HttpBody request, query keys that the message lacks are passed over", async () => {
  const { url } = await startApi(
    service,
    `message Hook { string id = 1; google.api.HttpBody payload = 2; }
     service S { ${rpc("Field", "Hook", 'post: "/field" body: "payload"')} ${rpc("Whole", "google.api.HttpBody", 'post: "/whole" body: "*"')} }`,
  );
  expect((await post(url, "/field?id=1&signature=x", "text/plain", "hi")).json).toMatchObject({ id: "1" });
  expect((await post(url, "/whole?signature=x", "text/plain", "hi")).text).toBe("hi");
});

test("a bundled service is served only where a route names it", async () => {
  const declarations = `import "google/longrunning/operations.proto"; ${TYPES} service S { rpc Get(M) returns (M); }`;
  expect((await startApi(service, declarations)).routes).toHaveLength(1);
  const { routes } = await startApi(service, declarations, {
    route: { service: "google.longrunning.Operations" },
  });
  expect(routes.map(({ path }) => path)).toContain("/v1/{name=operations/**}:cancel");
});

test("a Node service's reflection drops the HTTP options, and the log says to use --schemas", async () => {
  const folder = folderWith({
    "p.proto": apiSource(`message M { string id = 1; } service S { ${rpc("Get", "M", 'get: "/m/{id}"')} }`),
  });
  const definition = loadSync("p.proto", {
    includeDirs: [folder, join(ROOT, "proto"), join(ROOT, "node_modules/protobufjs")],
  });
  const { port } = await grpcServer({
    setUp: (server) => new ReflectionService(definition).addToServer(server),
  });
  const node = { url: `grpc://127.0.0.1:${port}` };
  const reflected = await startApi(node, "", { schemas: [] });
  expect([reflected.routes.map(({ path }) => path), reflected.warnings]).toEqual([
    ["/p.S/Get"],
    [expect.stringContaining("--schemas")],
  ]);
  const loaded = await startApi(node, "", { schemas: [folder] });
  expect([loaded.routes.map(({ path }) => path), loaded.warnings]).toEqual([["/m/{id}"], []]);
});
