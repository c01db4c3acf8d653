/**
 * Replies in a type that the route does not translate. They pass unchanged, unless `omit`, `keys` or
 * `validateResponse` applies.
 */
import { NO_BYTES } from "../../bytes/buffers.js";
import { gather, peek, replay } from "../../bytes/chunks.js";
import { omitsRecord } from "../../convert/omit.js";
import { type PolywireError, quote } from "../../errors/index.js";
import { isUtf8 } from "../../formats/media-type.js";
import { JSON_FORMAT } from "../../formats/table.js";
import { bufferStart } from "../../http/buffer-start.js";
import { INFLATED, listsTag, markEtag } from "../../http/etags.js";
import type { Reply } from "../../http/exchange.js";
import { metered } from "../../http/metered.js";
import { isMediaType, mayPassUnread, NOTICE_BYTES } from "../../http/opaque-bodies.js";
import { addVary, markRewritten } from "../../http/representation.js";
import { CLIENT_LEFT } from "../../http/request-body.js";
import type { Answer, BodySource, Call } from "../../pipeline/call.js";
import { converterOf } from "../../pipeline/conversions.js";
import { hasTransform } from "../../pipeline/operation.js";
import {
  convertWhole,
  inflatedChunks,
  markTranslated,
  passThrough,
  withServiceFaults,
} from "../../pipeline/reply.js";
import { invalidReply } from "../../upstreams/failures.js";
import type { Eventually } from "../../util/pausable.js";
import { type Filter, isJsonLike, type StreamFilter, streamFilterFor } from "./json-streams.js";
import type { ProxyPlan } from "./plan.js";

/** Long enough to inflate a short reply on a busy machine. */
const NOTICE_MS = 500;

/** An answer whose body is still arriving, and whose plan applies only `omit` and `keys`. */
type Arriving = Answer & { readonly body: BodySource };

function refusal({ operation }: Call, { type }: Answer, why: string): PolywireError {
  return invalidReply(
    operation.route.upstream,
    `${type ? `is ${quote(type.name)}` : "has no Content-Type"}${why}`,
  );
}

function cannotChange(call: Call, answer: Answer): Error {
  const change = call.operation.route.omit?.length ? "omitted from" : "renamed in";
  return refusal(call, answer, ` and cannot be read here, so fields cannot be ${change} it`);
}

/** A file passes, and text does not. An error or a redirection keeps its status, and loses only its text. */
async function withoutText(call: Call, answer: Arriving): Promise<Reply> {
  const { status, headers, type, body } = answer;
  const { chunks: all, isShort } = await peek(
    withServiceFaults(call, inflatedChunks(call, answer, body)),
    NOTICE_BYTES,
    NOTICE_MS,
  );
  const chunks = all[Symbol.asyncIterator]();
  const start: Uint8Array = isShort
    ? await gather(all, NOTICE_BYTES)
    : ((await chunks.next()).value ?? NO_BYTES);
  const isCompressed = headers["content-encoding"] !== undefined;
  if ((type || status >= 300 || start.length === 0) && mayPassUnread(type?.name ?? "", start, isShort)) {
    if (isCompressed) {
      markRewritten(headers, undefined);
      markEtag(headers, INFLATED);
    }
    return { status, headers, body: replay([start], chunks), mayCompress: isCompressed };
  }
  body.cancel(CLIENT_LEFT);
  if (status < 300) throw cannotChange(call, answer);
  markRewritten(headers, undefined);
  delete headers["content-type"];
  return { status, headers, body: NO_BYTES };
}

async function transformStream(call: Call, answer: Arriving, filterStream: StreamFilter): Promise<Reply> {
  const { exchange, operation } = call;
  const { status, headers, plan, body } = answer;
  const converter = converterOf(plan, JSON_FORMAT, JSON_FORMAT);
  const omits = omitsRecord(operation.route.omit);
  let index = -1;
  const filter: Filter = Object.assign(
    async (json: Uint8Array) => (omits(++index) ? undefined : converter.document(exchange, json, { index })),
    { isGuard: Boolean(operation.route.omit?.length) },
  );
  const filtered = withServiceFaults(
    call,
    metered(exchange, inflatedChunks(call, answer, body), (input) =>
      filterStream(input, filter, plan.limits.bodyBytes),
    ),
  );
  // A client of a live stream waits for the headers, however long the first record takes.
  const output =
    headers["content-length"] === undefined ? filtered : await bufferStart(filtered, headers, exchange);
  markTranslated(call, headers, JSON_FORMAT);
  return { status, headers, body: output };
}

function transformUntranslated(call: Call, answer: Arriving): Eventually<Reply> {
  const { status, headers, type, body } = answer;
  const name = type?.name ?? "";
  const filterStream = streamFilterFor(name);
  const isFiltered = type && (filterStream || isJsonLike(name));
  if (isMediaType(name) || !(isFiltered || call.operation.route.omit?.length))
    return passThrough(call, answer, body);
  // In a partial reply, there is no way to know which field the bytes belong to.
  if (status === 206 || (type && (filterStream ? !isUtf8(type) : type.format)))
    throw cannotChange(call, answer);
  if (call.exchange.request.method === "HEAD") {
    if (isFiltered) markTranslated(call, headers, JSON_FORMAT);
    return passThrough(call, answer, body);
  }
  if (!isFiltered) return withoutText(call, answer);
  if (filterStream) return transformStream(call, answer, filterStream);
  return convertWhole(
    call,
    answer,
    JSON_FORMAT,
    JSON_FORMAT,
    isUtf8(type) ? String(headers["content-type"]) : name,
  );
}

export function untranslatedReply(
  call: Call,
  answer: Arriving,
  { contract }: ProxyPlan,
  isOpaque = false,
): Eventually<Reply> {
  const { status, headers, type, body } = answer;
  const { route, reply } = call.operation;
  const { method, headers: asked } = call.exchange.incoming;
  const isRead = method === "GET" || method === "HEAD";
  // A write or an OPTIONS may rightly be answered with nothing.
  const isEmpty = headers["content-length"] === "0" && !isRead && !type && !contract;
  const isChecked =
    ((route.validateResponse === true || reply.schema?.withoutWriteOnly) && !isEmpty) ||
    reply.schema?.migration;
  const isJson = type && !type.format && isJsonLike(type.name) && isUtf8(type);
  if (status < 300 && status !== 206 && isChecked && isJson && !contract && method !== "HEAD") {
    const contentType = String(headers["content-type"]);
    return convertWhole(call, { ...answer, plan: reply }, JSON_FORMAT, JSON_FORMAT, contentType);
  }
  if (status < 300 && isChecked && !isOpaque) throw refusal(call, answer, ", so it cannot be validated");
  if (status < 300 && route.validateResponse === "report" && !contract && !isEmpty)
    call.exchange.tolerate("response", refusal(call, answer, ", so it cannot be validated"));
  if (type?.format) addVary(headers, "Accept");
  // The client's tag was not sent to the service, since it might have been for another format.
  if (status === 200 && isRead && listsTag(asked["if-none-match"], headers.etag)) {
    body.cancel(CLIENT_LEFT);
    delete headers["content-length"];
    return { status: 304, headers };
  }
  return hasTransform(route) ? transformUntranslated(call, answer) : passThrough(call, answer, body);
}
