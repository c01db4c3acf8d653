import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { z } from "zod";
import { OVERRIDES, variableOf } from "../../src/config/overrides.js";
import { configSchema } from "../../src/config/schema.js";
import { ERROR_CATALOGUE } from "../../src/errors/index.js";
import { FORMATS } from "../../src/formats/table.js";
import { ROOT, runCli } from "../support/processes.js";

const pages = [
  "README.md",
  "CHANGELOG.md",
  "CONTRIBUTING.md",
  "SECURITY.md",
  ...readdirSync(join(ROOT, "docs"), { recursive: true })
    .filter((name) => name.endsWith(".md"))
    .map((name) => `docs/${name}`),
];
const read = (page) => readFileSync(join(ROOT, page), "utf8");
const manual = pages
  .filter((page) => page.startsWith("docs/"))
  .map(read)
  .join("\n");
const missingFrom = (text, names) => names.filter((name) => !text.includes(`\`${name}\``));

test("every error code is listed with its status", () => {
  const rows = read("docs/reference/http.md").split("\n");
  for (const [code, { status }] of Object.entries(ERROR_CATALOGUE)) {
    const start = code === "upstream_error" ? "| by its gRPC status" : `| ${status} |`;
    expect(
      rows.some((row) => row.startsWith(start) && row.includes(`\`${code}\``)),
      code,
    ).toBe(true);
  }
});

test("every format and media type is listed", () => {
  const names = FORMATS.flatMap(({ name, mediaTypes }) => [
    name,
    ...mediaTypes.filter((type) => !type.includes(";")),
  ]);
  expect(missingFrom(read("docs/reference/http.md"), names)).toEqual([]);
});

test("every command and flag is documented", async () => {
  const commands = [
    ...(await runCli(["--help"])).stdout.split("Commands:")[1].matchAll(/^ {2}(?!help)([a-z]+)/gm),
  ].map(([, name]) => name);
  expect(commands).toEqual(expect.arrayContaining(["serve", "convert", "check", "compat", "register"]));
  expect(commands.filter((name) => !read("docs/reference/cli.md").includes(`polywire ${name}`))).toEqual([]);
  const helps = await Promise.all(commands.map(async (name) => (await runCli([name, "--help"])).stdout));
  const flags = new Set(helps.join().match(/--(?!help)[a-z][\w-]+/g));
  const variables = OVERRIDES.filter(({ variableOnly }) => variableOnly).map(({ flag }) => variableOf(flag));
  expect([...flags, ...variables].filter((name) => !new RegExp(`${name}(?![\\w-])`).test(manual))).toEqual(
    [],
  );
});

/** The dotted names of a schema's leaves. Keys under a list or a map of settings start afresh. */
function keysOf(schema, path = []) {
  const inner = [schema.items, schema.additionalProperties].filter(
    (part) => part?.properties || part?.anyOf?.some((form) => form.properties),
  );
  if (inner.length > 0) return [path.join("."), ...inner.flatMap((part) => keysOf(part))];
  if (schema.anyOf) return schema.anyOf.flatMap((form) => keysOf(form, path));
  if (!schema.properties) return [path.join(".")];
  return Object.entries(schema.properties).flatMap(([key, part]) => keysOf(part, [...path, key]));
}

test("every config key is documented", () => {
  const keys = [...new Set(keysOf(z.toJSONSchema(configSchema, { unrepresentable: "any" })))];
  expect(keys).toEqual(
    expect.arrayContaining(["listen.port", "tls.ca", "stripPrefix", "compat", "emitDefaults"]),
  );
  const text = read("docs/reference/configuration.md") + read("docs/reference/http.md");
  const isListed = (key) => text.includes(`\`${key}\``);
  // A small map may be described in its parent's row.
  const isInParentsRow = (key) => {
    const [, parent, name] = /^(.*)\.(.*)$/.exec(key) ?? [];
    return text.split("\n").some((row) => row.includes(`\`${parent}\``) && row.includes(`\`${name}\``));
  };
  expect(keys.filter((key) => !isListed(key) && !isInParentsRow(key))).toEqual([]);
});

test.each(pages)("the links in %s lead somewhere", (page) => {
  const anchorsOf = (file) =>
    [...read(file).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, "")
        .replaceAll(" ", "-"),
    );
  const prose = read(page).replace(/```.*?```/gs, "");
  const broken = [...prose.matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g)].filter(([, path, anchor]) => {
    const target = path === "" ? page : join(dirname(page), path);
    return !existsSync(join(ROOT, target)) || (anchor !== "" && !anchorsOf(target).includes(anchor));
  });
  expect(broken.map(([link]) => link)).toEqual([]);
});

test("the index links to every page", () => {
  const index = read("docs/README.md");
  const others = pages.filter((page) => /^docs\/(?!README)/.test(page));
  expect(others.filter((page) => !index.includes(`](${page.slice("docs/".length)}`))).toEqual([]);
});
