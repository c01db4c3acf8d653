import { malformedAtIndex } from "../bytes/text.js";
import type { PolywireError } from "../errors/index.js";
import { FENCE, IN_A_FENCE } from "./json/causes.js";

/** A position in a text, for readers that take their tokens by pattern. */
export abstract class TextScanner {
  protected abstract readonly format: string;
  protected at = 0;

  constructor(protected readonly text: string) {}

  protected take(token: string): boolean {
    if (!this.text.startsWith(token, this.at)) return false;
    this.at += token.length;
    return true;
  }

  /** Takes what a sticky pattern matches here, which may be nothing. */
  protected match(pattern: RegExp): string {
    const start = this.at;
    pattern.lastIndex = start;
    if (pattern.test(this.text)) this.at = pattern.lastIndex;
    return this.text.slice(start, this.at);
  }

  protected malformed(index: number, cause: string): PolywireError {
    // A string or a comment of several lines may hold a fence of its own.
    const isFenced = FENCE.test(this.text.split(/"""|'''|\/\*/, 1)[0]);
    return malformedAtIndex(this.format, this.text, index, isFenced ? IN_A_FENCE : cause);
  }
}
