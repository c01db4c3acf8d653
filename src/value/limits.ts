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
  return Math.floor(Math.max(bodyBytes, DEFAULT_LIMITS.bodyBytes) / 16);
}

/** List items and map entries in one document. Each may be one byte on the wire, and is 8 to 100 in memory. */
export function maxValues(limits: Limits & { readonly values?: number }): number {
  return limits.values ?? 3 * maxContainers(limits);
}

/** Values inside the keys that are lists, maps or tagged values, in one document. Each is spelled out as text. */
export const MAX_KEY_PARTS = 2 ** 18;

/** The most entries that a JavaScript Map holds. */
export const MAX_MAP_ENTRIES = 2 ** 24;

/** Keys past 64 bits in one map. V8 hashes only their low 64 bits, so many can take quadratic time. */
export const MAX_BIGNUM_KEYS = 256;

export function tooDeep(limits: Limits): PolywireError {
  return new PolywireError("too_deep", `The body is nested more than ${limits.depth} levels deep`);
}
