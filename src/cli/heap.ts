import { setFlagsFromString } from "node:v8";

/**
 * Left alone, V8 lets garbage grow to four times the live heap, which a sidecar's memory limit does not allow. Much
 * less than this, and the buffers of large bodies set off a full collection every few dozen requests.
 */
export function keepHeapSmall(): void {
  setFlagsFromString("--heap-growing-percent=150");
}

/** Most of what start-up makes lives on, which V8 answers with a young generation that an idle gateway has no use for. */
export async function withSmallYoungGeneration<Result>(start: () => Promise<Result>): Promise<Result> {
  setFlagsFromString("--semi-space-growth-factor=1");
  try {
    return await start();
  } finally {
    setFlagsFromString("--semi-space-growth-factor=2");
  }
}
