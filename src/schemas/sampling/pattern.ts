/** Writes text for the part of regular expressions that RE2 and ECMA-262 share. The result is only a candidate. */
import type { Draft } from "./draft.js";

const ALPHABET = [
  ..."abcdefghijklmnopqrstuvwxyz1234567890ABCDEFGHIJKLMNOPQRSTUVWXYZ-_. !\"#$%&'()*+,/:;<=>?@[\\]^`{|}~",
];
const MAX_NESTING = 50;
const GROUP = /\((\?(?:<?[=!]|P?<\w+>|[a-zA-Z-]*:?))?/y;
const ATOM = /\[\^?(?:\[:\w+:\]|\\.|[^\]\\])*\]|\\(?:[pP]\{[^}]*\}|x[\da-fA-F]{2}|u[\da-fA-F]{4}|.)|./suy;
const REPEAT = /(?:([*+?])|\{(\d+)(,(\d*))?\})\??/y;
const POSIX: Readonly<Record<string, string>> = { digit: "0-9", xdigit: "0-9a-f", upper: "A-Z", space: " " };

/** One character class on one character: the native engine cannot take long over that. */
function membersOf(atom: string): string[] {
  const source = atom.replace(/\[:(\w+):\]/g, (_, name) =>
    Object.hasOwn(POSIX, name) ? POSIX[name] : "a-z",
  );
  try {
    const matcher = new RegExp(`^${source}$`, /\\p\{/i.test(source) ? "u" : "");
    return [...new Set([...ALPHABET, ...atom])].filter((character) => matcher.test(character));
  } catch {
    return [];
  }
}

class PatternWriter {
  private at = 0;

  constructor(
    private readonly source: string,
    private readonly draft: Draft,
    private readonly stretch: number,
    private readonly variant: number,
  ) {}

  alternatives(nesting = 0): string {
    const branches = [""];
    while (this.at < this.source.length && nesting < MAX_NESTING) {
      const next = this.source[this.at];
      if (next === ")" || next === "|") this.at++;
      if (next === ")") break;
      if (next === "|") branches.push("");
      else branches[branches.length - 1] += this.repeated(nesting);
    }
    return branches[this.variant % branches.length];
  }

  private take(token: RegExp): RegExpExecArray | null {
    token.lastIndex = this.at;
    const match = token.exec(this.source);
    this.at += match?.[0].length ?? 0;
    return match;
  }

  private repeated(nesting: number): string {
    const choices = this.atom(nesting);
    const count = this.count();
    this.draft.spend(1 + (count * Math.max(1, choices[0]?.length ?? 0)) / 16);
    return Array.from({ length: count }, (_, at) => choices[(at + this.variant) % choices.length]).join("");
  }

  private atom(nesting: number): string[] {
    const group = this.take(GROUP);
    if (group) {
      const text = this.alternatives(nesting + 1);
      return /[=!]$/.test(group[0]) ? [] : [text];
    }
    const atom = this.take(ATOM)?.[0] ?? "";
    if (/^(?:[$^]|\\[bBAz])$/.test(atom)) return [];
    if (!/^[[\\.]/.test(atom)) return [atom];
    this.draft.spend(10 + atom.length);
    return membersOf(atom);
  }

  private count(): number {
    const repeat = this.take(REPEAT);
    if (!repeat) return 1;
    const [, sign, least, range, most] = repeat;
    if (sign === "?") return this.stretch > 0 ? 1 : 0;
    if (sign) return Math.max(this.stretch, sign === "+" ? 1 : 0);
    if (!range) return Number(least);
    return Math.min(Math.max(this.stretch, Number(least)), most ? Number(most) : Number.POSITIVE_INFINITY);
  }
}

/** An open repeat is taken `stretch` times, and `variant` picks among characters and alternatives. */
export function textMatching(pattern: string, draft: Draft, stretch: number, variant: number): string {
  draft.spend(pattern.length / 16);
  return new PatternWriter(pattern, draft, stretch, variant).alternatives();
}
