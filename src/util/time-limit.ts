/** Stops a user's function or a backtracking pattern that runs too long on the event loop. */
import { createContext, Script } from "node:vm";
import { FairQueue, type Queued, type Sender } from "./fair-queue.js";
import { giveUpInline, isInline, NeedsThread } from "./inline-work.js";
import { once } from "./memoize.js";

const LIMIT_MS = 50;
/** Checks share one timer until it is this old. */
const SHARED_MS = 10;
const BATCH = 256;
const TOO_SLOW = new NeedsThread(true);

const sandbox = once(() => ({ script: new Script("run()"), context: createContext({ run: undefined }) }));

function finishesInTime(run: () => void): boolean {
  const { script, context } = sandbox();
  context.run = run;
  try {
    script.runInContext(context, { timeout: LIMIT_MS, displayErrors: false });
    return true;
  } catch (error) {
    if ((error as NodeJS.ErrnoException | null)?.code === "ERR_SCRIPT_EXECUTION_TIMEOUT") return false;
    throw error;
  } finally {
    context.run = undefined;
  }
}

/** `run` may be stopped at any point, with no `finally`, so it must leave no state behind. */
export function withTimeLimit<Result>(run: () => Result): Result {
  if (!isInline()) return run();
  let result: Result | undefined;
  const finished = finishesInTime(() => {
    result = run();
  });
  return finished ? (result as Result) : giveUpInline(TOO_SLOW);
}

/** Only true is a pass. */
export type Check = () => unknown;

let postponed: Check[] | undefined;

/** Runs a check, which must never throw, within the time limit. Under `postponingChecks` it passes for now. */
export function passesInTime<Verdict>(check: () => Verdict): Verdict | true {
  if (!postponed) return withTimeLimit(check);
  postponed.push(check);
  return true;
}

/** The result stands only once `checkLater` has passed what this adds to `checks`. */
export function postponingChecks<Result>(checks: Check[], run: () => Result): Result {
  postponed = checks;
  try {
    return run();
  } finally {
    postponed = undefined;
  }
}

interface Checks extends Queued {
  readonly checks: Check[];
  resolve(passed: boolean): void;
  reject(error: Error): void;
}

const waiting = new FairQueue<Checks>();

function checkWaiting(): void {
  // The queue is read outside the timer, which could stop it halfway through a change.
  const batch = Array.from({ length: Math.min(waiting.size, BATCH) }, () => waiting.shift());
  const verdicts: boolean[] = [];
  const until = performance.now() + SHARED_MS;
  const finished = finishesInTime(() => {
    do verdicts.push(batch[verdicts.length].checks.every((check) => check() === true));
    while (verdicts.length < batch.length && performance.now() < until);
  });
  for (const verdict of verdicts) batch.shift()?.resolve(verdict);
  if (!finished) batch.shift()?.reject(TOO_SLOW);
  for (const unchecked of batch) waiting.add(unchecked);
  if (waiting.size > 0) setImmediate(checkWaiting);
}

/** Node starts a thread for each timer, which costs as much as a small request. So a turn's checks share one. */
export function checkLater(sender: Sender, checks: Check[]): Promise<boolean> {
  return new Promise((resolve, reject) => {
    waiting.add({ sender, cost: 1, checks, resolve, reject });
    if (waiting.size === 1) setImmediate(checkWaiting);
  });
}
