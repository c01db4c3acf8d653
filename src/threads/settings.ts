import type { Config } from "../config/schema.js";
import { DEFAULT_LIMITS } from "../value/limits.js";

const MIB = 1024 * 1024;

export type ThreadSettings = Required<Config["threads"]> & Pick<Config, "validation" | "limits">;

/** The defaults suit the default limit on a body, and grow in step with a larger one. */
export function threadSettings({ threads, limits, validation }: Config): ThreadSettings {
  const scale = Math.ceil(limits.bodyBytes / DEFAULT_LIMITS.bodyBytes);
  const {
    memoryBytes = 256 * MIB * scale,
    heapBytes = 384 * MIB * scale,
    timeoutMs = 30_000 * scale,
  } = threads;
  return { ...threads, memoryBytes, heapBytes, timeoutMs, limits, validation };
}
