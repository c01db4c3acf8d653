/** Serves one request through a listener's whole path, over a connection in memory. */
import { once } from "node:events";
import { type IncomingHttpHeaders, type IncomingMessage, request, type ServerResponse } from "node:http";
import type { Socket } from "node:net";
import { type Duplex, duplexPair } from "node:stream";
import type { RecordedRequest } from "../telemetry/record.js";
import { createServer } from "../util/node-http.js";
import { UpgradableRequest } from "./upgrade.js";

export interface LocalRequest {
  readonly method: string;
  readonly path: string;
  readonly headers: Readonly<Record<string, string>>;
  readonly body: Uint8Array;
  /** For the rate limit and `X-Forwarded-For`. */
  readonly remoteAddress: string | undefined;
  readonly mostReplyBytes: number;
  /** Ends the request. The part of the reply that has come is kept. */
  readonly signal: AbortSignal;
}

export interface LocalReply {
  readonly status: number;
  readonly headers: IncomingHttpHeaders;
  readonly body: Buffer;
  readonly isComplete: boolean;
}

/** Node's HTTP code takes any stream, and ours uses these parts of a socket too. */
function asSocket(own: Duplex, other: Duplex, remoteAddress?: string): Socket {
  own.once("close", () => other.destroy());
  const destroySoon = (): unknown => own.end(() => setImmediate(() => own.destroy()));
  return Object.assign(own, { remoteAddress, setTimeout: () => own, destroySoon }) as unknown as Socket;
}

export async function requestLocally(
  serve: (incoming: RecordedRequest, outgoing: ServerResponse) => void,
  { method, path, headers, body, remoteAddress, mostReplyBytes, signal }: LocalRequest,
): Promise<LocalReply> {
  const [near, far] = duplexPair();
  const createConnection = (): Socket => asSocket(near, far);
  const outgoing = request({ method, path, headers, signal, createConnection }).on("error", () => {});
  createServer({ IncomingMessage: UpgradableRequest }, serve).emit(
    "connection",
    asSocket(far, near, remoteAddress),
  );
  try {
    if (body.length > 0) outgoing.setHeader("content-length", body.length);
    const [incoming] = (await once(outgoing.end(body), "response")) as [IncomingMessage];
    const chunks: Buffer[] = [];
    let size = 0;
    try {
      for await (const chunk of incoming) {
        chunks.push(chunk);
        size += chunk.length;
        if (size > mostReplyBytes) break;
      }
    } catch {
      // `isComplete` says so.
    }
    return {
      status: incoming.statusCode as number,
      headers: incoming.headers,
      body: Buffer.concat(chunks, Math.min(size, mostReplyBytes)),
      isComplete: incoming.complete && size <= mostReplyBytes,
    };
  } finally {
    near.destroy();
  }
}
