import { randomUUID } from "node:crypto";
import type { ServerResponse } from "node:http";
import type { Duplex } from "node:stream";
import { fillErrorBody } from "../config/error-body.js";
import { ERROR_CATALOGUE, PolywireError } from "../errors/index.js";
import { CLIENT_LEFT_STATUS, RequestRecord, recordOf } from "../telemetry/record.js";
import { STATUS_CODES } from "../util/node-http.js";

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
  const issues = errors.length > 0 ? errors : undefined;
  return {
    title: ERROR_CATALOGUE[code].title,
    status,
    detail: message,
    code,
    requestId,
    errors: issues,
    ...facts.members,
  };
}

/** A refusal holds the member `fields` as JSON text, since JSON.parse would round its integers. */
export function problemText(refusal: PolywireError, requestId: string): string {
  const { fields, ...problem } = problemBody(refusal, requestId);
  const text = JSON.stringify(problem);
  return fields === undefined ? text : `${text.slice(0, -1)},"fields":${fields}}`;
}

/** A body that takes the place of the problem body. */
export interface ErrorForm {
  readonly status: number;
  readonly mediaType: string;
  readonly document: unknown;
}

/** A refusal as a route's `errorBody` lays it out. Undefined for an error that the service reported. */
export function templateForm(
  template: unknown,
  { code, message, errors }: PolywireError,
  status: number,
  requestId: string,
): ErrorForm | undefined {
  if (template === undefined || code === "upstream_error") return undefined;
  const document = fillErrorBody(template, {
    $title: ERROR_CATALOGUE[code].title,
    $status: status,
    $detail: message,
    $code: code,
    $requestId: requestId,
    $errors: errors,
  });
  return { status, mediaType: "application/json", document };
}

export const HEADERS_TOO_LARGE = new PolywireError(
  "headers_too_large",
  "The URL and headers are larger than the limit",
);

/** The problem body for a request that never reached a handler. It fills in the request's record. */
export function refusalText(refusal: PolywireError, record: RequestRecord): string {
  record.id ||= randomUUID();
  record.status = refusal.status;
  record.error = refusal.code;
  return problemText(refusal, record.id);
}

function refusalOfClientError(code: string | undefined): PolywireError {
  if (code === "ERR_HTTP_REQUEST_TIMEOUT") {
    return new PolywireError("request_timeout", "The request did not arrive in time");
  }
  if (code === "HPE_HEADER_OVERFLOW") return HEADERS_TOO_LARGE;
  return new PolywireError("bad_request", `The request is not valid HTTP (${code})`);
}

/**
 * Answers what Node's parser refused. Returns the record of a request that ends here, which is one
 * that never got as far as having a request object.
 */
export function answerClientError(error: NodeJS.ErrnoException, socket: Duplex): RequestRecord | undefined {
  const reply = (socket as { _httpMessage?: ServerResponse | null })._httpMessage;
  // An upload that just stops is a client that left, whatever the parser calls it.
  const hasLeft = error.code === "HPE_INVALID_EOF_STATE";
  let record: RequestRecord | undefined;
  if (socket.writable && !reply?.headersSent) {
    const refusal = refusalOfClientError(error.code);
    record = reply ? recordOf(reply.req) : new RequestRecord();
    const body = refusalText(refusal, record);
    if (hasLeft) [record.status, record.error] = [CLIENT_LEFT_STATUS, "client_left"];
    const head = [
      `HTTP/1.1 ${refusal.status} ${STATUS_CODES[refusal.status]}`,
      `content-type: ${PROBLEM_TYPE}`,
      `content-length: ${Buffer.byteLength(body)}`,
      "connection: close",
    ];
    socket.write(`${head.join("\r\n")}\r\n\r\n${body}`);
  }
  socket.destroy();
  return reply ? undefined : record;
}
