/** A client of gRPC, gRPC-Web, Connect or gRPC over WebSocket. They differ only in their framing. */
import { type Chunks, replay } from "../../../bytes/chunks.js";
import { PolywireError } from "../../../errors/index.js";
import type { Exchange, Reply } from "../../../http/exchange.js";
import type { Choice } from "../../../http/negotiation.js";
import { CLIENT_LEFT } from "../../../http/request-body.js";
import type { ClientProtocol, MessageStream, RequestBody } from "../../../pipeline/call.js";
import type { Eventually } from "../../../util/pausable.js";
import type { MethodService } from "../method-service.js";
import { GrpcService } from "../service.js";
import type { ClientCall } from "./client-call.js";
import type { RpcPlan } from "./plan.js";
import { failureOf, malformedAs } from "./status.js";

export async function onlyMessage(messages: Chunks): Promise<Uint8Array> {
  let only: Uint8Array | undefined;
  for await (const message of messages) {
    if (only)
      throw malformedAs("unimplemented", "This method takes one message, and the request has several");
    only = message;
  }
  if (!only) throw malformedAs("unimplemented", "This method takes one message, and the request has none");
  return only;
}

function inMessage(error: unknown, index: number): unknown {
  if (!(error instanceof PolywireError) || error.status >= CLIENT_LEFT.status) return error;
  return new PolywireError(error.code, `Message ${index + 1} of the stream: ${error.message}`, error.facts);
}

export class RpcClient implements ClientProtocol {
  readonly isRest = false;
  readonly service: MethodService;
  private hasStarted = false;

  constructor(
    readonly exchange: Exchange,
    private readonly plan: RpcPlan,
    private readonly framing: ClientCall,
  ) {
    const given = [exchange, plan, framing.timeoutMs, plan.check] as const;
    this.service = plan.serviceFor?.(...given) ?? new GrpcService(...given);
  }

  negotiate(): Choice {
    const { format } = this.framing;
    return { format, mediaType: format.mediaTypes[0] };
  }

  async read(): Promise<RequestBody> {
    const { format: from } = this.framing;
    const messages = this.framing.messages();
    return this.plan.binding.method.clientStreaming
      ? { content: messages, from, inMessage }
      : { content: await onlyMessage(messages), from };
  }

  async send(reply: Reply | MessageStream): Promise<void> {
    const { framing, service } = this;
    if ("messages" in reply) {
      const rest = reply.messages[Symbol.asyncIterator]();
      const first = rest.next();
      await Promise.race([service.headersArrived?.(), first]);
      this.start();
      for await (const message of replay([], rest, first)) await framing.write(message);
      return framing.end(service.trailers?.() ?? {});
    }
    const message = reply.body as Uint8Array;
    this.exchange.account.keepOnly(message.length);
    this.start(reply.headers);
    await framing.write(message);
    return framing.end(reply.trailers ?? {});
  }

  fail(refusal: PolywireError): Eventually<void> {
    const { framing, service } = this;
    // The client gets the initial metadata even of a call that then fails.
    if (Object.keys(service.headers()).length > 0) this.start();
    return framing.end(service.trailers?.() ?? {}, failureOf(refusal));
  }

  private start(metadata = this.service.headers()): void {
    if (!this.hasStarted) this.framing.start(metadata);
    this.hasStarted = true;
  }
}
