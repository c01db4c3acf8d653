export const ERROR_CATALOGUE = {
  malformed_body: { status: 400, title: "Malformed body" },
  bad_parameter: { status: 400, title: "Bad parameter" },
  bad_request: { status: 400, title: "Bad request" },
  schema_required: { status: 400, title: "Schema required" },
  unauthorized: { status: 401, title: "Unauthorized" },
  forbidden: { status: 403, title: "Forbidden" },
  route_not_found: { status: 404, title: "Route not found" },
  schema_not_found: { status: 404, title: "Schema not found" },
  method_not_allowed: { status: 405, title: "Method not allowed" },
  not_acceptable: { status: 406, title: "Not acceptable" },
  request_timeout: { status: 408, title: "Request timeout" },
  incompatible_schema: { status: 409, title: "Incompatible schema" },
  body_too_large: { status: 413, title: "Body too large" },
  too_deep: { status: 413, title: "Nested too deeply" },
  unsupported_media_type: { status: 415, title: "Unsupported media type" },
  validation_failed: { status: 422, title: "Validation failed" },
  unrepresentable: { status: 422, title: "Unrepresentable value" },
  processing_timeout: { status: 422, title: "Processing took too long" },
  rate_limited: { status: 429, title: "Too many requests" },
  headers_too_large: { status: 431, title: "Headers too large" },
  internal_error: { status: 500, title: "Internal error" },
  not_implemented: { status: 501, title: "Not implemented" },
  upstream_error: { status: 502, title: "The service reported an error" },
  upstream_unreachable: { status: 502, title: "Service unreachable" },
  upstream_invalid_response: { status: 502, title: "Invalid reply from the service" },
  overloaded: { status: 503, title: "Overloaded" },
  not_ready: { status: 503, title: "Not ready" },
  upstream_timeout: { status: 504, title: "Service timed out" },
} as const;

export type ErrorCode = keyof typeof ERROR_CATALOGUE;

export type PathSegment = string | number;

/** A refusal repeats a path several times, so a key that fills a body is cut. */
const LONGEST_SEGMENT = 4096;

function spellSegment(key: PathSegment): string {
  const text = String(key);
  const shown = text.length > LONGEST_SEGMENT ? `${text.slice(0, LONGEST_SEGMENT).toWellFormed()}…` : text;
  return `/${shown.replaceAll("~", "~0").replaceAll("/", "~1")}`;
}

export function pointer(segments: readonly PathSegment[]): string {
  return segments.map(spellSegment).join("");
}

/** The keys along a JSON Pointer. */
export function parsePointer(text: string): string[] {
  return text
    .split("/")
    .slice(1)
    .map((key) => key.replaceAll("~1", "/").replaceAll("~0", "~"));
}

/** How many issues one refusal lists. */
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
