import { isUtf8 } from "node:buffer";
import * as syntax from "../../formats/json/syntax.js";
import { saysMore } from "../../formats/spelling.js";
import { fitsDouble } from "../../value/decimals.js";
import { Float } from "../../value/value.js";
import { fallBack } from "./lane.js";
import { Scratch } from "./scratch.js";
import type { Token } from "./token.js";

const { BACKSLASH, COLON, COMMA, EXACT_DIGITS, MINUS, needsEscape, PLUS, POINT, POWERS_OF_TEN, QUOTE, ZERO } =
  syntax;

/** Far below the general path's limit on digits. */
const LONGEST_NUMBER = 400;
const TWO_TO_32 = 2 ** 32;
const [NULL, TRUE, ALSE] = ["null", "true", "alse"].map((word) => Buffer.from(word).readInt32LE());

const UNESCAPED = new Uint8Array(256);
for (const letter of '"\\/bfnrt') UNESCAPED[letter.charCodeAt(0)] = JSON.parse(`"\\${letter}"`).charCodeAt(0);

/** The value of each base64 character, in both alphabets; -1 for any other byte. */
const SEXTETS = new Int8Array(256).fill(-1);
for (const ending of ["+/", "-_"]) {
  const alphabet = `ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789${ending}`;
  for (let index = 0; index < 64; index++) SEXTETS[alphabet.charCodeAt(index)] = index;
}

/** Reads strict JSON from bytes, and falls back on any fault. Nesting and duplicate keys are the caller's. */
export class JsonInput extends Scratch {
  at = 0;

  /** The latest `number`: where it began, its sign, and whether it had neither point nor exponent. */
  numberStart = 0;
  isNegative = false;
  isInteger = false;
  /** Its digits, without sign or point. Exact while `digitCount` is at most `EXACT_DIGITS`. */
  mantissa = 0.5;
  digitCount = 0;
  /** The power of ten that the mantissa is multiplied by. */
  exponent = 0;
  /** The halves of the latest `magnitude`, as signed 32-bit integers. */
  high = 0;
  low = 0;

  /** Checks the UTF-8 of the whole body at once, so that strings can be copied unchecked. */
  open(source: Uint8Array): void {
    if (!isUtf8(source)) fallBack();
    this.load(source);
    const { bytes } = this;
    this.at = bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf ? 3 : 0;
  }

  /** Only white space may remain. */
  close(): void {
    this.peek();
    if (this.at !== this.length) fallBack();
  }

  /** Skips white space, and returns the next byte without taking it; 0 at the end. */
  peek(): number {
    const code = this.bytes[this.at];
    return code > 0x20 ? code : this.skipSpace();
  }

  take(code: number): boolean {
    if (this.peek() !== code) return false;
    this.at++;
    return true;
  }

  /** Takes the token if it comes next. */
  takeToken(token: Token): boolean {
    if (!token.isAt(this, this.at)) return false;
    this.at += token.length;
    return true;
  }

  expect(code: number): void {
    if (this.peek() !== code) fallBack();
    this.at++;
  }

  /** Takes this byte, with no white space before it, or falls back. */
  takeByte(code: number): void {
    if (this.bytes[this.at++] !== code) fallBack();
  }

  /** Takes a colon, and returns the first byte of the value after it. */
  takeColon(): number {
    const { bytes, at } = this;
    if (bytes[at] === COLON) this.at = at + 1;
    else this.expect(COLON);
    return this.peek();
  }

  /** Takes a comma and the white space after it, or else the closing bracket. True for a comma. */
  takeSeparator(close: number): boolean {
    const code = this.peek();
    this.at++;
    if (code !== COMMA) return code === close ? false : fallBack();
    this.peek();
    return true;
  }

  /** Like every reader of a value, it skips no white space, so `peek` must come first. */
  takeNull(): boolean {
    if (this.view.getInt32(this.at, true) !== NULL) return false;
    this.at += 4;
    return true;
  }

  boolean(): boolean {
    const { view, at } = this;
    if (view.getInt32(at, true) === TRUE) {
      this.at = at + 4;
      return true;
    }
    if (this.bytes[at] !== 0x66 || view.getInt32(at + 1, true) !== ALSE) fallBack();
    this.at = at + 5;
    return false;
  }

  /** Appends the string's content to `output` as UTF-8, with its escapes undone. */
  string(output: Scratch): void {
    const { bytes, view } = this;
    let at = this.at;
    if (bytes[at++] !== QUOTE) fallBack();
    output.reserve(this.length - at);
    const target = output.view;
    let to = output.length;
    for (;;) {
      const word = view.getInt32(at, true);
      target.setInt32(to, word, true);
      const found = needsEscape(word);
      if (found === 0) {
        at += 4;
        to += 4;
        continue;
      }
      const plain = (31 - Math.clz32(found & -found)) >> 3;
      at += plain;
      output.length = to + plain;
      if (bytes[at] === QUOTE) break;
      at = this.unescape(at, output);
      to = output.length;
    }
    this.at = at + 1;
  }

  /** Appends the bytes of a string in base64. It decodes in place, since the bytes are shorter than their text. */
  base64(output: Scratch): void {
    const start = output.length;
    this.string(output);
    const { bytes } = output;
    let end = output.length;
    if (end > start && (end - start) % 4 === 0 && bytes[end - 1] === 0x3d)
      end -= bytes[end - 2] === 0x3d ? 2 : 1;
    const rest = (end - start) % 4;
    if (rest === 1) fallBack();
    for (let at = end; at < end + 3; at++) bytes[at] = 0x41;
    let to = start;
    for (let at = start; at < end; at += 4) {
      const upper = (SEXTETS[bytes[at]] << 18) | (SEXTETS[bytes[at + 1]] << 12);
      const group = upper | (SEXTETS[bytes[at + 2]] << 6) | SEXTETS[bytes[at + 3]];
      if (group < 0) fallBack();
      bytes[to++] = group >> 16;
      bytes[to++] = group >> 8;
      bytes[to++] = group;
    }
    output.length = rest === 0 ? to : to - 4 + rest;
  }

  /** Takes a number, and describes it in the fields above. */
  number(): void {
    const { bytes } = this;
    let at = this.at;
    this.numberStart = at;
    this.isNegative = bytes[at] === MINUS;
    if (this.isNegative) at++;
    const first = at;
    let mantissa = 0;
    let digit = bytes[at] - ZERO;
    for (; digit >= 0 && digit <= 9; digit = bytes[++at] - ZERO) mantissa = mantissa * 10 + digit;
    const whole = at - first;
    if (whole === 0 || (whole > 1 && bytes[first] === ZERO)) fallBack();
    let decimals = 0;
    if (digit === POINT - ZERO) {
      const fraction = ++at;
      for (digit = bytes[at] - ZERO; digit >= 0 && digit <= 9; digit = bytes[++at] - ZERO) {
        mantissa = mantissa * 10 + digit;
      }
      decimals = at - fraction;
      if (decimals === 0) fallBack();
    }
    this.mantissa = mantissa;
    this.digitCount = whole + decimals;
    this.exponent = 0 - decimals;
    this.isInteger = decimals === 0;
    this.at = at;
    if ((bytes[at] | 0x20) === 0x65) this.takeExponent();
    if (this.at - first > LONGEST_NUMBER) fallBack();
  }

  /** The double nearest to the latest number; call it before reading on. It falls back on overflow and underflow. */
  double(): number {
    const { mantissa, exponent } = this;
    // One operation on two exact doubles rounds correctly.
    if (mantissa <= Number.MAX_SAFE_INTEGER && exponent >= -22 && exponent <= 22) {
      const size = exponent < 0 ? mantissa / POWERS_OF_TEN[-exponent] : mantissa * POWERS_OF_TEN[exponent];
      return this.isNegative ? -size : size;
    }
    const value = Number(this.bytes.toString("latin1", this.numberStart, this.at));
    return Number.isFinite(value) && (value !== 0 || mantissa === 0) ? value : fallBack();
  }

  /** Whether the latest number has so few digits that its double is sure to print as it. */
  get isShort(): boolean {
    return this.digitCount <= EXACT_DIGITS && this.exponent <= 0 && this.exponent > -300;
  }

  /** The latest number as a double. It falls back where the digits say more than the double does. */
  exactDouble(): number {
    const value = this.double();
    if (this.isShort) return value;
    return saysMore(this.bytes.toString("latin1", this.numberStart, this.at), value) ? fallBack() : value;
  }

  /** The latest number as a double. It falls back unless the double gives the number back at the digits that were written. */
  fittingDouble(): number {
    const value = this.double();
    if (this.isShort) return value;
    const literal = this.bytes.toString("latin1", this.numberStart, this.at);
    return !saysMore(literal, value) || fitsDouble(new Float(value, literal)) ? value : fallBack();
  }

  /** Puts the latest number, without its sign, in `high` and `low`. It must be an integer below 2^64. */
  magnitude(): void {
    if (!this.isInteger) fallBack();
    if (this.digitCount <= EXACT_DIGITS) {
      this.low = this.mantissa | 0;
      this.high = (this.mantissa / TWO_TO_32) | 0;
      return;
    }
    let high = 0;
    let low = 0;
    for (let at = this.at - this.digitCount; at < this.at; at++) {
      low = low * 10 + (this.bytes[at] - ZERO);
      const carry = Math.floor(low / TWO_TO_32);
      low -= carry * TWO_TO_32;
      high = high * 10 + carry;
    }
    if (high >= TWO_TO_32) fallBack();
    this.high = high | 0;
    this.low = low | 0;
  }

  private skipSpace(): number {
    const { bytes } = this;
    let at = this.at;
    let code = bytes[at];
    while (code === 0x20 || code === 0x0a || code === 0x0d || code === 0x09) code = bytes[++at];
    this.at = at;
    return code;
  }

  private takeExponent(): void {
    const { bytes } = this;
    const sign = bytes[this.at + 1];
    const first = this.at + (sign === MINUS || sign === PLUS ? 2 : 1);
    let at = first;
    let power = 0;
    for (; bytes[at] >= ZERO && bytes[at] <= ZERO + 9; at++) power = power * 10 + (bytes[at] - ZERO);
    if (at === first || at - first > 4) fallBack();
    this.exponent += sign === MINUS ? 0 - power : power;
    this.isInteger = false;
    this.at = at;
  }

  /** Writes what the escape at `at` stands for, and returns where it ends. */
  private unescape(at: number, output: Scratch): number {
    const { bytes } = this;
    if (bytes[at] !== BACKSLASH) fallBack();
    if (bytes[at + 1] !== 0x75) {
      output.bytes[output.length++] = UNESCAPED[bytes[at + 1]] || fallBack();
      return at + 2;
    }
    const unit = this.codeUnit(at + 2);
    if (unit < 0xd800 || unit > 0xdfff) {
      writeCodePoint(output, unit);
      return at + 6;
    }
    if (unit > 0xdbff || bytes[at + 6] !== BACKSLASH || bytes[at + 7] !== 0x75) fallBack();
    const trail = this.codeUnit(at + 8) - 0xdc00;
    if (trail < 0 || trail > 0x3ff) fallBack();
    writeCodePoint(output, 0x10000 + ((unit - 0xd800) << 10) + trail);
    return at + 12;
  }

  private codeUnit(start: number): number {
    let unit = 0;
    for (let at = start; at < start + 4; at++) {
      const code = this.bytes[at];
      const letter = (code | 0x20) - 0x61;
      if (code >= ZERO && code <= ZERO + 9) unit = unit * 16 + code - ZERO;
      else unit = letter >= 0 && letter < 6 ? unit * 16 + 10 + letter : fallBack();
    }
    return unit;
  }
}

function writeCodePoint(output: Scratch, point: number): void {
  const { bytes } = output;
  const trailing = point < 0x80 ? 0 : point < 0x800 ? 1 : point < 0x10000 ? 2 : 3;
  bytes[output.length++] = trailing === 0 ? point : (0xff80 >> trailing) | (point >> (6 * trailing));
  for (let shift = 6 * (trailing - 1); shift >= 0; shift -= 6) {
    bytes[output.length++] = 0x80 | ((point >> shift) & 0x3f);
  }
}
