import { Readable } from "node:stream";
import type { Chunks } from "../bytes/chunks.js";
import type { SentToService } from "../telemetry/record.js";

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
