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
import { importsOf } from "./imports.js";

const RUNNING = [
  'import { b } from "TARGET";',
  'import b, {\n  type B,\n  c as d,\n} from "TARGET";',
  'import * as b from "TARGET";',
  'import "TARGET";',
  'export { b } from "TARGET";',
  'export * from "TARGET";',
  'const { b } = await import("TARGET");',
  'const b = await import(\n  "TARGET"\n);',
  'const b = createRequire(import.meta.url)("TARGET");',
];
const ERASED = ['import type { B } from "TARGET";', 'type B = typeof import("TARGET");'];

const loop = (form: string) =>
  importsOf({
    "src/value/a.ts": form.replace("TARGET", "./b.js"),
    "src/value/b.ts": 'import "./c.js";',
    "src/value/c.ts": 'import "./a.js";',
  });

test.each(RUNNING)("a cycle is found through %j", (form) => {
  expect(importCycles(loop(form))).toEqual([
    "src/value/a.ts -> src/value/b.ts -> src/value/c.ts -> src/value/a.ts",
  ]);
});

test.each([...ERASED, '// import("TARGET")'])("%j closes no cycle", (form) => {
  expect(importCycles(loop(form))).toEqual([]);
});

test.each([...RUNNING, ...ERASED])("layers and Fastify are checked through %j", (form) => {
  const layers = importsOf({
    "src/formats/a.ts": form.replace("TARGET", "../schemas/b.js"),
    "src/schemas/b.ts": form.replace("TARGET", "../value/c.js"),
  });
  expect(importsAgainstLayers(layers)).toEqual(["src/formats/a.ts -> src/schemas/b.ts"]);
  const fastify = importsOf({
    "src/cli/a.ts": form.replace("TARGET", "fastify"),
    "src/config/b.ts": form.replace("TARGET", "@fastify/cors"),
    "src/http/c.ts": form.replace("TARGET", "fastify"),
  });
  expect(fastifyOutsideHttp(fastify)).toEqual([
    "src/cli/a.ts -> fastify",
    "src/config/b.ts -> @fastify/cors",
  ]);
});

test.each([...RUNNING, ...ERASED])("two folders that import each other are found through %j", (form) => {
  const sources = {
    "src/gateway/grpc/a.ts": form.replace("TARGET", "../routing/b.js"),
    "src/gateway/routing/b.ts": "",
    "src/gateway/grpc/d.ts": "",
  };
  expect(folderCycles(importsOf(sources))).toEqual([]);
  expect(
    folderCycles(importsOf({ ...sources, "src/gateway/routing/c.ts": 'import "../grpc/d.js";' })),
  ).toEqual(["src/gateway/grpc -> src/gateway/routing -> src/gateway/grpc"]);
});

test("an import of a schema language is found in the registry, and allowed in the table", () => {
  const imports = importsOf({
    "src/registry/a.ts": 'import "../schemas/avro/b.js";',
    "src/schemas/table.ts": 'import "./avro/b.js";',
  });
  expect(languagesOutOfPlace(imports)).toEqual(["src/registry/a.ts -> src/schemas/avro/b.ts"]);
});

test("calls that load no module of ours are not imports", () => {
  const calls = ['Promise.resolve("a");', 'offers.require("a/b");', `import(\`$\{url}?fresh\`);`];
  expect(importsOf({ "a.ts": calls.join("\n") })).toEqual([]);
});

test("a folder that is no layer is found, and cannot be imported", () => {
  expect(filesOutsideLayers(["src/index.ts", "src/cli/a.ts", "src/misc/b.ts"])).toEqual(["src/misc/b.ts"]);
  expect(importsAgainstLayers(importsOf({ "src/cli/a.ts": 'import "../../test/b.js";' }))).toHaveLength(1);
});

test("a file that no entry point reaches is found", () => {
  const sources = { "a.ts": 'import "./b.js";', "b.ts": "", "c.ts": 'import "./b.js";' };
  expect(unreachableFiles(Object.keys(sources), importsOf(sources), ["a.ts"])).toEqual(["c.ts"]);
});

test("unused and undeclared packages are found", () => {
  const imports = importsOf({ "a.ts": 'import "@used/one/deep.js";\nimport "node:fs";\nimport "stray";' });
  expect(unusedPackages(["@used/one", "idle"], imports)).toEqual(["idle"]);
  expect(undeclaredPackages(["@used/one"], imports)).toEqual(["a.ts -> stray"]);
});
