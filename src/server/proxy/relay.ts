/** The ways in which the body of a service's reply gets to the client. */
import type { OutgoingHttpHeaders } from "node:http";
import type { PlanCache } from "../../convert/plan-cache.js";
import { convertWhole } from "../../convert/streams.js";
import { type Format, isStream } from "../../formats/table.js";
import { blameReply } from "../../upstreams/failures.js";
import type { HttpCall } from "../../upstreams/http/call.js";
import { PolywireError } from "../../value/errors.js";
import { inflate, inflateChunks, parseContentEncoding } from "../http/content-coding.js";
import type { Exchange } from "../http/exchange.js";
import { markRewritten } from "../http/forwarding.js";
import { holdBack } from "../http/hold-back.js";
import { metered, weightOf } from "../http/metered.js";
import { type Choice, contentTypeOf } from "../http/negotiation.js";
import type { ProxyPlan } from "./plan.js";

/** A service's reply on its way to the client; the body is still with `call`. */
export interface Relay {
  readonly exchange: Exchange;
  readonly plan: ProxyPlan;
  readonly call: HttpCall;
  readonly choice: Choice | null;
  readonly status: number;
  readonly headers: OutgoingHttpHeaders;
}

interface Translation {
  readonly from: Format;
  readonly charset?: string;
  readonly to: Choice;
  readonly plans: PlanCache;
}

export function passThrough({ exchange, call, status, headers }: Relay, mayCompress = false): Promise<void> {
  return exchange.stream(status, headers, call.stream(), mayCompress);
}

/** The service already speaks the client's format, so its bytes go on as they are. */
export async function relayUnchanged(relay: Relay): Promise<void> {
  const { exchange, call, status, headers, plan } = relay;
  const limit = plan.limits.bodyBytes;
  if (headers["content-encoding"] !== undefined) return passThrough(relay);
  if (!(Number(headers["content-length"]) <= limit)) return passThrough(relay, true);
  return exchange.send(status, headers, await call.collect(limit, exchange.account));
}

/** The body as it arrives, inflated. Call it before the headers are rewritten. */
export function inflatedChunks({ exchange, call, headers }: Relay): AsyncIterable<Buffer> {
  const codings = parseContentEncoding(headers["content-encoding"]?.toString());
  return inflateChunks(call.stream(), codings, exchange.account);
}

export async function relayRecords(relay: Relay, { from, charset, to, plans }: Translation): Promise<void> {
  const { exchange, plan, status, headers } = relay;
  const run = await plans.stream(from, to.format);
  const weight = weightOf(to.format, plans.terms);
  async function* converted(): AsyncIterable<Uint8Array> {
    try {
      yield* metered(exchange, inflatedChunks(relay), (input) => run(input, charset), weight);
    } catch (error) {
      throw blameReply(plan.client.name, error, plan.settings.omit);
    }
  }
  const output = await holdBack(converted(), headers, exchange);
  markRewritten(headers, contentTypeOf(to));
  return exchange.sendOutput(status, headers, output);
}

export async function relayWhole(relay: Relay, { from, charset, to, plans }: Translation): Promise<void> {
  const { exchange, plan, call, status, headers } = relay;
  const limit = plan.limits.bodyBytes;
  const received = await call.collect(limit, exchange.account);
  // Only an encoding that comes from a schema gives no bytes a meaning.
  if (received.length === 0 && from.load && !plans.terms.validate) {
    delete headers["content-type"];
    return exchange.sendAsIs(status, headers, received);
  }
  let body: Uint8Array;
  try {
    const coding = headers["content-encoding"];
    const bytes =
      coding === undefined
        ? received
        : await inflate(received, parseContentEncoding(String(coding)), limit, exchange.account);
    body = isStream(from)
      ? await convertWhole(await plans.stream(from, to.format), bytes, charset, limit)
      : (await plans.get(from, to.format))(bytes, charset);
  } catch (error) {
    // The service's own account of a failure is worth more than ours of its encoding.
    if (status >= 300 && error instanceof PolywireError && !plans.terms.shaping?.omit)
      return exchange.sendAsIs(status, headers, received);
    throw blameReply(plan.client.name, error, plan.settings.omit);
  }
  markRewritten(headers, contentTypeOf(to), body.length);
  return exchange.send(status, headers, body);
}
