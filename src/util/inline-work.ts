/**
 * Work on the event loop is counted in steps, each about as costly as one byte of a body on the general path.
 * Work that would take too many is given up, and done again in a worker thread.
 */

export class NeedsThread extends Error {
  /** `isSlow` means that the work ran out of time, so its size says nothing about how long it will take. */
  constructor(readonly isSlow = false) {
    super("This work is too heavy for the event loop");
  }
}

/** Made once: capturing a stack would cost more than most conversions. */
export const NEEDS_THREAD = new NeedsThread();

let isCounting = false;
let stepsLeft = 0;
let verdict: NeedsThread | undefined;

export function isInline(): boolean {
  return isCounting;
}

export function giveUpInline(reason: NeedsThread): never {
  verdict ??= reason;
  throw verdict;
}

/** Call it before the work. Outside `withinSteps` it does nothing. */
export function countSteps(steps: number): void {
  if (!isCounting) return;
  stepsLeft -= steps;
  if (stepsLeft < 0) giveUpInline(NEEDS_THREAD);
}

/** Throws a `NeedsThread` if `run` takes more steps than this. */
export function withinSteps<Result>(steps: number, run: () => Result): Result {
  if (isCounting) return run();
  isCounting = true;
  stepsLeft = steps;
  verdict = undefined;
  try {
    const result = run();
    if (!verdict) return result;
  } catch (error) {
    // Code on the way here may have caught the `NeedsThread`, and thrown another error in its place.
    if (!verdict) throw error;
  } finally {
    isCounting = false;
  }
  throw verdict;
}
