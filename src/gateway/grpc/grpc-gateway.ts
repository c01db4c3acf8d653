/** `compat: grpc-gateway`: what that tool's clients expect from its default settings. */

import type { OutgoingHttpHeaders } from "node:http";
import type { ErrorCode, PolywireError } from "../../errors/index.js";
import { DEFAULT_OPTIONS } from "../../formats/options.js";
import { forwardedHeaders, isForged } from "../../http/forwarding.js";
import { httpStatusOf } from "../../upstreams/grpc/status.js";
import { type Conventions, DEFAULT_CHALLENGE } from "./conventions.js";
import { addMetadata, copyMetadata, separateValues } from "./metadata.js";
import { errorLine, streamFraming, wrapping } from "./stream-framing.js";

const METADATA_PREFIX = "grpc-metadata-";
const UNPREFIXED = [
  "authorization",
  "x-forwarded-for",
  "x-forwarded-host",
  "x-request-id",
  "traceparent",
  "tracestate",
];
const PREFIXED =
  /^(?:accept(?:-charset|-language|-ranges)?|authorization|cache-control|content-type|cookie|date|expect|from|host|if-(?:(?:schedule-tag-|none-)?match|(?:un)?modified-since)|max-forwards|origin|pragma|referer|user-agent|via|warning)$/;

const INVALID_ARGUMENT = 3;
const INTERNAL = 13;
const UNAUTHENTICATED = 16;
const GRPC_CODES: Partial<Record<ErrorCode, number>> = {
  upstream_timeout: 4,
  route_not_found: 5,
  unauthorized: UNAUTHENTICATED,
  forbidden: 7,
  body_too_large: 8,
  method_not_allowed: 12,
  upstream_unreachable: 14,
  not_ready: 14,
  overloaded: 14,
};

function statusOf({ code, status, message, facts }: PolywireError): {
  code: number;
  message: string;
  details: unknown;
} {
  const own = GRPC_CODES[code] ?? (status < 500 ? INVALID_ARGUMENT : INTERNAL);
  return {
    code: (facts.members?.grpcCode as number | undefined) ?? own,
    message,
    details: facts.members?.details ?? [],
  };
}

const ENVELOPE = { ...wrapping('{"result":', "}\n"), failure: errorLine };

export const GRPC_GATEWAY: Conventions = {
  options: { ...DEFAULT_OPTIONS, emitDefaults: true, unknownFields: "ignore", unknownEnums: "reject" },
  emitNulls: true,
  assumesJson: true,
  fieldBehavior: false,
  takesGoSpellings: true,
  metadata(exchange) {
    const metadata: OutgoingHttpHeaders = {};
    const { incoming } = exchange;
    for (const [name, joined] of Object.entries(incoming.headers)) {
      const value = separateValues(incoming, name, joined);
      const key = name.startsWith(METADATA_PREFIX) ? name.slice(METADATA_PREFIX.length) : undefined;
      // A proxy in front would not have removed a forwarding header under this prefix.
      if (key && !isForged(key, false)) addMetadata(metadata, key, value);
      else if (PREFIXED.test(name)) addMetadata(metadata, `grpcgateway-${name}`, value, exchange);
    }
    const forwarded = forwardedHeaders(exchange);
    for (const name of UNPREFIXED) addMetadata(metadata, name, forwarded[name]);
    return Object.assign(metadata, exchange.identity);
  },
  replyHeaders: (call) => copyMetadata(call.headers, {}, METADATA_PREFIX),
  replyTrailers: ({ incoming }, call) =>
    /trailers/i.test(String(incoming.headers.te))
      ? copyMetadata(call.trailers, {}, "grpc-trailer-")
      : undefined,
  streamFraming: async (format) => (format.name === "json-array" ? ENVELOPE : streamFraming(format)),
  errorText: (refusal) => JSON.stringify(statusOf(refusal)),
  fail(exchange, refusal, headers, inStream) {
    const status = statusOf(refusal);
    if (status.code === UNAUTHENTICATED)
      headers["www-authenticate"] = status.message.replace(/[^ -~]/g, "?") || DEFAULT_CHALLENGE;
    const document = inStream ? { error: status } : status;
    exchange.fail(refusal, headers, {
      // grpc-gateway answers 501 here, which blames the server for the client's mistake.
      status: refusal.code === "method_not_allowed" ? refusal.status : httpStatusOf(status.code),
      mediaType: "application/json",
      document,
    });
  },
};
