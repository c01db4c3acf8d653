/** Turns a service's reply into the client's: as it is, converted whole, or converted record by record. */
import type { OutgoingHttpHeaders } from "node:http";
import { asBuffer, NO_BYTES } from "../bytes/buffers.js";
import { type Chunks, replay } from "../bytes/chunks.js";
import { mayKeepBytes } from "../convert/keep-bytes.js";
import { usesLayout } from "../convert/layout/index.js";
import { omitsRecord } from "../convert/omit.js";
import { canEncode, hasTwoLayouts } from "../convert/settings.js";
import { PolywireError } from "../errors/index.js";
import { isUtf8, parseContentType, tableName, typeOfRewritten } from "../formats/media-type.js";
import {
  documentFormat,
  type Format,
  FRAMED_FORMATS,
  type FramedFormat,
  isStream,
  JSON_FORMAT,
} from "../formats/table.js";
import { bufferStart } from "../http/buffer-start.js";
import { inflate, inflateChunks, parseContentEncoding } from "../http/content-coding.js";
import { markEtag } from "../http/etags.js";
import type { Reply } from "../http/exchange.js";
import { type Choice, contentTypeOf } from "../http/negotiation.js";
import { PROBLEM_TYPE } from "../http/problem.js";
import { addVary, markRewritten } from "../http/representation.js";
import { CLIENT_LEFT, SAFE_METHODS } from "../http/request-body.js";
import { isSameBody } from "../threads/threads.js";
import { asUpstreamError } from "../upstreams/failures.js";
import { turnFor } from "../util/loop-turns.js";
import type { Eventually } from "../util/pausable.js";
import type { Answer, BodySource, Call, MessageStream, ReplyHead, ServiceReply } from "./call.js";
import { converterOf } from "./conversions.js";
import { type BodyPlan, isBinary } from "./operation.js";

const AS_JSON: Choice = { format: JSON_FORMAT, mediaType: JSON_FORMAT.mediaTypes[0] };

/** A fault in a reply is the service's, whatever it would be called in a request. */
export function serviceFault({ operation: { route } }: Call, error: unknown): unknown {
  return asUpstreamError(route.upstream, error, route.omit);
}

export async function* withServiceFaults(call: Call, chunks: Chunks): Chunks {
  try {
    yield* chunks;
  } catch (error) {
    throw serviceFault(call, error);
  }
}

/** An event stream may rightly be quiet for longer than a reply may take. */
function chunksOf({ exchange }: Call, { headers }: ReplyHead, body: BodySource): AsyncIterable<Buffer> {
  const isEvents = parseContentType(String(headers["content-type"])).name === "text/event-stream";
  return body.stream(isEvents ? exchange.config.timeouts.streamIdleMs : 0);
}

export function passThrough(call: Call, head: ReplyHead, body: BodySource, mayCompress = false): Reply {
  return { status: head.status, headers: head.headers, body: chunksOf(call, head, body), mayCompress };
}

/** The body as it arrives, inflated. Call it before the headers are rewritten. */
export function inflatedChunks(call: Call, head: ReplyHead, body: BodySource): AsyncIterable<Buffer> {
  const { config, account } = call.exchange;
  try {
    const codings = parseContentEncoding(head.headers["content-encoding"]?.toString());
    return inflateChunks(chunksOf(call, head, body), codings, config.limits.bodyBytes, account);
  } catch (error) {
    throw serviceFault(call, error);
  }
}

export function markTranslated(
  { operation }: Call,
  headers: OutgoingHttpHeaders,
  to: Format,
  contentType?: string,
  length?: number,
): void {
  markRewritten(headers, contentType, length);
  if (headers.etag !== undefined) markEtag(headers, to.name + operation.etagVariant);
}

/** The service's tag is for its usual format, so a body that passes unchanged in any other needs a mark too. */
function markUnchanged(
  { operation }: Call,
  headers: OutgoingHttpHeaders,
  format: Format,
  contentType: string,
): void {
  headers["content-type"] = contentType;
  if (format !== operation.serviceFormat) markEtag(headers, format.name + operation.etagVariant);
}

/** The client's choice where the reply can be written in it, and otherwise the reply's own format. */
function targetOf(
  { exchange, operation, choice }: Call,
  { status, type, plan }: Answer,
  from: Format,
): Choice {
  const own = (): Choice => ({ format: from, mediaType: type ? tableName(type) : from.mediaTypes[0] });
  if (type?.name === PROBLEM_TYPE) return own();
  // An error is a document, not a table of one row.
  if (choice && status >= 300 && isStream(choice.format)) return AS_JSON;
  if (choice) return choice.format.load || canEncode(choice.format, plan.schema) ? choice : own();
  const { accept } = exchange.incoming.headers;
  if (status >= 300 || from === JSON_FORMAT || accept?.toLowerCase().includes(type?.name ?? "")) return own();
  // A refusal would make the client repeat what the service has done.
  if (!SAFE_METHODS.has(exchange.request.method))
    return operation.reply.formats.includes(JSON_FORMAT) ? AS_JSON : own();
  return operation.negotiator.require(accept, `. The service has handled the request, with status ${status}`);
}

/** Whether a reply is rewritten even for a client that wants the format that it is in. */
function rewrites(plan: BodyPlan, format: Format): boolean {
  const { schema, transform, options, validate } = plan;
  const isRead =
    validate || schema?.wire || schema?.migration || (schema && isBinary(format) && usesLayout(options));
  return Boolean(isRead) || transform !== undefined || options.pretty || hasTwoLayouts(plan, format);
}

/** The service already speaks the client's format, so its bytes go on as they are. */
async function keepBytes(call: Call, answer: Answer): Promise<Reply> {
  const { status, headers, body, plan } = answer;
  const mayCompress = headers["content-encoding"] === undefined;
  if (body instanceof Uint8Array) return { status, headers, body, mayCompress };
  if (!mayCompress || !(Number(headers["content-length"]) <= plan.limits.bodyBytes))
    return passThrough(call, answer, body, mayCompress);
  return {
    status,
    headers,
    body: await body.collect(plan.limits.bodyBytes, call.exchange.account),
    mayCompress,
  };
}

export async function convertWhole(
  call: Call,
  answer: Answer,
  from: Format,
  to: Format,
  contentType: string,
): Promise<Reply> {
  const { exchange } = call;
  const { status, headers, trailers, plan, body: source } = answer;
  const limit = plan.limits.bodyBytes;
  const received = source instanceof Uint8Array ? source : await source.collect(limit, exchange.account);
  // An empty body is a valid message only in a schema's encoding, such as protobuf.
  if (received.length === 0 && from.load && (!plan.validate || plan.fallbacks)) {
    delete headers["content-type"];
    return { status, headers, body: received };
  }
  const coding = headers["content-encoding"];
  // If an HTTP error's body cannot be converted, the service's own bytes are more useful than our 502.
  const fallback =
    status >= 300 &&
    answer.type &&
    !plan.transform?.omit &&
    (!plan.validate || plan.fallbacks) &&
    Buffer.from(received);
  let body: Uint8Array;
  try {
    const bytes =
      coding === undefined
        ? received
        : await inflate(asBuffer(received), parseContentEncoding(String(coding)), limit, exchange.account);
    body = await converterOf(plan, from, to).document(exchange, bytes, { charset: answer.type?.charset });
  } catch (error) {
    if (fallback && error instanceof PolywireError) return { status, headers, body: fallback };
    throw serviceFault(call, error);
  }
  if (coding === undefined && isSameBody(body, received)) markUnchanged(call, headers, to, contentType);
  else markTranslated(call, headers, to, contentType, trailers ? undefined : body.length);
  return { status, headers, body, trailers, mayCompress: !trailers };
}

async function convertRecords(
  call: Call,
  answer: Answer,
  body: BodySource,
  from: Format,
  to: Format,
  contentType: string,
): Promise<Reply> {
  const { exchange } = call;
  const { status, headers, plan, type } = answer;
  const records = converterOf(plan, from, to).stream(exchange, inflatedChunks(call, answer, body), type);
  const output = await bufferStart(withServiceFaults(call, records), headers, exchange);
  markTranslated(call, headers, to, contentType);
  return { status, headers, body: output, mayCompress: true };
}

/** Under report-only validation, a reply that needs no conversion is checked if it comes whole, and never fails. */
async function checkInPassing(
  call: Call,
  answer: Answer,
  body: BodySource,
  format: Format,
  contentType: string,
): Promise<Reply> {
  const { status, headers, plan, type } = answer;
  const { exchange } = call;
  const coding = headers["content-encoding"];
  const held = await bufferStart(withServiceFaults(call, chunksOf(call, answer, body)), headers, exchange);
  if (held instanceof Uint8Array && held.length > 0) {
    try {
      const codings = parseContentEncoding(coding?.toString());
      const bytes = coding
        ? await inflate(asBuffer(held), codings, plan.limits.bodyBytes, exchange.account)
        : held;
      const output = await converterOf(plan, format, format).document(exchange, bytes, type);
      if (!isSameBody(output, bytes)) {
        markTranslated(call, headers, format, contentType, output.length);
        return { status, headers, body: output, mayCompress: true };
      }
    } catch (error) {
      if (!(error instanceof PolywireError) || error === CLIENT_LEFT) throw error;
    }
  }
  markUnchanged(call, headers, format, contentType);
  return { status, headers, body: held, mayCompress: coding === undefined };
}

function convertForRest(call: Call, answer: Answer): Eventually<Reply> {
  const { status, headers, plan, type, body } = answer;
  const from = type?.format ?? call.operation.serviceFormat;
  addVary(headers, "Accept");
  const target = targetOf(call, answer, from);
  const { format: to } = target;
  const sentType = from === to ? headers["content-type"] : undefined;
  const contentType = sentType
    ? typeOfRewritten(String(sentType), contentTypeOf(target))
    : contentTypeOf(target);
  const isUnchanged = from === to && !rewrites(plan, from) && (!type || isUtf8(type));
  const isArriving = !(body instanceof Uint8Array);
  if (isArriving && call.exchange.request.method === "HEAD") {
    // Validating a reply does not change it.
    if (isUnchanged || mayKeepBytes({ ...plan, from, to })) markUnchanged(call, headers, to, contentType);
    else markTranslated(call, headers, to, contentType);
    return passThrough(call, answer, body);
  }
  if (isUnchanged) {
    markUnchanged(call, headers, to, contentType);
    return keepBytes(call, answer);
  }
  if (
    isArriving &&
    from === to &&
    from.load &&
    (!type || isUtf8(type)) &&
    converterOf(plan, from, to).passesInvalid
  )
    return checkInPassing(call, answer, body, from, contentType);
  const isEmptyDocument = from.load && headers["content-length"] === "0";
  // An error is read whole, so that it can still go on as it is where it is not what its type says.
  return isArriving && status < 300 && !isEmptyDocument && converterOf(plan, from, to).readsRecords
    ? convertRecords(call, answer, body, from, to, contentType)
    : convertWhole(call, answer, from, to, contentType);
}

async function convertMessage(
  call: Call,
  plan: BodyPlan,
  message: Uint8Array,
  index?: number,
): Promise<Uint8Array> {
  const { exchange, operation, choice, isRest } = call;
  const from = operation.serviceFormat;
  const to = choice && documentFormat(choice.format);
  if (!to || (!isRest && to === from && !plan.transform && !plan.validate)) return message;
  try {
    return await converterOf(plan, from, to).document(exchange, message, { index });
  } catch (error) {
    throw serviceFault(call, error);
  }
}

async function* convertMessages(call: Call, plan: BodyPlan, messages: Chunks): Chunks {
  const omits = omitsRecord(call.choice && plan.isRecord ? plan.transform?.omit : undefined);
  const { account, sender } = call.exchange;
  let index = -1;
  for await (const message of messages) {
    await turnFor(sender);
    if (omits(++index)) continue;
    const output = await convertMessage(call, plan, message, plan.isRecord ? index : undefined);
    const { length } = output;
    account.takeOutput(length);
    yield output;
    account.give(length);
  }
}

/** In a format such as CSV, the messages are the rows of one table. */
async function* convertToTable(call: Call, plan: BodyPlan, messages: Chunks, to: Format): Chunks {
  const from = FRAMED_FORMATS.find(
    ({ records }) => records.format === call.operation.serviceFormat,
  ) as FramedFormat;
  const { frame } = await from.records.load();
  const rest = messages[Symbol.asyncIterator]();
  const first = rest.next();
  // The reply starts with the first message, though a format such as Parquet writes nothing until much later.
  yield first.then(() => NO_BYTES);
  let failure: unknown;
  async function* framed(): Chunks {
    try {
      for await (const message of replay([], rest, first)) yield frame(message, 0);
    } catch (error) {
      failure = error;
      throw error;
    }
  }
  try {
    yield* converterOf(plan, from, to).stream(call.exchange, framed());
  } catch (error) {
    // The service's own status is no fault in its reply.
    throw failure ?? serviceFault(call, error);
  }
}

export function convertReply(call: Call, reply: ServiceReply): Eventually<Reply | MessageStream> {
  if ("toReply" in reply) return reply.toReply();
  if (!("messages" in reply)) return convertAnswer(call, reply);
  const { plan, messages } = reply;
  const table = call.choice?.format.loadRecords && call.choice.format;
  return {
    messages: table ? convertToTable(call, plan, messages, table) : convertMessages(call, plan, messages),
  };
}

export function convertAnswer(call: Call, answer: Answer): Eventually<Reply> {
  if (call.isRest) return convertForRest(call, answer);
  const { status, headers, trailers, plan, body } = answer;
  return convertMessage(call, plan, body as Uint8Array).then((message) => ({
    status,
    headers,
    trailers,
    body: message,
  }));
}
