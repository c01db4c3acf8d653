import { Readable } from "node:stream";
import type { Chunks } from "../bytes/chunks.js";
import type { RequestRecord, SentToService } from "../telemetry/record.js";

type Body = Uint8Array | Chunks | undefined;

/** Keeps a copy of what a service is sent, for the playground, and returns a body to send in its place. */
export function copySent<Given extends Body>(sent: SentToService, mediaType: unknown, body: Given): Given {
  sent.mediaType = typeof mediaType === "string" ? mediaType : undefined;
  sent.bodies = [];
  if (body === undefined) return body;
  if (body instanceof Uint8Array) {
    sent.bodies = [[Buffer.from(body)]];
    return body;
  }
  // A Readable is one HTTP body in chunks, and anything else is a stream of gRPC messages.
  const isOneBody = body instanceof Readable;
  async function* copying(chunks: Chunks): AsyncIterable<Uint8Array> {
    for await (const chunk of chunks) {
      if (!isOneBody || sent.bodies.length === 0) sent.bodies.push([]);
      sent.bodies.at(-1)?.push(Buffer.from(chunk));
      yield chunk;
    }
  }
  return (isOneBody ? Readable.from(copying(body), { objectMode: false }) : copying(body)) as Given;
}

const NO_CONNECTION =
  /^(?:ECONNREFUSED|ENOTFOUND|EAI_AGAIN|E(?:HOST|NET)UNREACH|ENOENT)$|CERT|SELF_SIGNED|^UNABLE_TO_/;

/** A copy is made before there is a connection, so it counts only if the service was reached. */
export function bodiesSent({ sent, refusal, bytesToService }: RequestRecord): Buffer[] {
  const bodies = sent?.bodies.map((chunks) => Buffer.concat(chunks)) ?? [];
  const cause =
    refusal?.code === "upstream_unreachable" ? (refusal.cause as NodeJS.ErrnoException) : undefined;
  const isUnsent = bytesToService === 0 && bodies.some((body) => body.length > 0);
  return isUnsent || NO_CONNECTION.test(cause?.code ?? "") ? [] : bodies;
}
