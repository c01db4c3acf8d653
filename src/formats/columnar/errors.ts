import { OUTSIDE_DATA } from "../../bytes/cursor.js";
import { CorruptData, IssueError, PolywireError, pointer, unrepresentable } from "../../errors/index.js";

/** The error that a client sees. Readers leave bounds checks on single numbers to Buffer's RangeError. */
export function readingError(format: string, error: unknown): unknown {
  const cause = error instanceof RangeError ? new CorruptData(OUTSIDE_DATA) : error;
  if (!(cause instanceof IssueError)) return cause;
  if (!(cause instanceof CorruptData)) return unrepresentable(cause.path, cause.message);
  const path = pointer(cause.path);
  return new PolywireError("malformed_body", `Invalid ${format}${path && ` at ${path}`}: ${cause.message}`, {
    errors: path ? [{ path, message: cause.message }] : undefined,
  });
}
