/** Settings that look like protection, and must be. */
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { encode } from "@msgpack/msgpack";
import { describe, expect, test } from "vitest";
import { gatewayFor } from "../support/grpc.js";
import { folderWith } from "../support/helpers.js";
import { runCli, serveCli } from "../support/processes.js";
import { routesBefore } from "../support/routes.js";
import { answerWith, postJson, send, startGateway } from "../support/servers.js";
import { asJson, documentWith, ref, serve } from "./openapi/support.js";

const { service, start } = await routesBefore({
  "shop.proto":
    'syntax = "proto3"; package shop; message Order { string stage = 1; repeated Order child_orders = 2; map<string, Order> named = 3; }',
  "closed.schema.json": '{"type":"object","properties":{"stage":{}},"additionalProperties":false}',
  "open.schema.json": '{"type":"object","properties":{"stage":{}}}',
  "orders.schema.ts": `import * as z from "zod";
    export const stripping = z.object({ stage: z.string() }).array();
    export const loose = z.looseObject({ stage: z.string() });`,
});

describe("/convert", () => {
  const statusAt = async (base) => (await postJson(base, "/convert?to=msgpack", {})).status;

  test("is public only where there are no routes, and the 404 says how to put it back", async () => {
    expect(await statusAt((await start("json", [])).url)).toBe(200);
    const { url, adminUrl } = await start("json");
    expect(await statusAt(adminUrl)).toBe(200);
    expect((await postJson(url, "/convert", {})).json).toMatchObject({
      status: 404,
      detail: expect.stringContaining("convert: true"),
    });
    expect(Object.keys((await send(adminUrl, "/openapi.json")).json.paths)).toEqual(["/a"]);
  });

  test("is the service's own under a route for every path", async () => {
    service.answer = answerWith(202, {});
    expect(await statusAt((await start("json", { path: "/*" })).url)).toBe(202);
  });

  test.each([
    [["--convert"], {}],
    [[], { POLYWIRE_CONVERT: "true" }],
  ])("comes back with %j and %j", async (flags, env) => {
    expect(
      await statusAt((await serveCli([...flags, "--upstream", "http://127.0.0.1:9"], { env })).url),
    ).toBe(200);
  });

  test("goes when a reload adds the first route", async () => {
    const file = join(folderWith({ "p.json": "{}" }), "p.json");
    const { url } = await serveCli(["--config", file]);
    expect(await statusAt(url)).toBe(200);
    writeFileSync(
      file,
      JSON.stringify({ upstreams: { a: { url: service.url } }, routes: [{ path: "/a", upstream: "a" }] }),
    );
    await expect.poll(() => statusAt(url), { timeout: 15_000 }).toBe(404);
  });

  test("suggests a schema's name only on the admin listener", async () => {
    const { url, adminUrl } = await start("json", {}, { convert: true });
    const detailAt = async (base) => (await postJson(base, "/convert?schema=order", {})).json.detail;
    expect([await detailAt(url), await detailAt(adminUrl)]).toEqual([
      'No schema is named "order"',
      expect.stringContaining("shop.Order"),
    ]);
  });
});

describe("a pointer in omit", () => {
  test.each([
    ["shop.Order", "/stgae", "/stage"],
    ["shop.Order", "/childOrders/*/stgae", "/childOrders/*/stage"],
    ["shop.Order", "/child_orders/stage", "/child_orders/*/stage"],
    ["closed", "/stgae", "/stage"],
    ["stripping", "/stgae", "/stage"],
  ])("that %s can never hold is a load error: %s", async (response, pointer, meant) => {
    await expect(start("json", { response, omit: [pointer] })).rejects.toThrow(
      `routes[0].omit: no reply of this route can hold "${pointer}", so it would hide nothing. Did you mean "${meant}"?`,
    );
  });

  test.each([
    ["shop.Order", ["/Stage", "/child-orders/0/stage", "/named/any/stage", "/*/stage", "/3"]],
    ["stripping", ["/stage", "/*/stage"]],
    ["open", ["/other/deep"]],
    ["loose", ["/other"]],
    [undefined, ["/other"]],
  ])("that %s may hold loads", async (response, omit) => {
    expect((await start("json", { response, omit })).routes).toHaveLength(1);
  });

  test("is checked on gRPC and OpenAPI routes", async () => {
    const grpc = { url: "grpc://127.0.0.1:9" };
    await expect(gatewayFor(grpc, { route: { methods: ["Plain.Echo"], omit: ["/txet"] } })).rejects.toThrow(
      'mean "/text"',
    );
    await gatewayFor(grpc, { route: { methods: ["Plain.Echo"], omit: ["/text", "/stack_entries"] } });
    const closed = { type: "object", properties: { stage: {} }, additionalProperties: false };
    const document = documentWith({ "/a": { get: { responses: { 200: asJson(closed) } } } });
    await expect(serve(document, { url: service.url }, { omit: ["/stgae"] })).rejects.toThrow(
      'mean "/stage"',
    );
  });
});

describe.each([
  ["json", JSON.stringify],
  ["msgpack", encode],
])("a writeOnly field in %s", async (format, write) => {
  const User = {
    properties: {
      name: { type: "string" },
      password: { type: "string", writeOnly: true },
      pin: { $ref: "#/components/schemas/Text", writeOnly: true },
      manager: ref("User"),
      keys: {
        items: { oneOf: [{ type: "string" }, { type: "object", additionalProperties: ref("Secret") }] },
      },
    },
  };
  const content = { ...asJson(ref("User")).content, "application/xml": { schema: ref("User") } };
  const document = documentWith(
    { "/me": { get: { responses: { 200: { content }, 409: asJson(ref("User")), 400: asJson({}) } } } },
    { components: { schemas: { User, Text: { type: "string" }, Secret: { allOf: [{ writeOnly: true }] } } } },
  );
  const { url } = await serve(
    document,
    { url: service.url, format },
    {},
    { routes: [{ path: "/*", upstream: "app" }] },
  );
  const stored = { name: "a", password: "x", pin: "x", manager: { password: "x" }, keys: ["k", { k: "x" }] };
  const answer = (status, type = `application/${format}`, body = write(stored)) => {
    service.answer = answerWith(status, { "content-type": type }, body);
  };

  test.each([200, 201, 409])("is removed at any depth from a reply with the status %i", async (status) => {
    answer(status);
    expect((await send(url, "/me")).json).toEqual({ name: "a", manager: {}, keys: ["k", {}] });
    expect((await send(url, "/me", { headers: { accept: `application/${format}` } })).text).not.toContain(
      "password",
    );
  });

  test("cannot be had by a range, another spelling of the path or another format", async () => {
    answer(200);
    await send(url, "/me", { headers: { range: "bytes=0-" } });
    expect(service.calls.at(-1).headers.range).toBeUndefined();
    expect((await send(url, "/ME/")).status).toBe(400);
    answer(200, "application/xml", "<User><password>x</password></User>");
    expect((await send(url, "/me", { headers: { accept: "application/xml" } })).status).toBe(502);
  });

  test("stays where the reply's own schema does not mark it", async () => {
    answer(400, undefined, write({ password: "too short" }));
    expect((await send(url, "/me")).json).toEqual({ password: "too short" });
  });
});

describe("check", () => {
  test("warns of an unknown variable, but not of Kubernetes's or of one that the config uses", async () => {
    const folder = folderWith({ "p.yaml": `log: { level: "$${"{POLYWIRE_MINE}"}" }` });
    const env = {
      POLYWIRE_ADMIN_TOKN: "secret",
      POLYWIRE_MINE: "info",
      POLYWIRE_SERVICE_HOST: "10.0.0.1",
      POLYWIRE_EDGE_PORT: "tcp://10.0.0.1:80",
      POLYWIRE_PORT_80_TCP_ADDR: "10.0.0.1",
    };
    expect((await runCli(["check", "--config", join(folder, "p.yaml")], { env })).stderr).toBe(
      "warning: POLYWIRE_ADMIN_TOKN is not a setting, and is ignored. Did you mean POLYWIRE_ADMIN_TOKEN?\n",
    );
  });

  test.each([
    ["user", 1],
    ["account", 1],
    ["toCome", 0],
  ])("with a store, and a module that fails to load, exits for %s with %i", async (request, code) => {
    const config = {
      schemas: ["."],
      registry: { store: folderWith() },
      upstreams: { a: { url: service.url } },
      routes: [{ path: "/a", upstream: "a", request }],
    };
    const folder = folderWith({
      "user.ts": 'import * as z from "zod"; import "./missing.js"; export const account = z.string();',
      "polywire.json": JSON.stringify(config),
    });
    expect((await runCli(["check", "--config", join(folder, "polywire.json")])).code).toBe(code);
  });
});

test("no promise from a zod callback is a pass, or ends the gateway", async () => {
  const cases = {
    format: 'z.stringFormat("known", lookUp)',
    formatCheck: 'z.string().check(z.stringFormat("known", lookUp))',
    overwrite: "z.string().overwrite(lookUp)",
    caught: "z.number().catch(lookUp)",
    fallback: "z.string().transform(() => undefined).pipe(z.string().default(lookUp))",
    when: "z.string().refine(() => true, { when: lookUp })",
    message: "z.number({ error: lookUp })",
    thenable: "z.string().refine(() => ({ then() {} }))",
    nested: "z.string().transform(() => ({ user: lookUp() }))",
    codec: "z.codec(z.string(), z.string(), { decode: lookUp, encode: lookUp })",
  };
  const folder = folderWith({
    "cases.schema.ts": `import * as z from "zod";
      const lookUp = () => Promise.reject(new Error("late"));
      ${Object.entries(cases)
        .map(([name, code]) => `export const ${name} = ${code};`)
        .join("\n")}`,
  });
  const { url } = await serveCli(["--schemas", folder]);
  const embedded = await startGateway({ schemas: [folder] });
  for (const name of Object.keys(cases)) {
    for (const text of ["a", "a".repeat(200_000)])
      expect((await postJson(url, `/convert?to=msgpack&schema=${name}`, `"${text}"`)).status, name).toBe(422);
    // The library leaves its host's process alone, so it cannot catch a promise that it never sees.
    if (name !== "nested")
      expect((await postJson(embedded.url, `/convert?schema=${name}`, '"a"')).status, name).toBe(422);
  }
  expect((await send(url, "/healthz")).status).toBe(200);
});
