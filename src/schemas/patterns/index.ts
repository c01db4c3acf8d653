import { RE2JS } from "re2js";
import { messageOf } from "../../errors/index.js";
import { countSteps } from "../../util/inline-work.js";
import type { PatternBudget } from "./budget.js";
import { respellAsEcma } from "./dialects.js";
import { backtracksLittle, readEcmaPattern, translateToRe2 } from "./syntax.js";

/** Compiling a pattern takes more than linear time. */
export const MAX_PATTERN_LENGTH = 8192;

/** On short text, the native engine runs a simple pattern many times faster than RE2 does. */
const SHORT_TEXT = 256;

export interface Pattern {
  /** Whether the pattern matches anywhere in the text. */
  test(text: string): boolean;
}

/** A valid pattern that only a backtracking engine can run. */
export class NeedsBacktracking extends Error {}

/**
 * For a pattern that starts with an anchor, re2js builds a faster matcher, in cubic time.
 * An empty group in front spares an untrusted one that, and changes no match.
 */
function compileLinear(source: string, untrusted: boolean): Pattern {
  const compiled = RE2JS.compile(untrusted && !/^[*+?{]/.test(source) ? `()${source}` : source);
  const stepsPerCharacter = 1 + (compiled.programSize() >> 6);
  return {
    test(text) {
      countSteps(text.length * stepsPerCharacter);
      return compiled.test(text);
    },
  };
}

/** Compiles RE2 syntax, which matches in linear time. Throws when the pattern is not valid. */
export function compileRe2Pattern(source: string, budget?: PatternBudget): Pattern {
  budget?.spend(source);
  return compileLinear(source, budget !== undefined);
}

/**
 * Compiles ECMA-262 syntax, to match in linear time where it can. Throws a `SyntaxError` when the pattern
 * is not valid, and `NeedsBacktracking` when it needs the native engine and may not have it.
 */
export function compileEcmaPattern(
  source: string,
  allowBacktracking: boolean,
  budget?: PatternBudget,
): Pattern {
  if (source.length > MAX_PATTERN_LENGTH) throw new SyntaxError(`more than ${MAX_PATTERN_LENGTH} characters`);
  budget?.spend(source);
  const respelled = respellAsEcma(source);
  if (respelled.source !== source) budget?.spend(respelled.source);
  const native = readEcmaPattern(respelled.source, respelled.ignoresCase);
  try {
    const linear = compileLinear(translateToRe2(native), budget !== undefined);
    if (!backtracksLittle(native)) return linear;
    return { test: (text) => (text.length <= SHORT_TEXT ? native.test(text) : linear.test(text)) };
  } catch (error) {
    if (allowBacktracking) return native;
    throw new NeedsBacktracking(messageOf(error));
  }
}
