/** Decides what becomes of a service's reply. */
import { mayKeepBytes } from "../../convert/keep-bytes.js";
import { usesLayout } from "../../convert/layout/index.js";
import { type ConversionSettings, canEncode } from "../../convert/settings.js";
import { isStreaming } from "../../convert/streams.js";
import {
  type ContentType,
  isUtf8,
  parseContentType,
  tableName,
  typeOfRewritten,
} from "../../formats/media-type.js";
import { type Format, isStream, JSON_FORMAT, schemaKindOf } from "../../formats/table.js";
import { isOfCompressed, tagOfCopy } from "../../http/etags.js";
import type { Reply } from "../../http/exchange.js";
import { type Choice, contentTypeOf } from "../../http/negotiation.js";
import { PROBLEM_TYPE } from "../../http/problem.js";
import { addVary, markRewritten } from "../../http/representation.js";
import { SAFE_METHODS } from "../../http/request-body.js";
import type { Schema } from "../../schemas/schema.js";
import type { Eventually } from "../../util/pausable.js";
import type { ReplyRule } from "./contract.js";
import { hasTransform, isBinary, type ProxyPlan } from "./plan.js";
import {
  convertRecords,
  convertWhole,
  keepBytes,
  markTranslated,
  markUnchanged,
  passThrough,
  type ServiceReply,
} from "./reply-body.js";
import { untranslatedReply } from "./untranslated.js";

const AS_JSON: Choice = { format: JSON_FORMAT, mediaType: JSON_FORMAT.mediaTypes[0] };
const WITHOUT_BODY = new Set([204, 205, 304]);

function typeOfReply({ plan, status, headers }: ServiceReply): ContentType | undefined {
  const header = headers["content-type"];
  if (header !== undefined) return parseContentType(String(header));
  // Some servers name no type when they write no bytes, which is how an all-default message is encoded.
  const emptyMessage =
    status === 200 && headers["content-length"] === "0" && schemaKindOf(plan.serviceFormat) && plan.response;
  return emptyMessage ? parseContentType(plan.serviceFormat.mediaTypes[0]) : undefined;
}

function schemaOfReply(plan: ProxyPlan, status: number, type: ContentType): Schema | undefined {
  if (status < 300 && plan.response) return plan.response;
  const named = type.schemaName === undefined ? undefined : plan.schemas.get(type.schemaName);
  // An error body in another format is as likely to come from a framework as from the service.
  return named ?? (status >= 400 && type.format === plan.serviceFormat ? plan.errorResponse : undefined);
}

export function ruleOfReply(plan: ProxyPlan, status: number, type: ContentType | undefined): ReplyRule {
  return plan.contract?.reply(status, type) ?? { schema: type && schemaOfReply(plan, status, type) };
}

/** The client's choice where the reply can be written in it, and otherwise the reply's own format. */
function targetOf(
  { exchange, plan, status, choice }: ServiceReply,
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
  if (from === JSON_FORMAT) return own;
  // A refusal would make the client repeat what the service has done.
  const hasActed = !SAFE_METHODS.has(exchange.request.method);
  if (hasActed) return plan.negotiator.formats.includes(JSON_FORMAT) ? AS_JSON : own;
  return plan.negotiator.require(accept, `. The service has handled the request, with status ${status}`);
}

/** Whether a reply is rewritten even for a client that wants the format that it is in. */
function rewrites({ schema, transform, options, validate }: ConversionSettings, format: Format): boolean {
  const isRead =
    validate || schema?.wire || schema?.migration || (schema && isBinary(format) && usesLayout(options));
  return Boolean(isRead) || transform !== undefined || options.pretty;
}

/** For 204, 205 and 304. The headers must agree with those of the full reply, which a cache may hold. */
async function withoutContent(reply: ServiceReply): Promise<Reply> {
  const { plan, call, status, headers, choice, cachedTags: copies } = reply;
  const { etag } = headers;
  addVary(headers, "Accept");
  if (choice && (choice.format !== plan.serviceFormat || plan.changesReplies)) {
    markTranslated(reply, choice.format, undefined);
    delete headers["content-type"];
  }
  const copy = status === 304 ? tagOfCopy(copies, etag) : undefined;
  if (copy) headers.etag = copy;
  if (copy && isOfCompressed(copy)) {
    markRewritten(headers, undefined);
    addVary(headers, "Accept-Encoding");
  }
  delete headers["content-length"];
  await call.collect(plan.limits.bodyBytes);
  return { status, headers };
}

export function convertReply(reply: ServiceReply): Eventually<Reply> {
  const { exchange, plan, status, headers } = reply;
  const type = WITHOUT_BODY.has(status) ? undefined : typeOfReply(reply);
  const rule = ruleOfReply(plan, status, type);
  if (WITHOUT_BODY.has(status)) return withoutContent(reply);

  const from = status === 206 || (rule.isFile && !plan.routeConfig.omit?.length) ? undefined : type?.format;
  const wantsRecords = status < 300 && reply.choice && isStream(reply.choice.format);
  const plans = plan.replies((wantsRecords && rule.itemSchema?.()) || rule.schema);
  const { schema } = plans.settings;
  // Despite its suffix, this type holds many documents.
  const isLines = type?.name === "application/stream+json" && hasTransform(plan.routeConfig);
  if (!type || !from || !plan.replyFormats.includes(from) || !canEncode(from, schema) || isLines)
    return untranslatedReply(reply, type, rule.isOpaque);

  addVary(headers, "Accept");
  const to = targetOf(reply, type, from, schema);
  const unchanged = from === to.format && !rewrites(plans.settings, from) && isUtf8(type);
  const sentType = from === to.format ? headers["content-type"] : undefined;
  const contentType = sentType ? typeOfRewritten(String(sentType), contentTypeOf(to)) : contentTypeOf(to);
  const isHead = exchange.request.method === "HEAD";
  // Validating a reply does not change it.
  const looksUnchanged = unchanged || (isHead && mayKeepBytes({ ...plans.settings, from, to: to.format }));
  if (looksUnchanged) {
    headers["content-type"] = contentType;
    markUnchanged(reply, from);
  }
  if (isHead) {
    if (!looksUnchanged) markTranslated(reply, to.format, contentType);
    return passThrough(reply);
  }
  if (unchanged) return keepBytes(reply);
  const isEmptyDocument = from.load && headers["content-length"] === "0";
  // An error is read whole, so that it can still go on as it is where it is not what its type says.
  const flows = isStreaming({ from, to: to.format }) && !isEmptyDocument && status < 300;
  return (flows ? convertRecords : convertWhole)(reply, {
    from,
    charset: type.charset,
    to: to.format,
    contentType,
    plans,
  });
}
