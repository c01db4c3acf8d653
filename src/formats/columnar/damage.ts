import { PolywireError, pointer, unrepresentable } from "../../value/errors.js";
import { Refusal } from "../refusal.js";

/** Input that breaks its format's rules. Like any refusal, it gathers its path on the way out. */
export class Damage extends Refusal {}

export const OUTSIDE_DATA = "a length or an offset points outside its data";

/** The error that a client sees. Readers leave bounds checks on single numbers to Buffer's RangeError. */
export function readingError(format: string, error: unknown): unknown {
  const cause = error instanceof RangeError ? new Damage(OUTSIDE_DATA) : error;
  if (!(cause instanceof Refusal)) return cause;
  if (!(cause instanceof Damage)) return unrepresentable(cause.path, cause.message);
  const path = pointer(cause.path);
  return new PolywireError("malformed_body", `Invalid ${format}${path && ` at ${path}`}: ${cause.message}`, {
    errors: path ? [{ path, message: cause.message }] : undefined,
  });
}

/** Unlike `subarray`, it never returns less than was asked for. */
export function slice(bytes: Buffer, start: number, length: number): Buffer {
  if (!(start >= 0 && length >= 0 && start + length <= bytes.length)) throw new Damage(OUTSIDE_DATA);
  return bytes.subarray(start, start + length);
}
