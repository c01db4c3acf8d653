import { PolywireError } from "../errors/index.js";
import { countSteps } from "../util/inline-work.js";
import type { Limits } from "../value/limits.js";
import { Float, Tagged, type Value } from "../value/value.js";
import type { Budget } from "./budget.js";

const MAX_ALIASED_VALUES = 250_000;

function lengthOf(value: Value): number {
  if (typeof value === "string" || value instanceof Uint8Array) return value.length;
  if (typeof value === "bigint") return value.toString(16).length;
  if (value instanceof Tagged) return String(value.tag).length;
  return value instanceof Float ? (value.literal?.length ?? 0) : 0;
}

/** Copies what aliases or references stand for, within one limit for the whole body: a short text can stand for a huge value. */
export class AliasExpander {
  private values = 0;
  private characters = 0;

  constructor(
    private readonly limits: Limits,
    private readonly budget: Budget,
    private readonly what = "YAML aliases",
  ) {}

  copy(value: Value): Value {
    const length = lengthOf(value);
    countSteps(2 + (length >> 4));
    this.characters += length;
    if (++this.values > MAX_ALIASED_VALUES || this.characters > this.limits.bodyBytes) {
      throw new PolywireError(
        "body_too_large",
        `The ${this.what} expand to more than ${MAX_ALIASED_VALUES} values or ${this.limits.bodyBytes} characters`,
      );
    }
    if (value instanceof Tagged) return new Tagged(value.origin, value.tag, this.copy(value.value));
    if (!Array.isArray(value) && !(value instanceof Map)) return value;
    this.budget.enter();
    const copied = Array.isArray(value)
      ? value.map((item) => this.copy(item))
      : new Map(Array.from(value, ([key, item]) => [this.copy(key), this.copy(item)]));
    this.budget.leave();
    return copied;
  }
}
