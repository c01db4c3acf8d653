/** What reading and writing by a layout share: unions, renamed keys, lists and limits. */

import { IssueError, PolywireError } from "../../errors/index.js";
import { Budget } from "../../formats/budget.js";
import type { CodecContext } from "../../formats/codec.js";
import { WorkLimit } from "../../schemas/work-limit.js";
import { admitKey } from "../../value/crowding.js";
import { isSameValue } from "../../value/equality.js";
import { isNumeric } from "../../value/numbers.js";
import { atKey, prependKey, withPaths } from "../../value/paths.js";
import { ANY, itemShape, type Shape } from "../../value/shape.js";
import { countValues, Float, Tagged, type Value, type ValueMap } from "../../value/value.js";
import { keyCollision, type Renaming, renamedKey, renameKeys } from "../rename-keys.js";
import { usesLayout } from "./index.js";
import type { Branch, JsonType, Layout } from "./layout.js";

export function jsonTypeOf(value: Value): JsonType {
  if (value === null || value instanceof Tagged) return "null";
  if (typeof value === "bigint" || Number.isInteger(value)) return "integer";
  if (value instanceof Float) return Number.isInteger(value.value) ? "integer" : "number";
  if (typeof value === "number" || typeof value === "boolean") return typeof value as JsonType;
  return value instanceof Map ? "object" : Array.isArray(value) ? "array" : "string";
}

/** Keys are renamed in the same pass, since a struct has no names left by which to tell fields from data. */
export abstract class LayoutWalker {
  protected readonly budget: Budget;
  private readonly work: WorkLimit;
  /** Branches of a recursive union share their members, which would otherwise take exponential time. */
  private readonly decided = new Map<Layout, Map<Value, Value | IssueError>>();
  protected openUnions = 0;

  constructor(
    private readonly body: Value,
    protected readonly context: CodecContext,
    protected readonly renaming: Renaming | undefined,
  ) {
    this.budget = new Budget(context.limits);
    this.work = new WorkLimit(body);
  }

  /** Converts a value whose layout is no union. */
  protected abstract convert(value: Value, layout: Layout, shape: Shape): Value;
  /** The branches that the value could belong to, without a close look. */
  protected abstract candidates(value: Value, branches: readonly Branch[]): readonly Branch[];
  /** What each branch that the value belongs to makes of it. */
  protected abstract outcomes(
    value: Value,
    branches: readonly Branch[],
    shape: Shape,
  ): (Value | IssueError)[];

  run(layout: Layout | undefined, shape: Shape = ANY): Value {
    try {
      return withPaths(() => this.walk(this.body, layout, shape));
    } catch (cause) {
      // Each union on the way takes room on the call stack.
      if (!(cause instanceof RangeError)) throw cause;
      throw new PolywireError("too_deep", "The body is nested too deeply for its schema's unions", { cause });
    }
  }

  protected walk(value: Value, layout: Layout | undefined, shape: Shape): Value {
    if (!layout || (value instanceof Tagged && !this.readsTag(value)))
      return this.renaming ? renameKeys(value, shape, this.renaming) : value;
    if (value === null) return value;
    if (layout.conflict) throw new IssueError(layout.conflict);
    if (!layout.branches) return this.convert(value, layout, shape);
    const branches = this.candidates(value, layout.branches);
    if (branches.length < 2) return this.walk(value, branches[0]?.layout(), shape);
    const known = this.decided.get(layout) ?? new Map<Value, Value | IssueError>();
    const outcome = known.get(value) ?? this.decide(value, branches, shape);
    if (this.openUnions > 0) this.decided.set(layout, known.set(value, outcome));
    else this.decided.clear();
    if (!(outcome instanceof IssueError)) return outcome;
    // An IssueError collects its path as it is thrown, so each use needs a copy.
    throw new IssueError(outcome.message, [...outcome.path]);
  }

  /** Other tagged values pass as they are. */
  protected readsTag(_value: Tagged): boolean {
    return false;
  }

  protected attempt(value: Value, branch: Branch, shape: Shape): Value | IssueError {
    try {
      return this.walk(value, branch.layout(), shape);
    } catch (error) {
      if (error instanceof IssueError) return error;
      throw error;
    }
  }

  protected walkAt(key: Value, value: Value, layout: Layout | undefined, shape: Shape): Value {
    try {
      return this.walk(value, layout, shape);
    } catch (error) {
      throw prependKey(key, error);
    }
  }

  protected list(list: readonly Value[], layout: Layout, shape: Shape): Value[] {
    const item = itemShape(shape);
    return list.map((value, index) => this.walkAt(index, value, layout.item?.(index), item));
  }

  protected renamed(key: Value, shape: Shape): Value {
    const { renaming } = this;
    return renaming ? atKey(key, () => renamedKey(key, shape, renaming)) : key;
  }

  protected put(map: ValueMap, key: Value, sentKey: Value, value: Value): void {
    admitKey(map, key);
    if (map.has(key)) throw prependKey(sentKey, keyCollision(key, this.renaming));
    map.set(key, value);
  }

  private decide(value: Value, branches: readonly Branch[], shape: Shape): Value | IssueError {
    this.work.spend(countValues(value) * branches.length);
    this.openUnions++;
    const [first, ...others] = this.outcomes(value, branches, shape);
    this.openUnions--;
    const isSame = (other: Value | IssueError): boolean =>
      first instanceof IssueError || other instanceof IssueError
        ? first instanceof IssueError && other instanceof IssueError
        : isSameValue(other, first);
    return others.every(isSame) ? first : this.choose(value, [first, ...others], branches, shape);
  }

  /** Decides for a value that several branches would treat differently. */
  protected choose(
    value: Value,
    outcomes: readonly (Value | IssueError)[],
    branches: readonly Branch[],
    _shape: Shape,
  ): Value | IssueError {
    const values = outcomes.filter((outcome): outcome is Value => !(outcome instanceof IssueError));
    const isContainer = Array.isArray(value) || value instanceof Map;
    const isText = typeof value === "string" && !values.some(isNumeric);
    // Only formatted text and structs are a guess. Otherwise the value is right as it is, or as its first branch has it.
    const isGuess = isContainer
      ? usesLayout(this.context.options)
      : isText && this.context.options.nativeTypes;
    if (!isGuess && values.length > 0 && (!isContainer || branches.some((branch) => branch.accepts(value))))
      return values.find((outcome) => isSameValue(outcome, value)) ?? values[0];
    return new IssueError(
      "it does not match exactly one branch of a union, and the branches differ in its types or fields",
    );
  }
}
