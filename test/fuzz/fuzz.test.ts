import { describe, expect, it } from "vitest";
import { Campaign } from "./engine.js";
import { TARGETS } from "./targets/index.js";

const CASES = 150;

describe("fuzzing", () => {
  it.each(TARGETS)("finds no fault in $name, and gets past its refusals", async (target) => {
    const campaign = new Campaign(target, "1");
    await campaign.runWhile(() => campaign.cases < CASES);
    expect(campaign.accepted).toBeGreaterThan(0);
  });

  it("reports a fault so that it can be replayed alone", async () => {
    const broken = { ...TARGETS[0], name: "broken", check: (input) => input.length !== 9 || JSON.parse("{") };
    const reportOf = (campaign, cases) =>
      campaign.runWhile(() => campaign.cases < cases).catch((error) => error.message.split("\n").slice(0, 3));
    const found = await reportOf(new Campaign(broken, "7"), 5000);
    const [, index] = /^Replay: npm run fuzz -- --target broken --seed 7 --case (\d+)$/.exec(found[0]);
    expect(await reportOf(new Campaign(broken, "7", { firstCase: Number(index) }), 1)).toEqual(found);
  });
});
