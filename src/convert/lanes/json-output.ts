import * as syntax from "../../formats/json/syntax.js";
import { fallBack } from "./lane.js";
import { Scratch } from "./scratch.js";

/** Indented output can be huge, and what a lane drops is still in memory while the general path starts again. */
const MOST_INDENTED_BYTES = 24 * 1024 * 1024;
const { MINUS, needsEscape, POINT, POWERS_OF_TEN, QUOTE, ZERO } = syntax;

const ESCAPES = Array.from({ length: 0x60 }, (_, code) =>
  JSON.stringify(String.fromCharCode(code)).slice(1, -1),
);
const BASE64 = Buffer.from("ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/");
/** Past this many bytes, Node's own base64 beats a loop. */
const LONG_BYTES = 192;
const BILLION = 1e9;

/** Writes the pieces of JSON exactly as the general writer spells them. Each method reserves its own room. */
export class JsonOutput extends Scratch {
  ascii(text: string): void {
    this.reserve(text.length);
    const { bytes, length } = this;
    for (let index = 0; index < text.length; index++) bytes[length + index] = text.charCodeAt(index);
    this.length = length + text.length;
  }

  newLine(depth: number): void {
    if (this.length > MOST_INDENTED_BYTES) fallBack();
    this.reserve(1 + depth * 2);
    const { view } = this;
    const end = this.length + 1 + depth * 2;
    this.bytes[this.length] = 0x0a;
    for (let at = this.length + 1; at < end; at += 4) view.setInt32(at, 0x20202020);
    this.length = end;
  }

  /** Quotes and escapes text. It falls back unless the bytes are strict UTF-8. */
  string(source: Scratch, start: number, end: number): void {
    this.reserve(end - start + 2);
    const from = source.view;
    let { view } = this;
    let to = this.length;
    view.setUint8(to++, QUOTE);
    let at = start;
    while (at < end) {
      const word = from.getInt32(at, true);
      view.setInt32(to, word, true);
      const found = needsEscape(word) | (word & 0x80808080);
      if (found === 0) {
        at += 4;
        to += 4;
        continue;
      }
      const plain = (31 - Math.clz32(found & -found)) >> 3;
      at += plain;
      to += plain;
      if (at >= end) break;
      const code = source.bytes[at];
      if (code >= 0x80) {
        const size = sequenceLength(source.bytes, at, end);
        view.setInt32(to, from.getInt32(at, true), true);
        at += size;
        to += size;
      } else {
        this.length = to;
        this.ascii(ESCAPES[code]);
        this.reserve(end - at++);
        view = this.view;
        to = this.length;
      }
    }
    to -= at - end;
    view.setUint8(to, QUOTE);
    this.length = to + 1;
  }

  /** Writes bytes as base64, in quotes and with padding. */
  base64(source: Scratch, start: number, end: number): void {
    this.reserve(Math.ceil((end - start) / 3) * 4 + 2);
    const { bytes } = this;
    const from = source.bytes;
    let to = this.length;
    bytes[to++] = QUOTE;
    if (end - start > LONG_BYTES) to += bytes.write(from.toString("base64", start, end), to, "latin1");
    else {
      for (let at = start; at < end; at += 3) {
        const left = end - at;
        const group = (from[at] << 16) | (left > 1 ? from[at + 1] << 8 : 0) | (left > 2 ? from[at + 2] : 0);
        bytes[to++] = BASE64[group >> 18];
        bytes[to++] = BASE64[(group >> 12) & 63];
        bytes[to++] = left > 1 ? BASE64[(group >> 6) & 63] : 0x3d;
        bytes[to++] = left > 2 ? BASE64[group & 63] : 0x3d;
      }
    }
    bytes[to] = QUOTE;
    this.length = to + 1;
  }

  /** Exactly `count` digits of a number below 2^31, with zeros in front. */
  digits(value: number, count: number): void {
    this.reserve(count);
    const { bytes, length } = this;
    let rest = value | 0;
    for (let at = length + count - 1; at >= length; at--) {
      const tens = (rest / 10) | 0;
      bytes[at] = ZERO + rest - tens * 10;
      rest = tens;
    }
    this.length = length + count;
  }

  /** A safe integer. */
  integer(value: number): void {
    if (value < 0) this.byte(MINUS);
    const size = Math.abs(value);
    if (size < BILLION) this.small(size | 0);
    else {
      const upper = Math.floor(size / BILLION);
      this.small(upper | 0);
      this.digits(size - upper * BILLION, 9);
    }
  }

  /** A 64-bit integer from its 32-bit halves. */
  integer64(high: number, low: number, isSigned: boolean): void {
    let upper = high >>> 0;
    let lower = low >>> 0;
    if (isSigned && (high | 0) < 0) {
      this.byte(MINUS);
      lower = -low >>> 0;
      upper = (~high + (lower === 0 ? 1 : 0)) >>> 0;
    }
    if (upper < 2 ** 21) this.integer(upper * 2 ** 32 + lower);
    else {
      // Long division by a million, which keeps every step exact in a double.
      const rest = (upper % 1e6) * 2 ** 32 + lower;
      this.integer(Math.floor(upper / 1e6) * 2 ** 32 + Math.floor(rest / 1e6));
      this.digits(rest % 1e6, 6);
    }
  }

  /** A finite number that is not whole, as `String` spells it. */
  fraction(value: number): void {
    const size = Math.abs(value);
    // No two decimals of up to 15 digits share a double, so the first that gives it back is the shortest.
    for (let decimals = 1; decimals <= 9 && size >= 1e-6; decimals++) {
      const scale = POWERS_OF_TEN[decimals];
      const scaled = Math.floor(size * scale + 0.5);
      if (scaled >= 1e15) break;
      if (scaled / scale !== size) continue;
      if (value < 0) this.byte(MINUS);
      const whole = Math.floor(size);
      this.integer(whole);
      this.byte(POINT);
      this.digits(scaled - whole * scale, decimals);
      return;
    }
    this.ascii(String(value));
  }

  private small(value: number): void {
    let count = 1;
    for (let bound = 10; bound <= value; bound *= 10) count++;
    this.digits(value, count);
  }
}

/** The length of the multi-byte UTF-8 sequence at `at`; overlong forms and surrogates go to the general path. */
function sequenceLength(bytes: Uint8Array, at: number, end: number): number {
  const lead = bytes[at];
  const size = lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4;
  if (lead < 0xc2 || lead > 0xf4 || at + size > end) fallBack();
  const second = bytes[at + 1];
  if (second < (lead === 0xe0 ? 0xa0 : lead === 0xf0 ? 0x90 : 0x80)) fallBack();
  if (second > (lead === 0xed ? 0x9f : lead === 0xf4 ? 0x8f : 0xbf)) fallBack();
  for (let next = at + 2; next < at + size; next++) if ((bytes[next] & 0xc0) !== 0x80) fallBack();
  return size;
}
