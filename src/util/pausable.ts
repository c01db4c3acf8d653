/** A compiled schema cannot come from another thread, so the event loop compiles its own with pauses for requests. */
import { setImmediate as nextTurn } from "node:timers/promises";

/** Work that yields wherever it may be paused. */
export type Pausable<Result> = Generator<undefined, Result>;

const PAUSE_EVERY_MS = 10;

export function runThrough<Result>(work: Pausable<Result>): Result {
  for (;;) {
    const step = work.next();
    if (step.done) return step.value;
  }
}

export async function runWithPauses<Result>(work: Pausable<Result>): Promise<Result> {
  for (let pauseAt = performance.now() + PAUSE_EVERY_MS; ; ) {
    const step = work.next();
    if (step.done) return step.value;
    if (performance.now() < pauseAt) continue;
    await nextTurn();
    pauseAt = performance.now() + PAUSE_EVERY_MS;
  }
}

export function* mapPausably<Item, Result>(
  items: Iterable<Item>,
  map: (item: Item) => Result,
): Pausable<Result[]> {
  const results: Result[] = [];
  for (const item of items) {
    results.push(map(item));
    yield;
  }
  return results;
}

export type Eventually<Result> = Result | Promise<Result>;
