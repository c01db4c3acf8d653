/**
 * V8 keeps 32 bytes or more for each piece that `+=` adds to a string, and as much for each match of one `replace`.
 * Text from a body can have millions of either, so it is built and changed with these instead.
 */

const PIECES = 4096;
const SLICE_LENGTH = 16 * 1024;

export class TextBuilder {
  private joined = "";
  private pieces: string[] = [];

  add(piece: string): void {
    if (this.pieces.push(piece) < PIECES) return;
    this.joined += this.pieces.join("");
    this.pieces = [];
  }

  finish(): string {
    return this.joined + this.pieces.join("");
  }
}

/** `text.replace` for a global pattern that never matches empty text. A `$` in the replacement is not special. */
export function replaceEach(
  text: string,
  pattern: RegExp,
  replacement: string | ((found: string) => string),
): string {
  const replace = typeof replacement === "string" ? () => replacement : replacement;
  pattern.lastIndex = 0;
  let match = pattern.exec(text);
  if (!match) return text;
  const result = new TextBuilder();
  let end = 0;
  for (; match; match = pattern.exec(text)) {
    result.add(text.slice(end, match.index) + replace(match[0]));
    end = match.index + match[0].length;
    pattern.lastIndex = end;
  }
  result.add(text.slice(end));
  return result.finish();
}

/** Gives the text a few thousand characters at a time, and never half of a surrogate pair. */
export function eachSlice(text: string, use: (slice: string) => void): void {
  for (let start = 0, end = 0; start < text.length; start = end) {
    end = Math.min(start + SLICE_LENGTH, text.length);
    if ((text.charCodeAt(end - 1) & 0xfc00) === 0xd800) end++;
    use(text.slice(start, end));
  }
}

/** For text that a library has built with `+=`. To match a pattern, V8 first joins the pieces, in place. */
export function flatten(text: string): string {
  /^/.test(text);
  return text;
}
