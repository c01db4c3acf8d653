export type PathSegment = string | number;

export function pointer(segments: readonly PathSegment[]): string {
  return segments.map((key) => `/${String(key).replaceAll("~", "~0").replaceAll("/", "~1")}`).join("");
}

/** The keys along a JSON Pointer. */
export function parsePointer(text: string): string[] {
  return text
    .split("/")
    .slice(1)
    .map((key) => key.replaceAll("~1", "/").replaceAll("~0", "~"));
}

/** How many faults one refusal lists. */
export const MAX_ISSUES = 50;

export type Path = readonly PathSegment[];

/** One thing wrong with a value. By default `path` is a JSON Pointer, and the empty one is the whole value. */
export interface Issue<Location = string> {
  readonly path: Location;
  readonly message: string;
}

/** An issue that is thrown. Each container adds its key as the error passes, so a valid value builds no path. */
export class IssueError extends Error implements Issue<Path> {
  constructor(
    message: string,
    readonly path: PathSegment[] = [],
  ) {
    super(message);
  }
}

/** Binary input that breaks the rules of its format. */
export class CorruptData extends IssueError {}
