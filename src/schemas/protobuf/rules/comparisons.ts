/** The rules that many types share: constants, sets, ranges and sizes. */
import type { Value } from "../../../value/value.js";
import type { Declared } from "./declared.js";
import { type Rule, rule } from "./rule.js";

/** How a rule's operand becomes a comparable value, and how a message spells it. */
export interface Operand<T> {
  readonly read: (value: Value) => T;
  readonly show: (value: T) => string;
}

const MAX_LISTED = 10;

export function listed(names: readonly string[]): string {
  const rest = names.length > MAX_LISTED ? ` and ${names.length - MAX_LISTED} more` : "";
  return names.slice(0, MAX_LISTED).join(", ") + rest;
}

/** `in` and `not_in`. `matcher` builds the test of whether a value is among the members. */
export function membershipRules<Member, T>(
  declared: Declared,
  { read, show }: Operand<Member>,
  matcher: (members: Member[]) => (value: T) => boolean,
): Rule<T>[] {
  const rules: Rule<T>[] = [];
  const allowed = declared.list("in").map(read);
  if (allowed.length > 0) rules.push(rule(matcher(allowed), `must be one of ${listed(allowed.map(show))}`));
  const excluded = declared.list("not_in").map(read);
  if (excluded.length > 0) {
    const isExcluded = matcher(excluded);
    rules.push(rule((value) => !isExcluded(value), `must not be any of ${listed(excluded.map(show))}`));
  }
  return rules;
}

export function among<T>(members: readonly T[]): (value: T) => boolean {
  // NaN equals nothing, but a Set would find it.
  const set = new Set(members.filter((member) => !Number.isNaN(member)));
  return (value) => set.has(value);
}

/** `const`, `in` and `not_in`. */
export function equalityRules<T>(declared: Declared, operand: Operand<T>): Rule<T>[] {
  const rules = membershipRules(declared, operand, among);
  const constant = declared.take("const");
  if (constant === undefined) return rules;
  const expected = operand.read(constant);
  return [rule((value) => value === expected, `must be ${operand.show(expected)}`), ...rules];
}

type Ordered = number | bigint;

const BOUNDS = {
  gt: { words: "greater than", test: (limit: Ordered) => (value: Ordered) => value > limit },
  gte: { words: "at least", test: (limit: Ordered) => (value: Ordered) => value >= limit },
  lt: { words: "less than", test: (limit: Ordered) => (value: Ordered) => value < limit },
  lte: { words: "at most", test: (limit: Ordered) => (value: Ordered) => value <= limit },
};

interface Bound {
  readonly limit: Ordered;
  readonly holds: (value: Ordered) => boolean;
  readonly words: string;
}

function readBound<T extends Ordered>(
  declared: Declared,
  key: keyof typeof BOUNDS,
  { read, show }: Operand<T>,
): Bound | undefined {
  const value = declared.take(key);
  if (value === undefined) return undefined;
  const limit = read(value);
  return { limit, holds: BOUNDS[key].test(limit), words: `${BOUNDS[key].words} ${show(limit)}` };
}

/** Equality and range. A lower bound above the upper one asks for a value outside the two. */
export function orderedRules<T extends Ordered>(declared: Declared, operand: Operand<T>): Rule<T>[] {
  const rules = equalityRules(declared, operand);
  const lower = readBound(declared, "gt", operand) ?? readBound(declared, "gte", operand);
  const upper = readBound(declared, "lt", operand) ?? readBound(declared, "lte", operand);
  const only = lower ?? upper;
  if (lower && upper) rules.push(rangeRule(lower, upper));
  else if (only) rules.push(rule<T>(only.holds, `must be ${only.words}`));
  return rules;
}

function rangeRule(lower: Bound, upper: Bound): Rule<Ordered> {
  const [above, below] = [lower.holds, upper.holds];
  return upper.limit < lower.limit
    ? rule((value) => below(value) || above(value), `must be ${upper.words} or ${lower.words}`)
    : rule((value) => above(value) && below(value), `must be ${lower.words} and ${upper.words}`);
}

export interface SizeKeys {
  readonly exact?: string;
  readonly min: string;
  readonly max: string;
}

export function sizeRules<T>(
  declared: Declared,
  keys: SizeKeys,
  unit: string,
  sizeOf: (value: T) => number,
): Rule<T>[] {
  const rules: Rule<T>[] = [];
  const add = (key: string | undefined, words: string, test: (size: number) => Rule<T>["holds"]): void => {
    const size = key === undefined ? undefined : declared.take(key);
    if (size === undefined) return;
    rules.push(rule(test(Number(size)), `must have ${words} ${size} ${unit}${size === 1 ? "" : "s"}`));
  };
  add(keys.exact, "exactly", (size) => (value) => sizeOf(value) === size);
  add(keys.min, "at least", (size) => (value) => sizeOf(value) >= size);
  add(keys.max, "at most", (size) => (value) => sizeOf(value) <= size);
  return rules;
}
