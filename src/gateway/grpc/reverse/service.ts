/** One call to an HTTP service, by a method's HTTP rule. */

import type { IncomingHttpHeaders, OutgoingHttpHeaders } from "node:http";
import { NO_BYTES } from "../../../bytes/buffers.js";
import { type RequestParts, readRequestParts } from "../../../convert/http-rule/reverse.js";
import { refuseField } from "../../../convert/http-rule/url-writer.js";
import { PolywireError, quote } from "../../../errors/index.js";
import { parseContentType } from "../../../formats/media-type.js";
import { type Format, JSON_FORMAT, PROTOBUF_FORMAT } from "../../../formats/table.js";
import { inflate, parseContentEncoding } from "../../../http/content-coding.js";
import { endToEnd } from "../../../http/forwarding.js";
import { markRewritten } from "../../../http/representation.js";
import { CLIENT_LEFT } from "../../../http/request-body.js";
import type { Call, ServiceReply, ServiceRequest } from "../../../pipeline/call.js";
import { converterOf } from "../../../pipeline/conversions.js";
import { serviceFault } from "../../../pipeline/reply.js";
import { assign } from "../../../schemas/protobuf/assignments.js";
import { HTTP_BODY_SLOT } from "../../../schemas/protobuf/slots.js";
import { encodeMessage } from "../../../schemas/protobuf/wire/encode.js";
import { invalidReply, timedOut } from "../../../upstreams/failures.js";
import { formatGrpcTimeout } from "../../../upstreams/grpc/status.js";
import type { HttpCall } from "../../../upstreams/http/call.js";
import { overridesOf } from "../../proxy/method-override.js";
import { copySent } from "../../sent-bodies.js";
import { addMetadata } from "../metadata.js";
import { MethodService } from "../method-service.js";
import { refusalOfStatus } from "../status-details.js";
import { fillPath } from "./path.js";
import { type BindingPlan, patternOf, type ReversePlan } from "./plan.js";
import { type ErrorBody, statusOfReply } from "./status.js";

/** An error's body is read on the event loop. */
const MAX_ERROR_BYTES = 32 * 1024;
/** These describe the HTTP reply or the service's own address, or would be read as a part of the client's protocol. */
const NOT_METADATA =
  /^(?:content-(?!disposition$|language$)|access-control-|connect-|trailer-|(?:date|location|alt-svc|accept-ranges|(?:repr-)?digest)$)/;

interface Outgoing extends RequestParts {
  readonly by: BindingPlan;
  readonly path: string;
}

export class HttpRuleService extends MethodService {
  private current?: HttpCall;
  private metadata: OutgoingHttpHeaders = {};

  constructor(
    private readonly reverse: ReversePlan,
    ...given: ConstructorParameters<typeof MethodService>
  ) {
    super(...given);
  }

  async call(call: Call, request: ServiceRequest | undefined): Promise<ServiceReply> {
    const { exchange, plan, reverse } = this;
    const askedMs = this.askedMs(exchange.incoming.headers) ?? Number.POSITIVE_INFINITY;
    const outgoing = await this.requestFor(request?.content as Uint8Array);
    const current = this.send(outgoing, Math.min(askedMs, plan.timeoutMs));
    // The HTTP client's own time limit counts against an address, which a hasty client must not bring about.
    const deadline =
      askedMs < plan.timeoutMs
        ? setTimeout(() => current.cancel(timedOut(reverse.client.name, askedMs)), askedMs)
        : undefined;
    try {
      const { status, headers } = await current.head;
      const given = endToEnd(headers);
      for (const name in given)
        if (!NOT_METADATA.test(name)) addMetadata(this.metadata, name, given[name], exchange);
      if (status >= 300) throw await this.refusal(current, status, headers);
      if (status === 206) throw invalidReply(reverse.client.name, "is only a part of a body");
      const received = await this.collect(current, headers, plan.limits.bodyBytes);
      const body = await this.messageOf(outgoing.by, headers["content-type"], received);
      this.check?.(body);
      return { status: 200, headers: this.headers(), body, plan: call.operation.reply };
    } catch (error) {
      const isItsAnswer = error instanceof PolywireError && error.code === "upstream_error";
      throw isItsAnswer ? error : serviceFault(call, error);
    } finally {
      clearTimeout(deadline);
    }
  }

  cancel(reason: Error): void {
    this.current?.cancel(reason);
  }

  headers(): OutgoingHttpHeaders {
    return { ...this.metadata };
  }

  /** By the first binding that can hold the message. If none can, the refusal is that of the main one. */
  private async requestFor(message: Uint8Array): Promise<Outgoing> {
    const { bindings, format } = this.reverse;
    let refusal: unknown;
    for (const by of bindings) {
      // A thread takes the bytes that it is given.
      const bytes = by === bindings.at(-1) ? message : Buffer.from(message);
      try {
        const converter = converterOf(by.request, PROTOBUF_FORMAT, format);
        const parts = readRequestParts(await converter.document(this.exchange, bytes));
        return { ...parts, by, path: this.pathFor(by, parts.values) };
      } catch (error) {
        if (!(error instanceof PolywireError) || error.code !== "bad_parameter") throw error;
        refusal ??= error;
      }
    }
    throw refusal;
  }

  /** No escape helps where a value spells another method's path, as `export` does in `/items/{id}`. */
  private pathFor({ binding, request: { options } }: BindingPlan, values: readonly string[]): string {
    const { rules } = this.reverse;
    const path = fillPath(binding, values, options);
    if (values.length === 0) return path;
    const pattern = patternOf(binding);
    const target = rules.match(pattern.method, path)?.target ?? binding;
    if (target.rpcPath === binding.rpcPath || target === rules.get(pattern)) return path;
    const { fields } = binding.pathFields[values.length - 1];
    return refuseField(fields, options, "it would give the path of another method");
  }

  private send({ by, path, search, body, contentType }: Outgoing, timeoutMs: number): HttpCall {
    const { exchange, plan } = this;
    const { client, upstream, format } = this.reverse;
    const { range: _range, ...headers } = plan.conventions.metadata(exchange) as IncomingHttpHeaders;
    if (overridesOf(headers, search).length > 0)
      throw new PolywireError("bad_parameter", "A call cannot override the HTTP method of its rule");
    const mediaType = upstream.mediaType ?? format.mediaTypes[0];
    const sentType = body && (by.isRawRequest ? contentType || undefined : mediaType);
    markRewritten(headers, sentType);
    headers.accept = by.isRawReply ? "*/*" : mediaType;
    headers["accept-encoding"] = "identity";
    headers["grpc-timeout"] = formatGrpcTimeout(timeoutMs);
    if (upstream.preserveHost) headers.host = exchange.incoming.headers.host;
    const { record } = exchange;
    const current = client.send({
      method: patternOf(by.binding).method,
      target: path + search,
      headers,
      body: record.sent ? copySent(record.sent, sentType, body) : body,
      timeoutMs: plan.timeoutMs,
      counts: record,
    });
    this.current = current;
    exchange.onAbandoned(() => current.cancel(CLIENT_LEFT));
    return current;
  }

  private async collect(current: HttpCall, headers: IncomingHttpHeaders, limit: number): Promise<Uint8Array> {
    const { account } = this.exchange;
    const bytes = await current.collect(limit, account);
    const coding = headers["content-encoding"];
    return coding && bytes.length > 0
      ? inflate(bytes, parseContentEncoding(String(coding)), limit, account)
      : bytes;
  }

  /** Undefined for a type that is neither the service's format nor JSON, in which frameworks often answer. */
  private reading(contentType: unknown): { format: Format; charset?: string } | undefined {
    const { format: usual, upstream } = this.reverse;
    if (contentType === undefined) return { format: usual };
    const { name, format, charset } = parseContentType(String(contentType));
    if (format === usual || (upstream.mediaType && name === parseContentType(upstream.mediaType).name))
      return { format: usual, charset };
    return format === JSON_FORMAT ? { format, charset } : undefined;
  }

  private async messageOf(by: BindingPlan, contentType: unknown, data: Uint8Array): Promise<Uint8Array> {
    if (by.isRawReply) {
      const { method, responseBody: fields } = by.binding;
      const value = { [HTTP_BODY_SLOT.contentType]: String(contentType ?? ""), [HTTP_BODY_SLOT.data]: data };
      return encodeMessage(method.output, fields ? assign({}, { fields, value }) : value);
    }
    if (data.length === 0) return NO_BYTES;
    const { client, format: usual } = this.reverse;
    const { format, charset } = this.reading(contentType) ?? {};
    if (!format) throw invalidReply(client.name, `is in ${quote(String(contentType))}, not in ${usual.name}`);
    return converterOf(by.reply, format, PROTOBUF_FORMAT).document(this.exchange, data, { charset });
  }

  private async refusal(current: HttpCall, status: number, headers: IncomingHttpHeaders): Promise<unknown> {
    const { binding, operation } = this.plan;
    const { pool } = binding.method.output;
    const reading = this.reading(headers["content-type"]);
    const bytes = await this.collect(current, headers, MAX_ERROR_BYTES).catch(() => undefined);
    const body: ErrorBody | undefined = reading && bytes && { ...reading, bytes };
    return refusalOfStatus(await statusOfReply(status, body, this.reverse, pool), pool, operation.reply);
  }
}
