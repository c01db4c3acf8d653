import { isUtf8 } from "node:buffer";
import { getBOMEncoding, normalizeEncoding, TextDecoder } from "@exodus/bytes/encoding.js";
import { malformedAtLine, PolywireError, quote } from "../errors/index.js";
import { asBuffer } from "./buffers.js";
import { TextPosition } from "./text-position.js";

const REPLACEMENT = "\ufffd";
export const CHARSET_ADVICE =
  "save it as UTF-8, or name its encoding with charset; Excel in Western countries saves windows-1252";

export function positionAt(text: string, index: number): { line: number; column: number } {
  const before = Buffer.from(text.slice(0, index));
  const position = new TextPosition();
  position.advance(before, 0, before.length);
  return { line: position.line, column: position.column };
}

/** Refuses a text, and names the line and column of `index`. */
export function malformedAtIndex(format: string, text: string, index: number, cause: string): PolywireError {
  const { line, column } = positionAt(text, index);
  return malformedAtLine(format, line, column, cause);
}

/** The text must hold no lone surrogate. */
export function countCodePoints(text: string): number {
  if (!/[\ud800-\udbff]/.test(text)) return text.length;
  let count = text.length;
  for (let index = 0; index < text.length; index++) if ((text.charCodeAt(index) & 0xfc00) === 0xdc00) count--;
  return count;
}

/** Text without its BOM. */
export function decodeText(bytes: Uint8Array, charset?: string): string {
  const text = decodeAs(asBuffer(bytes), encodingOf(bytes, charset));
  return text.charCodeAt(0) === 0xfeff ? text.slice(1) : text;
}

/** A BOM outranks the declared charset, as it does in browsers. */
export function encodingOf(bytes: Uint8Array, charset = "utf-8"): string {
  const declared = normalizeEncoding(charset);
  if (declared && declared !== "replacement") return getBOMEncoding(bytes) ?? declared;
  throw new PolywireError("unsupported_media_type", `Unknown charset ${quote(charset)}; send UTF-8`);
}

/** Keeps a BOM. Node 20's own decoder reads windows-1252 as Latin-1. */
export function decodeAs(bytes: Buffer, encoding: string): string {
  if (encoding === "utf-8") {
    if (isUtf8(bytes)) return bytes.toString("utf8");
    throw faultAfter(validUtf8Prefix(bytes), encoding);
  }
  try {
    return new TextDecoder(encoding, { fatal: true, ignoreBOM: true }).decode(bytes);
  } catch {
    throw faultAfter(new TextDecoder(encoding).decode(bytes).split(REPLACEMENT, 1)[0], encoding);
  }
}

/** Passes over each U+FFFD that the input really holds, to the first that stands for a fault. */
export function validUtf8Prefix(bytes: Buffer): string {
  const text = bytes.toString("utf8");
  let offset = 0;
  for (let from = 0; ; offset += 3) {
    const index = text.indexOf(REPLACEMENT, from);
    offset += Buffer.byteLength(text.slice(from, index));
    if (bytes[offset] !== 0xef || bytes[offset + 1] !== 0xbf || bytes[offset + 2] !== 0xbd) {
      return text.slice(0, index);
    }
    from = index + 1;
  }
}

export function notACharacter(encoding: string, line: number, column: number): PolywireError {
  const name = encoding.toUpperCase();
  return malformedAtLine("text", line, column, `this is not ${name}; ${CHARSET_ADVICE}`);
}

function faultAfter(valid: string, encoding: string): PolywireError {
  const text = valid.replace(/^\ufeff/, "");
  const { line, column } = positionAt(text, text.length);
  return notACharacter(encoding, line, column);
}

const SHORT_TEXT = 24;
/** Short ASCII strings by hash. Keys repeat, and finding one costs less than a call into Node. */
const recent: string[] = new Array(4096).fill("");

/** Strict UTF-8 for binary readers: a leading BOM is kept, and an invalid sequence gives undefined. */
export function decodeUtf8(bytes: Uint8Array, start: number, end: number): string | undefined {
  const short = end - start <= SHORT_TEXT ? shortAscii(bytes, start, end) : undefined;
  if (short !== undefined) return short;
  const text = asBuffer(bytes).toString("utf8", start, end);
  return !text.includes(REPLACEMENT) || isUtf8(bytes.subarray(start, end)) ? text : undefined;
}

function shortAscii(bytes: Uint8Array, start: number, end: number): string | undefined {
  const length = end - start;
  let hash = length;
  for (let at = start; at < end; at++) {
    if (bytes[at] > 0x7f) return undefined;
    hash = (Math.imul(hash, 31) + bytes[at]) | 0;
  }
  const slot = hash & (recent.length - 1);
  const known = recent[slot];
  if (known.length === length) {
    let same = 0;
    while (same < length && known.charCodeAt(same) === bytes[start + same]) same++;
    if (same === length) return known;
  }
  const codes: number[] = new Array(length);
  for (let index = 0; index < length; index++) codes[index] = bytes[start + index];
  recent[slot] = String.fromCharCode(...codes);
  return recent[slot];
}

/** Whether text that starts with an ASCII character is UTF-8 with no byte-order mark, as services expect it. */
export function isPlainUtf8(bytes: Uint8Array, charset: string | undefined): boolean {
  if (charset !== undefined && !/^utf-?8$/i.test(charset)) return false;
  return bytes[0] < 0x80;
}
