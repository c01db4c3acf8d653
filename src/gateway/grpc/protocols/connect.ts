/** The Connect protocol: a unary call is a plain request and reply, and a stream ends with a frame of JSON. */

import type { IncomingHttpHeaders, OutgoingHttpHeaders } from "node:http";
import { fromBase64, NO_BYTES, toBase64 } from "../../../bytes/buffers.js";
import { PolywireError } from "../../../errors/index.js";
import { acceptedCodings, inflate } from "../../../http/content-coding.js";
import type { Exchange } from "../../../http/exchange.js";
import { WireMessage } from "../../../schemas/protobuf/wire/raw-message.js";
import { frameOf } from "../../../upstreams/grpc/frames.js";
import { httpStatusOf, percentDecode } from "../../../upstreams/grpc/status.js";
import type { Eventually } from "../../../util/pausable.js";
import type { CallKind, ClientCall, OpenCall } from "./client-call.js";
import { formatOfCodec } from "./codecs.js";
import { ACCEPTED_CODINGS, envelopeOf, readCoding, readEnvelopes } from "./envelopes.js";
import { CODE_NAMES, type Failure } from "./status.js";

const STREAM_TYPE = "application/connect+";
const END_OF_STREAM_FLAG = 2;

function readTimeout(headers: IncomingHttpHeaders): number | undefined {
  const { "connect-timeout-ms": timeout, "connect-protocol-version": version = "1" } = headers;
  if (version !== "1") throw new PolywireError("bad_parameter", "Connect-Protocol-Version must be 1");
  if (timeout === undefined) return undefined;
  if (/^\d{1,10}$/.test(String(timeout))) return Number(timeout);
  throw new PolywireError("bad_parameter", "Connect-Timeout-Ms is up to 10 digits");
}

/** Details that are not a google.rpc.Status have no spelling here, and are left out. */
function detailsOf(encoded: Uint8Array = NO_BYTES): object[] {
  const fail = (reason: string): never => {
    throw new Error(reason);
  };
  try {
    return new WireMessage(encoded, fail).children(3).map((any) => ({
      type: any.text(1).replace(/^.*\//s, ""),
      value: toBase64(any.merged(2)).replace(/=+$/, ""),
    }));
  } catch {
    return [];
  }
}

/** Such a request has reached no method, so Connect answers it with HTTP's own 404 or 405. */
const isUnrouted = ({ refusal: { code, cause } }: Failure): boolean =>
  (code === "route_not_found" || code === "method_not_allowed") && cause === undefined;

function errorOf({ code, message, details }: Failure): object {
  const listed = detailsOf(details);
  return { code: CODE_NAMES[code] ?? "unknown", message, details: listed.length > 0 ? listed : undefined };
}

/** A query's values as bytes, since `URLSearchParams` would replace what is not UTF-8. */
function readQuery(search: string): Map<string, Buffer> {
  const query = new Map<string, Buffer>();
  for (const [, name, value] of search.slice(1).matchAll(/([^&=]+)=?([^&]*)/g)) {
    if (name === "message" && query.has(name))
      throw new PolywireError("bad_parameter", "The query has more than one message");
    query.set(name, percentDecode(value.replaceAll("+", " ")));
  }
  return query;
}

async function messageInQuery(
  { config, account }: Exchange,
  query: ReadonlyMap<string, Buffer>,
): Promise<Uint8Array> {
  const given = query.get("message");
  if (!given) throw new PolywireError("bad_parameter", "The query has no message");
  const bytes = query.get("base64")?.toString() === "1" ? fromBase64(given.toString("latin1")) : given;
  if (!bytes) throw new PolywireError("bad_parameter", "The query's message is not base64");
  const coding = readCoding(query.get("compression")?.toString());
  return coding ? inflate(Buffer.from(bytes), [coding], config.limits.bodyBytes, account) : bytes;
}

function respondWithError(
  exchange: Exchange,
  failure: Failure,
  headers: OutgoingHttpHeaders,
): Eventually<void> {
  const { refusal, code } = failure;
  return exchange.respond({
    status: isUnrouted(failure) ? refusal.status : httpStatusOf(code),
    headers: { ...headers, "content-type": "application/json", ...refusal.facts.headers },
    body: Buffer.from(JSON.stringify(errorOf(failure))),
  });
}

function openUnary(exchange: Exchange): ClientCall {
  const { incoming, target, config } = exchange;
  const query = incoming.method === "GET" ? readQuery(target.search) : undefined;
  const type = query ? `application/${query.get("encoding") ?? ""}` : (exchange.contentType?.name ?? "");
  const format = formatOfCodec(type, "application/");
  const readable = config.cors?.exposeHeaders.map((name) => `trailer-${name}`) ?? [];
  exchange.exposedHeaders = ["content-encoding", ...readable].join(", ");
  const headers: OutgoingHttpHeaders = {};
  let body: Uint8Array | undefined;
  return {
    format,
    timeoutMs: () => readTimeout(incoming.headers),
    async *messages() {
      yield await (query ? messageInQuery(exchange, query) : exchange.readForConversion());
    },
    start: (metadata) => void Object.assign(headers, metadata),
    write(message) {
      body = message;
    },
    end(trailers, failure) {
      for (const name in trailers) headers[`trailer-${name}`] = trailers[name];
      if (failure) return respondWithError(exchange, failure, headers);
      headers["content-type"] = type;
      return exchange.respond({ status: 200, headers, body, mayCompress: true });
    },
  };
}

function openStream(exchange: Exchange, kind: CallKind | undefined): ClientCall {
  const { headers } = exchange.incoming;
  const type = exchange.contentType?.name ?? "";
  const format = formatOfCodec(type, STREAM_TYPE);
  const [coding] = acceptedCodings(headers["connect-accept-encoding"]?.toString());
  const head: OutgoingHttpHeaders = { "content-type": type, "connect-accept-encoding": ACCEPTED_CODINGS };
  if (coding) head["connect-content-encoding"] = coding;
  exchange.exposedHeaders = "connect-content-encoding, connect-accept-encoding";
  return {
    format,
    timeoutMs: () => readTimeout(headers),
    messages() {
      const sentCoding = readCoding(headers["connect-content-encoding"]);
      return readEnvelopes(exchange, exchange.bodyChunks(kind?.clientStreaming), sentCoding);
    },
    start: (metadata) => exchange.begin(200, { ...metadata, ...head }),
    write: async (message) => exchange.write(await envelopeOf(exchange, message, coding)),
    end(trailers, failure) {
      if (failure && isUnrouted(failure)) return respondWithError(exchange, failure, {});
      if (!exchange.outgoing.headersSent) exchange.begin(200, head);
      const lists = Object.entries(trailers).map(([name, values]) => [
        name,
        name.endsWith("-bin") ? String(values).split(/\s*,\s*/) : [values].flat(),
      ]);
      const ending = {
        error: failure && errorOf(failure),
        metadata: lists.length > 0 ? Object.fromEntries(lists) : undefined,
      };
      return exchange.end(frameOf(Buffer.from(JSON.stringify(ending)), END_OF_STREAM_FLAG));
    },
  };
}

export const openConnectCall: OpenCall = (exchange, kind) => {
  const isStream = kind
    ? kind.clientStreaming || kind.serverStreaming
    : exchange.contentType?.name.startsWith(STREAM_TYPE);
  if (kind && exchange.incoming.method === "GET" && (isStream || !kind.hasNoSideEffects)) {
    const detail = "Only a unary method with idempotency_level = NO_SIDE_EFFECTS takes a GET";
    throw new PolywireError("method_not_allowed", detail, { headers: { allow: "POST" } });
  }
  return isStream ? openStream(exchange, kind) : openUnary(exchange);
};
