/** A path and its column's name, both ways: `user.tags.0`, and `hosts.["example.com"]` for an awkward key. */
import type { PathSegment } from "../../errors/index.js";
import { MAX_DEPTH } from "../../value/limits.js";

const INDEX = /^(?:0|[1-9]\d{0,8})$/;
/** Has no dot, is not padded, and cannot be taken for a bracketed key or a `sep=` line. */
const PLAIN = /^(?!\["|\s|sep=)[^.\0]+(?<!\s)$/i;

/** Looks like a field's name in a program, and so not like a part of `USB 2.0` or `Price (excl.VAT)`. */
const IDENTIFIER = /^[\p{L}_$@][\p{L}\p{M}\p{N}_$@-]*$/u;

const bracketed = (key: string): string => `[${JSON.stringify(key)}]`;

function endOfBrackets(name: string, start: number): number {
  let at = start + 2;
  while (at < name.length && name[at] !== '"') at += name[at] === "\\" ? 2 : 1;
  return at + 2;
}

function unbracketed(text: string): string | undefined {
  try {
    const [key]: string[] = JSON.parse(text);
    return key.isWellFormed() ? key : undefined;
  } catch {
    return undefined;
  }
}

/** A name that is no path, such as `No.`, `Avg. price` or `1.5`, is one key. Stops after `most` segments. */
export function parseColumnName(name: string, most: number): PathSegment[] {
  const path: PathSegment[] = [];
  for (let at = 0; at <= name.length && path.length < most; at++) {
    const inBrackets = name.startsWith('["', at);
    const end = inBrackets ? endOfBrackets(name, at) : Math.min(name.indexOf(".", at) >>> 0, name.length);
    const text = name.slice(at, end);
    if (inBrackets) {
      const key = unbracketed(text);
      if (key === undefined || (end < name.length && name[end] !== ".")) return [name];
      path.push(key);
    } else if (!PLAIN.test(text) || (at === 0 && /^\d/.test(text))) return [name];
    else path.push(INDEX.test(text) ? Number(text) : text);
    at = end;
  }
  return path;
}

/** `PM2.5` and `v1.0` end in a number, and not in an index. */
function isPlainAt(path: readonly PathSegment[], at: number): boolean {
  const segment = path[at];
  if (typeof segment === "number") return true;
  const isBeforeLastIndex = at === path.length - 2 && typeof path[at + 1] === "number";
  return IDENTIFIER.test(segment) && !(isBeforeLastIndex && /\d$/.test(segment));
}

/** The path of a column that no schema names. A dotted name is split only if it plainly is a path. */
export function parsePlainPath(name: string, most: number): PathSegment[] {
  const path = parseColumnName(name, most);
  const isClear = path.every(
    (segment, at) => isPlainAt(path, at) || name.includes(bracketed(String(segment))),
  );
  return isClear ? path : [name];
}

/** A name that `parsePlainPath` reads back. */
export function formatPlainPath(path: readonly PathSegment[]): string {
  return path.map((segment, at) => (isPlainAt(path, at) ? segment : bracketed(String(segment)))).join(".");
}

export function formatSegment(segment: PathSegment, isFirst: boolean): string {
  if (typeof segment === "number") return String(segment);
  return PLAIN.test(segment) && !(isFirst ? /^\d/ : INDEX).test(segment) ? segment : bracketed(segment);
}

/** Whether a key at the top, with nothing under it, reads back from a column of just that name. */
export function standsForItself(key: string): boolean {
  return !/^sep=|\0/i.test(key) && parsePlainPath(key, MAX_DEPTH)[0] === key;
}
