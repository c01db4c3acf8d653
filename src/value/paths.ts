import { toBase64 } from "../bytes/buffers.js";
import { IssueError, unrepresentable } from "../errors/index.js";
import { describeValue, type Value } from "./value.js";

/** For a container's `catch`: records the key or index under which a refusal arose. */
export function prependKey(key: Value, error: unknown): unknown {
  if (error instanceof IssueError) error.path.unshift(segmentFor(key));
  return error;
}

/** `prependKey` around one step. Loops that count their stack frames or their time write the `catch` themselves. */
export function atKey<Result>(key: Value, step: () => Result): Result {
  try {
    return step();
  } catch (error) {
    throw prependKey(key, error);
  }
}

/** Runs a reader or a writer, and turns its refusal into the error that a client sees. */
export function withPaths<Result>(action: () => Result): Result {
  try {
    return action();
  } catch (error) {
    throw error instanceof IssueError ? unrepresentable(error.path, error.message) : error;
  }
}

function segmentFor(key: Value): string {
  if (key instanceof Uint8Array) return toBase64(key);
  return typeof key === "object" && key !== null ? `(${describeValue(key)})` : String(key);
}
