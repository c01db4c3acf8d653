/** The ways in which common frameworks read a path, where the gateway's router takes it letter for letter. */
import { refuseDotSegments, type Segment } from "./router.js";
import { matchTemplate } from "./template.js";

/** A framework takes some of these steps, in this order. */
const STEPS: readonly (readonly [RegExp, string])[] = [
  // Servlet containers and Spring drop a segment's parameters.
  [/;[^/]*/g, ""],
  // WSGI and ASGI servers decode the path before it is routed.
  [/%2f/gi, "/"],
  // IIS and Node's URL parsers take a backslash for a slash.
  [/\\|%5c/gi, "/"],
  [/(?:;|%3b)[^/]*/gi, ""],
  // Spring may trim segments, Python's `$` matches before a line feed, and C strings end at a zero.
  [/%(?:20|0[09a-d])/gi, ""],
];

/** Express and ASP.NET ignore case. Going by way of capitals also folds letters such as the long s. */
function fold(text: string): string {
  return text
    .toUpperCase()
    .toLowerCase()
    .replace(/\s|\u0307/g, "");
}

export function decodeLeniently(segment: string): string {
  try {
    return decodeURIComponent(segment);
  } catch {
    return segment;
  }
}

/** Each interpretation's folded segments, up to `mostSegments` of them. Repeated and closing slashes count for nothing. */
export function interpretationsOf(path: string, mostSegments: number): string[][] {
  const texts = new Set([path]);
  for (const [pattern, replacement] of STEPS) {
    for (const text of [...texts]) texts.add(text.replace(pattern, replacement));
  }
  return [...texts].map((text) => {
    refuseDotSegments(text);
    const segments = text.split("/").filter((segment) => segment !== "");
    return segments.slice(0, mostSegments).map((segment) => fold(decodeLeniently(segment)));
  });
}

/** A pattern's segments as an interpretation would have them. */
export function foldPattern(segments: readonly Segment[]): Segment[] {
  return segments.flatMap((segment): Segment[] => {
    if (typeof segment === "string") return [segment];
    if ("template" in segment) return [{ template: segment.template.map(fold) }];
    return segment.literal.split("/").flatMap((text) => (text === "" ? [] : { literal: fold(text) }));
  });
}

/** Rails, and Spring before 5.3, take what follows a dot in the last segment for a format. */
export function matchesSegment(pattern: Exclude<Segment, "**">, segment: string, isLast: boolean): boolean {
  if (pattern === "*") return true;
  if ("template" in pattern) return matchTemplate(pattern.template, segment) !== undefined;
  return segment === pattern.literal || (isLast && segment.startsWith(`${pattern.literal}.`));
}

export function matchesInterpretation(
  pattern: readonly Segment[],
  interpretation: readonly string[],
): boolean {
  for (const [at, segment] of pattern.entries()) {
    if (segment === "**") return true;
    if (at === interpretation.length) return false;
    if (!matchesSegment(segment, interpretation[at], at === interpretation.length - 1)) return false;
  }
  return pattern.length === interpretation.length;
}
