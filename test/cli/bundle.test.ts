import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { FORMATS } from "../../src/formats/table.js";
import { convert, openSchemas } from "../../src/index.js";
import { importCycles } from "../architecture/checks.js";
import { importsOf, readSources } from "../architecture/imports.js";
import { folderWith } from "../support/helpers.js";
import { CLI, ROOT, scriptsLoaded, serveCli } from "../support/processes.js";
import { ROW, ROW_FILES, schemaOf } from "../support/row.js";
import { post, postJson, send } from "../support/servers.js";

const folder = folderWith({
  ...ROW_FILES,
  "guest.mjs": `import { z } from "zod";
    export default z.object({ name: z.string().min(2).meta({ description: "What to call them" }) });`,
  "polywire.json": JSON.stringify({
    schemas: ["guest.mjs", ...Object.keys(ROW_FILES)],
    upstreams: { service: { url: "http://127.0.0.1:1", format: "msgpack" } },
    routes: [{ method: "POST", path: "/guests", upstream: "service", request: "guest" }],
  }),
});
const ORDERS = `${ROOT}loadtest/orders-validated.proto`;

test("no part imports another in a cycle, so each can be loaded first", () => {
  const sources = { ...readSources(ROOT, "dist/command"), "dist/cli/main.js": readFileSync(CLI, "utf8") };
  const staticOnly = Object.entries(sources).map(([path, text]) => [path, text.replaceAll("import(", "(")]);
  const imports = importsOf(Object.fromEntries(staticOnly));
  expect(imports.filter(({ to }) => to === "dist/command/core.js").length).toBeGreaterThan(50);
  expect(importCycles(imports)).toEqual([]);
});

describe("a running command", async () => {
  const { url, adminUrl } = await serveCli(["--config", `${folder}/polywire.json`, "--convert"]);
  const schemas = await openSchemas(Object.keys(ROW_FILES).map((name) => `${folder}/${name}`));

  test.each(FORMATS)("reads and writes $name as the library does", async (format) => {
    const schema = schemaOf(format);
    const query = `/convert?schema=${schema}&int64=number&escapeFormulas=true`;
    const written = await postJson(url, `${query}&to=${format.name}`, ROW);
    const read = await post(url, `${query}&to=json`, format.mediaTypes[0], written.bytes);
    const expected = await convert(written.bytes, {
      from: format.name,
      schemas,
      schema,
      int64: "number",
      escapeFormulas: true,
    });
    expect(read.text).toBe(Buffer.from(expected).toString());
    expect(read.text).toContain(ROW);
  });

  test("validates and describes a zod module, which has another copy of zod", async () => {
    expect((await postJson(url, "/guests", { name: "A" })).json.errors).toEqual([
      { path: "/name", message: "Too small: expected string to have >=2 characters" },
    ]);
    expect((await send(adminUrl, "/openapi.json")).text).toContain("What to call them");
  });

  test("finds the playground's files", async () => {
    expect((await send(adminUrl, "/")).text).toContain("<title>Polywire");
  });
});

test("a gRPC sidecar starts from a few files, and loads no format or client that it does not use", async () => {
  const coverage = folderWith();
  const args = ["--schemas", ORDERS, "--upstream", "grpc://127.0.0.1:1"];
  const gateway = await serveCli(args, { env: { NODE_V8_COVERAGE: coverage } });
  gateway.child.kill();
  await gateway.exited;
  const loaded = scriptsLoaded(coverage);
  const own = loaded.filter((url) => url.includes("/dist/command/"));
  expect(own.length).toBeGreaterThan(4);
  expect(own.length).toBeLessThan(20);
  const unused =
    /undici|js-yaml|saxes|cbor-x|msgpack|hyparquet|flechette|postgres|opentelemetry|node_modules\/zod/;
  expect(loaded.filter((url) => unused.test(url))).toEqual([]);
});
