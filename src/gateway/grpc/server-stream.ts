/** A server stream as the body of an HTTP reply. */
import { type Chunks, replay } from "../../bytes/chunks.js";
import type { FramedFormat } from "../../formats/table.js";
import { markEtag } from "../../http/etags.js";
import type { Reply } from "../../http/exchange.js";
import { contentTypeOf } from "../../http/negotiation.js";
import { toRefusal } from "../../http/problem.js";
import { addVary } from "../../http/representation.js";
import { CLIENT_LEFT } from "../../http/request-body.js";
import type { Call } from "../../pipeline/call.js";
import { readHttpBody } from "./http-body.js";
import type { MethodPlan } from "./plan.js";
import type { GrpcService } from "./service.js";
import { RAW_FRAMING } from "./stream-framing.js";

/** A service that fails at once may send its headers just before its error, which should still be an HTTP error. */
const GRACE_MS = 25;

/** With no time, it waits for ever. */
function settlesWithin(promise: Promise<unknown>, ms: number): Promise<boolean> {
  return new Promise((resolve) => {
    const timer = ms > 0 ? setTimeout(resolve, ms, false) : undefined;
    const settle = (): void => {
      clearTimeout(timer);
      resolve(true);
    };
    promise.then(settle, settle);
  });
}

/** Load balancers cut a connection that carries nothing. */
async function* withHeartbeat(source: Chunks, heartbeat: Uint8Array, everyMs: number): Chunks {
  const chunks = source[Symbol.asyncIterator]();
  try {
    for (;;) {
      const next = chunks.next();
      while (!(await settlesWithin(next, everyMs))) yield heartbeat;
      const { done, value } = await next;
      if (done) return;
      yield value;
    }
  } finally {
    void chunks.return?.();
  }
}

export async function streamedReply(
  { exchange, choice }: Call,
  plan: MethodPlan,
  service: GrpcService,
  messages: Chunks,
): Promise<Reply> {
  const { conventions } = plan;
  const { heartbeatMs } = exchange.config.timeouts;
  const format = choice?.format;
  const { frame, close, failure, heartbeat } = format?.records
    ? await conventions.streamFraming(format as FramedFormat)
    : RAW_FRAMING;
  const rest = messages[Symbol.asyncIterator]();
  const first = rest.next();
  // The status line waits for the first message, so that an early failure can be an HTTP error. Events may be quiet for
  // long, so they start once the service has sent its headers, or a heartbeat is due.
  if (heartbeat) await settlesWithin(Promise.race([first, service.current?.headersArrived()]), heartbeatMs);
  const start = heartbeat && !(await settlesWithin(first, GRACE_MS)) ? undefined : (await first).value;
  const { status, headers } = service.head();
  if (choice) {
    headers["content-type"] = format?.records ? choice.mediaType : contentTypeOf(choice);
    addVary(headers, "Accept");
    markEtag(headers, choice.format.name);
  } else
    headers["content-type"] = (start && readHttpBody(plan, start).contentType) ?? "application/octet-stream";
  // Caches and buffering proxies would hold the messages back.
  headers["cache-control"] ??= "no-cache";

  async function* chunks(): Chunks {
    if (exchange.request.method === "HEAD") return service.cancel(CLIENT_LEFT);
    let count = 0;
    try {
      for await (const message of replay([], rest, first))
        yield frame(choice ? message : readHttpBody(plan, message).data, count++);
      yield close(count);
    } catch (error) {
      if (!failure) throw error;
      const refusal = toRefusal(error);
      service.cancel(refusal);
      exchange.report(refusal);
      yield Buffer.from(failure(conventions.errorText(refusal, exchange.request.id)));
    }
  }
  return { status, headers, body: heartbeat ? withHeartbeat(chunks(), heartbeat, heartbeatMs) : chunks() };
}
