import { type Issue, MAX_ISSUES } from "../../../errors/issue.js";
import type { Field, FieldValue, MapKey } from "../model.js";

export type Step = Field | { readonly index: number } | { readonly key: MapKey };

/** Its fields are spelled only when the issue is reported, since that depends on the request's options. */
export type FieldPath = readonly Step[];

/** A condition on a value. Nearly every value passes, so the verdict is separate from the reasons. */
export interface Rule<T = FieldValue> {
  holds(value: T): boolean;
  /** Adds the faults of a value that does not hold, with paths that start at that value. */
  explain(value: T, faults: Issue<FieldPath>[]): void;
}

export function rule<T>(holds: (value: T) => boolean, message: string): Rule<T> {
  return { holds, explain: (_, faults) => faults.push({ path: [], message }) };
}

export function allOf<T>(rules: readonly Rule<T>[]): Rule<T> {
  if (rules.length === 1) return rules[0];
  return {
    holds(value) {
      for (const each of rules) if (!each.holds(value)) return false;
      return true;
    },
    explain(value, faults) {
      for (const each of rules) if (!each.holds(value)) each.explain(value, faults);
    },
  };
}

/** Applies rules to something that is read from the value. */
export function through<T, Part>(read: (value: T) => Part, rules: readonly Rule<Part>[]): Rule<T>[] {
  if (rules.length === 0) return [];
  const { holds, explain } = allOf(rules);
  return [{ holds: (value) => holds(read(value)), explain: (value, faults) => explain(read(value), faults) }];
}

export function unless<T>(isExempt: (value: T) => boolean, rules: readonly Rule<T>[]): Rule<T>[] {
  if (rules.length === 0) return [];
  const { holds, explain } = allOf(rules);
  return [{ holds: (value) => isExempt(value) || holds(value), explain }];
}

/** Puts a step in front of the faults from `start` on. Paths grow outwards, so valid values build none. */
export function prefixFaults(faults: Issue<FieldPath>[], start: number, step: Step): void {
  for (let at = start; at < faults.length; at++) {
    faults[at] = { path: [step, ...faults[at].path], message: faults[at].message };
  }
}

export function explainAt<T>(step: Step, condition: Rule<T>, value: T, faults: Issue<FieldPath>[]): void {
  if (condition.holds(value)) return;
  const start = faults.length;
  condition.explain(value, faults);
  prefixFaults(faults, start, step);
}

/** One more than a refusal lists, so that it can tell that there were more. */
export function isFull(faults: readonly Issue<FieldPath>[]): boolean {
  return faults.length > MAX_ISSUES;
}
