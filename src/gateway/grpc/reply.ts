/** Turns what a gRPC call gives back into the reply for the client. */
import type { OutgoingHttpHeaders } from "node:http";
import type { Chunks } from "../../bytes/chunks.js";
import { parseContentType } from "../../formats/media-type.js";
import { markEtag } from "../../http/etags.js";
import type { Exchange, Reply } from "../../http/exchange.js";
import { addVary } from "../../http/representation.js";
import { CLIENT_LEFT } from "../../http/request-body.js";
import type { GrpcCall } from "../../upstreams/grpc/call.js";
import type { Output } from "./negotiate.js";
import type { MethodPlan } from "./plan.js";
import { toGrpcError } from "./status-details.js";
import type { StreamFraming } from "./stream-framing.js";

export async function convertReply(
  exchange: Exchange,
  plan: MethodPlan,
  call: GrpcCall,
  { mediaType, render, framing, renderTable, omitsMessage }: Output,
): Promise<Reply> {
  const { dialect } = plan;
  // The status line waits for the first message, so that an early failure can be an HTTP error.
  const first = await (framing ? call.next() : call.single());
  const headers: OutgoingHttpHeaders = dialect.replyHeaders(call);
  headers["content-type"] = mediaType;
  if (!plan.reply.isRaw) {
    addVary(headers, "Accept");
    markEtag(headers, parseContentType(mediaType).format?.name ?? "json");
  }
  const rendered = first && render(exchange, first, headers, framing && 0);
  const body = rendered instanceof Promise ? await rendered : rendered;
  if (!framing) {
    const trailers = dialect.replyTrailers(exchange, call);
    return { status: 200, headers, body, trailers, mayCompress: !trailers };
  }

  async function* chunks({ frame, close, failure }: StreamFraming): Chunks {
    if (exchange.request.method === "HEAD") return call.cancel(CLIENT_LEFT);
    let count = 0;
    try {
      for (let record = body, index = 0; record; index++) {
        if (!omitsMessage?.(index)) yield frame(record, count++);
        const message = await call.next();
        record = message && (await render(exchange, message, {}, index + 1));
      }
      if (!renderTable) yield close(count);
    } catch (error) {
      if (!failure) throw error;
      const refusal = toGrpcError(plan, error);
      call.cancel(refusal);
      exchange.report(refusal);
      yield Buffer.from(failure(JSON.stringify(dialect.errorDocument(exchange, refusal))));
    }
  }
  // Caches and buffering proxies would hold the messages back.
  headers["cache-control"] ??= "no-cache";
  const isTable = renderTable && exchange.request.method !== "HEAD";
  return { status: 200, headers, body: isTable ? renderTable(exchange, chunks(framing)) : chunks(framing) };
}
