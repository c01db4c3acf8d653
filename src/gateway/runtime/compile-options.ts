/** How the gateway compiles schemas, and logs what it skips: one warning for a load, and each rule at debug level. */
import type { Logger } from "pino";
import type { Config } from "../../config/schema.js";
import { compileOptions } from "../../convert/payload.js";
import type { CompileOptions } from "../../schemas/schema.js";
import { summarizeSkipped } from "../../schemas/skipped-rules.js";
import { memoizeRecent } from "../../util/memoize.js";

function optionsOf(
  { validation }: Config,
  log: Logger,
  onSkipped: (problem: string) => void,
): CompileOptions {
  const { unsupportedRules, ...settings } = validation;
  // The registry compiles a version again when it has dropped it from its cache.
  const warnOnce = memoizeRecent(1000, (message) => {
    log.warn(message);
    return true;
  });
  return compileOptions({
    onSkippedRule: unsupportedRules === "skip" ? ({ message }) => onSkipped(message) : undefined,
    onSkippedFile: (notice, hasFailed) =>
      log.warn(hasFailed ? { failedFile: notice.file } : {}, notice.message),
    onWarning: (notice) => void warnOnce(notice.message),
    ...settings,
  });
}

function logSkipped(log: Logger, problems: readonly string[]): void {
  if (problems.length > 0) log.warn(summarizeSkipped(problems));
  for (const problem of problems.slice(1)) log.debug(summarizeSkipped([problem]));
}

export async function loadingWith<Loaded>(
  config: Config,
  log: Logger,
  load: (options: CompileOptions) => Promise<Loaded>,
): Promise<Loaded> {
  const skipped: string[] = [];
  const loaded = await load(optionsOf(config, log, (problem) => skipped.push(problem)));
  logSkipped(log, skipped);
  return loaded;
}

/** The registry compiles a version whenever it needs one, so a load ends when the code that runs now does. */
export function registryOptions(config: Config, log: Logger): CompileOptions {
  const skipped: string[] = [];
  return optionsOf(config, log, (problem) => {
    if (skipped.push(problem) === 1) queueMicrotask(() => logSkipped(log, skipped.splice(0)));
  });
}
