/** A failed call as a gRPC status, which every protocol has its own way to send. */
import { type ErrorCode, type Issue, PolywireError, parsePointer } from "../../../errors/index.js";
import { toRefusal } from "../../../http/problem.js";
import { CLIENT_LEFT } from "../../../http/request-body.js";
import { encodeFields } from "../../../schemas/protobuf/wire/raw-message.js";
import { GrpcStatusError } from "../../../upstreams/grpc/status.js";

export interface Failure {
  readonly code: number;
  readonly message: string;
  /** An encoded google.rpc.Status. */
  readonly details?: Uint8Array;
  /** The failure as a REST client would get it. */
  readonly refusal: PolywireError;
}

/** By gRPC code, in Connect's spelling. */
export const CODE_NAMES = (
  "ok canceled unknown invalid_argument deadline_exceeded not_found already_exists permission_denied resource_exhausted " +
  "failed_precondition aborted out_of_range unimplemented internal unavailable data_loss unauthenticated"
).split(" ");

/** Any other refusal is `invalid_argument` if it is the client's fault, and `internal` if not. */
const CODES_BY_REFUSAL: Partial<Record<ErrorCode, string>> = {
  unauthorized: "unauthenticated",
  forbidden: "permission_denied",
  route_not_found: "unimplemented",
  method_not_allowed: "unimplemented",
  unsupported_media_type: "unimplemented",
  request_timeout: "deadline_exceeded",
  upstream_timeout: "deadline_exceeded",
  body_too_large: "resource_exhausted",
  too_deep: "resource_exhausted",
  processing_timeout: "resource_exhausted",
  rate_limited: "resource_exhausted",
  upstream_unreachable: "unavailable",
  overloaded: "unavailable",
  not_ready: "unavailable",
};

/** Many clients take 8 KiB of trailers at most, and base64 and percent signs make these longer. */
const MOST_MESSAGE_CHARACTERS = 400;
const MOST_VIOLATION_BYTES = 3000;

/** `/items/0/name` as google.rpc.BadRequest spells it: `items[0].name`. */
function fieldPath(pointer: string): string {
  const spell = (key: string): string =>
    /^\d+$/.test(key) ? `[${key}]` : /^\w+$/.test(key) ? `.${key}` : `[${JSON.stringify(key)}]`;
  return parsePointer(pointer).map(spell).join("").replace(/^\./, "");
}

function badRequest(issues: readonly Issue[]): Uint8Array {
  let size = 0;
  const violations = issues
    .map(({ path, message }) => encodeFields({ 1: fieldPath(path), 2: message }))
    .filter(({ length }) => {
      size += length;
      return size <= MOST_VIOLATION_BYTES;
    });
  return encodeFields({ 1: "type.googleapis.com/google.rpc.BadRequest", 2: encodeFields({ 1: violations }) });
}

/** A fault in a request's framing for which gRPC prescribes another code than `invalid_argument`. */
export function malformedAs(name: "unimplemented" | "internal", detail: string): PolywireError {
  const cause = new GrpcStatusError(CODE_NAMES.indexOf(name), detail);
  return new PolywireError("malformed_body", detail, { cause });
}

export function failureOf(error: unknown): Failure {
  const refusal = toRefusal(error);
  const { cause } = refusal;
  if (cause instanceof GrpcStatusError)
    return { code: cause.grpcCode, message: cause.message, details: cause.details, refusal };
  if (refusal === CLIENT_LEFT)
    return { code: CODE_NAMES.indexOf("canceled"), message: refusal.message, refusal };
  const name = CODES_BY_REFUSAL[refusal.code] ?? (refusal.status < 500 ? "invalid_argument" : "internal");
  const code = CODE_NAMES.indexOf(name);
  const message = refusal.message.slice(0, MOST_MESSAGE_CHARACTERS).toWellFormed();
  const hasViolations = name === "invalid_argument" && refusal.errors.length > 0;
  const details = hasViolations
    ? encodeFields({ 1: code, 2: message, 3: badRequest(refusal.errors) })
    : undefined;
  return { code, message, details, refusal };
}
