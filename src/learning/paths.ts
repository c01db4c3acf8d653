/** Tells the words of a path from its data. In doubt a segment is data, which only makes a route wider. */

/** Stands for the segments that look like data. */
export const ID = ":id";
/** Stands for every segment, in a place that has had too many different words. */
export const ANY_WORD = ":any";

const WORD = /^(?:[A-Za-z][a-z]*(?:[-_][a-z]+|[A-Z][a-z]{2,}){0,2}(?:\.json)?|v\d{1,2}|oauth2|)$/;
const LONGEST_WORD = 32;
const HEX = /^[a-f]{6,}$/i;
export const PLURAL = /[^isu]s$/;
const PREFIX = /^(?:|api|rest|rpc|admin|internal|v\d+)$/i;
/** What follows a collection's name is one of its members, unless it is one of these. */
const NOT_A_MEMBER =
  /^(?:|me|self|current|all|new|latest|recent|list|search|query|count|stats|summary|batch|bulk|import|export|upload|create|update|delete|login|logout|v\d+)$/;

export const isVariable = (segment: string): boolean => segment.startsWith(":");

export function isWord(segment: string): boolean {
  return segment.length <= LONGEST_WORD && WORD.test(segment) && !HEX.test(segment);
}

/** Whether this word could name one of several things of a kind. Those at the root name the kinds. */
export const mayBeMember = (tail: readonly string[], at: number): boolean =>
  !PREFIX.test(tail[at - 1] ?? "") && !NOT_A_MEMBER.test(tail[at]) && !isVariable(tail[at]);

/**
 * The part of a path that its route's closing `*` stands for, with `ID` for each segment that looks like data, or that is
 * among `identifiers` in lower case.
 */
export function tailOf(path: string, routePath: string, identifiers?: ReadonlySet<string>): string[] {
  if (!routePath.endsWith("/*")) return [];
  const fixed = routePath.split("/").slice(0, -1);
  let before = fixed.at(-1) ?? "";
  return path
    .split("/")
    .slice(fixed.length)
    .map((segment) => {
      const isMember = !isVariable(before) && PLURAL.test(before) && !NOT_A_MEMBER.test(segment);
      before = isMember || !isWord(segment) || identifiers?.has(segment.toLowerCase()) ? ID : segment;
      return before;
    });
}

/** How many different words may follow this segment before they are taken for data. */
export function mostWordsAfter(segment = ""): number {
  return PREFIX.test(segment) ? 64 : isVariable(segment) ? 24 : 8;
}

/** The route's own path, with the tail in place of its `*`. */
export function templateOf(routePath: string, tail: readonly string[]): string {
  if (!routePath.endsWith("/*")) return routePath;
  const segments = routePath.split("/").slice(0, -1);
  for (const segment of tail) {
    let name = isVariable(segment) ? ID : segment;
    for (let number = 2; isVariable(name) && segments.includes(name); number++) name = `${ID}${number}`;
    segments.push(name);
  }
  return segments.join("/") || "/";
}
