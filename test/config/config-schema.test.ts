import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { Ajv } from "ajv";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { deriveConfigSchema } from "../../scripts/config-schema.js";
import { loadConfig } from "../../src/config/load.js";
import { folderWith } from "../support/helpers.js";

const read = (path) => readFileSync(path, "utf8");
const shipped = JSON.parse(read("polywire.schema.json"));
const accepts = new Ajv().compile(shipped);
const variable = (name) => `\${${name}}`;

test("the file is current (npm run config-schema rewrites it), and in the package", () => {
  expect(shipped).toEqual(JSON.parse(JSON.stringify(deriveConfigSchema())));
  expect(JSON.parse(read("package.json")).files).toContain("polywire.schema.json");
});

test("keys have the manual's words and their defaults", () => {
  expect(shipped.properties.limits.properties.depth).toMatchObject({
    default: 100,
    description: expect.stringContaining("nesting"),
  });
});

test("the example configs pass", () => {
  const files = readdirSync("examples", { recursive: true }).filter((name) => /polywire\.yaml$/.test(name));
  const inManual = /```yaml\n(.*?)```/s.exec(read("docs/reference/configuration.md"))[1];
  expect(read("examples/polywire.yaml")).toContain("$schema=../polywire.schema.json");
  for (const text of [inManual, ...files.map((name) => read(join("examples", name)))])
    expect(accepts(parse(text)), JSON.stringify(accepts.errors)).toBe(true);
});

test.each([
  { listen: { prot: 1 } },
  { upstream: {} },
  { listen: { port: "eighty" } },
  { listen: { port: 70_000 } },
  { upstreams: { a: { url: "http://127.0.0.1:1", format: "jsno" } } },
  { routes: [{ path: "/a", upstream: "a", requets: "user" }] },
])("%j is refused", (config) => expect(accepts(config)).toBe(false));

test("the schema and the gateway both take $schema, and variables for numbers and booleans", async () => {
  const config = {
    $schema: "./polywire.schema.json",
    listen: { port: variable("PORT") },
    watch: variable("ON"),
    log: { level: variable("LEVEL:-warn") },
    routes: [{ path: "/a", upstream: "a", pretty: variable("ON"), stripPrefix: variable("ON") }],
  };
  expect(accepts(config)).toBe(true);
  const file = join(folderWith({ "c.json": JSON.stringify(config) }), "c.json");
  expect((await loadConfig({ config: file }, { PORT: "7", ON: "true" })).config).toMatchObject({
    listen: { port: 7 },
    routes: [{ pretty: true, stripPrefix: true }],
  });
});
