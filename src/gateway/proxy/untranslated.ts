/**
 * Replies in a type that the route does not translate. They pass unchanged, unless `omit`, `keys` or
 * `validateResponse` applies.
 */
import { replay } from "../../bytes/chunks.js";
import { omitsRecord } from "../../convert/omit.js";
import { quote } from "../../errors/index.js";
import { type ContentType, isUtf8 } from "../../formats/media-type.js";
import { JSON_FORMAT } from "../../formats/table.js";
import { bufferStart } from "../../http/buffer-start.js";
import { INFLATED, listsTag, markEtag } from "../../http/etags.js";
import type { Reply } from "../../http/exchange.js";
import { isMediaType, mayHoldJson, refusingJson } from "../../http/json-in-text.js";
import { metered } from "../../http/metered.js";
import { addVary, markRewritten } from "../../http/representation.js";
import { CLIENT_LEFT } from "../../http/request-body.js";
import { invalidReply } from "../../upstreams/failures.js";
import type { Eventually } from "../../util/pausable.js";
import { type Filter, isJsonLike, type StreamFilter, streamFilterFor } from "./json-streams.js";
import { hasTransform } from "./plan.js";
import {
  convertWhole,
  inflatedChunks,
  markTranslated,
  passThrough,
  type ServiceReply,
  withUpstreamErrors,
} from "./reply-body.js";

function describe(type: ContentType | undefined): string {
  return type ? `is ${quote(type.name)}` : "has no Content-Type";
}

function cannotOmit(
  { plan }: ServiceReply,
  type: ContentType | undefined,
  why = "cannot be read here",
): Error {
  return invalidReply(
    plan.client.name,
    `${describe(type)} and ${why}, so fields cannot be ${plan.routeConfig.omit?.length ? "omitted from" : "renamed in"} it`,
  );
}

/** Passes text on unless it holds JSON, from which fields cannot be omitted. Binary data passes unread. */
async function refuseEmbeddedJson(reply: ServiceReply, type: ContentType | undefined): Promise<Reply> {
  const { exchange, status, headers } = reply;
  const chunks = withUpstreamErrors(reply, inflatedChunks(reply))[Symbol.asyncIterator]();
  const start: Buffer = (await chunks.next()).value ?? Buffer.alloc(0);
  if (!type && status < 300 && start.length > 0) {
    chunks.return?.().catch(() => {});
    throw cannotOmit(reply, type);
  }
  const whole = replay([start], chunks);
  const body = mayHoldJson(type?.name ?? "", start)
    ? await bufferStart(refusingJson(whole, cannotOmit(reply, type, "holds JSON")), headers, exchange)
    : whole;
  const wasCompressed = headers["content-encoding"] !== undefined;
  if (wasCompressed) {
    markRewritten(headers, undefined);
    markEtag(headers, INFLATED);
  }
  return { status, headers, body, mayCompress: wasCompressed };
}

async function transformStream(
  reply: ServiceReply,
  type: ContentType,
  filterStream: StreamFilter,
): Promise<Reply> {
  const { exchange, plan, status, headers } = reply;
  if (!isUtf8(type)) throw cannotOmit(reply, type);
  const convert = await plan.transforming.get(JSON_FORMAT, JSON_FORMAT);
  const omits = omitsRecord(plan.routeConfig.omit);
  let index = -1;
  const filter: Filter = Object.assign(
    async (json: Uint8Array) => (omits(++index) ? undefined : convert(exchange, json, undefined, index)),
    { isGuard: Boolean(plan.routeConfig.omit?.length) },
  );
  const filtered = withUpstreamErrors(
    reply,
    metered(exchange, inflatedChunks(reply), (input) => filterStream(input, filter, plan.limits.bodyBytes)),
  );
  // A client of a live stream waits for the headers, however long the first record takes.
  const output =
    headers["content-length"] === undefined ? filtered : await bufferStart(filtered, headers, exchange);
  markTranslated(reply, JSON_FORMAT, undefined);
  return { status, headers, body: output };
}

function transformUntranslated(reply: ServiceReply, type: ContentType | undefined): Eventually<Reply> {
  const { exchange, plan, status } = reply;
  const name = type?.name ?? "";
  const filterStream = streamFilterFor(name);
  const isFiltered = type && (filterStream || isJsonLike(name));
  if (isMediaType(name) || !(isFiltered || plan.routeConfig.omit?.length)) return passThrough(reply);
  // In a partial reply, there is no way to know which field the bytes belong to.
  if (status === 206 || (type?.format && !filterStream)) throw cannotOmit(reply, type);
  if (exchange.request.method === "HEAD") {
    if (isFiltered) markTranslated(reply, JSON_FORMAT, undefined);
    return passThrough(reply);
  }
  if (!isFiltered) return refuseEmbeddedJson(reply, type);
  if (filterStream) return transformStream(reply, type, filterStream);
  const contentType = isUtf8(type) ? String(reply.headers["content-type"]) : name;
  const { charset } = type;
  return convertWhole(reply, {
    from: JSON_FORMAT,
    to: JSON_FORMAT,
    charset,
    contentType,
    plans: plan.transforming,
  });
}

/**
 * The client's tag was not sent to the service, since it might have been for another format. So it is compared here.
 */
function isCached({ exchange, status, headers }: ServiceReply): boolean {
  const { method, headers: sent } = exchange.incoming;
  return (
    status === 200 && (method === "GET" || method === "HEAD") && listsTag(sent["if-none-match"], headers.etag)
  );
}

export function untranslatedReply(
  reply: ServiceReply,
  type: ContentType | undefined,
  isOpaque = false,
): Eventually<Reply> {
  const { plan, call, status, headers } = reply;
  // A write or an OPTIONS may rightly be answered with nothing.
  const isEmpty = headers["content-length"] === "0" && !/^(?:GET|HEAD)$/.test(reply.exchange.request.method);
  const isChecked =
    ((plan.routeConfig.validateResponse || plan.response?.withoutWriteOnly) &&
      !(isEmpty && !type && !plan.contract)) ||
    plan.response?.migration;
  if (status < 300 && isChecked && !isOpaque) {
    throw invalidReply(plan.client.name, `${describe(type)}, so it cannot be validated`);
  }
  if (type?.format) addVary(headers, "Accept");
  if (isCached(reply)) {
    call.cancel(CLIENT_LEFT);
    delete headers["content-length"];
    return { status: 304, headers };
  }
  return hasTransform(plan.routeConfig) ? transformUntranslated(reply, type) : passThrough(reply);
}
