/** Decides what becomes of a service's reply. */
import { isStreaming } from "../../convert/streams.js";
import { canEncode, type Terms } from "../../convert/terms.js";
import { type Format, isStream, JSON_FORMAT, schemaKindOf } from "../../formats/table.js";
import type { Schema } from "../../schemas/schema.js";
import { addVary, weakenEtag } from "../http/exchange.js";
import { markRewritten } from "../http/forwarding.js";
import { type ContentType, parseContentType, tableName } from "../http/media-type.js";
import { type Choice, contentTypeOf } from "../http/negotiation.js";
import { PROBLEM_TYPE } from "../http/problem.js";
import { relayOpaque } from "./opaque.js";
import { passThrough, type Relay, relayRecords, relayUnchanged, relayWhole } from "./relay.js";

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

/** Whether a reply is rewritten even for a client that wants the format that it is in. */
function rewrites({ schema, shaping, options }: Terms): boolean {
  return schema !== undefined || shaping !== undefined || options.pretty;
}

/** Its headers must agree with those of the reply with a body, which a cache may hold. */
async function relayBodiless({ exchange, plan, call, status, headers, choice }: Relay): Promise<void> {
  addVary(headers, "Accept");
  if (choice && (choice.format !== plan.serviceFormat || rewrites(plan.replies(plan.response).terms))) {
    weakenEtag(headers);
    delete headers["content-type"];
  }
  delete headers["content-length"];
  await call.collect(plan.limits.bodyBytes);
  exchange.sendAsIs(status, headers);
}

export async function relayReply(relay: Relay): Promise<void> {
  const { exchange, plan, status, headers } = relay;
  if (WITHOUT_BODY.has(status)) return relayBodiless(relay);

  const type = typeOfReply(relay);
  const from = status === 206 ? undefined : type?.format;
  const plans = plan.replies(type && schemaOfReply(relay, type));
  const { schema } = plans.terms;
  if (!type || !from || !plan.replyFormats.includes(from) || !canEncode(from, schema))
    return relayOpaque(relay, type);

  addVary(headers, "Accept");
  const to = targetOf(relay, type, from, schema);
  const unchanged = from === to.format && !rewrites(plans.terms) && /^(?:utf-?8)?$/i.test(type.charset ?? "");
  if (unchanged && type.name !== to.mediaType && from.mediaTypes.includes(type.name)) {
    headers["content-type"] = contentTypeOf(to);
  }
  if (exchange.request.method === "HEAD") {
    if (!unchanged) markRewritten(headers, contentTypeOf(to));
    return passThrough(relay);
  }
  if (unchanged) return relayUnchanged(relay);
  const isEmptyDocument = from.load && headers["content-length"] === "0";
  // An error is read whole, so that it can still go on as it is where it is not what its type says.
  const flows = isStreaming({ from, to: to.format }) && !isEmptyDocument && status < 300;
  return (flows ? relayRecords : relayWhole)(relay, { from, charset: type.charset, to, plans });
}
