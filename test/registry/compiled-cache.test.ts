import { expect, test, vi } from "vitest";
import { CompiledCache } from "../../src/registry/compiled-cache.js";
import { registration } from "../../src/registry/registration.js";
import { Registry } from "../../src/registry/registry.js";
import { openStore } from "../../src/registry/stores/index.js";
import { compile as compileText } from "../support/compatibility.js";
import { folderWith } from "../support/helpers.js";
import { proto } from "../support/registry.js";

const compile = (text) => compileText("PROTOBUF", text, {}, "a");

test("a small protobuf version does not link a descriptor.proto of its own", () => {
  const { pool } = compile(proto('option go_package = "a"; message A { int32 a = 1 [deprecated = true]; }'));
  expect(pool.size).toBeLessThan(5);
  expect(() => compile(proto("option go_package = 1;"))).toThrow(/go_package/);
});

test("the cache drops the oldest versions, but one that is in use stays the same object", () => {
  const cache = new CompiledCache();
  const heavy = () => ({ ...compile(proto("message A {}")), memoryBytes: 10 * 1024 * 1024 });
  const inUse = cache.compiled("0", heavy).schema();
  for (const key of ["1", "2", "3"]) cache.compiled(key, heavy);
  expect(cache.evictions).toBe(2);
  expect(cache.compiled("0", heavy).schema()).toBe(inUse);
});

test("a registration compiles only those earlier versions whose numbers it could reuse", async () => {
  const registry = await Registry.open(await openStore(folderWith()), { compile: {}, log: console });
  const checker = await registry.checker();
  const register = (fields) => {
    const submission = { type: "PROTOBUF", text: proto(`message A { ${fields} }`), references: [] };
    return registry.write((state) => registration(state, checker, "a", submission));
  };
  await register("reserved 9;");
  const fields = [1, 2, 3, 4].map((number) => `int32 f${number} = ${number};`);
  for (const count of [1, 2, 3]) await register(fields.slice(0, count).join(""));
  const compiled = vi.spyOn(checker, "compiled");
  const versionsUsed = () => [...new Set(compiled.mock.calls.map(([{ version }]) => version))].sort();
  await register(fields.join(""));
  expect(versionsUsed()).toEqual([4]);
  await expect(register(`${fields.join("")} bool b = 9;`)).rejects.toThrow(
    /9, which was reserved.*version 1/,
  );
  await registry.close();
});
