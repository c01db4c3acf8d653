import cluster from "node:cluster";
import { type Flags, loadConfig } from "../config/load.js";
import type { LocatedConfig } from "../config/parse.js";
import type { Addresses } from "../server.js";
import { Channel } from "./channel.js";
import { warnOfUnknownVariables } from "./environment.js";
import { evictionsThrough } from "./evictions.js";
import { askForConfig, saveConfig } from "./last-good-config.js";
import { commandLogger, printOverview } from "./terminal.js";
import { keepTicksFast, limitHeapGrowth } from "./v8-settings.js";
import { metricsThrough } from "./worker-metrics.js";
import { SUPERVISED, superviseWorkers } from "./workers.js";

async function run(
  located: LocatedConfig,
  primary?: Channel,
  beforeExit?: () => Promise<void>,
): Promise<Addresses> {
  limitHeapGrowth();
  keepTicksFast();
  const { assembleGateway } = await import("../server.js");
  const logger = commandLogger(located.config.log);
  const isFirst = (cluster.worker?.id ?? 1) === 1;
  if (isFirst) warnOfUnknownVariables(located, logger);
  // A schema's callback can start a promise that nothing waits for.
  process.on("unhandledRejection", (error) =>
    logger.error({ err: error }, "a promise was rejected unhandled"),
  );
  const gateway = await assembleGateway(
    located,
    { logger },
    primary && {
      metricsScope: metricsThrough(primary),
      evictions: evictionsThrough(primary),
      onLoaded: (loaded) => saveConfig(primary, loaded),
    },
  );
  // npm and shells pass on a signal that the process group has had already, so a second one means nothing.
  for (const signal of ["SIGTERM", "SIGINT"])
    process.on(signal, () =>
      gateway
        .close()
        .then(beforeExit)
        .then(() => process.exit(0)),
    );
  process.on("SIGHUP", () => gateway.reload());
  const addresses = await gateway.listen();
  const isQuiet = !["debug", "info"].includes(located.config.log.level);
  if (process.stdout.isTTY && !isQuiet && isFirst) printOverview(addresses, gateway.routes);
  return addresses;
}

/** Runs a gateway in this process until it is told to stop. */
export async function startGateway(flags: Flags): Promise<Addresses> {
  return run(await loadConfig(flags, process.env));
}

export async function serve(flags: Flags): Promise<void> {
  // Under a process manager that has a cluster of its own, the primary is not ours to ask.
  const primary = process.env[SUPERVISED] && cluster.worker ? new Channel(cluster.worker) : undefined;
  const located = (primary && (await askForConfig(primary, flags))) ?? (await loadConfig(flags, process.env));
  const learning =
    flags.learn === undefined
      ? undefined
      : await (await import("./learn.js")).startLearning(flags, located, primary);
  if (cluster.isPrimary && located.config.workers > 1)
    return superviseWorkers(located.config, learning?.learner);
  await run(located, primary, learning?.finish);
  await primary?.ask("ready");
}
