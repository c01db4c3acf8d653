import { executionAsyncResource } from "node:async_hooks";
import { setFlagsFromString } from "node:v8";

const CHECK_MS = 100;
/** Ordinary traffic stays below this, even dozens of 250 KB bodies at once, and a few heavy bodies are well above it. */
const TIGHT_BYTES = 240 * 1024 * 1024;

const growBy = (percent: number): void => setFlagsFromString(`--heap-growing-percent=${percent}`);

/**
 * The command's one V8 flag, which NODE_OPTIONS does not accept. By default V8 lets garbage grow to four times the
 * live heap, more than a sidecar's memory allows. Collecting sooner costs a fifth more CPU on large bodies, so the low
 * setting applies only while the process is large, and where a heap limit, such as the image's, shows that this matters.
 */
export function limitHeapGrowth(): void {
  growBy(150);
  if (!/--max.old.space.size/.test(`${process.execArgv} ${process.env.NODE_OPTIONS}`)) return;
  let wasTight = false;
  setInterval(() => {
    const isTight = process.memoryUsage.rss() > TIGHT_BYTES;
    if (isTight !== wasTight) growBy(isTight ? 12 : 150);
    wasTight = isTight;
  }, CHECK_MS).unref();
}

const heldTicks: object[] = [];

/**
 * If a full collection finds no tick pending, as one at start-up does, V8 forgets the shape of Node's tick objects and
 * builds every later one slowly. That costs a small gRPC call 5% of its CPU. Holding one tick keeps the shape.
 */
export function keepTicksFast(): void {
  process.nextTick(() => heldTicks.push(executionAsyncResource()));
}
