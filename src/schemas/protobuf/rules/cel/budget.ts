/** Bounds the CEL work for one body. It counts and does not time, so that every replica gives the same verdict. */
import { PolywireError } from "../../../../errors/index.js";
import { countSteps } from "../../../../util/inline-work.js";

const FREE_STEPS = 1_000_000;
const STEPS_PER_VALUE = 100;
/** A CEL step costs about as much as this many of the event loop's. */
const INLINE_STEPS = 4;

interface Budget {
  spent: number;
  limit: number;
  /** For each set of rules, the value that it judged last, and its problems. */
  readonly latest: Map<object, readonly [value: unknown, problems: string[]]>;
}

let budget: Budget | undefined;

/** All the rules that `run` evaluates share one budget. */
export function withCelBudget<Result>(run: () => Result): Result {
  if (budget) return run();
  budget = { spent: 0, limit: FREE_STEPS, latest: new Map() };
  try {
    return run();
  } finally {
    budget = undefined;
  }
}

/** A value that fails is judged again for its messages, which should not be paid for twice. */
export function judgeOnce(rules: object, value: unknown, judge: () => string[]): string[] {
  return withCelBudget(() => {
    const known = budget?.latest.get(rules);
    const problems = known && Object.is(known[0], value) ? known[1] : judge();
    budget?.latest.set(rules, [value, problems]);
    return problems;
  });
}

/** Each value that a rule is given adds to the budget, so work that grows in step with the body always fits. */
export function allowForValue(length: number): void {
  countSteps(INLINE_STEPS);
  if (budget) budget.limit += STEPS_PER_VALUE + length;
}

/** Once the budget is gone, every call throws. */
export function spend(steps: number): void {
  countSteps(INLINE_STEPS * steps);
  if (!budget) return;
  budget.spent += steps;
  if (budget.spent <= budget.limit) return;
  const detail = `The schema's CEL rules would take more than ${budget.limit} steps for this body`;
  throw new PolywireError("processing_timeout", detail);
}
