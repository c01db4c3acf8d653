import { setFlagsFromString } from "node:v8";

/** Left alone, V8 lets garbage grow to four times the live heap, which a sidecar's memory limit does not allow. */
export function keepHeapSmall(): void {
  setFlagsFromString("--heap-growing-percent=50");
}
