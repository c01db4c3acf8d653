import { readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import {
  fastifyOutsideHttp,
  filesOutsideLayers,
  folderCycles,
  importCycles,
  importsAgainstLayers,
  languagesOutOfPlace,
  undeclaredPackages,
  unreachableFiles,
  unusedPackages,
} from "./checks.js";
import { importsOf, packagesReadBy, readSources } from "./imports.js";

const ROOT = fileURLToPath(new URL("../..", import.meta.url));
const ENTRIES = ["src/index.ts", "src/cli/main.ts", "src/plugin/index.ts", "src/worker/index.ts"];
/** Run as commands, or read by the compiler. */
const TOOLS = [
  "@biomejs/biome",
  "@types/http-cache-semantics",
  "@types/node",
  "@types/ws",
  "tsx",
  "typescript",
];

/** CONTRIBUTING.md says which parts, and which tests would notice a change in them. */
const PRIVATE_PARTS_USED = [
  "ajv",
  "ajv-draft-04",
  "@msgpack/msgpack",
  "cbor-x",
  "protobufjs",
  "undici",
  "zod",
];

const manifest = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
const sources = readSources(ROOT, "src");
const modules = Object.keys(sources).filter((path) => path.endsWith(".ts"));
const imports = importsOf(sources);

test("every file is in a layer", () => expect(filesOutsideLayers(modules)).toEqual([]));

test("imports follow the order of the layers", () => expect(importsAgainstLayers(imports)).toEqual([]));

test("there is no import cycle", () => expect(importCycles(imports)).toEqual([]));

test("the folders inside a layer import one way", () => expect(folderCycles(imports)).toEqual([]));

test("only http and the plugin import Fastify", () => expect(fastifyOutsideHttp(imports)).toEqual([]));

test("a schema language is known only where it must be", () => {
  expect(languagesOutOfPlace(imports)).toEqual([]);
});

test("every module is reached from an entry point", () => {
  expect(unreachableFiles(modules, imports, ENTRIES)).toEqual([]);
});

test("the dependencies are exactly the packages that the source imports", () => {
  const declared = Object.keys(manifest.dependencies);
  expect(unusedPackages(declared, imports)).toEqual([]);
  expect(undeclaredPackages(declared, imports)).toEqual([]);
});

test("a library whose private parts are used has an exact version", () => {
  const exact = PRIVATE_PARTS_USED.filter((name) => /^\d+\.\d+\.\d+$/.test(manifest.dependencies[name]));
  expect(exact).toEqual(PRIVATE_PARTS_USED);
});

test("only the command sets a V8 flag, and only one", () => {
  const calls = modules.flatMap(
    (path) => sources[path].match(/setFlagsFromString\(/g)?.map(() => path) ?? [],
  );
  expect(calls).toEqual(["src/cli/v8-settings.ts"]);
});

test("every development dependency is used", () => {
  const folders = ["test", "loadtest", "examples", "scripts"].map((folder) => readSources(ROOT, folder));
  const notImported = [...TOOLS, ...folders.flatMap(packagesReadBy)];
  const declared = Object.keys(manifest.devDependencies).filter((name) => !notImported.includes(name));
  expect(unusedPackages(declared, folders.flatMap(importsOf))).toEqual([]);
});
