/** Turns what a gRPC call gives back into the reply for the client. */
import type { OutgoingHttpHeaders } from "node:http";
import type { Chunks } from "../../bytes/chunks.js";
import { quote } from "../../errors/index.js";
import { parseContentType } from "../../formats/media-type.js";
import { markEtag } from "../../http/etags.js";
import type { Exchange, Reply } from "../../http/exchange.js";
import { addVary } from "../../http/representation.js";
import { CLIENT_LEFT } from "../../http/request-body.js";
import { invalidReply } from "../../upstreams/failures.js";
import type { GrpcCall } from "../../upstreams/grpc/call.js";
import { startsQuietly, withHeartbeat } from "./heartbeat.js";
import type { Output } from "./negotiate.js";
import type { MethodPlan } from "./plan.js";
import { toGrpcError } from "./status-details.js";
import type { StreamFraming } from "./stream-framing.js";

const HTTP_CODE = "x-http-code";
const WITHOUT_BODY = [204, 205, 304];

/** The status that the service chose for a success, where the route lets it. */
export function takeStatus(
  { routeConfig, binding }: MethodPlan,
  call: GrpcCall,
  headers: OutgoingHttpHeaders,
): number {
  const { serverStreaming } = binding.method;
  const chosen = call.headers[HTTP_CODE] ?? (serverStreaming ? undefined : call.trailers[HTTP_CODE]);
  if (!routeConfig.allowHttpCode || chosen === undefined) return 200;
  delete headers[HTTP_CODE];
  delete headers[`grpc-metadata-${HTTP_CODE}`];
  const status = Number(chosen);
  if (/^[23]\d\d$/.test(String(chosen)) && !(serverStreaming && WITHOUT_BODY.includes(status))) return status;
  const expected = `a status from 200 to 399${serverStreaming ? " that allows a body" : ""}`;
  throw invalidReply(
    routeConfig.upstream,
    `has the ${HTTP_CODE} ${quote(String(chosen))}, which is not ${expected}`,
  );
}

export function describeBody(
  { reply }: MethodPlan,
  { mediaType }: Output,
  headers: OutgoingHttpHeaders,
): void {
  headers["content-type"] = mediaType;
  if (reply.isRaw) return;
  addVary(headers, "Accept");
  markEtag(headers, parseContentType(mediaType).format?.name ?? "json");
}

/** `pending` is the first message. The status line waits for it, so that an early failure can be an HTTP error. */
export async function convertReply(
  exchange: Exchange,
  plan: MethodPlan,
  call: GrpcCall,
  output: Output,
  pending = output.framing ? call.next() : call.single(),
): Promise<Reply> {
  const { dialect } = plan;
  const { render, framing, renderTable, omitsMessage } = output;
  const { heartbeatMs } = exchange.config.timeouts;
  const isQuiet = framing?.heartbeat !== undefined && (await startsQuietly(call, pending, heartbeatMs));
  const first = isQuiet ? undefined : await pending;
  if (exchange.cache) await exchange.evictIfWritten();
  const headers: OutgoingHttpHeaders = dialect.replyHeaders(call);
  const status = takeStatus(plan, call, headers);
  if (status !== 200 && WITHOUT_BODY.includes(status)) return { status, headers };
  describeBody(plan, output, headers);
  const rendered = first && render(exchange, first, headers, framing && 0);
  const body = rendered instanceof Promise ? await rendered : rendered;
  if (!framing) {
    const trailers = dialect.replyTrailers(exchange, call);
    return { status, headers, body, trailers, mayCompress: !trailers };
  }

  async function renderAt(
    index: number,
    next: Promise<Uint8Array | undefined>,
  ): Promise<Uint8Array | undefined> {
    const message = await next;
    return message && render(exchange, message, {}, index);
  }

  async function* chunks({ frame, close, failure }: StreamFraming): Chunks {
    if (exchange.request.method === "HEAD") return call.cancel(CLIENT_LEFT);
    let count = 0;
    try {
      let record = isQuiet ? await renderAt(0, pending) : body;
      for (let index = 0; record; record = await renderAt(++index, call.next()))
        if (!omitsMessage?.(index)) yield frame(record, count++);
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
  const stream = isTable ? renderTable(exchange, chunks(framing)) : chunks(framing);
  const { heartbeat } = framing;
  return { status, headers, body: heartbeat ? withHeartbeat(stream, heartbeat, heartbeatMs) : stream };
}
