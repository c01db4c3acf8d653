import { isAscii } from "node:buffer";
import { Scratch } from "./scratch.js";

/** Below this, decoding costs less than looking for a way round it. */
const SHORT_BYTES = 2048;
/** With more than one character past ASCII in this many bytes, escaping them costs more than it saves. */
const BYTES_PER_ESCAPE = 64;
const [BACKSLASH_U, HEX] = [0x5c75, Buffer.from("0123456789abcdef")];

const escaped = new Scratch();

function writeEscape(unit: number): void {
  escaped.reserve(6);
  const { bytes, view, length } = escaped;
  view.setUint16(length, BACKSLASH_U);
  for (let digit = 0; digit < 4; digit++) bytes[length + 2 + digit] = HEX[(unit >> (12 - 4 * digit)) & 15];
  escaped.length = length + 6;
}

/** Copies valid JSON to `escaped`, in ASCII. False where that is not worth it. */
function escapeAll(json: Scratch, start: number): boolean {
  const { bytes, view, length } = json;
  let room = (length - start) / BYTES_PER_ESCAPE;
  escaped.reserve(length - start + 12 * Math.ceil(room));
  for (let at = start; at < length; ) {
    const run = at;
    while (at + 4 <= length && (view.getInt32(at, true) & 0x80808080) === 0) at += 4;
    while (at < length && bytes[at] < 0x80) at++;
    escaped.append(json, run, at);
    if (at === length) break;
    if (--room < 0) return false;
    const trailing = bytes[at] < 0xe0 ? 1 : bytes[at] < 0xf0 ? 2 : 3;
    let point = bytes[at++] & (0x3f >> trailing);
    for (let left = trailing; left > 0; left--) point = (point << 6) | (bytes[at++] & 0x3f);
    if (point > 0xffff) writeEscape(0xd7c0 + (point >> 10));
    writeEscape(point > 0xffff ? 0xdc00 + (point & 0x3ff) : point);
  }
  return true;
}

/** Valid JSON as text for `JSON.parse`. A few characters past ASCII are escaped, since they slow all of the decoding. */
export function jsonText(json: Scratch, start: number): string {
  const { bytes, length } = json;
  if (length - start < SHORT_BYTES) return bytes.toString("utf8", start, length);
  if (isAscii(bytes.subarray(start, length))) return bytes.toString("latin1", start, length);
  try {
    return escapeAll(json, start)
      ? escaped.bytes.toString("latin1", 0, escaped.length)
      : bytes.toString("utf8", start, length);
  } finally {
    escaped.release();
  }
}
