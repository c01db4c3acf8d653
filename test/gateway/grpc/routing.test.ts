import { describe, expect, test } from "vitest";
import { gatewayFor, startLab } from "../../support/grpc.js";
import { folderWith } from "../../support/helpers.js";
import { postJson, send } from "../../support/servers.js";

const { service, url } = await startLab();

describe("path templates", () => {
  test.each([
    ["GET /c/a", "ByName", { name: "a" }],
    ["GET /c/latest", "Literal", {}],
    ["GET /c/a/b/c", "AnyDepth", { name: "a/b/c" }],
    ["GET /c/latest/b", "AnyDepth", { name: "latest/b" }],
    ["GET /c", "AnyDepth", {}],
    ["GET /c/a%2Fb", "ByName", { name: "a/b" }],
    ["GET /c/a%252Fb", "ByName", { name: "a%2Fb" }],
    ["GET /c/a+b%20%C3%A9%3F", "ByName", { name: "a+b é?" }],
    ["GET /c/a%2Fb/c%2fd/e%20%3A%25", "AnyDepth", { name: "a%2Fb/c%2fd/e :%" }],
    ["GET /c/a:b", "ByName", { name: "a:b" }],
    ["GET /c/a%3Aarchive", "ByName", { name: "a:archive" }],
    ["POST /c/a:archive", "Archive", { name: "a" }],
    ["POST /c/a:b:archive", "Archive", { name: "a:b" }],
    ["DELETE /c/a", "Remove", { name: "a" }],
    ["PUT /c/latest", "Replace", { name: "latest" }],
    [
      "GET /typed/18446744073709551615/HIGH/false",
      "Typed",
      { id: "18446744073709551615", priority: "HIGH", flag: false },
    ],
    ["GET /v1/shelves/7/books/x%20y", "Shelved", { book: { name: "shelves/7/books/x y" } }],
    ["GET /v1/shelves/a%2Fb/books/c", "Shelved", { book: { name: "shelves/a%2Fb/books/c" } }],
    ["GET /skip/x/5", "Unnamed", { pageSize: 5 }],
    ["GET /skip/x/5/y/z", "Unnamed", { pageSize: 5 }],
    ["GET /tree/files/a/b.txt:download", "Download", { name: "files/a/b.txt" }],
    ["GET /tree/files:download", "Download", { name: "files" }],
    ["GET /bound/1", "Bound", { id: "1" }],
    ["GET /users/ada/bound/1", "Bound", { id: "1", name: "ada" }],
    ["REPORT /report", "Report", {}],
    ["GET /whatever?id=1", "Whatever", { id: "1" }],
    ["DELETE /whatever", "Whatever", {}],
  ])("%s calls %s", async (line, rpc, request) => {
    const [method, path] = line.split(" ");
    expect((await send(url, path, { method })).status).toBe(200);
    expect([service.last.method, service.last.request]).toEqual([rpc, request]);
  });

  test("a name of 300 characters is accepted", async () => {
    const name = "n".repeat(300);
    expect((await send(url, `/c/${name}`)).json).toEqual({ name });
  });

  test.each([
    ["/typed/-1/HIGH/true", /\bid\b/],
    ["/typed/1/HIGHER/true", /priority/],
    ["/typed/1/HIGH/maybe", /flag/],
    ["/c/%FF", /UTF-8/],
  ])("%s is refused", async (path, detail) => {
    expect((await send(url, path)).json).toMatchObject({
      status: 400,
      code: "bad_parameter",
      detail: expect.stringMatching(detail),
    });
    expect(service.calls).toEqual([]);
  });

  test.each(["/nowhere", "/find/", "/bound/", "/v1/shelves/7", "/tree/files/a", "/find:verb", "/FIND"])(
    "%s has no route",
    async (path) => {
      expect((await send(url, path)).json).toMatchObject({ status: 404, code: "route_not_found" });
    },
  );

  test.each([
    ["POST", "/find", "GET, HEAD"],
    ["POST", "/c/a", "DELETE, GET, HEAD, PUT"],
    ["GET", "/c/a:archive", "POST"],
    ["GET", "/lab.v1.Plain/Echo", "POST"],
  ])("%s %s is the wrong method", async (method, path, allow) => {
    expect(await send(url, path, { method })).toMatchObject({ status: 405, headers: { allow } });
  });

  test("HEAD has the headers of GET", async () => {
    expect(await send(url, "/c/a", { method: "HEAD" })).toMatchObject({
      status: 200,
      text: "",
      headers: { "content-type": "application/json" },
    });
  });
});

test("methods without annotations answer at their gRPC path", async () => {
  expect((await postJson(url, "/lab.v1.Plain/Echo", { id: 1 })).json).toEqual({ id: "1" });
  expect((await postJson(url, "/lab.v1.Plain/Repeat", { id: 1 })).json).toEqual([{ id: "1" }]);
  expect((await postJson(url, "/lab.v1.Routes/Find", {})).status).toBe(404);
});

describe("start-up", () => {
  const withRules = (...rules) => {
    const methods = rules.map(
      (rule, at) => `rpc M${at}(In) returns (In) { option (google.api.http) = {${rule}}; }`,
    );
    const source = `syntax = "proto3"; package p; import "google/api/annotations.proto";
      message In { string a = 1; string b = 2; In inner = 3; map<string, string> table = 4; repeated In list = 5; }
      service S { ${methods.join("\n")} }`;
    return gatewayFor(service, { schemas: [folderWith({ "p.proto": source })] });
  };

  test.each([
    ['get: "/x/{a}"', 'get: "/x/{b}"'],
    ['get: "/x/{a=y/*}"', 'get: "/x/y/*"'],
    ['post: "/x/{a=**}:go"', 'post: "/x/**:go"'],
  ])("%s has the same path as %s, so only the first is served", async (...rules) => {
    expect((await withRules(...rules)).routes).toMatchObject([{ rpc: "p.S.M0" }]);
  });

  test("routes that differ in method, verb or a literal do not conflict", async () => {
    const { routes } = await withRules('get: "/x/{a}"', 'put: "/x/{a}"', 'get: "/x/{a}:go"', 'get: "/{a}/y"');
    expect(routes).toHaveLength(4);
  });

  test.each([
    'get: "x"',
    'get: "/x/{a"',
    'get: "/x/{a={b}}"',
    'get: "/x/**/y/**"',
    'post: "/x" body: "list.a"',
    'get: "/x/{missing}"',
    'get: "/x/{inner}"',
    'get: "/x/{table}"',
    'get: "/x/{list.a}"',
    'get: "/x/{a}/{a}"',
    'post: "/x" body: "missing"',
    'get: "/x" response_body: "missing"',
  ])("the rule %s is refused with its method", async (rule) => {
    await expect(withRules(rule)).rejects.toThrow(/M0/);
  });
});
