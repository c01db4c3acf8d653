import { execFile } from "node:child_process";
import { symlinkSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { promisify } from "node:util";
import openapiTS, { astToString } from "openapi-typescript";
import { expect, test } from "vitest";
import { startGrpcService } from "../../examples/grpc-service.js";
import { startService } from "../../examples/service.js";
import { loadConfig } from "../../src/config/load.js";
import { folderWith } from "../support/helpers.js";
import { startGateway } from "../support/servers.js";

const CLIENT = `
import createClient from "openapi-fetch";
import type { paths } from "./api.js";

const client = createClient<paths, "application/json" | "application/problem+json">({ baseUrl: "BASE_URL" });
const invoice = (quantity: number) =>
  client.POST("/invoices/{id}", {
    params: { path: { id: "7" } },
    body: { customerId: "9007199254740993", currency: "EUR", lines: [{ product: "tea", quantity, priceCents: 450 }] },
  });
const params = { path: { id: "18446744073709551615" } };

// @ts-expect-error
export const wrong = () => client.POST("/users", { body: { name: "Ada" } });

console.log(JSON.stringify({
  user: (await client.POST("/users", { body: { name: "Ada", email: "ada@example.com" } })).data,
  total: (await invoice(2)).data?.totalCents,
  refusal: (await invoice(0)).error,
  order: (await client.GET("/orders/{id}", { params })).data?.id,
  stages: (await client.GET("/orders/{id}:watch", { params })).data?.map((order) => order.stage),
  converted: (await client.POST("/convert", { params: { query: { to: "yaml" } }, body: { a: 1 }, parseAs: "text" })).data,
}));
`;

test("a generated client compiles, and calls the example services", { timeout: 90_000 }, async () => {
  const environment = { SERVICE_URL: await startService(0), GRPC_SERVICE_URL: await startGrpcService(0) };
  const { schemas, upstreams, routes } = (await loadConfig({ config: "examples/polywire.yaml" }, environment))
    .config;
  const gateway = await startGateway({ schemas, upstreams, routes, convert: true });
  const document = await (await fetch(`${gateway.adminUrl}/openapi.json`)).json();

  const folder = folderWith({ "client.mts": CLIENT.replace("BASE_URL", document.servers[0].url) });
  writeFileSync(join(folder, "api.d.ts"), astToString(await openapiTS(document)));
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

  expect(JSON.parse((await node("client.mjs")).stdout)).toMatchObject({
    user: { id: "2", name: "Ada" },
    total: "900",
    refusal: { code: "validation_failed", errors: [{ path: "/lines/0/quantity" }] },
    order: "18446744073709551615",
    stages: ["PACKED", "SHIPPED", "DELIVERED"],
    converted: "a: 1\n",
  });
});
