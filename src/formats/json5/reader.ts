import { type PolywireError, quote } from "../../errors/index.js";
import { replaceEach, TextBuilder } from "../../util/long-text.js";
import { type Limits, MAX_NUMBER_DIGITS } from "../../value/limits.js";
import { atKey } from "../../value/paths.js";
import { float, integer, type Value, type ValueMap } from "../../value/value.js";
import { Budget, tooManyDigits } from "../budget.js";
import { describeCharacter } from "../json/causes.js";
import { readFloat } from "../spelling.js";
import { TextScanner } from "../text-scanner.js";

const SPACE_OR_LINE_COMMENT = /\s+|\/\/.*/y;
const NUMBER = /[+-]?(?:Infinity|NaN|0[xX][\da-fA-F]+|(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)/y;
const WORD = /(?:null|true|false)\b/y;
const NAME_RUN = /[$_\p{L}\p{Nl}\p{Mn}\p{Mc}\p{Nd}\p{Pc}\p{Join_Control}\\]{1,1024}/uy;
const NAME_START = /^[$_\p{L}\p{Nl}]/u;
const NOT_IN_NAME = /[^$_\p{L}\p{Nl}\p{Mn}\p{Mc}\p{Nd}\p{Pc}\p{Join_Control}]/u;
const PLAIN_TEXT = { '"': /[^"\\\r\n]*/y, "'": /[^'\\\r\n]*/y };
const ESCAPE = /\\(?:x[\da-fA-F]{2}|u[\da-fA-F]{4}|0(?!\d)|\r\n|[^\dxu])/y;
const ESCAPED: Readonly<Record<string, string>> = {
  b: "\b",
  f: "\f",
  n: "\n",
  r: "\r",
  t: "\t",
  v: "\v",
  0: "\0",
};

function unescaped(sequence: string): string {
  const letter = sequence[1];
  if (letter === "x" || letter === "u") return String.fromCharCode(Number.parseInt(sequence.slice(2), 16));
  return "\r\n\u2028\u2029".includes(letter) ? "" : (ESCAPED[letter] ?? letter);
}

/** JSON5 1.0, which covers JSON with comments. As in JSON, numbers stay exact and a duplicate key is refused. */
export class Json5Reader extends TextScanner {
  protected readonly format = "JSON5";
  private readonly budget: Budget;

  constructor(text: string, limits: Limits) {
    super(text);
    this.budget = new Budget(limits);
  }

  document(): Value {
    const value = this.value();
    if (this.peek() !== undefined) throw this.unexpected("the end of the document");
    return value;
  }

  /** Skips white space and comments, and returns the next character without taking it. */
  private peek(): string | undefined {
    for (;;) {
      if (this.match(SPACE_OR_LINE_COMMENT)) continue;
      if (!this.text.startsWith("/*", this.at)) return this.text[this.at];
      const end = this.text.indexOf("*/", this.at + 2);
      if (end < 0) throw this.malformed(this.at, "the comment is never closed");
      this.at = end + 2;
    }
  }

  protected override take(character: string): boolean {
    return this.peek() === character && super.take(character);
  }

  private value(): Value {
    const next = this.peek();
    if (next === '"' || next === "'") return this.string(next);
    if (next === "[") {
      const list: Value[] = [];
      this.members("]", () => list.push(atKey(list.length, () => this.value())));
      return list;
    }
    if (next === "{") {
      const map: ValueMap = new Map();
      this.members("}", () => this.entry(map));
      return map;
    }
    const word = this.match(WORD);
    return word ? JSON.parse(word) : this.number();
  }

  private members(closing: string, readOne: () => unknown): void {
    this.budget.enter();
    this.at++;
    while (!this.take(closing)) {
      this.budget.item();
      readOne();
      if (!this.take(",") && this.peek() !== closing) throw this.unexpected(`"," or "${closing}"`);
    }
    this.budget.leave();
  }

  private entry(map: ValueMap): void {
    const { at: start, text } = this;
    const first = text[start];
    const key = first === '"' || first === "'" ? this.string(first) : this.name();
    if (map.has(key)) throw this.malformed(start, `duplicate key ${quote(key)}`);
    if (!this.take(":")) throw this.unexpected('":"');
    this.budget.key(map, key);
    map.set(
      key,
      atKey(key, () => this.value()),
    );
  }

  private name(): string {
    const start = this.at;
    while (this.match(NAME_RUN));
    const name = replaceEach(this.text.slice(start, this.at), /\\u[\da-fA-F]{4}/g, unescaped);
    if (NAME_START.test(name) && !NOT_IN_NAME.test(name)) return name;
    this.at = start;
    throw this.unexpected("a key");
  }

  private string(mark: '"' | "'"): string {
    const start = this.at++;
    const parts = new TextBuilder();
    parts.add(this.match(PLAIN_TEXT[mark]));
    while (this.text[this.at] === "\\") {
      const sequence = this.match(ESCAPE);
      if (!sequence) throw this.malformed(this.at, "invalid escape; a backslash itself is written \\\\");
      parts.add(unescaped(sequence) + this.match(PLAIN_TEXT[mark]));
    }
    if (this.text[this.at++] !== mark) throw this.malformed(start, "the string is not closed on its line");
    const string = parts.finish();
    if (!string.isWellFormed()) throw this.malformed(start, "the string holds a lone surrogate");
    return string;
  }

  private number(): Value {
    const start = this.at;
    const literal = this.match(NUMBER);
    if (!literal) throw this.unexpected("a value");
    if (literal.length > MAX_NUMBER_DIGITS) throw tooManyDigits();
    const digits = literal.replace(/^[+-]/, "");
    const sign = literal[0] === "-" ? "-" : "";
    if (/^0\d/.test(digits)) throw this.malformed(start, "a number cannot have a leading zero");
    if (/^[IN]/.test(digits)) return Number(sign + digits);
    if (!/^(?:0x.*|\d+)$/i.test(digits))
      return readFloat(sign + digits.replace(/^\./, "0.").replace(/\.(?!\d)/, ".0"));
    const size = BigInt(digits);
    return sign && size === 0n ? float(-0) : integer(sign ? -size : size);
  }

  private unexpected(expected: string): PolywireError {
    const { text, at } = this;
    if (text.trim() === "") return this.malformed(at, "the body is empty");
    const found = at < text.length ? describeCharacter(text.slice(at, at + 2)) : "the end of the text";
    return this.malformed(at, `expected ${expected}, found ${found}`);
  }
}
