import { type Issue, MAX_ISSUES } from "../../../errors/index.js";
import type { FieldValue, MapKey, Message, ProtobufField } from "../model.js";

export type Step = ProtobufField | { readonly index: number } | { readonly key: MapKey };

/** A path whose fields are spelled only when its issue is reported, since that depends on the request's options. */
export type FieldPath = readonly Step[];

/** A condition on a value. Nearly every value passes, so the verdict is separate from the reasons. */
export interface Rule<T = FieldValue> {
  holds(value: T): boolean;
  /** Adds the issues of a value that does not hold, with paths that start at that value. */
  explain(value: T, issues: Issue<FieldPath>[]): void;
}

export function rule<T>(holds: (value: T) => boolean, message: string): Rule<T> {
  return { holds, explain: (_, issues) => issues.push({ path: [], message }) };
}

export function allOf<T>(rules: readonly Rule<T>[]): Rule<T> {
  if (rules.length === 1) return rules[0];
  return {
    holds(value) {
      for (const each of rules) if (!each.holds(value)) return false;
      return true;
    },
    explain(value, issues) {
      for (const each of rules) if (!each.holds(value)) each.explain(value, issues);
    },
  };
}

/** Applies rules to something that is read from the value. */
export function through<T, Part>(read: (value: T) => Part, rules: readonly Rule<Part>[]): Rule<T>[] {
  if (rules.length === 0) return [];
  const { holds, explain } = allOf(rules);
  return [{ holds: (value) => holds(read(value)), explain: (value, issues) => explain(read(value), issues) }];
}

export function unless<T>(isExempt: (value: T) => boolean, rules: readonly Rule<T>[]): Rule<T>[] {
  if (rules.length === 0) return [];
  const { holds, explain } = allOf(rules);
  return [{ holds: (value) => isExempt(value) || holds(value), explain }];
}

/** Puts a step in front of the issues from `start` on. Paths grow outwards, so valid values build none. */
function prefixIssues(issues: Issue<FieldPath>[], start: number, step: Step): void {
  for (let at = start; at < issues.length; at++) {
    issues[at] = { path: [step, ...issues[at].path], message: issues[at].message };
  }
}

export function explainAt<T>(step: Step, condition: Rule<T>, value: T, issues: Issue<FieldPath>[]): void {
  if (condition.holds(value)) return;
  const start = issues.length;
  condition.explain(value, issues);
  prefixIssues(issues, start, step);
}

/** One more than a refusal lists, so that it can tell that there were more. */
export function isFull(issues: readonly Issue<FieldPath>[]): boolean {
  return issues.length > MAX_ISSUES;
}

/** Gathers the issues of the messages that a field holds, and puts the way to each in front of them. */
export function collectUnder(
  field: ProtobufField,
  value: FieldValue,
  check: { collect(message: Message, issues: Issue<FieldPath>[]): void },
  issues: Issue<FieldPath>[],
): void {
  const first = issues.length;
  if (Array.isArray(value)) {
    for (let index = 0; index < value.length && !isFull(issues); index++) {
      const start = issues.length;
      check.collect(value[index] as Message, issues);
      if (issues.length > start) prefixIssues(issues, start, { index });
    }
  } else if (field.cardinality === "map") {
    for (const [key, member] of value as Map<MapKey, Message>) {
      if (isFull(issues)) break;
      const start = issues.length;
      check.collect(member, issues);
      if (issues.length > start) prefixIssues(issues, start, { key });
    }
  } else check.collect(value as Message, issues);
  prefixIssues(issues, first, field);
}
