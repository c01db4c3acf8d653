import { ERROR_CATALOGUE, type ErrorCode } from "./catalogue.js";
import { type Issue, MAX_ISSUES, type PathSegment, pointer } from "./issue.js";

export interface ErrorFacts {
  readonly errors?: readonly Issue[];
  /** Further members of the problem body, such as `line`, `offset` or `supported`. */
  readonly members?: Readonly<Record<string, unknown>>;
  /** Response headers that belong to the refusal, such as `Allow`. */
  readonly headers?: Readonly<Record<string, string | string[]>>;
  /** Overrides the catalogue's status. */
  readonly status?: number;
  readonly cause?: unknown;
}

/** A refusal. Its message is the problem's `detail`, and is safe to show to the client. */
export class PolywireError extends Error {
  override readonly name = "PolywireError";
  readonly status: number;
  readonly errors: readonly Issue[];

  constructor(
    readonly code: ErrorCode,
    detail: string,
    readonly facts: ErrorFacts = {},
  ) {
    super(detail, facts.cause === undefined ? undefined : { cause: facts.cause });
    this.status = facts.status ?? ERROR_CATALOGUE[code].status;
    this.errors = facts.errors ?? [];
  }
}

/** A fault in a schema or a config file, which stops start-up. */
export class SourceError extends Error {
  override readonly name = "SourceError";

  constructor(
    readonly file: string,
    readonly line: number | undefined,
    readonly reason: string,
  ) {
    super(`${file}${line === undefined ? "" : `:${line}`}: ${reason}`);
  }
}

/** Quotes a user's text for a message, cut short so that a refusal stays small. */
export function quote(text: string): string {
  return JSON.stringify(text.length > 60 ? `${text.slice(0, 60).toWellFormed()}…` : text);
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

function describeIssue({ path, message }: Issue): string {
  return path === "" ? message : `${path}: ${message}`;
}

export function malformedAtOffset(format: string, offset: number, cause: string): PolywireError {
  return new PolywireError("malformed_body", `Invalid ${format} at byte ${offset}: ${cause}`, {
    members: { offset },
  });
}

export function malformedAtLine(format: string, line: number, column: number, cause: string): PolywireError {
  return new PolywireError(
    "malformed_body",
    `Invalid ${format} at line ${line}, column ${column}: ${cause}`,
    {
      members: { line, column },
    },
  );
}

export function tooLarge(limitBytes: number, what = "The body"): PolywireError {
  return new PolywireError("body_too_large", `${what} is larger than the limit of ${limitBytes} bytes`);
}

export function unrepresentable(path: readonly PathSegment[], message: string): PolywireError {
  const issue = { path: pointer(path), message };
  return new PolywireError("unrepresentable", describeIssue(issue), { errors: [issue] });
}

export function validationFailed(schemaName: string, issues: readonly Issue[]): PolywireError {
  const others = issues.length > MAX_ISSUES ? `at least ${MAX_ISSUES}` : issues.length - 1;
  const rest = issues.length > 1 ? ` (and ${others} more)` : "";
  return new PolywireError(
    "validation_failed",
    `The body does not match ${schemaName}: ${describeIssue(issues[0])}${rest}`,
    { errors: issues.slice(0, MAX_ISSUES) },
  );
}
