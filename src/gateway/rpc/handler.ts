/** The one path of a call from a gRPC, gRPC-Web, Connect or WebSocket client. The adapter has already been chosen. */
import type { IncomingHttpHeaders, OutgoingHttpHeaders } from "node:http";
import type { Chunks } from "../../bytes/chunks.js";
import { PolywireError } from "../../errors/index.js";
import type { Exchange } from "../../http/exchange.js";
import { CLIENT_LEFT } from "../../http/request-body.js";
import type { GrpcCall } from "../../upstreams/grpc/call.js";
import type { GrpcClient } from "../../upstreams/grpc/client.js";
import { NATIVE } from "../grpc/dialect.js";
import { callService, deadlineOf } from "../grpc/handler.js";
import { copyMetadata } from "../grpc/metadata.js";
import type { ClientCall } from "./client-call.js";
import type { RpcPlan } from "./plan.js";
import { failureOf } from "./status.js";

/** These belong to the client's protocol, and not to the call. */
const OF_THE_PROTOCOL = /^(?:connect-|sec-websocket-|x-grpc-web$)/;
const RETRY_PUSHBACK = "grpc-retry-pushback-ms";

function withoutProtocolHeaders(metadata: OutgoingHttpHeaders): OutgoingHttpHeaders {
  for (const name in metadata) if (OF_THE_PROTOCOL.test(name)) delete metadata[name];
  return metadata;
}

function replyMetadata(sent: IncomingHttpHeaders = {}): OutgoingHttpHeaders {
  const pushback = sent[RETRY_PUSHBACK];
  return withoutProtocolHeaders(copyMetadata(sent, pushback ? { [RETRY_PUSHBACK]: pushback } : {}));
}

async function onlyMessage(messages: Chunks): Promise<Uint8Array> {
  let only: Uint8Array | undefined;
  for await (const message of messages) {
    if (only)
      throw new PolywireError("malformed_body", "This method takes one message, and the request has several");
    only = message;
  }
  if (!only)
    throw new PolywireError("malformed_body", "This method takes one message, and the request has none");
  return only;
}

async function* convertEach(exchange: Exchange, { convertRequest }: RpcPlan, messages: Chunks): Chunks {
  let number = 0;
  for await (const message of messages) {
    number++;
    try {
      yield await convertRequest(exchange, message);
    } catch (error) {
      if (!(error instanceof PolywireError) || error.status >= CLIENT_LEFT.status) throw error;
      throw new PolywireError(error.code, `Message ${number} of the stream: ${error.message}`, error.facts);
    }
  }
}

async function relayReply(
  exchange: Exchange,
  plan: RpcPlan,
  call: GrpcCall,
  client: ClientCall,
): Promise<void> {
  const { serverStreaming } = plan.method.binding.method;
  let pending = serverStreaming ? call.next() : call.single();
  // A client may wait for the initial metadata before it sends anything, and gets it even if the call then fails.
  await Promise.race([call.headersArrived(), pending]);
  client.start(replyMetadata(call.headers));
  for (let index = 0, message = await pending; message; message = await pending) {
    const converted = await plan.convertReply(exchange, message, serverStreaming ? index++ : undefined);
    if (converted) await client.write(converted);
    if (!serverStreaming) return;
    pending = call.next();
  }
}

export async function serveCall(
  exchange: Exchange,
  plan: RpcPlan,
  service: GrpcClient,
  client: ClientCall,
): Promise<void> {
  const { binding } = plan.method;
  let call: GrpcCall | undefined;
  try {
    const request = {
      path: binding.rpcPath,
      metadata: withoutProtocolHeaders(NATIVE.metadata(exchange)),
      timeoutMs: deadlineOf(plan.method, client.timeoutMs()),
    };
    const messages = binding.method.clientStreaming
      ? convertEach(exchange, plan, client.messages())
      : await plan.convertRequest(exchange, await onlyMessage(client.messages()));
    call = callService(service, exchange, request, messages);
    await relayReply(exchange, plan, call, client);
    await client.end(replyMetadata(call.trailers));
  } catch (error) {
    const failure = failureOf(error, plan.method);
    call?.cancel(failure.refusal);
    if (failure.refusal !== CLIENT_LEFT) exchange.report(failure.refusal);
    await client.end(replyMetadata(call?.trailers), failure);
  }
}
