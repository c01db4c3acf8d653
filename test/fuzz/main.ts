import { randomInt } from "node:crypto";
import { Command, InvalidArgumentError, Option } from "commander";
import { Campaign } from "./engine.js";
import { TARGETS } from "./targets/index.js";

const MAX_CPU_MS = 2000;
const TURN_MS = 50;

function wholeNumber(text: string): number {
  if (!/^\d+$/.test(text)) throw new InvalidArgumentError("Expected a whole number.");
  return Number(text);
}

const flags = new Command("npm run fuzz --")
  .option("--seconds <n>", "how long to run", wholeNumber, 60)
  .option("--seed <text>", "decides every case", String(randomInt(2 ** 32)))
  .addOption(new Option("--target <names...>", "run only these").choices(TARGETS.map(({ name }) => name)))
  .option("--case <n>", "replay one case of each target", wholeNumber)
  .parse()
  .opts();

const isReplay = flags.case !== undefined;
const campaigns = TARGETS.filter(({ name }) => flags.target?.includes(name) ?? true).map(
  (target) => new Campaign(target, flags.seed, { firstCase: flags.case, maxCpuMs: MAX_CPU_MS }),
);

console.log(`Seed ${flags.seed}`);
const deadline = performance.now() + (isReplay ? 0 : flags.seconds * 1000);
// Targets take equal turns, and each stops at its first fault.
const running = new Set(campaigns);
do {
  for (const campaign of running) {
    const end = performance.now() + (isReplay ? 0 : TURN_MS);
    await campaign
      .runWhile(() => performance.now() < end)
      .catch((error) => {
        console.error(`\n${error.message}`);
        running.delete(campaign);
        process.exitCode = 1;
      });
  }
} while (running.size > 0 && performance.now() < deadline);

const rows = campaigns.map((campaign) => {
  const { target, cases, accepted } = campaign;
  return [target.name, { cases, accepted, failed: !running.has(campaign) }];
});
console.table(Object.fromEntries(rows));
