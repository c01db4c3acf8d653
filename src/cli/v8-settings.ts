/** V8's defaults suit a program that has the machine to itself. Each flag here is one that V8 reads as it runs. */
import { PerformanceObserver } from "node:perf_hooks";
import { getHeapSpaceStatistics, setFlagsFromString } from "node:v8";

const wasGiven = (flag: RegExp): boolean => flag.test(`${process.execArgv} ${process.env.NODE_OPTIONS}`);

/**
 * Left alone, V8 lets garbage grow to four times the live heap, which a sidecar's memory limit does not allow. Much
 * less than this, and the buffers of large bodies set off a full collection every few dozen requests.
 * A heap limit, as the image sets, says that memory matters more: the heaviest bodies then leave little room for garbage.
 */
export function keepHeapSmall(): void {
  setFlagsFromString(`--heap-growing-percent=${wasGiven(/--max.old.space.size/) ? 12 : 150}`);
}

/** For each half of the young generation. Node 24 would take 64 MiB, where Node 20 stops at 16 by itself. */
const SEMI_SPACE_MIB = 8;
const V8_MAJOR = Number.parseInt(process.versions.v8, 10);
let mayGrow = true;

function letYoungGenerationGrow(allowed: boolean): void {
  if (allowed !== mayGrow) setFlagsFromString(`--semi-space-growth-factor=${allowed ? 2 : 1}`);
  mayGrow = allowed;
}

/** The limit itself can be set only before Node starts, so growth is stopped once it gets there. */
function limitYoungGeneration(): void {
  // It also sets how many dead buffers pile up before a collection. Later versions lack the flag.
  if (V8_MAJOR === 13) setFlagsFromString(`--scavenger-max-new-space-capacity-mb=${SEMI_SPACE_MIB}`);
  if (V8_MAJOR < 13 || wasGiven(/--m(?:ax|in).semi.space.size/)) return;
  new PerformanceObserver(() => {
    const young = getHeapSpaceStatistics().find(({ space_name }) => space_name === "new_space");
    const mib = young ? (young.space_used_size + young.space_available_size) / 2 ** 20 : 0;
    letYoungGenerationGrow(Math.ceil(mib) < SEMI_SPACE_MIB);
  }).observe({ type: "gc" });
}

/** Most of what start-up makes lives on, so V8 would grow a young generation that an idle gateway has no use for. */
export async function withSmallYoungGeneration(start: () => Promise<void>): Promise<void> {
  letYoungGenerationGrow(false);
  await start();
  letYoungGenerationGrow(true);
  limitYoungGeneration();
}

/** Optimizing Node's module loader, which is then never used again, takes a fifth of start-up. */
export async function withoutOptimizer<Result>(load: () => Promise<Result>): Promise<Result> {
  if (wasGiven(/--(?:jitless|lite.mode|no.?opt\b|no.?turbofan|disable.optimizing)/)) return load();
  setFlagsFromString("--no-turbofan");
  try {
    return await load();
  } finally {
    setFlagsFromString("--turbofan");
  }
}
