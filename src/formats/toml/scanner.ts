import type { PolywireError } from "../../errors/index.js";
import { TextBuilder } from "../../util/long-text.js";
import { describeCharacter } from "../json/causes.js";
import { TextScanner } from "../text-scanner.js";

const BLANKS = /[ \t]*/y;
const COMMENT = /#[\t\x20-\x7e\x80-\uffff]*/y;
const BARE_KEY = /[\w-]+/y;
const BASIC_RUN = /[\t !#-[\]-~\x80-\uffff]*/y;
const LITERAL_RUN = /[\t -&(-~\x80-\uffff]*/y;
const CODE_POINT = /x[\da-fA-F]{2}|u[\da-fA-F]{4}|U[\da-fA-F]{8}/y;
const ESCAPES = new Map(
  Object.entries({ b: "\b", t: "\t", n: "\n", f: "\f", r: "\r", e: "\x1b", '"': '"', "\\": "\\" }),
);

/** The white space, keys and strings of TOML 1.1, which includes all of 1.0. */
export class TomlScanner extends TextScanner {
  protected readonly format = "TOML";

  protected get ended(): boolean {
    return this.at >= this.text.length;
  }

  protected expect(token: string, expected = `"${token}"`): void {
    if (!this.take(token)) throw this.unexpected(expected);
  }

  protected skipBlanks(): void {
    this.match(BLANKS);
  }

  /** Passes blanks, comments and line ends, and says whether a line ended. */
  protected skipLines(): boolean {
    for (let crossed = false; ; crossed = true) {
      this.skipBlanks();
      this.match(COMMENT);
      if (!this.lineEnd()) return crossed;
    }
  }

  /** One part of a dotted key, with the blanks around it. */
  protected key(): string {
    this.skipBlanks();
    const key = this.match(BARE_KEY) || this.string(false);
    if (key === undefined) throw this.unexpected("a key");
    this.skipBlanks();
    return key;
  }

  /** Undefined when no string starts here. */
  protected string(mayBeMultiline: boolean): string | undefined {
    const start = this.at;
    const mark = this.text[start];
    if (mark !== '"' && mark !== "'") return undefined;
    const triple = mark.repeat(3);
    const multiline = mayBeMultiline && this.take(triple);
    if (multiline) this.lineEnd();
    else this.at++;
    const pieces = new TextBuilder();
    for (;;) {
      pieces.add(this.match(mark === '"' ? BASIC_RUN : LITERAL_RUN));
      if (this.take(multiline ? triple : mark)) break;
      if (this.take(mark)) pieces.add(mark);
      else if (this.take("\\")) pieces.add(this.escape(multiline));
      else if (multiline && this.lineEnd()) pieces.add("\n");
      else if (this.ended || this.lineEnd()) throw this.malformed(start, "the string is never closed");
      else throw this.malformed(this.at, `the control character ${this.found()} must be escaped`);
    }
    // Up to two quotes may stand just inside the closing three.
    for (let extra = 0; multiline && extra < 2 && this.take(mark); extra++) pieces.add(mark);
    return pieces.finish();
  }

  protected unexpected(expected: string): PolywireError {
    const cause = this.ended
      ? `the text ends early; expected ${expected}`
      : `expected ${expected}, found ${this.found()}`;
    return this.malformed(this.at, cause);
  }

  private found(): string {
    const ahead = this.text.slice(this.at, this.at + 2);
    if (/^\r?\n/.test(ahead)) return "the end of the line";
    return ahead[0] === "\r"
      ? "a CR without LF, which does not end a line in TOML"
      : describeCharacter(ahead);
  }

  private lineEnd(): boolean {
    return this.take("\n") || this.take("\r\n");
  }

  private escape(multiline: boolean): string {
    const start = this.at - 1;
    const simple = ESCAPES.get(this.text[this.at]);
    if (simple !== undefined) {
      this.at++;
      return simple;
    }
    const digits = this.match(CODE_POINT).slice(1);
    if (digits) {
      const point = Number.parseInt(digits, 16);
      if (point <= 0x10ffff && (point < 0xd800 || point > 0xdfff)) return String.fromCodePoint(point);
      throw this.malformed(start, "the escape is a surrogate, or beyond Unicode");
    }
    this.skipBlanks();
    if (!multiline || !this.lineEnd()) {
      throw this.malformed(start, "invalid escape; a backslash itself is written \\\\");
    }
    do this.skipBlanks();
    while (this.lineEnd());
    return "";
  }
}
