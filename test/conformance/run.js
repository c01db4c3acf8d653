/** Runs the official protobuf conformance suite twice: with the direct lane, and without. */
import { spawnSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { runnerCommand } from "./runner.js";

const TESTEE = fileURLToPath(new URL("testee.js", import.meta.url));
const FAILURE_LIST = fileURLToPath(new URL("recommended-failures.txt", import.meta.url));

function checkFailureList() {
  const entries = readFileSync(FAILURE_LIST, "utf8").match(/^[^#\s].*/gm) ?? [];
  const required = entries.find((entry) => !entry.startsWith("Recommended."));
  if (required) throw new Error(`Only a recommended test can be an expected failure: ${required}`);
}

function runSuite([program, ...prefix], lane, folder) {
  const tally = join(folder, `lane-${lane}`);
  writeFileSync(tally, "");
  const flags = ["--enforce_recommended", "--maximum_edition", "2023", "--failure_list", FAILURE_LIST];
  const { status, stdout, stderr, error } = spawnSync(
    program,
    [...prefix, ...flags, "--output_dir", folder, process.execPath, TESTEE, lane, tally],
    { encoding: "utf8", maxBuffer: 2 ** 28, timeout: 600_000 },
  );
  const log = `${stdout}${stderr}`;
  // The first verdict is that of the binary and JSON suite, in which nothing may be skipped.
  const [, summary, successes] = /CONFORMANCE SUITE PASSED: ((\d+) successes.*)/.exec(log) ?? [];
  if (status !== 0 || !(Number(successes) > 0) || !summary.includes(" 0 skipped"))
    throw new Error(`${log}\nLane ${lane}: ${error ?? "failed"}`);
  const served = statSync(tally).size;
  console.log(`Lane ${lane}: ${summary} The direct lane served ${served}.`);
  if (served > 0 !== (lane === "on")) throw new Error(`The lane was ${lane}, but served ${served} requests`);
}

const folder = mkdtempSync(join(tmpdir(), "polywire-conformance-"));
try {
  checkFailureList();
  const command = runnerCommand();
  for (const lane of ["off", "on"]) runSuite(command, lane, folder);
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
} finally {
  rmSync(folder, { recursive: true, force: true });
}
