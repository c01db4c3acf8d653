import { execFile } from "node:child_process";
import { pathToFileURL } from "node:url";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { ROOT } from "../support/processes.js";

const PROGRAM = `
import { setImmediate as nextTurn } from "node:timers/promises";
import { getHeapSpaceStatistics } from "node:v8";
import { withSmallYoungGeneration } from "${pathToFileURL(`${ROOT}dist/cli/v8-settings.js`)}";

const kept = [];
async function makeSurvivors() {
  for (let turn = 0; turn < 400; turn++) {
    kept[turn] = Array.from({ length: 5000 }, (_, index) => ({ index }));
    await nextTurn();
  }
  const young = getHeapSpaceStatistics().find((space) => space.space_name === "new_space");
  console.log(Math.ceil((young.space_used_size + young.space_available_size) / 2 ** 20));
}
await withSmallYoungGeneration(makeSurvivors);
await makeSurvivors();`;

async function semiSpaceMib(...flags) {
  // Without the flag, V8 would soon make these objects in the old generation.
  const args = [...flags, "--no-allocation-site-pretenuring", "--input-type=module", "-e", PROGRAM];
  const { stdout } = await promisify(execFile)(process.execPath, args, { env: { NO_COLOR: "1" } });
  const [starting, running] = stdout.split("\n").map(Number);
  return { starting, running };
}

test("the young generation stays small while starting, and then grows to a bound", async () => {
  const { starting, running } = await semiSpaceMib();
  expect(starting).toBeLessThanOrEqual(4);
  expect([8, 16]).toContain(running);
});

test("a user's own bound holds instead", async () => {
  expect((await semiSpaceMib("--max-semi-space-size=32")).running).toBe(32);
});
