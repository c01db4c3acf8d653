import { MAX_OUTPUT_BYTES } from "../bytes/byte-sink.js";
import { PolywireError } from "../errors/index.js";

export interface Limits {
  /** The largest body, counted after inflating. */
  readonly bodyBytes: number;
  /** The deepest nesting of lists, maps, tags and messages. */
  readonly depth: number;
}

export const DEFAULT_LIMITS: Limits = Object.freeze({ bodyBytes: 16 * 1024 * 1024, depth: 100 });

/** The most that `depth` can be set to: readers recurse, and must stay inside the call stack. */
export const MAX_DEPTH = 500;

/** Turning digits into a bigint, and back, takes more than linear time. */
export const MAX_NUMBER_DIGITS = 4096;

/** An empty map is one byte on the wire and about 200 in memory, so the size of a body is not bound enough. */
export function maxContainers({ bodyBytes }: Limits): number {
  return Math.floor(Math.max(bodyBytes, DEFAULT_LIMITS.bodyBytes) / 32);
}

/** List items and map entries in one document. Each may be one byte on the wire, and is 8 to 100 in memory. */
export function maxValues(limits: Limits & { readonly values?: number }): number {
  return limits.values ?? 3 * maxContainers(limits);
}

/** One converted document. Escapes, indentation and a schema's names can make it many times as long as its body. */
export function maxOutputBytes({ bodyBytes }: Pick<Limits, "bodyBytes">): number {
  return Math.min(4 * Math.max(bodyBytes, DEFAULT_LIMITS.bodyBytes), MAX_OUTPUT_BYTES);
}

/** Values inside the keys that are lists, maps or tagged values, in one document. Each is spelled out as text. */
export const MAX_KEY_PARTS = 2 ** 18;

/** The most entries that a JavaScript Map holds. */
export const MAX_MAP_ENTRIES = 2 ** 24;

/** Keys of one map in one bucket of its hash table. A bucket holds two on average, and never this many by chance. */
export const MAX_COLLIDING_KEYS = 32;

export function tooDeep(limits: Limits): PolywireError {
  return new PolywireError("too_deep", `The body is nested more than ${limits.depth} levels deep`);
}
