import { setFlagsFromString } from "node:v8";

/**
 * The command's one V8 flag, which NODE_OPTIONS does not accept. By default V8 lets garbage grow to four times the
 * live heap, more than a sidecar's memory allows. Collecting sooner costs CPU on large bodies, so the low setting
 * applies only where a heap limit, such as the image's, shows that memory matters more.
 */
export function limitHeapGrowth(): void {
  const hasHeapLimit = /--max.old.space.size/.test(`${process.execArgv} ${process.env.NODE_OPTIONS}`);
  setFlagsFromString(`--heap-growing-percent=${hasHeapLimit ? 12 : 150}`);
}
