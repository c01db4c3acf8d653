import { decodeUtf8 } from "../../../bytes/text.js";
import { Token } from "../token.js";
import * as workspace from "./workspace.js";

const { input, wire } = workspace;

/** A field's or an enum value's name. It remembers the two names that last came after it. */
export class Name<Meaning> {
  readonly token: Token;
  next: Name<Meaning> = this;
  other: Name<Meaning> = this;

  constructor(
    text: string,
    readonly meaning: Meaning,
  ) {
    this.token = Token.of(JSON.stringify(text));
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
    if (input.takeToken(next.token)) return next;
    if (input.takeToken(other.token)) return other;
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
