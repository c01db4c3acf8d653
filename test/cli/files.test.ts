import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect, test, vi } from "vitest";
import { folderWith } from "../support/helpers.js";
import { CLI, runCli } from "../support/processes.js";
import { shopSchemas } from "../support/shop.js";

const shell = (command, cwd) => promisify(execFile)("sh", ["-c", command], { cwd });
const polywire = `'${process.execPath}' '${CLI}'`;
/** util-linux's `script` gives a command a real terminal. */
const hasTerminal = await shell("script -qec true /dev/null").then(
  () => true,
  () => false,
);
const inTerminal = (command, cwd) => shell(`script -qec "${command}" /dev/null`, cwd).catch((error) => error);

test("a failed conversion leaves the earlier file, and no other", async () => {
  const cwd = folderWith({ "in.ndjson": `${'{"a":1}\n'.repeat(50_000)}{]\n`, "out.json": "earlier" });
  expect(await runCli(["convert", "in.ndjson", "-o", "out.json"], { cwd })).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("line 50001"),
  });
  expect([readdirSync(cwd), readFileSync(join(cwd, "out.json"), "utf8")]).toEqual([
    ["in.ndjson", "out.json"],
    "earlier",
  ]);
});

test("an interrupted conversion leaves no file", async () => {
  const cwd = folderWith();
  const child = spawn(process.execPath, [CLI, "convert", "--from", "ndjson", "-o", "out.json"], {
    cwd,
    timeout: 20_000,
  });
  child.stdin.write("1\n");
  await vi.waitUntil(() => readdirSync(cwd).length > 0, 15_000);
  child.kill("SIGINT");
  expect([await once(child, "exit"), readdirSync(cwd)]).toEqual([[130, null], []]);
});

test("a reader that leaves early is no fault", async () => {
  const cwd = folderWith({ "in.ndjson": "[1]\n".repeat(200_000) });
  expect(await shell(`${polywire} convert in.ndjson --to ndjson | head -n 1`, cwd)).toEqual({
    stdout: "[1]\n",
    stderr: "",
  });
});

test.each([
  [[], "'=1"],
  [["--escape-formulas", "false"], "=1"],
  [["--no-escape-formulas"], "=1"],
  [["--escapeFormulas=false"], "=1"],
])("formulas with %j", async (flags, cell) => {
  expect(
    (await runCli(["convert", "--to", "csv", ...flags], { input: '[{"a":"=1"}]' })).stdout.split(/\r?\n/)[1],
  ).toBe(cell);
});

test.runIf(hasTerminal)("a terminal gets progress, and no binary", async () => {
  const cwd = folderWith({ "a.json": "[1]" });
  expect(await inTerminal(`${polywire} convert a.json --to cbor`, cwd)).toMatchObject({
    code: 1,
    stdout: expect.stringContaining("-o FILE"),
  });
  const slowly = "for n in 1 2 3 4 5 6; do echo 1; sleep 1; done";
  expect((await inTerminal(`${slowly} | ${polywire} convert --from ndjson -o b.json`, cwd)).stdout).toMatch(
    /MB\/s/,
  );
  expect(readFileSync(join(cwd, "b.json"), "utf8")).toBe("[1,1,1,1,1,1]\n");
});

test("compare lists each format's size and times, or why it cannot hold the payload", async () => {
  const { stdout } = await runCli(["compare", "--schemas", shopSchemas(), "--schema", "shop.Item"], {
    input: '{"count":1}',
  });
  expect(stdout).toMatch(/^json +11 +31 +[\d.]+ [µm]s +[\d.]+ [µm]s$/m);
  expect(stdout).toMatch(/^protobuf +2 +22 /m);
  expect(stdout).toMatch(/Not possible:\navro: /);
  expect((await runCli(["compare"], { input: "{]" })).code).toBe(1);
});

test("an ending that names a foreign format needs --to", async () => {
  const cwd = folderWith({ "in.json": "[1]" });
  const args = ["convert", "in.json", "-o", "t.xlsx"];
  expect((await runCli(args, { cwd })).stderr).toMatch(/does not write \.xlsx.*--to/);
  expect(readdirSync(cwd)).toEqual(["in.json"]);
  await runCli([...args, "--to", "json"], { cwd });
  expect(readFileSync(join(cwd, "t.xlsx"), "utf8")).toBe("[1]\n");
});
