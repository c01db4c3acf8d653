import type { IncomingHttpHeaders } from "node:http";

export const GRPC_UNIMPLEMENTED = 12;

/** The HTTP status for each gRPC code. */
const HTTP_STATUSES = [200, 499, 500, 400, 504, 404, 409, 403, 429, 400, 409, 400, 501, 500, 503, 500, 401];
const NANOSECONDS: Readonly<Record<string, number>> = { H: 36e11, M: 6e10, S: 1e9, m: 1e6, u: 1e3, n: 1 };

/** A status other than OK, as the service sent it. `details` is an encoded google.rpc.Status. */
export class GrpcStatusError extends Error {
  override readonly name = "GrpcStatusError";

  constructor(
    readonly grpcCode: number,
    message: string,
    readonly details?: Uint8Array,
  ) {
    super(message);
  }
}

export function httpStatusOf(grpcCode: number): number {
  return HTTP_STATUSES[grpcCode] ?? 500;
}

/** gRPC's own table for a reply that has only an HTTP status. It is not the reverse of the one above. */
const CODES_BY_HTTP_STATUS: Readonly<Record<number, number>> = {
  400: 13,
  401: 16,
  403: 7,
  404: 12,
  429: 14,
  502: 14,
  503: 14,
  504: 14,
};
const UNKNOWN = 2;

/** The error for an answer from something in front of the service, such as a proxy. */
export function httpStatusError(upstream: string, status: number): GrpcStatusError {
  const detail = `The reply of the service ${upstream} is not gRPC: it has the HTTP status ${status}`;
  return new GrpcStatusError(CODES_BY_HTTP_STATUS[status] ?? UNKNOWN, detail);
}

/** HTTP/2's error codes by number, and the gRPC codes of those that do not mean INTERNAL. */
const RESET_NAMES = (
  "NO_ERROR PROTOCOL_ERROR INTERNAL_ERROR FLOW_CONTROL_ERROR SETTINGS_TIMEOUT STREAM_CLOSED FRAME_SIZE_ERROR " +
  "REFUSED_STREAM CANCEL COMPRESSION_ERROR CONNECT_ERROR ENHANCE_YOUR_CALM INADEQUATE_SECURITY HTTP_1_1_REQUIRED"
).split(" ");
const CODES_BY_RESET: Readonly<Record<string, number>> = {
  REFUSED_STREAM: 14,
  CANCEL: 1,
  ENHANCE_YOUR_CALM: 8,
  INADEQUATE_SECURITY: 7,
};
const INTERNAL = 13;

export function resetError(upstream: string, rstCode: number): GrpcStatusError {
  const name = RESET_NAMES[rstCode] ?? String(rstCode);
  return new GrpcStatusError(
    CODES_BY_RESET[name] ?? INTERNAL,
    `The service ${upstream} reset the call with ${name}`,
  );
}

/** A `grpc-timeout` value in milliseconds, rounded up. */
export function parseGrpcTimeout(text: string): number | undefined {
  const match = /^(\d{1,8})([HMSmun])$/.exec(text);
  return match ? Math.ceil((Number(match[1]) * NANOSECONDS[match[2]]) / 1e6) : undefined;
}

/** The header has room for eight digits. */
export function formatGrpcTimeout(ms: number): string {
  return ms <= 99_999_999 ? `${Math.max(1, Math.ceil(ms))}m` : `${Math.ceil(ms / 1000)}S`;
}

/** A bad escape stays as it is, since the protocol forbids dropping a message for one. */
export function percentDecode(text: string): Buffer {
  const byteOf = (_escape: string, hex: string): string => String.fromCharCode(Number.parseInt(hex, 16));
  return Buffer.from(text.replace(/%([\da-f]{2})/gi, byteOf), "latin1");
}

export function statusError(grpcCode: number, trailers: IncomingHttpHeaders): GrpcStatusError {
  const details = trailers["grpc-status-details-bin"];
  return new GrpcStatusError(
    grpcCode,
    percentDecode(String(trailers["grpc-message"] ?? "")).toString(),
    typeof details === "string" ? Buffer.from(details, "base64") : undefined,
  );
}

/** The services that gRPC itself provides. Servers often list them without having their descriptors. */
export const INFRASTRUCTURE = /^grpc\.(?:reflection|health|channelz)\./;
