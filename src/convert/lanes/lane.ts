import type { OnWarning } from "../../formats/codec.js";
import { countSteps } from "../../util/inline-work.js";
import { maxOutputBytes } from "../../value/limits.js";

/** Converts bytes to bytes. Undefined hands the body to the general path, the only author of refusals. */
export type Lane = (bytes: Uint8Array) => Uint8Array | undefined;

/** How many conversions each path has served in this process. */
export const laneCounts: { direct: number; general: number } = { direct: 0, general: 0 };

/** Made once: capturing a stack would cost more than most conversions. */
const FALL_BACK = new Error("The direct lane leaves this body to the general path");

/** Leaves the lane from any depth. Call it only under `attempt`. */
export function fallBack(): never {
  throw FALL_BACK;
}

let room = maxOutputBytes({ bodyBytes: 0 });

/** The most that one buffer may hold for this body. It is within the limit on output, so the general path decides what is too large. */
export const laneRoom = (): number => room;

/** Undefined when `run` falls back. `release` runs either way. */
export function attempt<Result>(
  run: (bytes: Uint8Array) => Result,
  bytes: Uint8Array,
  release?: () => void,
): Result | undefined {
  room = maxOutputBytes({ bodyBytes: bytes.length });
  try {
    return run(bytes);
  } catch (error) {
    if (error === FALL_BACK) return undefined;
    throw error;
  } finally {
    release?.();
  }
}

/** Lanes read only UTF-8. */
export function suitsLane(charset: string | undefined): boolean {
  return charset === undefined || charset.toLowerCase() === "utf-8";
}

/** `index` is the body's place in a stream, if it has one. */
export type Conversion = (
  bytes: Uint8Array,
  charset?: string,
  index?: number,
  onWarning?: OnWarning,
) => Uint8Array;

export const LANE_BYTES_PER_STEP = 16;

/** Tries the lane, if there is one, before the general path, and counts which of them served. */
export function withLane(lane: Lane | undefined, general: Conversion): Conversion {
  return (bytes, charset, index, onWarning) => {
    countSteps(Math.ceil(bytes.length / LANE_BYTES_PER_STEP));
    const direct = lane && suitsLane(charset) ? lane(bytes) : undefined;
    if (direct) {
      laneCounts.direct++;
      return direct;
    }
    countSteps(bytes.length);
    laneCounts.general++;
    return general(bytes, charset, index, onWarning);
  };
}
