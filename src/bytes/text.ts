import { isUtf8 } from "node:buffer";
import { TextDecoder } from "node:util";
import { malformedAtLine, PolywireError, quote } from "../errors/index.js";
import { replaceEach } from "../util/long-text.js";
import { asBuffer } from "./buffers.js";

const REPLACEMENT = "\ufffd";
const ASCII_LABELS = new Set(["us-ascii", "ascii", "ansi_x3.4-1968"]);
/** Bytes 0x80 to 0x9f. Some Node versions read windows-1252 as Latin-1, which loses these. */
const WINDOWS_1252 = "€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ";

/** Line and column, both from 1. A line ends in LF, CRLF or CR; a column is a code point. */
export function positionAt(text: string, index: number): { line: number; column: number } {
  let line = 1;
  let column = 1;
  for (let at = 0; at < index; at++) {
    const code = text.charCodeAt(at);
    if (code === 0x0a || (code === 0x0d && text.charCodeAt(at + 1) !== 0x0a)) {
      line++;
      column = 1;
    } else if (code < 0xdc00 || code > 0xdfff) column++;
  }
  return { line, column };
}

/** Refuses a text, and names the line and column of `index`. */
export function malformedAtIndex(format: string, text: string, index: number, cause: string): PolywireError {
  const { line, column } = positionAt(text, Math.min(index, text.length));
  return malformedAtLine(format, line, column, cause);
}

/** The text must hold no lone surrogate. */
export function countCodePoints(text: string): number {
  if (!/[\ud800-\udbff]/.test(text)) return text.length;
  let count = text.length;
  for (let index = 0; index < text.length; index++) if ((text.charCodeAt(index) & 0xfc00) === 0xdc00) count--;
  return count;
}

/** Text without its BOM. A BOM outranks the declared charset, as it does in browsers. */
export function decodeText(bytes: Uint8Array, charset?: string): string {
  const buffer = asBuffer(bytes);
  const text = decodeAs(buffer, detectEncoding(buffer, encodingNamed(charset)));
  return text.charCodeAt(0) === 0xfeff ? text.slice(1) : text;
}

export function detectEncoding(bytes: Buffer, declared: string): string {
  return encodingByBom(bytes) ?? encodingFromZeroBytes(bytes, declared);
}

export function encodingNamed(charset: string | undefined): string {
  if (charset === undefined) return "utf-8";
  const label = charset.trim().toLowerCase();
  if (/^utf-(8|16|32)$|^utf-(16|32)[lb]e$/.test(label)) return label;
  if (ASCII_LABELS.has(label)) return "us-ascii";
  try {
    return new TextDecoder(label).encoding;
  } catch {
    throw new PolywireError("unsupported_media_type", `Unknown charset ${quote(charset)}; send UTF-8`);
  }
}

function encodingByBom(bytes: Buffer): string | undefined {
  const first = bytes[0];
  if (first === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf) return "utf-8";
  if (first === 0xff && bytes[1] === 0xfe) return bytes[2] === 0 && bytes[3] === 0 ? "utf-32le" : "utf-16le";
  if (first === 0xfe && bytes[1] === 0xff) return "utf-16be";
  return first === 0 && bytes[1] === 0 && bytes[2] === 0xfe && bytes[3] === 0xff ? "utf-32be" : undefined;
}

/** Documents start with an ASCII character, so the zero bytes around it show width and byte order. */
function encodingFromZeroBytes(bytes: Buffer, declared: string): string {
  if (declared === "utf-16" || declared === "utf-32") return declared + (bytes[0] === 0 ? "be" : "le");
  if (declared !== "utf-8" || bytes.length % 2 !== 0) return declared;
  if (bytes[0] === 0) return bytes[1] === 0 ? "utf-32be" : "utf-16be";
  if (bytes[1] === 0) return bytes[2] === 0 && bytes[3] === 0 ? "utf-32le" : "utf-16le";
  return declared;
}

/** A form is decoded in many pieces, and a new decoder for each takes far more time and memory than its piece. */
let latestDecoder: TextDecoder | undefined;

/** Keeps a BOM in Unicode encodings, and throws `InvalidText`. */
export function decodeAs(bytes: Buffer, encoding: string): string {
  if (encoding === "utf-8") {
    if (isUtf8(bytes)) return bytes.toString("utf8");
    throw new InvalidText(validUtf8Prefix(bytes), encoding);
  }
  if (encoding.startsWith("utf-16")) return decodeUtf16(bytes, encoding);
  if (encoding.startsWith("utf-32")) return decodeUtf32(bytes, encoding);
  if (encoding === "windows-1252") {
    return replaceEach(
      bytes.toString("latin1"),
      /[\x80-\x9f]/g,
      (byte) => WINDOWS_1252[byte.charCodeAt(0) - 0x80],
    );
  }
  if (encoding === "us-ascii") {
    const text = bytes.toString("latin1");
    const fault = text.search(/[\x80-\xff]/);
    if (fault < 0) return text;
    throw new InvalidText(text.slice(0, fault), encoding);
  }
  try {
    if (latestDecoder?.encoding !== encoding) latestDecoder = new TextDecoder(encoding, { fatal: true });
    return latestDecoder.decode(bytes);
  } catch {
    latestDecoder = undefined;
    throw new InvalidText(new TextDecoder(encoding).decode(bytes).split(REPLACEMENT, 1)[0], encoding);
  }
}

/** Passes over each U+FFFD that the input really holds, to the first that stands for a fault. */
function validUtf8Prefix(bytes: Buffer): string {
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

function decodeUtf16(bytes: Buffer, encoding: string): string {
  const units = bytes.subarray(0, bytes.length - (bytes.length % 2));
  const text = (encoding === "utf-16be" ? Buffer.from(units).swap16() : units).toString("utf16le");
  if (!text.isWellFormed()) throw new InvalidText(text.slice(0, text.search(/\p{Surrogate}/u)), encoding);
  if (units.length < bytes.length) throw new InvalidText(text, encoding);
  return text;
}

function decodeUtf32(bytes: Buffer, encoding: string): string {
  const units = Buffer.allocUnsafe(bytes.length);
  let length = 0;
  let at = 0;
  for (; at + 4 <= bytes.length; at += 4) {
    const point = encoding === "utf-32be" ? bytes.readUInt32BE(at) : bytes.readUInt32LE(at);
    if (point > 0x10ffff || (point >= 0xd800 && point <= 0xdfff)) break;
    if (point > 0xffff) length = units.writeUInt16LE(0xd7c0 + (point >> 10), length);
    length = units.writeUInt16LE(point > 0xffff ? 0xdc00 + (point & 0x3ff) : point, length);
  }
  const text = units.toString("utf16le", 0, length);
  if (at < bytes.length) throw new InvalidText(text, encoding);
  return text;
}

export function notACharacter(encoding: string, line: number, column: number): PolywireError {
  const hint = "save the text as UTF-8, or declare its charset, as in charset=windows-1252";
  return malformedAtLine(encoding.toUpperCase(), line, column, `these bytes are not a character; ${hint}`);
}

/** Carries the text before the fault, which a stream still has to deliver. */
export class InvalidText extends PolywireError {
  constructor(
    readonly valid: string,
    encoding: string,
  ) {
    const text = valid.replace(/^\ufeff/, "");
    const { line, column } = positionAt(text, text.length);
    const { code, message, facts } = notACharacter(encoding, line, column);
    super(code, message, facts);
  }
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
  return bytes[0] > 0 && bytes[0] < 0x80 && bytes[1] !== 0;
}
