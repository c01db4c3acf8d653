import { type Issue, MAX_ISSUES, type PathSegment, PolywireError, pointer } from "../../errors/index.js";
import { countSteps } from "../../util/inline-work.js";
import { equalityKey } from "../../value/equality.js";
import { FormFile } from "../../value/form-file.js";
import { valueAt } from "../../value/paths.js";
import { countValues, type Value } from "../../value/value.js";
import { asJsonValue } from "../json-spelling.js";
import type { KeywordReader } from "./keywords.js";

/** The members of a value that some keyword has checked, kept only for `unevaluated…` to read. */
export type Evaluated = Set<PathSegment> | undefined;

export type Check = (value: Value, validation: Validation, evaluated: Evaluated) => boolean;

/** A compiled schema. It exists before its check does, so that schemas can refer to each other. */
export interface Node {
  check: Check;
  /** A rough test of whether a value was meant for this schema, to choose which issues to report. */
  outline?: Node;
  /** Where its `$ref` leads. */
  target?: Node;
  /** Absent for `true` and `false`. */
  keywords?: Keywords;
  /** The schemas that its check uses. */
  children?: readonly Node[];
}

export type Keywords = KeywordReader<Node>;

export const ACCEPT: Node = { check: () => true };
export const REJECT: Node = { check: (_, validation) => validation.fail("not allowed by the schema") };

const FREE_STEPS = 1_000_000;
const STEPS_PER_VALUE = 1000;
/** A result that took fewer steps is quicker to compute again than to cache. */
const STEPS_WORTH_REMEMBERING = 64;

/** A sender can choose numbers or long texts that collide in a Map. */
const verdictKey = (value: Value): Value => (typeof value === "object" ? value : equalityKey(value));

/** The state of one validation. */
export class Validation {
  /** The `$dynamicAnchor`s of the resources that have been entered, outermost first. */
  readonly scope: ReadonlyMap<string, Node>[] = [];
  private readonly path: PathSegment[] = [];
  /** Set while trying an alternative, whose issues are not the body's. */
  private quiet = false;
  private steps = 0;
  private stepLimit = FREE_STEPS;
  private verdicts?: Map<Node, Map<Value, boolean>>;

  constructor(
    private readonly root: Value,
    private readonly issues: Issue[],
    /** The body before its bytes were spelled in base64. */
    private readonly sent: Value = root,
  ) {}

  /** The size of the form's file that is being checked, if it is one. */
  get fileSize(): number | undefined {
    const sent = valueAt(this.sent, this.path);
    return sent instanceof FormFile ? sent.size : undefined;
  }

  /** Whether a further issue would not be reported, so that a check can stop at its first. */
  get shouldStop(): boolean {
    return this.quiet || this.issues.length > MAX_ISSUES;
  }

  fail(message: string, key?: PathSegment): false {
    if (this.shouldStop) return false;
    this.issues.push({ path: pointer(key === undefined ? this.path : [...this.path, key]), message });
    return false;
  }

  /** Whether `test` holds for each item; it goes on after a failure for as long as issues are wanted. */
  all<Item>(items: Iterable<Item>, test: (item: Item) => boolean): boolean {
    let valid = true;
    for (const item of items) {
      if (test(item)) continue;
      if (this.shouldStop) return false;
      valid = false;
    }
    return valid;
  }

  member(node: Node, value: Value, key: PathSegment, evaluated: Evaluated): boolean {
    evaluated?.add(key);
    this.path.push(key);
    const valid = node.check(value, this, undefined);
    this.path.pop();
    return valid;
  }

  /** Tries a schema without reporting. What it evaluated counts only if it matches. */
  matches(node: Node, value: Value, evaluated?: Evaluated): boolean {
    const { quiet } = this;
    const own = evaluated && new Set<PathSegment>();
    this.quiet = true;
    const valid = node.check(value, this, own);
    this.quiet = quiet;
    if (valid && own) for (const key of own) evaluated.add(key);
    return valid;
  }

  /** Follows a reference. Costly verdicts are remembered, or recursive alternatives would take 2^depth. */
  follow(node: Node, value: Value, evaluated: Evaluated): boolean {
    countSteps(1);
    if (++this.steps > this.stepLimit) this.extendLimit();
    if (evaluated || this.scope.length > 0) return node.check(value, this, evaluated);
    const known = this.verdicts?.get(node)?.get(verdictKey(value));
    if (known || (known === false && this.shouldStop)) return known;
    const before = this.steps;
    const valid = node.check(value, this, undefined);
    if (this.steps - before >= STEPS_WORTH_REMEMBERING) {
      this.verdicts ??= new Map();
      this.verdicts.set(node, (this.verdicts.get(node) ?? new Map()).set(verdictKey(value), valid));
    }
    return valid;
  }

  private extendLimit(): void {
    this.stepLimit = FREE_STEPS + STEPS_PER_VALUE * countValues(this.root);
    if (this.steps <= this.stepLimit) return;
    throw new PolywireError(
      "too_deep",
      `Checking the body would follow more than ${this.stepLimit} references`,
    );
  }
}

/** One check that runs them all; absent ones are left out. */
export function allChecks(candidates: readonly (Check | undefined)[]): Check {
  const checks = candidates.filter((check) => check !== undefined);
  if (checks.length === 1) return checks[0];
  return (value, validation, evaluated) => {
    let valid = true;
    for (const check of checks) {
      if (check(value, validation, evaluated)) continue;
      if (validation.shouldStop) return false;
      valid = false;
    }
    return valid;
  };
}

/** The exact checker. It checks a value as JSON would spell it. */
export function findIssues(node: Node, value: Value): Issue[] {
  const issues: Issue[] = [];
  try {
    const spelled = asJsonValue(value, issues);
    if (issues.length > 0) return issues;
    const validation = new Validation(spelled, issues, value);
    if (!node.check(spelled, validation, undefined) && issues.length === 0)
      validation.fail("not allowed by the schema");
    return issues;
  } catch (error) {
    // The depth of the body times the length of a chain of references can exceed the call stack.
    if (!(error instanceof RangeError)) throw error;
    throw new PolywireError("too_deep", "The body is nested too deeply for its schema to check", {
      cause: error,
    });
  }
}

export function accepts(node: Node, value: Value): boolean {
  return findIssues(node, value).length === 0;
}
