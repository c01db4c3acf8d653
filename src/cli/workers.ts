import cluster, { type Worker } from "node:cluster";
import { once } from "node:events";
import type { Config } from "../config/schema.js";
import type { Learner } from "../learning/learner.js";
import { Channel } from "./channel.js";
import { relayEvictions } from "./evictions.js";
import { closeOrphanedConnections } from "./handoffs.js";
import { keepLastGoodConfig } from "./last-good-config.js";
import { commandLogger } from "./terminal.js";
import { gatherMetrics } from "./worker-metrics.js";

/** The variable by which a worker knows that its primary is ours. */
export const SUPERVISED = "POLYWIRE_SUPERVISED";

const FIRST_RESTART_MS = 50;
const LAST_RESTART_MS = 5000;

const listening = new WeakSet<Worker>();
const owedReload = new WeakSet<Worker>();

/** Resolves to whether the worker got as far as listening. */
function started(channel: Channel): Promise<boolean> {
  const { worker } = channel;
  return new Promise((resolve) => {
    channel.answer("ready", () => {
      listening.add(worker);
      if (owedReload.has(worker)) worker.process.kill("SIGHUP");
      resolve(true);
    });
    worker.once("exit", () => resolve(false));
  });
}

/** Runs this command in several processes that share the ports, and replaces any that dies. */
export async function superviseWorkers(
  { workers: count, log: settings }: Config,
  learner?: Learner,
): Promise<void> {
  const log = commandLogger(settings);
  const living = new Set<Worker>();
  let stopping = false;

  function fork(): Channel {
    // An error here is a message sent to a worker that has just died, and its exit is handled.
    const worker = cluster.fork({ [SUPERVISED]: "1" }).on("error", () => {});
    living.add(worker.once("exit", () => living.delete(worker)));
    closeOrphanedConnections(worker);
    const channel = new Channel(worker);
    relayEvictions(channel);
    gatherMetrics(channel);
    keepLastGoodConfig(channel);
    channel.answer("learn", (sample) => learner?.add(sample));
    return channel;
  }

  /** A worker that cannot even start is tried less and less often. */
  function keepAlive(channel: Channel, lastDelayMs = 0): void {
    const { worker } = channel;
    const outcome = lastDelayMs === 0 ? Promise.resolve(true) : started(channel);
    worker.once("exit", async (code, signal) => {
      if (stopping) return;
      log.error({ worker: worker.process.pid, code, signal }, "a worker died; starting another");
      const delayMs = (await outcome) ? FIRST_RESTART_MS : Math.min(lastDelayMs * 2, LAST_RESTART_MS);
      setTimeout(() => stopping || keepAlive(fork(), delayMs), delayMs);
    });
  }

  async function stop(): Promise<void> {
    if (stopping) return;
    stopping = true;
    const exits = [...living].map((worker) => once(worker.process, "exit"));
    for (const worker of living) worker.process.kill("SIGTERM");
    await Promise.all(exits);
    await learner?.save();
    process.exit(0);
  }
  for (const signal of ["SIGTERM", "SIGINT"]) process.on(signal, stop);
  // A worker that is still starting has no handler yet.
  process.on("SIGHUP", () => {
    for (const worker of living) {
      if (listening.has(worker)) worker.process.kill("SIGHUP");
      else owedReload.add(worker);
    }
  });

  // One goes ahead, so that a fault in the config or a schema is printed once.
  const first = fork();
  if (!(await started(first))) process.exit(stopping ? 0 : 1);
  keepAlive(first);
  for (let index = 1; index < count && !stopping; index++) keepAlive(fork(), FIRST_RESTART_MS);
}
