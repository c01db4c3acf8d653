import type { OutgoingHttpHeaders } from "node:http";
import { LRUCache } from "lru-cache";
import { PolywireError } from "../../errors/errors.js";
import { parseContentType } from "../../formats/media-type.js";
import { markEtag } from "../../http/etags.js";
import type { Exchange } from "../../http/exchange.js";
import { toRefusal } from "../../http/problem.js";
import { addVary } from "../../http/representation.js";
import { CLIENT_LEFT } from "../../http/request-body.js";
import type { GrpcCall } from "../../upstreams/grpc/call.js";
import type { GrpcClient } from "../../upstreams/grpc/client.js";
import { GrpcStatusError, httpStatusOf, parseGrpcTimeout } from "../../upstreams/grpc/status.js";
import { getOrCreate } from "../../util/cache.js";
import { once } from "../../util/memoize.js";
import type { RouteHandler } from "../routing/route.js";
import { type Output, planOutput } from "./output.js";
import { readParameters } from "./parameters.js";
import { type MethodParts, type MethodPlan, planMethod } from "./plan.js";
import { requestMessage, requestMessages } from "./request.js";
import { decodeDetails } from "./status-details.js";
import type { StreamForm } from "./stream-forms.js";

/** Timers hold 32 bits of milliseconds, here and in grpc-js, and a longer one fires at once. */
const LONGEST_DEADLINE_MS = 24 * 86_400_000;

/** A stream may rightly stay open for hours, so only its client can give it a deadline. */
function deadlineOf({ incoming }: Exchange, { binding, timeoutMs }: MethodPlan): number | undefined {
  const isStream = binding.method.clientStreaming || binding.method.serverStreaming;
  const header = incoming.headers["grpc-timeout"];
  const asked = header === undefined ? Number.POSITIVE_INFINITY : parseGrpcTimeout(String(header));
  if (asked === undefined) {
    throw new PolywireError("bad_parameter", "Grpc-Timeout is up to 8 digits and one of H, M, S, m, u or n");
  }
  const allowed = isStream ? asked : Math.min(asked, timeoutMs);
  return allowed > LONGEST_DEADLINE_MS ? undefined : allowed;
}

function explain({ reply }: MethodPlan, error: unknown): PolywireError {
  if (!(error instanceof GrpcStatusError)) return toRefusal(error);
  const { grpcCode } = error;
  const details = decodeDetails(error.details, reply.schema.type.pool, reply.terms);
  return new PolywireError("upstream_error", error.message, {
    status: httpStatusOf(grpcCode),
    members: { grpcCode, details },
  });
}

/** A fault in the input cancels the call, so that the service never takes a part for the whole. */
async function feed(call: GrpcCall, messages: AsyncIterable<Uint8Array> | Uint8Array[]): Promise<void> {
  try {
    for await (const message of messages) {
      if (call.finished) return;
      await call.write(message);
    }
    call.end();
  } catch (error) {
    call.cancel(toRefusal(error));
  }
}

async function answer(
  exchange: Exchange,
  plan: MethodPlan,
  call: GrpcCall,
  { mediaType, render, form, renderTable, omitsMessage }: Output,
): Promise<void> {
  const { dialect } = plan;
  // The status line waits for the first message, so that an early failure can be an HTTP error.
  const first = await (form ? call.next() : call.single());
  const headers: OutgoingHttpHeaders = dialect.replyHeaders(call);
  headers["content-type"] = mediaType;
  if (!plan.reply.isRaw) {
    addVary(headers, "Accept");
    markEtag(headers, parseContentType(mediaType).format?.name ?? "json");
  }
  const rendered = first && render(exchange, first, headers, form && 0);
  const body = rendered instanceof Promise ? await rendered : rendered;
  if (!form) {
    const trailers = dialect.replyTrailers(exchange, call);
    return trailers
      ? exchange.sendWithTrailers(200, headers, body as Uint8Array, trailers)
      : exchange.send(200, headers, body as Uint8Array);
  }

  async function* chunks({ frame, close, failure }: StreamForm): AsyncIterable<Uint8Array> {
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
      const refusal = explain(plan, error);
      call.cancel(refusal);
      exchange.report(refusal);
      yield Buffer.from(failure(JSON.stringify(dialect.errorDocument(exchange, refusal))));
    }
  }
  // Caches and buffering proxies would hold the messages back.
  headers["cache-control"] ??= "no-cache";
  const isTable = renderTable && exchange.request.method !== "HEAD";
  return exchange.stream(200, headers, isTable ? renderTable(exchange, chunks(form)) : chunks(form));
}

/** The handler of one binding of a gRPC method. It plans at its first request, since most are never called. */
export function methodRoute(parts: MethodParts, client: GrpcClient): RouteHandler {
  const { binding, dialect } = parts;
  const outputs = once(() => new LRUCache<string, Output>({ max: 32 }));
  const planOnce = once(() => planMethod(parts));

  return async (exchange, segments) => {
    const plan = planOnce();
    let call: GrpcCall | undefined;
    try {
      const { accept = "" } = exchange.incoming.headers;
      const output = await getOrCreate(outputs(), accept, () => planOutput(plan, accept));
      const settings = {
        path: binding.rpcPath,
        metadata: dialect.metadata(exchange),
        timeoutMs: deadlineOf(exchange, plan),
      };
      const { search } = exchange.target;
      const assignments = readParameters(binding, segments, search, plan.parameterContext);
      const input = await (binding.method.clientStreaming ? requestMessages : requestMessage)(
        exchange,
        plan,
        { assignments, segments, search },
      );
      call = client.call(settings);
      if (input instanceof Uint8Array) call.end(input);
      else void feed(call, input);
      exchange.onAbandoned(() => call?.cancel(CLIENT_LEFT));
      await answer(exchange, plan, call, output);
    } catch (error) {
      const refusal = explain(plan, error);
      call?.cancel(refusal);
      dialect.fail(
        exchange,
        refusal,
        call ? dialect.replyHeaders(call) : {},
        binding.method.serverStreaming && call !== undefined,
      );
    }
  };
}
