/** A path and its column's name, both ways: `user.tags.0`, and `hosts.["example.com"]` for an awkward key. */
import type { PathSegment } from "../../errors/index.js";

const INDEX = /^(?:0|[1-9]\d{0,8})$/;
/** Has no dot, is not padded, and cannot be taken for a bracketed key or a `sep=` line. */
const PLAIN = /^(?!\["|\s|sep=)[^.\0]+(?<!\s)$/i;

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

export function formatSegment(segment: PathSegment, isFirst: boolean): string {
  if (typeof segment === "number") return String(segment);
  return PLAIN.test(segment) && !(isFirst ? /^\d/ : INDEX).test(segment)
    ? segment
    : `[${JSON.stringify(segment)}]`;
}
