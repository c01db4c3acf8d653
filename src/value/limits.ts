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

/** How many faults one refusal lists. */
export const MAX_FAULTS = 50;
