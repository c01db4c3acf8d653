import { IssueError, PolywireError } from "../errors/index.js";
import { countSteps } from "../util/inline-work.js";
import { admitKey, LongKeys } from "../value/crowding.js";
import { type Limits, MAX_NUMBER_DIGITS, maxContainers, maxValues, tooDeep } from "../value/limits.js";
import type { Value } from "../value/value.js";

/** What one document may still spend on depth and on values that are costly in memory. */
export class Budget {
  private depth = 0;
  private containers: number;
  private values: number;
  readonly longKeys = new LongKeys();

  constructor(private readonly limits: Limits) {
    this.containers = maxContainers(limits);
    this.values = maxValues(limits);
  }

  enter(): void {
    if (++this.depth > this.limits.depth) throw tooDeep(this.limits);
    this.count();
  }

  leave(): void {
    this.depth--;
  }

  /** `enter` and `leave` around one step. Hot readers make the two calls themselves. */
  nested<Result>(read: () => Result): Result {
    this.enter();
    const result = read();
    this.leave();
    return result;
  }

  /** Counts one item of a list, or one entry of a map. */
  item(): void {
    countSteps(1);
    if (--this.values >= 0) return;
    const limit = maxValues(this.limits);
    throw new PolywireError("body_too_large", `The body holds more than ${limit} list items and map entries`);
  }

  /** Call it before a key is put in a map. */
  key(map: ReadonlyMap<Value, unknown>, key: Value): void {
    admitKey(map, key);
    this.longKeys.admit(key);
  }

  /** Counts a value that costs as much as a container, but does not nest. */
  count(): void {
    if (--this.containers >= 0) return;
    const limit = maxContainers(this.limits);
    throw new PolywireError(
      "body_too_large",
      `The body holds more than ${limit} lists, maps, byte strings and tagged values`,
    );
  }
}

export function tooManyDigits(): IssueError {
  return new IssueError(`the number has more than ${MAX_NUMBER_DIGITS} digits`);
}
