import { type Comparison, ComparisonBudget, type ProtobufRules, TooComplex } from "../schemas/comparison.js";
import type { CompatibilityLevel, Compiled } from "./model.js";

const MAX_CHANGES = 50;
const MAX_CHANGE_LENGTH = 500;

interface Earlier {
  readonly version: number;
  readonly compiled: Compiled;
  /** The version's schema type, if it is known without compiling. */
  readonly type?: string;
  /** A remembered summary of the version, which spares compiling it. */
  summary?(): string;
}

export function summaryOf(compiled: Compiled): string {
  return compiled.language.summarize?.(compiled) ?? "";
}

/**
 * Why `candidate` may not follow `earlier`, which is oldest first; empty if it may. A change that breaks
 * several versions is named once, with the newest of them.
 */
export function breakingChanges(
  candidate: Compiled,
  earlier: readonly Earlier[],
  level: CompatibilityLevel,
  rules: ProtobufRules,
  nameVersion = (version: number): string => `version ${version}`,
): string[] {
  const latest = earlier.at(-1);
  if (level === "NONE" || !latest) return [];
  const comparison: Comparison = {
    backward: !level.startsWith("FORWARD"),
    forward: !level.startsWith("BACKWARD"),
    rules,
    budget: new ComparisonBudget(),
  };

  const { type, language } = candidate;
  const history =
    latest.compiled.type === type
      ? language.checkHistory?.(latest.compiled, candidate, comparison)
      : undefined;

  function* changesSince(one: Earlier): Iterable<string> {
    if (one === latest || level.endsWith("_TRANSITIVE")) {
      if (one.compiled.type === type) yield* language.compare(one.compiled, candidate, comparison);
      else yield `the schema type changed from ${one.compiled.type} to ${type}`;
    }
    // Stored payloads may be of any age, so a field number stays taken whatever the level.
    if (!history || (one.type ?? one.compiled.type) !== type) return;
    if (history.mayConcern(() => one.summary?.() ?? summaryOf(one.compiled)))
      yield* history.since(one.compiled);
  }

  const found = new Map<string, string>();
  for (const one of [...earlier].reverse()) {
    const name = nameVersion(one.version);
    try {
      for (const change of changesSince(one)) {
        if (found.has(change)) continue;
        if (found.size === MAX_CHANGES)
          return [...found.values(), `and more: only ${MAX_CHANGES} are listed`];
        const cut = change.length > MAX_CHANGE_LENGTH;
        const shown = cut ? `${change.slice(0, MAX_CHANGE_LENGTH).toWellFormed()}…` : change;
        found.set(change, `${shown} (breaks ${name})`);
      }
    } catch (error) {
      // The validator, which checks listed values, can run out of stack on a long chain of references.
      if (!(error instanceof TooComplex || error instanceof RangeError)) throw error;
      const cause = error instanceof TooComplex ? error.message : "too many levels";
      return [...found.values(), `cannot prove compatibility with ${name}: the comparison takes ${cause}`];
    }
  }
  return [...found.values()];
}
