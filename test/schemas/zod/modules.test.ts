import { execFileSync } from "node:child_process";
import { symlinkSync } from "node:fs";
import { join, resolve } from "node:path";
import { describe, expect, test } from "vitest";
import * as z from "zod";
import { loadSchemas } from "../../../src/schemas/load.js";
import { zodSchema } from "../../../src/schemas/zod/schema.js";
import { Float, Tagged, Timestamp } from "../../../src/value/value.js";
import { contextWith, folderWith, refusal } from "../../support/helpers.js";
import { faultsOf, json, pathsOf, STRICT } from "../support.js";

const schemaOf = (zod) => zodSchema("test", "test.js", zod);

describe("judging", () => {
  const tagged = (kind, id) => z.object({ kind: z.literal(kind), id });

  test.each([
    [z.int64().min(5n), 5, 4],
    [z.bigint().max(2n ** 53n), 2n ** 53n, 2n ** 53n + 1n],
    [z.int(), new Float(2), 2n ** 60n],
    [z.number(), 10n ** 20n, "1"],
    [z.date().min(new Date(1000)), new Timestamp(1n, 0), new Timestamp(0n, 999_999_999)],
    [z.date(), "2026-01-01T00:00:00Z", "2026-02-30T00:00:00Z"],
    [z.iso.datetime(), new Timestamp(1n, 5), 1],
    [z.instanceof(Uint8Array).refine((bytes) => bytes.length === 2), "AQI=", Uint8Array.of(1)],
    [z.object({}), json("{}"), new Tagged("cbor", 99, 1)],
    [z.base64(), Uint8Array.of(1), 1],
    [
      z.record(z.string(), z.lazy(() => z.bigint().nullable()).array()),
      new Map([[1, [1, null]]]),
      json('{"a":[1.5]}'),
    ],
    [z.object({ constructor: z.string().optional() }), json("{}"), json('{"constructor":1}')],
    [z.record(z.string(), z.string()), json('{"a":"b"}'), json('{"__proto__":1}')],
    [
      z.discriminatedUnion("kind", [tagged("small", z.int()), tagged("big", z.int64())]),
      json('{"kind":"big","id":1}'),
      json('{"kind":"small","id":9007199254740993}'),
    ],
  ])("case %# accepts one value and refuses the other", (zod, valid, invalid) => {
    expect(faultsOf(schemaOf(zod), valid)).toEqual([]);
    expect(faultsOf(schemaOf(zod), invalid)).toHaveLength(1);
  });

  test("faults point at their properties", () => {
    const schema = schemaOf(z.strictObject({ id: z.int(), tags: z.string().array() }));
    expect(pathsOf(schema, json('{"tags":[1],"x":1,"y":2}'))).toEqual(["/id", "/tags/0", "/x", "/y"]);
  });

  test("a check that throws or rejects is a refusal", () => {
    expect(faultsOf(schemaOf(z.string().refine((text) => new URL(text))), "x")[0].message).toContain("threw");
    const rejecting = z.string().superRefine(() => Promise.reject(new Error("late")));
    expect(faultsOf(schemaOf(rejecting), "x")[0].message).toContain("asynchronous");
  });

  test("work on a huge body is bounded", () => {
    const schema = schemaOf(z.string().array());
    expect(pathsOf(schema, new Array(20_000).fill(1))).toEqual(["/0"]);
    expect(refusal(() => schema.fromValue(new Array(2_000_001).fill(1), contextWith())).status).toBe(413);
  });
});

describe("loading", () => {
  function load(files) {
    const folder = folderWith(files);
    symlinkSync(resolve("node_modules"), join(folder, "node_modules"));
    return loadSchemas([folder], STRICT);
  }

  /** Vitest has a module loader of its own, so what depends on Node's runs in a process. */
  function loadInNode(files) {
    const script = `const { loadSchemas } = await import("./src/schemas/load.ts");
      console.log(await loadSchemas([process.argv[1]], {}).then((set) => set.all[0].name, (error) => error.message));`;
    const flags = ["--import", "tsx", "--input-type=module", "-e", script, folderWith(files)];
    return execFileSync(process.execPath, flags, {
      encoding: "utf8",
      env: { ...process.env, NODE_PATH: "" },
    });
  }

  test("exports are named, whichever copy of zod made them", async () => {
    const schemas = await load({
      "bundle.cjs": 'const z = require("zod"); module.exports = { Id: z.int64(), limit: 3 };',
      "user.schema.mjs":
        'import * as z from "zod/mini"; export default z.string(); export const Age = z.int();',
    });
    expect(schemas.all.map((schema) => schema.name)).toEqual(["Id", "user", "Age"]);
    expect(faultsOf(schemas.get("Id"), 1)).toEqual([]);
    expect(faultsOf(schemas.get("user"), 1)[0].message).toContain("expected string");
  });

  test.each([
    ['import { z } from "zod/v3"; export default z.string();', /zod 3.*"zod\/v4"/],
    [
      'import * as z from "zod"; import * as old from "zod/v3"; export default z.object({ a: old.string() });',
      /holds a zod 3.*"zod\/v4"/,
    ],
    ["export default 1;", /exports no zod schema/],
  ])("%s is refused", async (source, reason) => {
    await expect(load({ "a.schema.mjs": source })).rejects.toThrow(reason);
  });

  test("an async function in check() is found before any body arrives", async () => {
    const source =
      'import * as z from "zod"; export default z.object({ a: z.string().check(async () => {}) });';
    expect((await load({ "a.schema.mjs": source })).get("a").whyUnmatchable()).toContain("async check");
  });

  test("a module with no zod beside it gets ours", { timeout: 30_000 }, () => {
    expect(loadInNode({ "user.mjs": 'import * as z from "zod"; export default z.string();' })).toBe("user\n");
  });

  test("a module that throws is refused with its line", { timeout: 30_000 }, () => {
    expect(loadInNode({ "a.mjs": 'import * as z from "zod";\n\nexport default z.strng();' })).toMatch(
      /a\.mjs:3: /,
    );
  });
});
