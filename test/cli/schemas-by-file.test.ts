import { symlinkSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { expect, test } from "vitest";
import { folderWith } from "../support/helpers.js";
import { runCli, serveCli } from "../support/processes.js";
import { postJson, startService } from "../support/servers.js";

const ZOD = 'import * as z from "zod";';
const idsUpTo = (most) => `${ZOD} export const Id = z.int().max(${most});`;
const PROJECT = {
  "tsconfig.json": '{ /* ours */ "compilerOptions": { "paths": { "@/*": ["./src/*"] } } }',
  "src/shared/ids.ts": idsUpTo(10),
  "src/users.ts": `${ZOD} export const Id = z.string(); export const Free = Id.refine(async () => true);`,
  "src/orders.ts": `${ZOD} import { Id } from "@/shared/ids"; export const Order = z.object({ id: Id });`,
  "src/patch.ts": 'import { Order } from "./orders.js"; export const Patch = Order.partial();',
  "lib/ids.mjs": idsUpTo(10),
  "lib/key.cjs": 'module.exports = "id";',
  "lib/item.mjs": `${ZOD} import { Id } from "./ids.mjs"; import key from "./key.cjs";
    export default z.object({ [key]: Id });`,
  "note.json": '{"type":"string"}',
};

function project(requests, { url = "http://127.0.0.1:1", files = {}, ...settings } = {}) {
  const routes = requests.map((request, at) => ({
    method: "POST",
    path: `/${at}`,
    upstream: "shop",
    request,
  }));
  const config = JSON.stringify({ upstreams: { shop: { url } }, routes, ...settings });
  const folder = folderWith({ ...PROJECT, ...files, "polywire.yaml": config });
  symlinkSync(resolve("node_modules"), join(folder, "node_modules"));
  return folder;
}
const configIn = (folder) => join(folder, "polywire.yaml");

test("routes name schemas by file, in threads too, and follow edits to their imports", async () => {
  const { url: service } = await startService();
  const folder = project(
    ["./src/patch.ts#Patch", "./lib/item.mjs", "./src/shared/ids.ts#Id", "src/users.ts#Id", "./note.json"],
    { url: service, threads: { count: 1, inlineBytes: 0 } },
  );
  const { url } = await serveCli(["-c", configIn(folder)], { cwd: folderWith() });
  const takes = async (at, body) => {
    const { status } = await postJson(url, `/${at}`, body);
    return status === 422 ? false : status < 300 || status;
  };
  for (const [at, good, bad] of [
    [0, {}, { id: 11 }],
    [1, { id: 10 }, { id: 11 }],
    [2, 1, true],
    [3, '"a"', 1],
    [4, '"a"', 1],
  ])
    expect([at, await takes(at, good), await takes(at, bad)]).toEqual([at, true, false]);
  for (const [at, file] of ["src/shared/ids.ts", "lib/ids.mjs"].entries()) {
    writeFileSync(join(folder, file), idsUpTo(20));
    await expect.poll(() => takes(at, { id: 11 }), { timeout: 15_000 }).toBe(true);
    expect(await takes(at, { id: 21 })).toBe(false);
  }
}, 60_000);

test("a folder loads with aliases, a shared name and an async check that no route uses", async () => {
  const cwd = project(["Order", "users.Id", "./src/shared/ids.ts#Id"], { schemas: ["src"] });
  expect((await runCli(["check"], { cwd })).stdout).toContain("Schemas: 4.");
});

test.each([
  ["Id", /Several files have a schema named "Id". Use one of "ids.Id", "users.Id"/],
  ["./src/users.ts#Free", /Free: it has an async check/],
  ["./src/orders.ts#Ordre", /no zod schema named "Ordre". Did you mean "Order"/],
  ["./src/gone.ts#Order", /gone.ts: no such file/],
])("check refuses a route that names %s", async (request, reason) => {
  const { code, stderr } = await runCli(["check"], { cwd: project([request], { schemas: ["src"] }) });
  expect([code, stderr]).toEqual([1, expect.stringMatching(reason)]);
});

test("a tsconfig that extends a missing package does not stop a module with no alias", async () => {
  const cwd = project(["./src/users.ts#Id"], { files: { "tsconfig.json": '{"extends":"@acme/gone"}' } });
  expect((await runCli(["check"], { cwd })).code).toBe(0);
});

test("diff sees a change behind an alias, and none between two copies", async () => {
  const [before, same, after] = [10, 10, 5].map((most) =>
    configIn(project(["./src/orders.ts#Order"], { files: { "src/shared/ids.ts": idsUpTo(most) } })),
  );
  expect((await runCli(["diff", before, same])).code).toBe(0);
  expect(await runCli(["diff", before, after])).toMatchObject({
    code: 1,
    stdout: expect.stringContaining("/id"),
  });
});
