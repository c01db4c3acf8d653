import { PolywireError } from "../errors/index.js";

const TLS_CAUSES: readonly (readonly [RegExp, string])[] = [
  [/ALERT_(?:\w*CERTIFICATE|UNKNOWN_CA)/, "it wants a client certificate that it trusts"],
  [/ALTNAME/, "its certificate is for another name"],
  [/^CERT_(?:HAS_EXPIRED|NOT_YET_VALID)/, "its certificate is out of date"],
  [/SELF_SIGNED|^UNABLE_TO_|^CERT_/, "its certificate is not from a trusted authority"],
  [/^ERR_(?:SSL|TLS)_/, "the TLS handshake failed"],
];

/** The messages name the upstream and the kind of fault, never its address. */
export function unreachable(upstream: string, cause: unknown, hint?: string): PolywireError {
  const code = cause instanceof Error && "code" in cause ? String(cause.code) : "";
  const reason = TLS_CAUSES.find(([pattern]) => pattern.test(code))?.[1] ?? hint;
  const detail = `The service ${upstream} could not be reached${reason ? `: ${reason}` : ""}${code && ` (${code})`}`;
  return new PolywireError("upstream_unreachable", detail, { cause });
}

export function hungUp(upstream: string, cause: unknown, advice?: string): PolywireError {
  const detail = `The service ${upstream} closed the connection before it answered, and may have handled the request${advice ? `. ${advice}` : ""}`;
  return new PolywireError("upstream_unreachable", detail, { cause });
}

export function clientClosed(upstream: string): PolywireError {
  return new PolywireError(
    "upstream_unreachable",
    `The gateway closed its connections to the service ${upstream} before the call ended`,
  );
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

/** A fault in a reply's body is the service's, whatever it would be called in a request. 499 is a client that left, and `unauthorized` one whose token has expired. */
export function asUpstreamError(
  upstream: string,
  error: unknown,
  omit: readonly string[] | undefined,
): unknown {
  if (!(error instanceof PolywireError) || error.status >= 499 || error.code === "unauthorized") return error;
  if (omit?.length)
    return invalidReply(
      upstream,
      `was refused as ${error.code}. The cause is not shown, since it could quote an omitted field`,
      error,
    );
  const detail = `The reply of the service ${upstream} was refused. ${error.message}`;
  return new PolywireError("upstream_invalid_response", detail, { errors: error.errors, cause: error });
}
