import { PolywireError } from "../value/errors.js";

/** The messages name the upstream and the kind of fault, never its address. */
export function unreachable(upstream: string, cause: unknown): PolywireError {
  const code = cause instanceof Error && "code" in cause ? ` (${String(cause.code)})` : "";
  return new PolywireError("upstream_unreachable", `The service ${upstream} could not be reached${code}`, {
    cause,
  });
}

export function timedOut(upstream: string, timeoutMs: number): PolywireError {
  return new PolywireError(
    "upstream_timeout",
    `The service ${upstream} did not answer within ${timeoutMs} ms`,
  );
}

export function invalidReply(upstream: string, problem: string, cause?: unknown): PolywireError {
  return new PolywireError("upstream_invalid_response", `The reply of the service ${upstream} ${problem}`, {
    cause,
  });
}

/** A fault in a reply's body is the service's, whatever it would be called in a request. */
export function blameReply(upstream: string, error: unknown): unknown {
  if (!(error instanceof PolywireError) || error.status >= 500) return error;
  const detail = `The reply of the service ${upstream} was refused. ${error.message}`;
  return new PolywireError("upstream_invalid_response", detail, { errors: error.errors });
}
