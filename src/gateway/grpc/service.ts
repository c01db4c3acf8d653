/** One call to a gRPC service. */

import type { OutgoingHttpHeaders } from "node:http";
import type { Chunks } from "../../bytes/chunks.js";
import { quote } from "../../errors/index.js";
import { PROTOBUF_FORMAT } from "../../formats/table.js";
import { onExpired } from "../../http/expiry.js";
import { toRefusal } from "../../http/problem.js";
import { CLIENT_LEFT } from "../../http/request-body.js";
import { type Call, finished, type ServiceReply, type ServiceRequest } from "../../pipeline/call.js";
import type { RequestRecord } from "../../telemetry/record.js";
import { invalidReply } from "../../upstreams/failures.js";
import type { GrpcCall } from "../../upstreams/grpc/call.js";
import type { GrpcClient } from "../../upstreams/grpc/client.js";
import { copySent } from "../sent-bodies.js";
import { readHttpBody } from "./http-body.js";
import { allMetadata } from "./metadata.js";
import { MethodService } from "./method-service.js";
import { refusalOfStatus } from "./status-details.js";

const HTTP_CODE = "x-http-code";
const WITHOUT_BODY = [204, 205, 304];
/** Timers hold 32 bits of milliseconds, here and in grpc-js, and a longer one fires at once. */
const LONGEST_DEADLINE_MS = 24 * 86_400_000;

/** A fault in the input cancels the call, so that the service never takes a part for the whole. */
async function writeMessages(call: GrpcCall, messages: Chunks, record: RequestRecord): Promise<void> {
  try {
    for await (const message of messages) {
      if (call.finished) return;
      record.bytesToService += message.length;
      await call.write(message);
    }
    call.end();
  } catch (error) {
    call.cancel(toRefusal(error));
  }
}

export class GrpcService extends MethodService {
  /** Undefined until the service has been called. */
  current?: GrpcCall;

  async call({ operation, isRest }: Call, request: ServiceRequest | undefined): Promise<ServiceReply> {
    const { binding, routeConfig, isRawReply } = this.plan;
    const { clientStreaming, serverStreaming } = binding.method;
    const call = this.start(request?.content);
    const first = serverStreaming ? call.next() : call.single();
    // A gRPC client may wait for the initial metadata before it sends anything.
    if (serverStreaming || (clientStreaming && !isRest)) {
      first.catch(() => {});
      return { messages: this.messages(call, first), plan: operation.reply };
    }
    const body = (await first.catch(this.refuse)) as Uint8Array;
    this.exchange.record.bytesFromService += body.length;
    this.check?.(body);
    const { status, headers } = this.head();
    if (status !== 200 && WITHOUT_BODY.includes(status)) return finished({ status, headers });
    const trailers = this.trailers();
    if (!isRest || !isRawReply)
      return {
        status,
        headers,
        trailers,
        body,
        plan: operation.reply,
        policy: routeConfig.cache && allMetadata(call),
      };
    const { contentType = "application/octet-stream", data } = readHttpBody(this.plan, body);
    headers["content-type"] = contentType;
    return finished({ status, headers, trailers, body: data, mayCompress: !trailers });
  }

  cancel(reason: Error): void {
    this.current?.cancel(reason);
  }

  override headersArrived(): Promise<unknown> | undefined {
    return this.current?.headersArrived();
  }

  headers(): OutgoingHttpHeaders {
    return this.current ? this.plan.conventions.replyHeaders(this.current) : {};
  }

  override trailers(): OutgoingHttpHeaders | undefined {
    return this.current && this.plan.conventions.replyTrailers?.(this.exchange, this.current);
  }

  /** The status and headers of a success. The service may choose the status where the route lets it. */
  head(): { status: number; headers: OutgoingHttpHeaders } {
    const { routeConfig, binding } = this.plan;
    const { serverStreaming } = binding.method;
    const headers = this.headers();
    const chosen =
      this.current?.headers[HTTP_CODE] ?? (serverStreaming ? undefined : this.current?.trailers[HTTP_CODE]);
    if (!routeConfig.allowHttpCode || chosen === undefined) return { status: 200, headers };
    delete headers[HTTP_CODE];
    delete headers[`grpc-metadata-${HTTP_CODE}`];
    const status = Number(chosen);
    if (/^[23]\d\d$/.test(String(chosen)) && !(serverStreaming && WITHOUT_BODY.includes(status)))
      return { status, headers };
    const expected = `a status from 200 to 399${serverStreaming ? " that allows a body" : ""}`;
    throw invalidReply(
      routeConfig.upstream,
      `has the ${HTTP_CODE} ${quote(String(chosen))}, which is not ${expected}`,
    );
  }

  private start(given: Uint8Array | Chunks | undefined): GrpcCall {
    const { exchange, plan } = this;
    const { method, rpcPath: path } = plan.binding;
    const askedMs = this.askedMs(exchange.incoming.headers) ?? Number.POSITIVE_INFINITY;
    const isStream = method.clientStreaming || method.serverStreaming;
    // A stream may rightly stay open for hours, so only its client can give it a deadline.
    const allowedMs = isStream ? askedMs : Math.min(askedMs, plan.timeoutMs);
    const timeoutMs = allowedMs > LONGEST_DEADLINE_MS ? undefined : allowedMs;
    const metadata = plan.conventions.metadata(exchange);
    const { sent } = exchange.record;
    const content = sent ? copySent(sent, PROTOBUF_FORMAT.mediaTypes[0], given) : given;
    const call = (plan.client as GrpcClient).call({ path, metadata, timeoutMs, meter: exchange.account });
    this.current = call;
    if (content instanceof Uint8Array) exchange.record.bytesToService += content.length;
    if (!content || content instanceof Uint8Array) call.end(content);
    else void writeMessages(call, content, exchange.record);
    exchange.onAbandoned(() => call.cancel(CLIENT_LEFT));
    if (isStream) onExpired(exchange, (refusal) => call.cancel(refusal));
    return call;
  }

  private async *messages(call: GrpcCall, first: Promise<Uint8Array | undefined>): Chunks {
    for (
      let message = await first.catch(this.refuse);
      message;
      message = await call.next().catch(this.refuse)
    ) {
      this.exchange.record.bytesFromService += message.length;
      this.check?.(message);
      yield message;
      if (!this.plan.binding.method.serverStreaming) return;
    }
  }

  private readonly refuse = (error: unknown): never => {
    throw refusalOfStatus(error, this.plan.binding.method.output.pool, this.plan.operation.reply);
  };
}
