import { countSteps } from "../../util/inline-work.js";

/** About the instructions that all patterns of one untrusted schema may compile to. */
const MAX_PATTERN_COST = 200_000;
/** A Unicode class spells out to hundreds of ranges. */
const CLASS_COST = 500;
/** Finding a class's members takes a pass over every code point. */
const NEW_CLASS_COST = 10_000;

const UNICODE_CLASS = /\\[pP](?:\{[^{}]*\}|[A-Z])/g;
const TOKEN = /\\Q.*?(?:\\E|$)|\\.|\[\^?\]?(?:\\.|\[:\^?\w+:\]|[^\]\\])*\]?|\{\d+(?:,\d*)?\}|./gsu;

/** The size of a pattern once its counted repeats are written out. */
function expandedSize(source: string): number {
  const groups = [0];
  let last = 0;
  for (const [token] of source.matchAll(TOKEN)) {
    if (token === "(") {
      groups.push(0);
      continue;
    }
    const counts = /^\{(\d+),?(\d*)\}$/.exec(token);
    const closed = token === ")" && groups.length > 1 ? groups.pop() : undefined;
    const repeats = counts && Math.min(Math.max(1, Number(counts[1]), Number(counts[2])), 1000);
    const added = repeats ? last * (repeats - 1) : (closed ?? 1);
    last = repeats ? last * repeats : added;
    groups[groups.length - 1] += added;
  }
  return groups.reduce((sum, size) => sum + size);
}

/** Bounds the work of compiling. It counts and does not time, so that every replica gives the same verdict. */
export class PatternBudget {
  private spent = 0;
  private readonly classes = new Set<string>();

  /** Throws a `SyntaxError` if the pattern is one too many. */
  spend(source: string): void {
    const before = this.spent;
    this.spent += source.length;
    for (const [name] of source.matchAll(UNICODE_CLASS)) {
      this.spent += this.classes.has(name) ? CLASS_COST : NEW_CLASS_COST;
      this.classes.add(name);
    }
    // Brackets that the two syntaxes read differently must not hide a repeat.
    if (this.spent <= MAX_PATTERN_COST) this.spent += expandedSize(source.replaceAll(/\[\^?\]/g, "x"));
    if (!(this.spent <= MAX_PATTERN_COST))
      throw new SyntaxError(
        "the schema's patterns are too large together; use fewer counted repeats or Unicode classes",
      );
    countSteps(8 * (this.spent - before));
  }
}
