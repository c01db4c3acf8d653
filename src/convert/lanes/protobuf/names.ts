import { decodeUtf8 } from "../../../bytes/text.js";
import * as workspace from "./workspace.js";

const { input, output, wire } = workspace;

/** Fixed JSON text, held as 32-bit words to be compared and written four bytes at a time. */
export class Token {
  private readonly words: number[];
  private readonly size: number;
  /** Which bits of the last word count. */
  private readonly mask: number;

  constructor(text: string) {
    this.size = Buffer.byteLength(text);
    const padded = Buffer.from(`${text}\0\0\0`);
    this.words = Array.from({ length: (this.size + 3) >> 2 }, (_, index) => padded.readInt32LE(index * 4));
    this.mask = (-1 >>> (8 * (-this.size & 3))) | 0;
  }

  /** Takes the text if the input has it next. */
  take(): boolean {
    const { words } = this;
    const { view, at } = input;
    const last = words.length - 1;
    for (let index = 0; index < last; index++) {
      if (view.getInt32(at + index * 4, true) !== words[index]) return false;
    }
    if ((view.getInt32(at + last * 4, true) & this.mask) !== words[last]) return false;
    input.at = at + this.size;
    return true;
  }

  write(): void {
    output.reserve(this.size);
    const { words } = this;
    const { view, length } = output;
    for (let index = 0; index < words.length; index++) view.setInt32(length + index * 4, words[index], true);
    output.length = length + this.size;
  }
}

/** A field's or an enum value's name. It remembers the two names that last came after it. */
export class Name<Meaning> {
  readonly token: Token;
  next: Name<Meaning> = this;
  other: Name<Meaning> = this;

  constructor(
    text: string,
    readonly meaning: Meaning,
  ) {
    this.token = new Token(JSON.stringify(text));
  }
}

/** Senders repeat their order and spelling, so a name is nearly always one of two guesses. */
export class Names<Meaning> {
  private readonly byText: Map<string, Name<Meaning>>;
  /** Holds the guesses for a name that follows no other. Undefined where there are no names. */
  readonly start: Name<Meaning> | undefined;

  constructor(meanings: Iterable<readonly [string, Meaning]>) {
    this.byText = new Map([...meanings].map(([text, meaning]) => [text, new Name(text, meaning)]));
    for (const [text, { meaning }] of this.byText) this.start ??= new Name(text, meaning);
  }

  /** Takes the string that the input has next. An unknown one stays appended to the wire. */
  take(previous: Name<Meaning> | undefined): Name<Meaning> | undefined {
    if (previous === undefined) return this.lookUp();
    const { next, other } = previous;
    if (next.token.take()) return next;
    if (other.token.take()) return other;
    const name = this.lookUp();
    if (name) {
      previous.other = next;
      previous.next = name;
    }
    return name;
  }

  private lookUp(): Name<Meaning> | undefined {
    const start = wire.length;
    input.string(wire);
    const name = this.byText.get(decodeUtf8(wire.bytes, start, wire.length) as string);
    if (name) wire.length = start;
    return name;
  }
}
