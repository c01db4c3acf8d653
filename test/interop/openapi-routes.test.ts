import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { Validator } from "@seriousme/openapi-schema-validator";
import { describe, expect, test } from "vitest";
import { folderWith } from "../support/helpers.js";
import { ROOT, serveCli } from "../support/processes.js";
import { postJson, send, startGateway, startService } from "../support/servers.js";

const service = await startService();
const upstream = { url: service.url };

describe("@readme/oas-examples", () => {
  const root = `${ROOT}test/interop/node_modules/@readme/oas-examples`;
  const files = ["3.0/json", "3.0/yaml", "3.1/json", "3.1/yaml"].flatMap((folder) =>
    readdirSync(join(root, folder), { recursive: true })
      .filter((name) => /\.(?:json|yaml)$/.test(name))
      .map((name) => join(folder, name))
      .filter((file) => /^\W*openapi\W/m.test(readFileSync(join(root, file), "utf8"))),
  );

  test("has its documents", () => expect(files.length).toBeGreaterThan(100));

  test.each(files)("%s loads, serves each operation and is described", async (file) => {
    const gateway = await startGateway({
      watch: false,
      threads: { count: 0 },
      upstreams: { app: upstream },
      routes: [{ openapi: join(root, file), upstream: "app" }],
    });
    const described = JSON.parse(await gateway.openApi());
    if (file.endsWith(".json")) {
      for (const { method, path, flaw } of gateway.routes) {
        // Some list one path many times, to show each style of parameter.
        if (flaw) expect(flaw).toMatch(/cannot be told from/);
        const request = { method, headers: { "content-type": "application/json" }, body: "{}" };
        const { status } = await send(gateway.url, encodeURI(path.replace(/\{[^}]*\}/g, "1")), request);
        expect(flaw ? [501] : [200, 400, 415, 422], `${method} ${path}`).toContain(status);
      }
      expect(await new Validator().validate(described)).toEqual({ valid: true });
    }
    await gateway.close();
  });
});

test("GitHub's document gives working routes, and a valid document", { timeout: 120_000 }, async () => {
  const file = `${ROOT}test/interop/node_modules/@octokit/openapi/generated/api.github.com.json`;
  const flags = ["--upstream", service.url, "--upstream-format", "msgpack", "--store", folderWith()];
  const { url, adminUrl } = await serveCli(["--openapi", file, "--native-types", "false", ...flags]);
  expect((await send(url, "/repos/a/b/compare/v1.0...main?per_page=5")).status).toBe(200);
  expect((await send(url, "/repos/a/b/issues?state=shut")).json.detail).toMatch(/parameter "state"/);
  expect((await postJson(url, "/repos/a/b/issues", { title: "x", milestone: null })).status).toBe(200);
  expect((await postJson(url, "/repos/a/b/issues", {})).json.errors).toMatchObject([{ path: "/title" }]);

  const { paths } = JSON.parse(readFileSync(file, "utf8"));
  const wrong = [];
  for (const [path, item] of Object.entries(paths)) {
    for (const method of Object.keys(item).filter((key) => item[key].responses)) {
      const request = { method, headers: { "content-type": "application/json" }, body: "{}" };
      const { status } = await send(url, path.replace(/\{[^}]*\}/g, "1"), request);
      if (![200, 400, 415, 422].includes(status)) wrong.push([method, path, status]);
    }
  }
  expect(wrong).toEqual([]);
  expect(await new Validator().validate((await send(adminUrl, "/openapi.json")).json)).toEqual({
    valid: true,
  });
});
