/** One call to an HTTP service. */

import type { IncomingHttpHeaders, OutgoingHttpHeaders } from "node:http";
import { Readable } from "node:stream";
import { canEncode, hasTwoLayouts } from "../../convert/settings.js";
import { type ContentType, parseContentType, typeOfRewritten } from "../../formats/media-type.js";
import { schemaKindOf } from "../../formats/table.js";
import { bufferStart } from "../../http/buffer-start.js";
import { acceptedCodings } from "../../http/content-coding.js";
import { isOfCompressed, restoreConditions, tagOfCopy } from "../../http/etags.js";
import type { Reply } from "../../http/exchange.js";
import { graceFor, onExpired } from "../../http/expiry.js";
import { addVia, forwardedHeaders } from "../../http/forwarding.js";
import { sendEarlyHints } from "../../http/reply-socket.js";
import { addVary, markRewritten } from "../../http/representation.js";
import { CLIENT_LEFT, SAFE_METHODS } from "../../http/request-body.js";
import type {
  Answer,
  BodySource,
  CacheFacts,
  Call,
  Service,
  ServiceReply,
  ServiceRequest,
} from "../../pipeline/call.js";
import { type BodyPlan, replyPlanFor } from "../../pipeline/operation.js";
import { convertAnswer, markTranslated } from "../../pipeline/reply.js";
import type { HttpCall, HttpRequest } from "../../upstreams/http/call.js";
import { copySent } from "../sent-bodies.js";
import type { ReplyRule } from "./contract.js";
import type { Destination } from "./destination.js";
import { clientHeaders } from "./links.js";
import { overridesOf, refusingOverride } from "./method-override.js";
import { gatewayPathsOf } from "./rewrite.js";
import { untranslatedReply } from "./untranslated.js";

const WITHOUT_BODY = new Set([204, 205, 304]);

export type HttpReply = BodySource & Pick<HttpCall, "head">;

export class HttpService implements Service {
  private current?: HttpReply;
  private sent?: IncomingHttpHeaders;
  /** The entity tags of the client's cached copies that a 304 may be about. */
  private copies: readonly string[] = [];

  constructor(protected readonly destination: Destination) {}

  async call(
    call: Call,
    request: ServiceRequest | undefined,
    validators?: IncomingHttpHeaders,
  ): Promise<ServiceReply> {
    const { exchange } = call;
    const { destination } = this;
    const { plan, guardedMethods } = destination;
    let sent = this.headersFor(call, request);
    if (validators) {
      const { "if-none-match": _tags, "if-modified-since": _date, ...others } = sent;
      [sent, this.copies] = [{ ...others, ...validators }, []];
    }
    let content = request?.content;
    const checked = content && guardedMethods?.length && refusingOverride(content, sent, guardedMethods);
    if (checked) content = await bufferStart(checked, sent, exchange);
    const isReady = !content || content instanceof Uint8Array || content instanceof Readable;
    const body = (
      isReady ? content : Readable.from(content as AsyncIterable<Uint8Array>, { objectMode: false })
    ) as Uint8Array | Readable | undefined;
    const current = this.send(call, {
      method: exchange.request.method,
      target: destination.path + exchange.target.search,
      headers: sent,
      body: exchange.record.sent ? copySent(exchange.record.sent, sent["content-type"], body) : body,
      timeoutMs: plan.routeConfig.timeoutMs,
      counts: exchange.record,
      onEarlyHints: (hints) =>
        sendEarlyHints(exchange.outgoing, clientHeaders(hints, destination, sent.host)),
    });
    this.current = current;
    exchange.onAbandoned(() => current.cancel(CLIENT_LEFT));
    const { status, headers: given } = await current.head;
    if (exchange.expiresAt !== undefined) {
      const graceMs = graceFor(given, plan.routeConfig.timeoutMs ?? plan.upstream.timeoutMs);
      onExpired(exchange, (refusal) => current.cancel(refusal), graceMs);
    }
    const headers = clientHeaders(given, destination, sent.host);
    const type = WITHOUT_BODY.has(status) ? undefined : this.typeOf(call, status, headers);
    const rule = this.ruleOf(status, type);
    if (rule.fault) exchange.tolerate("response", rule.fault);
    if (WITHOUT_BODY.has(status))
      return { status, headers, toReply: () => this.withoutContent(call, status, headers, current) };
    const bodyPlan = status === 206 ? undefined : this.planFor(call, status, type, rule);
    if (bodyPlan) {
      const read = { status, headers, type, plan: bodyPlan, body: current };
      if (!rule.keepsFormat || !type?.format) return read;
      const choice = status < 300 ? { format: type.format, mediaType: type.name } : null;
      return { status, headers, toReply: () => convertAnswer({ ...call, choice }, read) };
    }
    const answer = { status, headers, type, plan: plan.transforming, body: current };
    return { status, headers, toReply: () => untranslatedReply(call, answer, plan, rule.isOpaque) };
  }

  protected send(_call: Call, request: HttpRequest): HttpReply {
    return this.destination.plan.client.send(request);
  }

  cancel(reason: Error): void {
    this.current?.cancel(reason);
  }

  cacheFacts(call: Call, request: ServiceRequest | undefined): CacheFacts {
    const {
      request: { method },
      incoming,
      target,
      mayHaveBody,
    } = call.exchange;
    const sent = this.headersFor(call, request);
    const { path, rewritten, rewrites } = this.destination;
    // A write makes the resource stale under each path that leads to it.
    const aliases =
      rewrites && !SAFE_METHODS.has(method)
        ? [path, ...gatewayPathsOf(path, rewrites, rewritten?.variables)]
        : [];
    const isPlain = !mayHaveBody && overridesOf(sent, target.search).length === 0;
    return {
      kind: method === "OPTIONS" ? "neither" : SAFE_METHODS.has(method) ? "read" : "write",
      paths: [target.path, ...aliases],
      sent,
      variant: isPlain ? this.destination.plan.ownRanges(incoming.headers.accept ?? "") : undefined,
      answer: (headers, body): Answer => {
        const type = this.typeOf(call, 200, headers);
        return {
          status: 200,
          headers,
          body,
          type,
          plan: this.planFor(call, 200, type, this.ruleOf(200, type)) as BodyPlan,
        };
      },
    };
  }

  /** Whether the client gets the service's own bytes, in the format that it has chosen. */
  private keepsBytes({ choice, operation: { reply, serviceFormat } }: Call): boolean {
    const isChanged = this.destination.plan.changesFields || reply.options.pretty || reply.schema?.migration;
    return !choice || (choice.format === serviceFormat && !isChanged && !hasTwoLayouts(reply, serviceFormat));
  }

  private headersFor(call: Call, request: ServiceRequest | undefined): IncomingHttpHeaders {
    if (this.sent) return this.sent;
    const { exchange, choice, operation } = call;
    const { plan } = this.destination;
    const { accept = "", host } = exchange.incoming.headers;
    const headers = forwardedHeaders(exchange);
    this.sent = headers;
    addVia(headers, exchange.incoming.httpVersion);
    if (plan.upstream.preserveHost && host) headers.host = host;
    if (choice)
      headers.accept = operation.reply.schema ? plan.ownRanges(accept) : plan.acceptForService(accept);
    // A cached copy with no mark has the service's bytes.
    this.copies = restoreConditions(exchange.request.method, headers, (mark) =>
      mark === undefined
        ? this.keepsBytes(call)
        : choice !== null && mark === choice.format.name + operation.etagVariant,
    );
    if (headers["accept-encoding"] !== undefined)
      headers["accept-encoding"] = acceptedCodings(headers["accept-encoding"]).join(", ") || "identity";
    // A part of the service's bytes cannot be translated.
    if ((operation.reply.schema || plan.changesFields) && headers.range !== undefined) delete headers.range;
    if (request?.from) this.describeConverted(call, request, headers);
    else if (
      request ? request.content instanceof Uint8Array && headers["content-encoding"] : exchange.mayHaveBody
    )
      markRewritten(headers, undefined);
    return headers;
  }

  private describeConverted(
    { operation }: Call,
    { content, from, isUnchanged }: ServiceRequest,
    headers: IncomingHttpHeaders,
  ): void {
    const { contract, serviceMediaType } = this.destination.plan;
    const usual = (contract?.body.kind === "translated" && contract.body.mediaType) || serviceMediaType;
    const mediaType =
      from === operation.serviceFormat ? typeOfRewritten(String(headers["content-type"]), usual) : usual;
    if (isUnchanged && headers["content-encoding"] === undefined) headers["content-type"] = mediaType;
    else markRewritten(headers, mediaType, content instanceof Uint8Array ? content.length : undefined);
  }

  private typeOf(
    { operation: { serviceFormat, reply } }: Call,
    status: number,
    headers: OutgoingHttpHeaders,
  ): ContentType | undefined {
    const header = headers["content-type"];
    if (header !== undefined) return parseContentType(String(header));
    // Some servers name no type when they write no bytes, which is how an all-default message is encoded.
    const isEmptyMessage =
      status === 200 && headers["content-length"] === "0" && schemaKindOf(serviceFormat) && reply.schema;
    return isEmptyMessage ? parseContentType(serviceFormat.mediaTypes[0]) : undefined;
  }

  private ruleOf(status: number, type: ContentType | undefined): ReplyRule {
    const { contract, response, errorResponse, schemas, operation } = this.destination.plan;
    if (contract) return contract.reply(status, type);
    if (status < 300 && response) return { schema: response };
    const named = type?.schemaName === undefined ? undefined : schemas.get(type.schemaName);
    // An error body in another format is as likely to come from a framework as from the service.
    return {
      schema:
        named ?? (status >= 400 && type?.format === operation.serviceFormat ? errorResponse : undefined),
    };
  }

  /** Undefined for a reply that is not translated. */
  private planFor(
    { operation, choice }: Call,
    status: number,
    type: ContentType | undefined,
    rule: ReplyRule,
  ): BodyPlan | undefined {
    const { contract, replyFormats } = this.destination.plan;
    const { omit, keys, validateResponse } = operation.route;
    const from = rule.isFile && !omit?.length ? undefined : type?.format;
    // Despite its suffix, this type holds many documents.
    if (!from || ((keys || omit?.length) && type?.name === "application/stream+json")) return undefined;
    const isSuccess = status < 300;
    const wantsRecords = isSuccess && (choice?.format.records || choice?.format.loadRecords);
    const schema = (wantsRecords && rule.itemSchema?.()) || rule.schema;
    const validate = Boolean(validateResponse) && (contract ? schema !== undefined : isSuccess);
    const { reply, parts } = operation;
    const isUsual = isSuccess && schema === parts.response && validate === reply.validate;
    const plan = isUsual ? reply : replyPlanFor(operation, schema, validate, isSuccess);
    const isReadable = replyFormats.includes(from) || rule.keepsFormat || reply.schema?.migration;
    return isReadable && (from.load || canEncode(from, plan.schema)) ? plan : undefined;
  }

  /** For 204, 205 and 304. The headers must agree with those of the full reply, which a cache may hold. */
  private async withoutContent(
    call: Call,
    status: number,
    headers: OutgoingHttpHeaders,
    body: BodySource,
  ): Promise<Reply> {
    const copy = status === 304 ? tagOfCopy(this.copies, headers.etag) : undefined;
    addVary(headers, "Accept");
    if (call.choice && !this.keepsBytes(call)) {
      markTranslated(call, headers, call.choice.format);
      delete headers["content-type"];
    }
    if (copy) headers.etag = copy;
    if (copy && isOfCompressed(copy)) {
      markRewritten(headers, undefined);
      addVary(headers, "Accept-Encoding");
    }
    delete headers["content-length"];
    await body.collect(call.exchange.config.limits.bodyBytes);
    return { status, headers };
  }
}
