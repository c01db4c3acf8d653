import type { OutgoingHttpHeaders } from "node:http";
import type { FastifyReply, FastifyRequest } from "fastify";
import { asBuffer } from "../bytes/buffers.js";
import type { ByteMeter } from "../bytes/chunks.js";
import { planReader } from "../convert/stages.js";
import { PolywireError } from "../errors/index.js";
import { type ContentType, parseContentType } from "../formats/media-type.js";
import { fromPlain } from "../formats/plain-values.js";
import { FORM_FORMAT, JSON_FORMAT } from "../formats/table.js";
import { compress, inflate, parseContentEncoding } from "../http/content-coding.js";
import { markEtag, restoreConditions, tagOfCopy } from "../http/etags.js";
import { contentTypeOf, requireForm, requireFormat } from "../http/negotiation.js";
import { PROBLEM_TYPE, problemText } from "../http/problem.js";
import { addVary, chooseCoding } from "../http/representation.js";
import { METHODS_WITH_BODY } from "../http/request-body.js";
import type { Value } from "../value/value.js";
import type { RoutePlan } from "./route-plan.js";

/** The app has no budget across its requests, only a limit for each. */
const UNMETERED: ByteMeter = { take: () => undefined, give: () => {} };

/** What Fastify calls a reply whose handler gave it no type. */
const UNTYPED = "application/json; charset=utf-8";

/** An invalid reply is the handler's bug, so it goes to the app's own error handler. */
function handlerFault(error: unknown): unknown {
  return error instanceof PolywireError
    ? new Error(`The handler's reply cannot be sent. ${error.message}`, { cause: error })
    : error;
}

/** The plugin's part in one request. Its methods are in the order of Fastify's hooks. */
export class Call {
  private hasReadBody = false;
  /** Whether the reply is data that we are to write. */
  private isOurs = false;
  private value?: Value;
  /** The tags of the client's copies that a 304 may be about. */
  private copies: readonly string[] = [];

  constructor(
    private readonly request: FastifyRequest,
    private readonly reply: FastifyReply,
    private readonly plan: RoutePlan,
  ) {}

  private get contentType(): ContentType | undefined {
    const header = this.request.headers["content-type"];
    return header ? parseContentType(header) : undefined;
  }

  /** Refuses what the headers already rule out, before the handler can have any effect. */
  admit(): void {
    const { request, plan } = this;
    if (plan.reply.schema) plan.negotiator.require(request.headers.accept);
    const wanted = plan.negotiator.choose(request.headers.accept)?.format.name;
    // A tag with no mark comes from a reply that the app serialized itself.
    this.copies = restoreConditions(request.method, request.headers, (format = wanted) => format === wanted);
    const { schema } = plan.request;
    if (!schema) return;
    const type = this.contentType;
    const hasBody =
      request.headers["transfer-encoding"] !== undefined || Number(request.headers["content-length"]) > 0;
    if (!type && !hasBody && METHODS_WITH_BODY.has(request.method)) {
      throw new PolywireError("malformed_body", `The body is empty, and this route expects ${schema.name}`);
    }
    if (hasBody) requireFormat(plan.request.formats, type);
  }

  async readBody(sent: Buffer): Promise<unknown> {
    const { request, plan, contentType: type } = this;
    this.hasReadBody = true;
    if (sent.length === 0 && !(plan.request.schema && METHODS_WITH_BODY.has(request.method)))
      return undefined;
    const from = requireFormat(plan.request.formats, type);
    const codings = parseContentEncoding(request.headers["content-encoding"]);
    const bytes = await inflate(sent, codings, plan.request.limits.bodyBytes, UNMETERED);
    if (from === FORM_FORMAT) requireForm(type, bytes, plan.request.formats);
    return plan.read(from, bytes, type?.charset);
  }

  /** A parser of the app's own must not be a way around the schema. */
  checkForeignBody(): void {
    const { request, plan } = this;
    if (this.hasReadBody || !plan.request.schema || request.body === undefined) return;
    request.body = plan.check(fromPlain(request.body, plan.request.limits.depth));
  }

  /** Takes the place of Fastify's serializer, so the app's other hooks still see the handler's own value. */
  claimReply(): void {
    const { request, reply, plan } = this;
    this.isOurs = reply.statusCode < 400 && reply.getHeader("content-type") === UNTYPED;
    // A Fastify response schema filters out fields, which must stay out in every format.
    if (!this.isOurs || request.routeOptions.schema?.response) return;
    reply.serializer((payload: unknown) => {
      try {
        this.value = fromPlain(payload, plan.reply.limits.depth);
      } catch (error) {
        throw handlerFault(error);
      }
      return "";
    });
  }

  /** What an error handler sends goes through Fastify's own serializer, which null brings back. */
  releaseReply(): void {
    if (this.isOurs) this.reply.serializer(null as never);
    this.isOurs = false;
    this.value = undefined;
  }

  /** Undefined for a reply that is not ours to write. */
  writeReply(serialized: unknown, thresholdBytes: number): Promise<Buffer> | undefined {
    const { reply } = this;
    const copy = reply.statusCode === 304 && tagOfCopy(this.copies, reply.getHeader("etag"));
    if (copy) reply.header("etag", copy);
    return this.isOurs && !copy ? this.encode(serialized, thresholdBytes) : undefined;
  }

  /** Answers a refusal. Any other error is thrown on, to the app's error handler. */
  refuse(error: unknown): void {
    if (!(error instanceof PolywireError)) throw error;
    this.reply.send(this.problem(error));
  }

  private async encode(payload: unknown, thresholdBytes: number): Promise<Buffer> {
    const { request, reply, plan } = this;
    let body: Uint8Array;
    const headers = {
      vary: reply.getHeader("vary")?.toString(),
      etag: reply.getHeader("etag")?.toString(),
      "cache-control": reply.getHeader("cache-control"),
    } as OutgoingHttpHeaders;
    try {
      const choice = plan.negotiator.require(request.headers.accept);
      const value = this.value === undefined ? await this.readSerialized(String(payload)) : this.value;
      body = (await plan.writer(choice.format))(value);
      headers["content-type"] = contentTypeOf(choice);
      markEtag(headers, choice.format.name);
    } catch (error) {
      const isClients =
        error instanceof PolywireError && ["not_acceptable", "unrepresentable"].includes(error.code);
      if (isClients) return this.problem(error);
      throw handlerFault(error);
    }
    addVary(headers, "Accept");
    const coding = body.length >= thresholdBytes && chooseCoding(request.headers, headers);
    if (coding) body = await compress(body, coding);
    for (const [name, value] of Object.entries(headers)) if (value !== undefined) reply.header(name, value);
    return asBuffer(body);
  }

  private async readSerialized(json: string): Promise<Value> {
    const read = await planReader(JSON_FORMAT, { ...this.plan.reply, schema: undefined });
    return read(Buffer.from(json)) as Value;
  }

  private problem(refusal: PolywireError): Buffer {
    const { reply } = this;
    const { vary, ...others } = refusal.facts.headers ?? {};
    const headers = { vary: reply.getHeader("vary")?.toString() };
    if (vary) addVary(headers, String(vary));
    reply
      .code(refusal.status)
      .headers(vary ? { ...others, ...headers } : others)
      .type(PROBLEM_TYPE);
    return Buffer.from(problemText(refusal, this.request.id));
  }
}
