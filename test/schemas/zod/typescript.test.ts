/** Through the built command, since vitest has a module loader of its own. */
import { symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test, vi } from "vitest";
import { folderWith } from "../../support/helpers.js";
import { ROOT, runCli, serveCli } from "../../support/processes.js";
import { postJson, send } from "../../support/servers.js";

const env = { NODE_PATH: "" };
const ZOD = 'import * as z from "zod";\n';
const check = (files) => runCli(["check", "--schemas", folderWith(files)], { env });

test.concurrent.each([false, true])(
  "modules load with their imports and enums; own zod: %s",
  async (hasZod) => {
    const folder = folderWith({
      "lib/name.ts":
        'import z from "zod"; import most from "./most.cjs"; export default z.string().max(most());',
      "lib/most.cjs": "module.exports = () => 5;",
      "lib/least.json": '{"least":1}',
      "lib/status.ts": 'export enum Status { Open = "open", Paid = "paid" }',
      "lib/money.mts": `${ZOD}export const money = z.int().min(0);`,
      "order.schema.ts": Buffer.from(
        `\ufeff${ZOD}import type { Missing } from "nowhere";\r
      import { Status } from "./lib/status.js";\r
      import { money } from "./lib/money.mts";\r
      import name from "./lib/name";\r
      import limits from "./lib/least.json" with { type: "json" };\r
      export const Id = name.min(limits.least);\r
      export default z.object({ status: z.enum(Status), total: money }) satisfies z.ZodType;`,
        "utf16le",
      ),
      "index.ts": `${ZOD}export { money } from "./lib/money.mjs"; export { Tag } from "./tag.zod.mjs";`,
      "tag.zod.mjs": 'import * as z from "zod/mini"; export const Tag = z.string();',
      "wrap.zod.mjs": `${ZOD}import { Status } from "./lib/status.ts"; export default await z.enum(Status);`,
      "old.schema.cjs": 'module.exports = require("zod").string();',
      "order.schema.d.ts": `${ZOD}export declare const order: z.ZodType;`,
      "order.test.ts": `${ZOD}process.exit(3);`,
      "server.ts": `${ZOD}import "not-installed";`,
    });
    if (hasZod) symlinkSync(`${ROOT}node_modules`, join(folder, "node_modules"));
    const gateway = await serveCli(["--schemas", folder], { env });
    const names = (await send(gateway.adminUrl, "/catalog")).json.map(({ name }) => name);
    expect(names.sort()).toEqual(["Id", "Tag", "money", "name", "old", "order", "wrap"]);
    expect(gateway.output).toMatch(/server\.ts.*skipped: Cannot find module/);
    for (const [id, status] of [
      ['""', 422],
      ['"abc"', 200],
      ['"abcdef"', 422],
    ])
      expect((await postJson(gateway.adminUrl, "/validate?schema=Id", id)).status).toBe(status);
    const validate = (status) => postJson(gateway.adminUrl, "/validate?schema=order", { status, total: 1 });
    expect([(await validate("open")).status, (await validate("lost")).status]).toEqual([200, 422]);

    writeFileSync(join(folder, "lib/status.ts"), 'export enum Status { Lost = "lost" }');
    await vi.waitUntil(async () => (await validate("lost")).status === 200, {
      timeout: 15_000,
      interval: 100,
    });
  },
);

test.concurrent.each([
  ["a.schema.ts", `${ZOD}\nexport default z.object({;`, /a\.schema\.ts:3: .*Unexpected token/],
  ["a.zod.mts", `${ZOD}enum E { A }\nexport default z.strng(E);`, /a\.zod\.mts:3: .*not a function/],
  ["a.schema.ts", 'import "./gone.js";', /a\.schema\.ts.*Cannot find module/],
  ["a.schema.tsx", `${ZOD}export default z.string();`, /a\.schema\.tsx: .*ends in one of/],
])("%s that cannot load is an error", async (name, source, cause) => {
  expect(await check({ [name]: source })).toMatchObject({ code: 1, stderr: expect.stringMatching(cause) });
});

test.concurrent("a module that failed for one importer fails for the next", async () => {
  const broken = `${ZOD}export default z.string(); throw new Error("halfway");`;
  const { code, stderr } = await check({
    "a.ts": broken,
    "b.schema.ts": 'export { default } from "./a.js";',
  });
  expect([code, stderr]).toEqual([1, expect.stringMatching(/b\.schema\.ts.*halfway/)]);
});

test.concurrent("what was built from a module keeps its name", async () => {
  const source = `${ZOD}export default z.string();`;
  expect(
    await check({ "a.schema.ts": source, "a.schema.js": source, "a.schema.js.map": "{}" }),
  ).toMatchObject({
    stdout: "OK. Routes: 0. Schemas: 1.\n",
    stderr: expect.stringMatching(/a\.schema\.ts: .*taken from .*a\.schema\.js/),
  });
});
