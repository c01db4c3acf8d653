import { setFlagsFromString } from "node:v8";

/**
 * Left alone, V8 lets garbage grow to four times the live heap, which a sidecar's memory limit does not allow. Much
 * less than this, and the buffers of large bodies set off a full collection every few dozen requests.
 */
export function keepHeapSmall(): void {
  setFlagsFromString("--heap-growing-percent=150");
}

async function withFlag<Result>(
  during: string,
  after: string,
  action: () => Promise<Result>,
): Promise<Result> {
  setFlagsFromString(during);
  try {
    return await action();
  } finally {
    setFlagsFromString(after);
  }
}

/** Most of what start-up makes lives on, so V8 would grow a young generation that an idle gateway has no use for. */
export function withSmallYoungGeneration<Result>(start: () => Promise<Result>): Promise<Result> {
  return withFlag("--semi-space-growth-factor=1", "--semi-space-growth-factor=2", start);
}

const WITHOUT_OPTIMIZER = /--(?:jitless|lite.mode|no.?opt\b|no.?turbofan|disable.optimizing)/;

/** Optimizing Node's module loader, which is then never used again, takes a fifth of start-up. */
export function withoutOptimizer<Result>(load: () => Promise<Result>): Promise<Result> {
  const isOffAlready = WITHOUT_OPTIMIZER.test(`${process.execArgv} ${process.env.NODE_OPTIONS}`);
  return isOffAlready ? load() : withFlag("--no-turbofan", "--turbofan", load);
}
