import { type PathSegment, pointer } from "../errors/index.js";

/** The line of each key and list item in one text. Call `note` in the order in which they appear. */
export class LineIndex {
  private readonly lines = new Map<string, number>();
  private readonly lineAt: (index: number) => number;

  constructor(text: string) {
    this.lineAt = lineCounter(text);
  }

  note(path: readonly PathSegment[], index: number): void {
    const key = pointer(path);
    if (!this.lines.has(key)) this.lines.set(key, this.lineAt(index));
  }

  /** A path that is not in the text gets the line of its nearest parent that is. */
  lineOf(path: readonly PathSegment[]): number | undefined {
    return this.lines.get(pointer(path)) ?? (path.length > 0 ? this.lineOf(path.slice(0, -1)) : undefined);
  }
}

/** Gives the line of each of a rising series of places in one text, in one pass. */
export function lineCounter(text: string): (index: number) => number {
  const breaks = text.matchAll(/\r\n?|\n/g);
  let next = breaks.next();
  let line = 1;
  return (index) => {
    for (; !next.done && next.value.index < index; line++) next = breaks.next();
    return line;
  };
}
