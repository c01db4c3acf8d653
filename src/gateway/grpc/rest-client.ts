/** A REST client of a gRPC method, by one of its HTTP rules. */
import { NO_BYTES } from "../../bytes/buffers.js";
import type { Chunks } from "../../bytes/chunks.js";
import type { RequestUrl } from "../../convert/bound-schema.js";
import { PolywireError } from "../../errors/index.js";
import { looksLikeForm } from "../../formats/form/index.js";
import { type FramedRecord, inRecord } from "../../formats/framing/framing.js";
import { tableName } from "../../formats/media-type.js";
import {
  documentFormat,
  FORM_FORMAT,
  type Format,
  type FramedFormat,
  JSON_FORMAT,
  MULTIPART,
  PROTOBUF_FORMAT,
} from "../../formats/table.js";
import { refuseForgedRequest } from "../../http/cross-site.js";
import type { Exchange, Reply } from "../../http/exchange.js";
import { metered } from "../../http/metered.js";
import { type Choice, Negotiator, requireFormat } from "../../http/negotiation.js";
import type { Call, MessageStream, RequestBody } from "../../pipeline/call.js";
import type { BodyPlan, Operation } from "../../pipeline/operation.js";
import { RestClient } from "../../pipeline/serve.js";
import type { Eventually } from "../../util/pausable.js";
import { httpBodyRequest } from "./http-body.js";
import { readGrpcTimeout } from "./metadata.js";
import type { MethodPlan } from "./plan.js";
import { streamedReply } from "./server-stream.js";
import { GrpcService } from "./service.js";
import { capture } from "./template.js";

export class GrpcRestClient extends RestClient {
  readonly service: GrpcService;

  constructor(
    exchange: Exchange,
    private readonly plan: MethodPlan,
    private readonly segments: readonly string[],
  ) {
    super(exchange);
    this.service = new GrpcService(exchange, plan, readGrpcTimeout);
  }

  override negotiate({ negotiator, reply }: Operation): Choice | null {
    const { isRawReply, conventions } = this.plan;
    if (isRawReply) return null;
    const { accept } = this.exchange.incoming.headers;
    const choice = negotiator.choose(accept);
    if (choice || !reply.isRecord)
      return choice ?? negotiator.require(conventions.assumesJson ? "*/*" : accept);
    // A client that asks for MessagePack can read a run of MessagePack values.
    const wanted =
      new Negotiator(reply.formats.map(documentFormat)).choose(accept)?.format ??
      (conventions.assumesJson && JSON_FORMAT);
    const sequence = reply.formats.find(({ records }) => records && records.format === wanted);
    if (!sequence) throw negotiator.refusal(accept);
    return { format: sequence, mediaType: sequence.mediaTypes[0] };
  }

  async read({ operation: { request: body } }: Call): Promise<RequestBody | undefined> {
    const { exchange, plan, segments } = this;
    const { template, pathFields, method, body: toBody } = plan.binding;
    refuseForgedRequest(exchange);
    const url = {
      values: pathFields.map((field) => capture(template, field, segments)),
      search: exchange.target.search,
    };
    plan.request.readUrl(url, plan.operation.request);
    const isStream = method.clientStreaming && toBody !== undefined;
    if (plan.isRawRequest) {
      const type = exchange.incoming.headers["content-type"];
      if (isStream) return { content: this.rawMessages(url, type) };
      return {
        content: httpBodyRequest(
          plan,
          url,
          exchange.mayHaveBody ? await exchange.readBody() : NO_BYTES,
          type,
        ),
      };
    }
    if (isStream && !exchange.mayHaveBody) return undefined;
    const framing = isStream && this.framingIn(body);
    if (framing) return this.readRecords(body, framing, url);

    // An empty body is an empty message, whatever its Content-Type.
    const bytes = exchange.mayHaveBody ? await exchange.readForConversion() : NO_BYTES;
    const isTaken =
      toBody !== undefined || (exchange.contentType?.requestFormat === FORM_FORMAT && looksLikeForm(bytes));
    if (bytes.length > 0 && isTaken) return { ...this.document(body, bytes, this.formatOfBody()), url };
    if (
      bytes.length > 0 &&
      body.options.unknownFields !== "ignore" &&
      !/^\s*\{\s*\}\s*$/.test(Buffer.from(bytes).toString("latin1"))
    )
      throw new PolywireError(
        "malformed_body",
        "This route takes no body; its fields go in the path and the query",
      );
    return { content: NO_BYTES, from: JSON_FORMAT, url };
  }

  override send(reply: Reply | MessageStream, call: Call): Eventually<void> {
    if (!("messages" in reply)) return this.exchange.respond(reply);
    return streamedReply(call, this.plan, this.service, reply.messages).then((whole) =>
      this.exchange.respond(whole),
    );
  }

  override fail(refusal: PolywireError): void {
    const { exchange, plan, service } = this;
    const inStream = plan.binding.method.serverStreaming && service.current !== undefined;
    plan.conventions.fail(exchange, refusal, service.headers(), inStream);
  }

  /** grpc-gateway reads a body that is called a form as JSON, and `curl -d '{…}'` relies on that. */
  private formatOfBody(): Format | undefined {
    const { conventions, binding } = this.plan;
    const type = this.exchange.contentType;
    return conventions.assumesJson && binding.body && type?.name !== MULTIPART && !type?.format
      ? JSON_FORMAT
      : type?.requestFormat;
  }

  /** One document is a stream of one, but only protobuf's cannot be told from a sequence by its bytes. */
  private framingIn({ formats }: BodyPlan): FramedFormat | undefined {
    const type = this.exchange.contentType;
    const streams = formats.filter((format): format is FramedFormat => format.records !== undefined);
    const declared = type && streams.find(({ mediaTypes }) => mediaTypes.includes(tableName(type)));
    const format = declared ?? requireFormat(formats, type, this.formatOfBody());
    return declared ?? streams.find(({ records }) => records.format === format && format !== PROTOBUF_FORMAT);
  }

  private async *rawMessages(url: RequestUrl, type: string | undefined): Chunks {
    let count = 0;
    for await (const chunk of this.exchange.bodyChunks(true))
      yield httpBodyRequest(this.plan, url, chunk, count++ === 0 ? type : undefined);
    if (count === 0) yield httpBodyRequest(this.plan, url, NO_BYTES, type);
  }

  /** The messages of a client stream, as they arrive. The path and the query apply to each. */
  private async readRecords(
    body: BodyPlan,
    { records }: FramedFormat,
    url: RequestUrl,
  ): Promise<RequestBody> {
    const splitter = (await records.load()).split({ ...body, charset: this.exchange.contentType?.charset });
    let current: FramedRecord;
    const content = metered(this.exchange, this.exchange.bodyChunks(true), async function* (chunks) {
      for await (const chunk of chunks) for (current of splitter.push(chunk)) yield current.bytes;
      for (current of splitter.end()) yield current.bytes;
    });
    return {
      content,
      from: records.format,
      url,
      inMessage: (error, index) => inRecord(error, index, current),
    };
  }
}
