import cluster from "node:cluster";
import type { Flags } from "../config/load.js";
import type { LocatedConfig } from "../config/parse.js";
import { taps } from "../gateway/proxy/tap.js";
import { Learner } from "../learning/learner.js";
import { Sampler } from "../learning/sampler.js";
import type { Channel } from "./channel.js";
import { commandLogger } from "./terminal.js";

/** Every process takes samples. Workers send theirs to the primary, so that the folder has one writer. */
export async function startLearning(
  flags: Flags,
  located: LocatedConfig,
  primary?: Channel,
): Promise<{ learner?: Learner; finish(): Promise<void> }> {
  if (cluster.isWorker && !primary)
    throw new Error("--learn needs --workers in place of another program's cluster");
  const learner = primary
    ? undefined
    : await Learner.open(String(flags.learn), flags, commandLogger(located.config.log));
  const sampler = new Sampler((sample) => (primary ? primary.ask("learn", sample) : learner?.add(sample)));
  taps.set(located.config, sampler.tap);
  return { learner, finish: () => sampler.settled().then(() => learner?.save()) };
}
