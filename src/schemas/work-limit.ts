import { PolywireError } from "../errors/index.js";
import { countSteps } from "../util/inline-work.js";
import { countValues, type Value } from "../value/value.js";

const FREE_STEPS = 1_000_000;
const STEPS_PER_VALUE = 50;

/** Bounds the values that are looked at to choose the branches of nested unions, which can take exponential time. */
export class WorkLimit {
  private steps = 0;
  private limit = FREE_STEPS;

  constructor(private readonly body: Value) {}

  spend(steps: number): void {
    countSteps(steps);
    this.steps += steps;
    if (this.steps <= this.limit) return;
    this.limit = FREE_STEPS + STEPS_PER_VALUE * countValues(this.body);
    if (this.steps <= this.limit) return;
    throw new PolywireError(
      "too_deep",
      `Choosing the branches of unions would take more than ${this.limit} steps`,
    );
  }
}
