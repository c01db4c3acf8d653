import { setFlagsFromString } from "node:v8";

/**
 * Left alone, V8 lets garbage grow to four times the live heap, which a sidecar's memory limit does not allow. Much
 * less than this, and the buffers of large bodies set off a full collection every few dozen requests.
 */
export function keepHeapSmall(): void {
  setFlagsFromString("--heap-growing-percent=150");
}
