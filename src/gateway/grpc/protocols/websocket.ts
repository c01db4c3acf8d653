/** A streaming call over a WebSocket. Each text frame is one message in JSON, and an empty one ends the client's side. */
import { PolywireError } from "../../../errors/index.js";
import { JSON_FORMAT } from "../../../formats/table.js";
import { CLIENT_LEFT } from "../../../http/request-body.js";
import { acceptWebSocket, checkHandshake, closeWithProblem } from "../../../http/websocket/accept.js";
import { CLOSE } from "../../../http/websocket/peer.js";
import { readGrpcTimeout } from "../metadata.js";
import type { ClientCall, OpenCall } from "./client-call.js";
import { failureOf } from "./status.js";

/** A failed call closes with this plus its gRPC code, in the range that is left to applications. */
const FAILED = 4000;
const LAST_GRPC_CODE = 16;
const UNKNOWN = 2;

export const openWebSocketCall: OpenCall = (exchange, kind) => {
  if (!kind?.clientStreaming && !kind?.serverStreaming)
    throw new PolywireError("bad_request", "A WebSocket is for a streaming method, and this one is unary");
  checkHandshake(exchange);
  const timeoutMs = readGrpcTimeout(exchange.incoming.headers);
  const peer = acceptWebSocket(exchange, { answersPings: true });
  const frames = peer.frames()[Symbol.asyncIterator]();
  const { record } = exchange;

  /** Undefined for the empty frame. A connection that closes first has cancelled the call. */
  async function nextMessage(): Promise<Uint8Array | undefined> {
    for (;;) {
      const { done, value: frame } = await frames.next();
      if (done) throw CLIENT_LEFT;
      if (frame.kind === "binary")
        throw new PolywireError("malformed_body", "A message is JSON in a text frame, not a binary frame");
      if (frame.kind !== "text") continue;
      record.requestBytes += frame.data.length;
      return frame.data.length > 0 ? frame.data : undefined;
    }
  }

  /** Reading goes on after the request, since pings and the close frame come the same way. */
  async function watchRest(): Promise<never> {
    while (!(await nextMessage()));
    throw new PolywireError("malformed_body", "A message came after the end of the request");
  }

  const call: ClientCall = {
    format: JSON_FORMAT,
    timeoutMs: () => timeoutMs,
    async *messages() {
      for (let message = await nextMessage(); message; message = await nextMessage()) {
        yield message;
        if (!kind.clientStreaming) break;
      }
      watchRest().catch((error: unknown) => call.end({}, failureOf(error)));
    },
    // The handshake is over, and a browser could not read its headers anyway.
    start() {},
    write(data) {
      record.replyBytes += data.length;
      return peer.send({ kind: "text", data });
    },
    end(_trailers, failure) {
      if (!failure) return peer.close(CLOSE.normal);
      closeWithProblem(
        peer,
        exchange,
        failure.refusal,
        FAILED + (failure.code > LAST_GRPC_CODE ? UNKNOWN : failure.code),
      );
    },
  };
  return call;
};
