import { execFile } from "node:child_process";
import { symlinkSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { promisify } from "node:util";
import openapiTS, { astToString } from "openapi-typescript";
import { expect, test } from "vitest";
import { startGrpcService } from "../../examples/grpc-service.js";
import { startService } from "../../examples/service.js";
import { loadConfig } from "../../src/config/load.js";
import { documentOf } from "../admin/openapi/support.js";
import { folderWith } from "../support/helpers.js";
import { answerWith, startGateway, startService as startMock } from "../support/servers.js";

const CLIENT = `
import createClient from "openapi-fetch";
import type { paths } from "./api.js";

const client = createClient<paths>({ baseUrl: "BASE_URL" });
const invoice = (quantity: number) =>
  client.POST("/invoices/{id}", {
    params: { path: { id: "7" } },
    body: { customerId: "9007199254740993", currency: "EUR", lines: [{ product: "tea", quantity, priceCents: 450 }] },
  });
const params = { path: { id: "18446744073709551615" } };
const missing = (await client.GET("/users/{id}", { params })).error;

// @ts-expect-error
export const wrong = () => client.POST("/users", { body: { name: "Ada" } });

console.log(JSON.stringify({
  user: (await client.POST("/users", { body: { name: "Ada", email: "ada@example.com" } })).data,
  total: (await invoice(2)).data?.totalCents,
  refusal: (await invoice(0)).error,
  code: (await invoice(0)).error?.code,
  serviceError: missing && "error" in missing && missing.error,
  grpcRefusal: (await client.GET("/orders/{id}", { params: { path: { id: "x" } } })).error?.status,
  order: (await client.GET("/orders/{id}", { params })).data?.id,
  stages: (await client.GET("/orders/{id}:watch", { params })).data?.map((order) => order.stage),
  converted: (await client.POST("/convert", { params: { query: { to: "yaml" } }, body: { a: 1 }, parseAs: "text" })).data,
}));
`;

/** Generates the gateway's types, compiles `client` against them, and gives what it prints. */
async function runClient(gateway, client) {
  const document = await (await fetch(`${gateway.adminUrl}/openapi.json`)).json();
  const folder = folderWith({ "client.mts": client.replace("BASE_URL", document.servers[0].url) });
  // Not a .d.ts, which skipLibCheck would leave unchecked.
  writeFileSync(join(folder, "api.ts"), astToString(await openapiTS(document)));
  symlinkSync(resolve("test/interop/node_modules"), join(folder, "node_modules"));
  const tsconfig = { strict: true, module: "nodenext", target: "es2022", types: [], skipLibCheck: true };
  writeFileSync(
    join(folder, "tsconfig.json"),
    JSON.stringify({ compilerOptions: tsconfig, files: ["client.mts"] }),
  );
  const node = (script) =>
    promisify(execFile)(process.execPath, [script], { cwd: folder }).catch((error) =>
      expect.fail(error.stdout + error.stderr),
    );
  await node("node_modules/typescript/bin/tsc");
  return JSON.parse((await node("client.mjs")).stdout);
}

test("a generated client compiles, and calls the example services", { timeout: 90_000 }, async () => {
  const environment = { SERVICE_URL: await startService(0), GRPC_SERVICE_URL: await startGrpcService(0) };
  const { schemas, upstreams, routes } = (await loadConfig({ config: "examples/polywire.yaml" }, environment))
    .config;
  const gateway = await startGateway({ schemas, upstreams, routes, convert: true });

  expect(await runClient(gateway, CLIENT)).toMatchObject({
    user: { id: "2", name: "Ada" },
    total: "900",
    refusal: { code: "validation_failed", errors: [{ path: "/lines/0/quantity" }] },
    code: "validation_failed",
    serviceError: "not found",
    order: "18446744073709551615",
    grpcRefusal: 400,
    stages: ["PACKED", "SHIPPED", "DELIVERED"],
    converted: "a: 1\n",
  });
});

const ZOD = `
import * as z from "zod";
const Category = z.object({ name: z.string(), get children() { return z.array(Category); } });
export const Order = z.object({ id: z.bigint(), category: Category });
`;

const json = (schema) => ({ content: { "application/json": { schema } } });
const PETS = {
  type: "array",
  items: { type: "object", properties: { name: { type: "string" } }, required: ["name"] },
};
const API = {
  openapi: "3.2.0",
  info: { title: "Pets", version: "1" },
  tags: [{ name: "animals" }, { name: "pets", summary: "Pets", parent: "animals", kind: "nav" }],
  components: { securitySchemes: { key: { type: "apiKey", in: "header", name: "key", deprecated: true } } },
  paths: {
    "/pets": {
      put: {
        operationId: "putPets",
        parameters: [{ name: "session", in: "cookie", style: "cookie", schema: { type: "string" } }],
        requestBody: { required: true, ...json(PETS) },
        responses: {
          200: { description: "The pets.", ...json(PETS) },
          404: { description: "None." },
          409: { description: "A clash.", ...json() },
        },
      },
    },
  },
};

const TEAM_CLIENT = `
import createClient from "openapi-fetch";
import type { components, paths } from "./api.js";

const client = createClient<paths>({ baseUrl: "BASE_URL" });
const category: components["schemas"]["Order.category"] = { name: "tea", children: [{ name: "green", children: [] }] };
const order = await client.POST("/orders", { body: { id: "9007199254740993", category } });
const pets = await client.PUT("/pets", { body: [{ name: "Rex" }] });
const names: (string | undefined)[] = [order.data?.category.children[0].name, pets.data?.[0].name];

// @ts-expect-error
order.data?.missing;
// @ts-expect-error
pets.data?.[0].missing;
// @ts-expect-error
const text = await client.POST("/orders", { body: "text" });
// @ts-expect-error
const nameless = await client.PUT("/pets", { body: [{}] });
const { error } = await client.GET("/failing");
// @ts-expect-error: the service's own code need not be text.
const code: string | undefined = error?.code;

console.log(JSON.stringify({ id: order.data?.id, names, codes: [text.error?.code, nameless.error?.code, code] }));
`;

test("a generated client has the types of a zod and an OpenAPI route", { timeout: 90_000 }, async () => {
  const folder = folderWith({ "order.ts": ZOD, "pets.json": JSON.stringify(API) });
  const failing = await startMock(answerWith(409, { "content-type": "application/json" }, '{"code":7}'));
  const gateway = await startGateway({
    schemas: [join(folder, "order.ts")],
    upstreams: { app: { url: (await startMock()).url }, failing: { url: failing.url } },
    routes: [
      { method: "POST", path: "/orders", upstream: "app", request: "Order", response: "Order" },
      { method: "GET", path: "/failing", upstream: "failing" },
      { openapi: join(folder, "pets.json"), upstream: "app" },
    ],
  });

  const { text, paths, fits } = await documentOf(gateway);
  expect(text).not.toContain("__schema");
  for (const body of [{ code: 7 }, ["a"], "text", null])
    expect(fits(paths["/failing"].get.responses.default, body)).toBe(true);
  expect(await runClient(gateway, TEAM_CLIENT)).toEqual({
    id: "9007199254740993",
    names: ["green", "Rex"],
    codes: ["validation_failed", "validation_failed", 7],
  });
});
