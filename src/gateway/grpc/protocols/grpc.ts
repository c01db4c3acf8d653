/** gRPC and gRPC-Web, which differ only in how trailers travel, and in gRPC-Web's base64 form. */
import type { OutgoingHttpHeaders } from "node:http";
import { fromBase64, toBase64 } from "../../../bytes/buffers.js";
import type { Chunks } from "../../../bytes/chunks.js";
import { PolywireError } from "../../../errors/index.js";
import { acceptedCodings, codingNamed } from "../../../http/content-coding.js";
import { frameOf } from "../../../upstreams/grpc/frames.js";
import { readGrpcTimeout } from "../metadata.js";
import type { OpenCall } from "./client-call.js";
import { formatOfCodec } from "./codecs.js";
import { ACCEPTED_CODINGS, envelopeOf, readCoding, readEnvelopes } from "./envelopes.js";
import type { Failure } from "./status.js";

const TRAILERS_FLAG = 0x80;
const READ_BY_PAGES =
  "grpc-status, grpc-message, grpc-status-details-bin, grpc-encoding, grpc-accept-encoding";

function statusTrailers(failure: Failure | undefined): OutgoingHttpHeaders {
  if (!failure) return { "grpc-status": "0" };
  const { code, message, details } = failure;
  return {
    "grpc-status": String(code),
    "grpc-message": message.toWellFormed().replace(/[^ -$&-~]+|^ | $/g, encodeURIComponent),
    ...(details && { "grpc-status-details-bin": toBase64(details).replace(/=+$/, "") }),
  };
}

function trailersFrame(trailers: OutgoingHttpHeaders): Buffer {
  const lines = Object.entries(trailers).flatMap(([name, values]) =>
    [values].flat().map((value) => `${name}: ${value}\r\n`),
  );
  return frameOf(Buffer.from(lines.join(""), "latin1"), TRAILERS_FLAG);
}

/** A client may encode each frame by itself, so padding can come anywhere. */
async function* fromBase64Chunks(chunks: AsyncIterable<Buffer>): Chunks {
  const invalid = (): never => {
    throw new PolywireError("malformed_body", "The request is not valid base64");
  };
  let rest = "";
  for await (const chunk of chunks) {
    const text = rest + chunk.toString("latin1");
    const whole = text.length - (text.length % 4);
    rest = text.slice(whole);
    const runs = text.slice(0, whole).split(/(?<==)(?!=)/);
    yield Buffer.concat(runs.map((run) => fromBase64(run) ?? invalid()));
  }
  if (rest !== "") yield Buffer.from(fromBase64(rest) ?? invalid());
}

export const openGrpcCall: OpenCall = (exchange, kind) => {
  const { headers, httpVersionMajor } = exchange.incoming;
  const type = exchange.contentType?.name ?? "";
  const [base, codec = "proto"] = type.split("+");
  const isWeb = base !== "application/grpc";
  if (!isWeb && httpVersionMajor < 2)
    throw new PolywireError("bad_request", "gRPC needs HTTP/2. Over HTTP/1.1, use gRPC-Web or Connect");
  const readsText = base.endsWith("-text");
  const writesText = readsText || (isWeb && /^application\/grpc-web-text\b/i.test(headers.accept ?? ""));
  const format = formatOfCodec(`${base}+${codec}`, `${base}+`);
  // gRPC's clients all offer compression, and its servers use it only when they are sent it.
  const coding = isWeb
    ? acceptedCodings(headers["grpc-accept-encoding"]?.toString())[0]
    : codingNamed(String(headers["grpc-encoding"]));
  const head: OutgoingHttpHeaders = {
    "content-type": writesText ? `application/grpc-web-text+${codec}` : type,
    "grpc-accept-encoding": ACCEPTED_CODINGS,
  };
  if (isWeb) exchange.exposedHeaders = READ_BY_PAGES;
  const spell = (frame: Buffer): Buffer => (writesText ? Buffer.from(toBase64(frame)) : frame);
  return {
    format,
    timeoutMs: () => readGrpcTimeout(headers),
    messages() {
      const sentCoding = readCoding(headers["grpc-encoding"]);
      const chunks = exchange.bodyChunks(kind?.clientStreaming);
      return readEnvelopes(exchange, readsText ? fromBase64Chunks(chunks) : chunks, sentCoding);
    },
    start: (metadata) =>
      exchange.begin(200, { ...metadata, ...head, ...(coding && { "grpc-encoding": coding }) }),
    write: async (message) => exchange.write(spell(await envelopeOf(exchange, message, coding))),
    end(metadata, failure) {
      const trailers = { ...metadata, ...statusTrailers(failure) };
      if (!exchange.outgoing.headersSent)
        return exchange.respond({ status: 200, headers: { ...trailers, ...head } });
      return isWeb ? exchange.end(spell(trailersFrame(trailers))) : exchange.end(undefined, trailers);
    },
  };
};
