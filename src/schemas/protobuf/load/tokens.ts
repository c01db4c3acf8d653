/**
 * The tokens of a .proto file. protobufjs's parser is not used: it keeps no line for a definition, rounds
 * 64-bit constants, and does not tell a string from a name in an option's value.
 */
import { quote, SourceError } from "../../../errors/index.js";
import { type Fail, utf8Text } from "../wire/raw-message.js";
import { parseInteger, unescapeString } from "./literals.js";
import { MAX_NESTING, MAX_WORD_LENGTH, tidyComment } from "./records.js";

interface Token {
  readonly kind: "name" | "number" | "string" | "symbol" | "end";
  /** A string keeps its quotes, so that it never equals a keyword. */
  readonly text: string;
  readonly line: number;
  readonly comment?: string;
}

const NAME = /[A-Za-z_]\w*/y;
const NUMBER = /0[xX]\w*|\.?\d[\d.]*(?:[eE][+-])?\w*/y;

export class Tokens {
  private offset = 0;
  private line = 1;
  private depth = 0;
  private following?: Token;
  current: Token;

  constructor(
    private readonly source: string,
    private readonly path: string,
  ) {
    this.current = this.scan();
  }

  readonly fail: Fail = (reason) => this.failAt(this.current.line, reason);

  failAt(line: number | undefined, reason: string): never {
    throw new SourceError(this.path, line, reason);
  }

  unexpected(wanted: string): never {
    const { kind, text } = this.current;
    const found = kind === "end" ? "the end of the file" : kind === "string" ? "a string" : quote(text);
    return this.fail(`expected ${wanted}, found ${found}`);
  }

  /** Where the declaration that starts at the current token stands. */
  place(): { line: number; comment?: string } {
    const { line, comment } = this.current;
    return { line, comment: comment === undefined ? undefined : tidyComment(comment) };
  }

  peek(): Token {
    this.following ??= this.scan();
    return this.following;
  }

  take(): string {
    const { text } = this.current;
    this.current = this.peek();
    this.following = undefined;
    return text;
  }

  at(text: string): boolean {
    return this.current.text === text;
  }

  accept(text: string): boolean {
    const found = this.at(text);
    if (found) this.take();
    return found;
  }

  expect(text: string): void {
    if (!this.accept(text)) this.unexpected(`"${text}"`);
  }

  name(): string {
    return this.current.kind === "name" ? this.take() : this.unexpected("a name");
  }

  dottedName(): string {
    let name = (this.accept(".") ? "." : "") + this.name();
    while (this.accept(".")) name += `.${this.name()}`;
    return this.bounded(name);
  }

  integer(): number {
    const sign = this.accept("-") ? "-" : "";
    const value = parseInteger(sign + this.current.text) ?? this.unexpected("an integer");
    this.take();
    return Number(value);
  }

  /** Adjacent strings are one. */
  bytes(): Uint8Array {
    const parts: Uint8Array[] = [];
    for (; this.current.kind === "string"; this.take()) {
      parts.push(unescapeString(this.current.text.slice(1, -1), this.fail));
    }
    return parts.length > 0 ? Buffer.concat(parts) : this.unexpected("a string");
  }

  text(): string {
    return utf8Text(this.bytes(), this.fail);
  }

  nested<T>(read: () => T): T {
    if (++this.depth > MAX_NESTING) this.fail(`nested more than ${MAX_NESTING} levels deep`);
    const result = read();
    this.depth--;
    return result;
  }

  /** Reads `{ … }`, a statement at a time. */
  block(statement: () => void): void {
    this.expect("{");
    this.nested(() => {
      while (!this.accept("}")) {
        if (this.current.kind === "end") this.unexpected('"}"');
        if (!this.accept(";")) statement();
      }
    });
  }

  private bounded(word: string): string {
    if (word.length <= MAX_WORD_LENGTH) return word;
    return this.failAt(this.line, `a name or number is longer than ${MAX_WORD_LENGTH} characters`);
  }

  private scan(): Token {
    const comment = this.skipToToken();
    const first = this.source.charAt(this.offset);
    const token = (kind: Token["kind"], text: string): Token => {
      this.offset += text.length;
      return { kind, text, line: this.line, comment };
    };
    if (first === "") return token("end", "");
    if (first === '"' || first === "'") return token("string", this.quoted(first));
    const name = this.match(NAME);
    if (name) return token("name", name);
    const number = this.match(NUMBER);
    return number ? token("number", number) : token("symbol", first);
  }

  private match(pattern: RegExp): string | undefined {
    pattern.lastIndex = this.offset;
    return pattern.test(this.source)
      ? this.bounded(this.source.slice(this.offset, pattern.lastIndex))
      : undefined;
  }

  private quoted(mark: string): string {
    const { source } = this;
    for (let end = this.offset + 1; end < source.length && source[end] !== "\n"; end++) {
      if (source[end] === mark) return source.slice(this.offset, end + 1);
      if (source[end] === "\\") end++;
    }
    return this.failAt(this.line, "a string is not closed on its line");
  }

  /** Returns the comment that leads the next token: not one that ends a line of code, or a detached one. */
  private skipToToken(): string | undefined {
    const { source } = this;
    const previousLine = this.offset === 0 ? 0 : this.line;
    let comment: string | undefined;
    let commentLine = 0;
    let continues = false;
    while (this.offset < source.length) {
      const character = source[this.offset];
      if (character <= " " && " \n\t\r\v\f".includes(character)) {
        if (character === "\n") this.line++;
        this.offset++;
        continue;
      }
      const style = character === "/" ? source[this.offset + 1] : "";
      if (style !== "/" && style !== "*") break;
      const trailing = this.line === previousLine;
      const joins = continues && style === "/" && this.line === commentLine + 1;
      const text = style === "/" ? this.lineComment() : this.blockComment();
      comment = trailing ? undefined : joins ? `${comment}\n${text}` : text;
      continues = !trailing && style === "/";
      commentLine = this.line;
    }
    return this.line <= commentLine + 1 ? comment : undefined;
  }

  private lineComment(): string {
    const start = this.offset + 2;
    const end = this.source.indexOf("\n", start);
    this.offset = end < 0 ? this.source.length : end;
    return this.source.slice(start, this.offset);
  }

  private blockComment(): string {
    const end = this.source.indexOf("*/", this.offset + 2);
    if (end < 0) this.failAt(this.line, "a comment is not closed");
    const lines = this.source.slice(this.offset + 2, end).split("\n");
    this.offset = end + 2;
    this.line += lines.length - 1;
    return lines.map((line, index) => (index === 0 ? line : line.replace(/^\s*\*?/, ""))).join("\n");
  }
}
