import type { OutgoingHttpHeaders } from "node:http";
import type { PlanCache } from "../../convert/plan-cache.js";
import { isStreaming } from "../../convert/streams.js";
import { canEncode } from "../../convert/terms.js";
import { type Format, isStream, JSON_FORMAT, schemaKindOf } from "../../formats/table.js";
import type { Schema } from "../../schemas/schema.js";
import { blameReply, invalidReply } from "../../upstreams/failures.js";
import type { HttpCall } from "../../upstreams/http/call.js";
import { PolywireError, quote } from "../../value/errors.js";
import { inflate, inflateChunks, parseContentEncoding } from "../http/content-coding.js";
import { addVary, type Exchange, weakenEtag } from "../http/exchange.js";
import { markRewritten } from "../http/forwarding.js";
import { holdBack } from "../http/hold-back.js";
import { type ContentType, parseContentType, tableName } from "../http/media-type.js";
import { metered, weightOf } from "../http/metered.js";
import { type Choice, contentTypeOf } from "../http/negotiation.js";
import { PROBLEM_TYPE } from "../http/problem.js";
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

const AS_JSON: Choice = { format: JSON_FORMAT, mediaType: JSON_FORMAT.mediaTypes[0] };
const WITHOUT_BODY = new Set([204, 205, 304]);

function typeOfReply({ plan, status, headers }: Relay): ContentType | undefined {
  const header = headers["content-type"];
  if (header !== undefined) return parseContentType(String(header));
  // Some servers name no type when they write no bytes, which is how an all-default message is encoded.
  const emptyMessage =
    status === 200 && headers["content-length"] === "0" && schemaKindOf(plan.serviceFormat) && plan.response;
  return emptyMessage ? parseContentType(plan.serviceFormat.mediaTypes[0]) : undefined;
}

function schemaOfReply({ plan, status }: Relay, type: ContentType): Schema | undefined {
  if (status < 300 && plan.response) return plan.response;
  const named = type.schemaName === undefined ? undefined : plan.schemas.get(type.schemaName);
  // An error body in another format is as likely to come from a framework as from the service.
  return named ?? (status >= 400 && type.format === plan.serviceFormat ? plan.errorResponse : undefined);
}

function passThrough({ exchange, call, status, headers }: Relay, mayCompress = false): Promise<void> {
  return exchange.stream(status, headers, call.stream(), mayCompress);
}

/** The service already speaks the client's format, so its bytes go on as they are. */
async function relayUnchanged(relay: Relay): Promise<void> {
  const { exchange, call, status, headers, plan } = relay;
  const limit = plan.limits.bodyBytes;
  if (headers["content-encoding"] !== undefined) return passThrough(relay);
  if (!(Number(headers["content-length"]) <= limit)) return passThrough(relay, true);
  return exchange.send(status, headers, await call.collect(limit, exchange.account));
}

/** A problem body stays one, if only its keys have changed. */
function typeForClient(type: ContentType, to: Choice): string {
  return type.name === PROBLEM_TYPE ? PROBLEM_TYPE : contentTypeOf(to);
}

async function relayRecords(
  relay: Relay,
  type: ContentType,
  from: Format,
  to: Choice,
  plans: PlanCache,
): Promise<void> {
  const { exchange, plan, call, status, headers } = relay;
  const run = await plans.stream(from, to.format);
  async function* converted(): AsyncIterable<Uint8Array> {
    try {
      const codings = parseContentEncoding(headers["content-encoding"]?.toString());
      const chunks = inflateChunks(call.stream(), codings, exchange.account);
      yield* metered(exchange, chunks, (input) => run(input, type.charset), weightOf(to.format, plans.terms));
    } catch (error) {
      throw blameReply(plan.client.name, error);
    }
  }
  const output = await holdBack(converted(), headers, exchange);
  markRewritten(headers, contentTypeOf(to));
  return exchange.sendOutput(status, headers, output);
}

/** The reply is not ours to translate. It goes on as it is, unless the route promises something about it. */
function relayOpaque(relay: Relay, type: ContentType | undefined): Promise<void> {
  const { plan, status, headers } = relay;
  const found = type ? `is ${quote(type.name)}` : "has no Content-Type";
  if (status < 300 && plan.settings.validateResponse) {
    throw invalidReply(plan.client.name, `${found}, so it cannot be validated`);
  }
  if (type?.format && plan.settings.omit?.length) {
    throw invalidReply(
      plan.client.name,
      `${found} and cannot be read here, so fields cannot be omitted from it`,
    );
  }
  if (type?.format) addVary(headers, "Accept");
  return passThrough(relay);
}

async function relayTranslated(
  relay: Relay,
  type: ContentType,
  from: Format,
  to: Choice,
  plans: PlanCache,
): Promise<void> {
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
    body = (await plans.get(from, to.format))(bytes, type.charset);
  } catch (error) {
    // The service's own account of a failure is worth more than ours of its encoding.
    if (status >= 300 && error instanceof PolywireError && !plans.terms.shaping?.omit)
      return exchange.sendAsIs(status, headers, received);
    throw blameReply(plan.client.name, error);
  }
  markRewritten(headers, typeForClient(type, to));
  return exchange.send(status, headers, body);
}

/** The client's choice where the reply can be written in it, and otherwise the reply's own format. */
function targetOf(
  { exchange, plan, status, choice }: Relay,
  type: ContentType,
  from: Format,
  schema: Schema | undefined,
): Choice {
  const own = { format: from, mediaType: tableName(type) };
  if (type.name === PROBLEM_TYPE) return own;
  // An error is a document, not a table of one row.
  if (choice && status >= 300 && isStream(choice.format)) return AS_JSON;
  if (choice) return canEncode(choice.format, schema) ? choice : own;
  const { accept } = exchange.incoming.headers;
  if (status >= 300 || accept?.toLowerCase().includes(type.name)) return own;
  throw plan.negotiator.refusal(accept, `. The service has handled the request, with status ${status}`);
}

export async function relayReply(relay: Relay): Promise<void> {
  const { exchange, plan, status, headers, choice } = relay;
  if (WITHOUT_BODY.has(status)) {
    addVary(headers, "Accept");
    if (choice && (choice.format !== plan.serviceFormat || plan.response)) {
      weakenEtag(headers);
      delete headers["content-type"];
    }
    delete headers["content-length"];
    await relay.call.collect(plan.limits.bodyBytes);
    return exchange.sendAsIs(status, headers);
  }

  const type = typeOfReply(relay);
  const from = status === 206 ? undefined : type?.format;
  const plans = plan.replies(type && schemaOfReply(relay, type));
  const { schema, options, shaping } = plans.terms;
  if (!type || !from || !plan.replyFormats.includes(from) || !canEncode(from, schema))
    return relayOpaque(relay, type);

  addVary(headers, "Accept");
  const to = targetOf(relay, type, from, schema);
  const unchanged =
    from === to.format && !schema && !shaping && !options.pretty && /^(?:utf-?8)?$/i.test(type.charset ?? "");
  if (unchanged && type.name !== to.mediaType && from.mediaTypes.includes(type.name)) {
    headers["content-type"] = contentTypeOf(to);
  }
  if (exchange.request.method === "HEAD") {
    if (!unchanged) markRewritten(headers, contentTypeOf(to));
    return passThrough(relay);
  }
  if (unchanged) return relayUnchanged(relay);
  const isEmptyDocument = from.load && headers["content-length"] === "0";
  return (isStreaming({ from, to: to.format }) && !isEmptyDocument ? relayRecords : relayTranslated)(
    relay,
    type,
    from,
    to,
    plans,
  );
}
