import { randomUUID } from "node:crypto";
import { STATUS_CODES } from "node:http";
import type { Duplex } from "node:stream";
import { ERROR_CATALOGUE, PolywireError } from "../../value/errors.js";

export const PROBLEM_TYPE = "application/problem+json";

/** Keeps our own refusals and Fastify's 4xx, and masks anything unexpected. */
export function toRefusal(error: unknown): PolywireError {
  if (error instanceof PolywireError) return error;
  if (error instanceof Error && "code" in error && error.code === "FST_ERR_BAD_URL") {
    return new PolywireError(
      "bad_parameter",
      "The path holds a percent sign that does not start a UTF-8 escape",
    );
  }
  if (error instanceof Error && "statusCode" in error && Number(error.statusCode) < 500) {
    return new PolywireError("bad_request", error.message, { status: Number(error.statusCode) });
  }
  return new PolywireError(
    "internal_error",
    "The gateway failed; its log has the cause under this request id",
    { cause: error },
  );
}

/** RFC 9457. */
export function problemBody(refusal: PolywireError, requestId: string): Record<string, unknown> {
  const { code, status, message, errors, facts } = refusal;
  const faults = errors.length > 0 ? { errors } : {};
  return {
    title: ERROR_CATALOGUE[code].title,
    status,
    detail: message,
    code,
    requestId,
    ...faults,
    ...facts.members,
  };
}

function refusalOfClientError(code: string | undefined): PolywireError {
  if (code === "ERR_HTTP_REQUEST_TIMEOUT") {
    return new PolywireError("request_timeout", "The request did not arrive in time");
  }
  if (code === "HPE_HEADER_OVERFLOW") {
    return new PolywireError("headers_too_large", "The URL and headers are larger than the limit");
  }
  return new PolywireError("bad_request", `The request is not valid HTTP (${code})`);
}

/** Answers what Node's parser refused, for which there is no request object. */
export function answerClientError(error: NodeJS.ErrnoException, socket: Duplex): void {
  const replying = (socket as { _httpMessage?: { headersSent: boolean } })._httpMessage?.headersSent;
  if (socket.writable && !replying) {
    const refusal = refusalOfClientError(error.code);
    const body = JSON.stringify(problemBody(refusal, randomUUID()));
    const head = [
      `HTTP/1.1 ${refusal.status} ${STATUS_CODES[refusal.status]}`,
      `content-type: ${PROBLEM_TYPE}`,
      `content-length: ${Buffer.byteLength(body)}`,
      "connection: close",
    ];
    socket.write(`${head.join("\r\n")}\r\n\r\n${body}`);
  }
  socket.destroy();
}
