import { malformedAtIndex } from "../../bytes/text.js";
import { type PolywireError, quote } from "../../errors/index.js";
import { type Limits, MAX_NUMBER_DIGITS } from "../../value/limits.js";
import { prependKey } from "../../value/paths.js";
import { float, integer, type Value, type ValueMap } from "../../value/value.js";
import { Budget, tooManyDigits } from "../budget.js";
import { readFloat } from "../spelling.js";
import { A_KEY, causeAt, describeCharacter, THE_END } from "./causes.js";
import * as syntax from "./syntax.js";

const { BACKSLASH, CLOSE_LIST, CLOSE_MAP, COLON, COMMA, MINUS, OPEN_LIST, OPEN_MAP, PLUS, POINT } = syntax;
const { EXACT_DIGITS, POWERS_OF_TEN, QUOTE, ZERO } = syntax;
const END = -1;

const ESCAPE = /\\(?:["\\/bfnrt]|u[\da-fA-F]{4})/y;

const isDigit = (code: number): boolean => code >= ZERO && code <= ZERO + 9;

/** RFC 8259, strictly. JSON.parse would round integers, merge duplicate keys and reorder numeric ones. */
export class JsonReader {
  private at = 0;
  private readonly recentKeys: (string | undefined)[] = new Array(64);

  constructor(
    private readonly text: string,
    limits: Limits,
    /** Given where the text is part of a larger document. */
    private readonly budget = new Budget(limits),
  ) {}

  document(): Value {
    const value = this.value();
    if (this.peek() !== END) throw this.unexpected(THE_END);
    return value;
  }

  /** Skips white space, and returns the next code unit without taking it. */
  private peek(): number {
    const { text } = this;
    for (let at = this.at; at < text.length; at++) {
      const code = text.charCodeAt(at);
      if (code > 0x20 || (code !== 0x20 && code !== 0x0a && code !== 0x0d && code !== 0x09)) {
        this.at = at;
        return code;
      }
    }
    this.at = text.length;
    return END;
  }

  private take(code: number): boolean {
    if (this.peek() !== code) return false;
    this.at++;
    return true;
  }

  private value(): Value {
    const code = this.peek();
    if (code === QUOTE) return this.string();
    if (isDigit(code) || code === MINUS) return this.number();
    if (code === OPEN_MAP) return this.map();
    if (code === OPEN_LIST) return this.list();
    if (code === 0x74) return this.word("true", true);
    if (code === 0x66) return this.word("false", false);
    return this.word("null", null);
  }

  private word(word: string, value: Value): Value {
    if (!this.text.startsWith(word, this.at)) throw this.unexpected("a value");
    this.at += word.length;
    return value;
  }

  private list(): Value[] {
    this.budget.enter();
    this.at++;
    const list: Value[] = [];
    if (!this.take(CLOSE_LIST)) {
      try {
        do {
          this.budget.item();
          list.push(this.value());
        } while (this.take(COMMA));
      } catch (error) {
        throw prependKey(list.length, error);
      }
      if (!this.take(CLOSE_LIST)) throw this.unexpected('"," or "]"');
    }
    this.budget.leave();
    // Pushing leaves room for 17 items, which a copy does not have.
    return list.length > 0 && list.length < 8 ? list.slice() : list;
  }

  private map(): ValueMap {
    this.budget.enter();
    this.at++;
    const map: ValueMap = new Map();
    if (!this.take(CLOSE_MAP)) {
      do this.entry(map);
      while (this.take(COMMA));
      if (!this.take(CLOSE_MAP)) throw this.unexpected('"," or "}"');
    }
    this.budget.leave();
    return map;
  }

  private entry(map: ValueMap): void {
    if (this.peek() !== QUOTE) throw this.unexpected(A_KEY);
    const start = this.at;
    const key = this.key();
    if (!this.take(COLON)) throw this.unexpected('":"');
    const { size } = map;
    this.budget.key(map, key);
    this.budget.item();
    try {
      map.set(key, this.value());
    } catch (error) {
      throw prependKey(key, error);
    }
    if (map.size === size) throw this.malformed(start, `duplicate key ${quote(key)}`);
  }

  /** Records repeat their keys, and one string for all of them is less to hash, and less to keep. */
  private key(): string {
    const { text, at, recentKeys } = this;
    const slot = (text.charCodeAt(at + 1) * 5 + text.charCodeAt(at + 2) * 3 + text.charCodeAt(at + 3)) & 63;
    const known = recentKeys[slot];
    if (known !== undefined && text.charCodeAt(at + 1 + known.length) === QUOTE) {
      let same = 0;
      while (same < known.length && known.charCodeAt(same) === text.charCodeAt(at + 1 + same)) same++;
      if (same === known.length) {
        this.at = at + same + 2;
        return known;
      }
    }
    const key = this.string();
    // Only a key without escapes is the same as its spelling.
    if (this.at - at === key.length + 2) recentKeys[slot] = key;
    return key;
  }

  private string(): string {
    const { text } = this;
    const start = this.at;
    let escaped = false;
    let surrogates = false;
    for (let at = start + 1; at < text.length; at++) {
      const code = text.charCodeAt(at);
      if (code === QUOTE) {
        this.at = at + 1;
        const string: string = escaped ? JSON.parse(text.slice(start, at + 1)) : text.slice(start + 1, at);
        if ((escaped || surrogates) && !string.isWellFormed()) {
          throw this.malformed(start, "the string holds a lone surrogate");
        }
        return string;
      }
      if (code === BACKSLASH) {
        at = this.escapeEnd(at) - 1;
        escaped = true;
      } else if (code < 0x20) {
        throw this.malformed(at, `the control character ${describeCharacter(text[at])} must be escaped`);
      } else if (code >= 0xd800) surrogates = true;
    }
    throw this.malformed(start, "the string is never closed");
  }

  private escapeEnd(at: number): number {
    ESCAPE.lastIndex = at;
    if (ESCAPE.test(this.text)) return ESCAPE.lastIndex;
    throw this.malformed(at, "invalid escape; a backslash itself is written \\\\");
  }

  private number(): Value {
    const { text } = this;
    const start = this.at;
    const negative = text.charCodeAt(start) === MINUS;
    if (negative) {
      if (text.startsWith("-Infinity", start)) throw this.unexpected("a value");
      this.at++;
    }
    const first = this.at;
    let mantissa = this.digits(0);
    const whole = this.at - first;
    if (whole > 1 && text.charCodeAt(first) === ZERO) {
      throw this.malformed(first, "a number cannot have a leading zero");
    }
    let decimals = 0;
    if (this.current() === POINT) {
      const fraction = ++this.at;
      mantissa = this.digits(mantissa);
      decimals = this.at - fraction;
    }
    const hasExponent = this.exponent();
    if (!hasExponent && whole + decimals <= EXACT_DIGITS) {
      if (decimals > 0) return float((negative ? -mantissa : mantissa) / POWERS_OF_TEN[decimals]);
      if (!negative) return mantissa;
      return mantissa === 0 ? float(-0) : -mantissa;
    }
    if (whole + decimals > MAX_NUMBER_DIGITS) throw tooManyDigits();
    const literal = text.slice(start, this.at);
    return hasExponent || decimals > 0 ? readFloat(literal) : integer(BigInt(literal));
  }

  private exponent(): boolean {
    if ((this.current() | 0x20) !== 0x65) return false;
    this.at++;
    if (this.current() === PLUS || this.current() === MINUS) this.at++;
    const first = this.at;
    this.digits(0);
    if (this.at - first > MAX_NUMBER_DIGITS) throw tooManyDigits();
    return true;
  }

  /** Takes one digit or more, and appends them to `before`. */
  private digits(before: number): number {
    const { text } = this;
    let total = before;
    let at = this.at;
    for (; at < text.length; at++) {
      const code = text.charCodeAt(at);
      if (!isDigit(code)) break;
      total = total * 10 + (code - ZERO);
    }
    if (at === this.at) throw this.unexpected("a digit");
    this.at = at;
    return total;
  }

  private current(): number {
    return this.at < this.text.length ? this.text.charCodeAt(this.at) : END;
  }

  private unexpected(expected: string): PolywireError {
    return this.malformed(this.at, causeAt(this.text, this.at, expected));
  }

  private malformed(index: number, cause: string): PolywireError {
    return malformedAtIndex("JSON", this.text, index, cause);
  }
}
