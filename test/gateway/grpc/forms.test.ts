import { describe, expect, test } from "vitest";
import { gatewayFor, startLab } from "../../support/grpc.js";
import { post, postJson, send } from "../../support/servers.js";

const FORM = "application/x-www-form-urlencoded";
const { service, url } = await startLab();
const compat = (await gatewayFor(service, { route: { compat: "grpc-gateway" } })).url;
const inThreads = (await gatewayFor(service, { threads: { inlineBytes: 0 } })).url;

function upload() {
  const form = new FormData();
  form.append("name", "a\r\nb");
  form.append("tags", "x");
  form.append("tags", "y");
  form.append("book.main_author.age", "7");
  form.append("raw", new Blob([Uint8Array.of(0, 255, 13, 10, 45, 45)]), "a.bin");
  return form;
}
const UPLOADED = { name: "a\r\nb", tags: ["x", "y"], book: { mainAuthor: { age: 7 } }, raw: "AP8NCi0t" };

describe.each([
  ["inline", url],
  ["in a thread", inThreads],
])("%s", (_, base) => {
  test.each(["/create", "/bodiless"])("a form reaches %s, typed by the message", async (path) => {
    const body =
      "id=18446744073709551615&flag=false&tags=a+b&tags=%C3%A9&labels[a.b]=c&book.displayTitle=t&wait=1.5s&priority=HIGH";
    expect((await post(base, path, FORM, body)).status).toBe(200);
    expect(service.last.request).toEqual({
      id: "18446744073709551615",
      flag: false,
      tags: ["a b", "é"],
      labels: { "a.b": "c" },
      book: { displayTitle: "t" },
      wait: "1.500s",
      priority: "HIGH",
    });
  });

  test.each(["/create", "/bodiless"])("multipart reaches %s, with its file as bytes", async (path) => {
    expect((await fetch(base + path, { method: "POST", body: upload() })).status).toBe(200);
    expect(service.last.request).toEqual(UPLOADED);
  });

  test("a form is the value of the body's field, and gives a PATCH its mask", async () => {
    await send(base, "/books/b", {
      method: "PATCH",
      headers: { "content-type": FORM },
      body: "display_title=t",
    });
    expect(service.last.request).toEqual({
      book: { name: "b", displayTitle: "t" },
      updateMask: "displayTitle",
    });
  });

  test.each([
    ["/create", "nmae=x", 422, "nmae"],
    ["/create", "page_size=x", 422, "/page_size"],
    ["/create", '{"name":"x"}', 415, "Content-Type: application/json"],
    ["/bodiless", "nmae=x", 400, "nmae"],
    ["/bodiless?name=y", "name=x", 400, "has several"],
    ["/tags", "tags=x", 415, "Supported"],
  ])("%s refuses %s", async (path, body, status, cause) => {
    expect((await post(base, path, FORM, body)).json).toMatchObject({
      status,
      detail: expect.stringContaining(cause),
    });
    expect(service.calls).toEqual([]);
  });
});

test("a route that lists its formats takes a form only if that is among them, and never answers in one", async () => {
  const gateway = await gatewayFor(service, { route: { formats: ["json"] } });
  expect((await post(gateway.url, "/create", FORM, "name=x")).status).toBe(415);
  expect((await postJson(url, "/create", {}, { accept: FORM })).status).toBe(406);
});

describe("under compat", () => {
  test("a form holds the parameters of a route with no body, before those of the query", async () => {
    await post(compat, "/bodiless?tags=b", FORM, "flag=true&tags=a&wait=300ms&unknown=1");
    expect(service.last.request).toEqual({ flag: true, tags: ["a", "b"], wait: "0.300s" });
    await fetch(`${compat}/bodiless`, { method: "POST", body: upload() });
    expect(service.last.request).toEqual(UPLOADED);
  });

  test("a route with a body reads it as JSON", async () => {
    await post(compat, "/create", FORM, '{"name":"a=b"}');
    expect(service.last.request).toEqual({ name: "a=b" });
    expect((await post(compat, "/create", FORM, "name=x")).json.code).toBe(3);
  });

  test("a posted form reaches a GET route, or the method that its header names", async () => {
    await post(compat, "/c/a", FORM, "page_size=5");
    expect(service.last).toMatchObject({ method: "ByName", request: { name: "a", pageSize: 5 } });
    await post(compat, "/c/a", FORM, "page_size=5", { "x-http-method-override": "delete" });
    expect(service.last).toMatchObject({ method: "Remove", request: { name: "a", pageSize: 5 } });
  });

  test.each([
    ["without compat", url, "/c/a", FORM, {}],
    ["with JSON", compat, "/c/a", "application/json", { "x-http-method-override": "DELETE" }],
    ["with a method that the path lacks", compat, "/bodiless", FORM, { "x-http-method-override": "DELETE" }],
  ])("there is no fallback %s", async (_, base, path, type, headers) => {
    expect((await post(base, path, type, "name=x", headers)).status).toBe(405);
    expect(service.calls).toEqual([]);
  });

  test.each([
    ["/find?wait=300ms", { wait: "0.300s" }],
    ["/find?wait=-1h30m.5s", { wait: "-5400.500s" }],
    ["/find?exact=.5&ratio=-INF&double_box=0x1p-2", { exact: 0.5, ratio: "-Infinity", doubleBox: 0.25 }],
    [
      "/find?page_size=%2B010&priority=03&switches[007]=T",
      { pageSize: 10, priority: "HIGH", switches: { 7: true } },
    ],
    ["/find?after=2020-01-02T3:04:05,5Z", { after: "2020-01-02T03:04:05.500Z" }],
    ["/bound/0x1F", { id: "31" }],
  ])("%s is read as Go reads it, and only there", async (path, request) => {
    expect((await send(url, path)).status).toBe(400);
    await send(compat, path);
    expect(service.last.request).toEqual(request);
  });

  test.each(["/find?wait=0.5ns", "/c/%zz", "/c/%ff", "/nowhere/%"])(
    "%s gets the error shape",
    async (path) => {
      const { status, json } = await send(compat, path);
      expect([status, json]).toEqual([400, { code: 3, message: expect.any(String), details: [] }]);
    },
  );

  test("beside other routes, a bad escape gets the shape of the route that it was meant for", async () => {
    const routes = [
      { service: "lab.v1.Routes", upstream: "lab", compat: "grpc-gateway" },
      { service: "*", upstream: "lab" },
    ];
    const mixed = (await gatewayFor(service, { routes })).url;
    expect((await send(mixed, "/c/%zz")).json.code).toBe(3);
    expect((await postJson(mixed, "/collect/%zz", {})).headers["content-type"]).toBe(
      "application/problem+json",
    );
  });
});

test.each([
  [{ compat: "grpc-gateway" }, 400],
  [{ compat: "grpc-gateway", unknownEnums: "ignore" }, 200],
  [{ unknownFields: "ignore", unknownEnums: "reject" }, 422],
  [{ unknownEnums: "ignore" }, 200],
  [{}, 422],
])("with %j, a mistyped enum name gets %i", async (route, status) => {
  const gateway = await gatewayFor(service, { route });
  for (const body of [{ priority: "HGIH" }, { colors: ["RED", "BLEU"] }])
    expect((await postJson(gateway.url, "/create", body)).status).toBe(status);
  expect((await postJson(gateway.url, "/create", { other: 1 })).status).toBe(
    route.compat || route.unknownFields ? 200 : 422,
  );
});
