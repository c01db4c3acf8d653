import { PolywireError, SourceError } from "../../src/errors/index.js";
import { DEFAULT_OPTIONS } from "../../src/formats/options.js";
import { DEFAULT_LIMITS } from "../../src/value/limits.js";
import type { Random } from "./random.js";

export interface Target {
  readonly name: string;
  generate(random: Random): Buffer;
  /** Throws on a fault. Its result says whether the product accepted the input. */
  check(input: Buffer, random: Random): boolean | Promise<boolean>;
}

export const CONTEXT = { options: DEFAULT_OPTIONS, limits: DEFAULT_LIMITS, spelling: "text", validate: true };

export function asRefusal(error) {
  const isRefusal =
    error instanceof PolywireError ? error.code !== "internal_error" : error instanceof SourceError;
  if (!isRefusal) throw error;
  return { refusal: error };
}

/** `{ value }` or `{ refusal }`. Any other exception is a fault, and passes through. */
export function attempt(action) {
  try {
    return { value: action() };
  } catch (error) {
    return asRefusal(error);
  }
}

/** The same for a reference implementation, which may throw what it likes. */
export function consult(action) {
  try {
    return { value: action() };
  } catch (refusal) {
    return { refusal };
  }
}
