/** HTTP requests to encoded gRPC messages. */
import protobuf from "protobufjs/minimal.js";
import { NO_BYTES } from "../../bytes/buffers.js";
import { type Conversion, withLane } from "../../convert/lanes/lane.js";
import { planLane } from "../../convert/plan.js";
import { type ConversionSettings, contextFor } from "../../convert/settings.js";
import { withRecordIndex } from "../../convert/sink.js";
import { createDecoder } from "../../convert/stages.js";
import { PolywireError } from "../../errors/index.js";
import { looksLikeForm, readEntries } from "../../formats/form/index.js";
import type { FramedRecord } from "../../formats/framing/framing.js";
import { tableName } from "../../formats/media-type.js";
import {
  FORM_FORMAT,
  type Format,
  type FramedFormat,
  JSON_FORMAT,
  MULTIPART,
  PROTOBUF_FORMAT,
} from "../../formats/table.js";
import type { Exchange } from "../../http/exchange.js";
import { metered } from "../../http/metered.js";
import { refuseFalseForm, unsupportedMediaType } from "../../http/negotiation.js";
import type { Assignment } from "../../schemas/protobuf/assignments.js";
import { fieldSchema } from "../../schemas/protobuf/field-schema.js";
import type { Field, Message, MessageType } from "../../schemas/protobuf/model.js";
import type { Body } from "../../schemas/protobuf/schema.js";
import { FIELD_MASK_SLOT, HTTP_BODY_SLOT } from "../../schemas/protobuf/slots.js";
import { encodeMessage } from "../../schemas/protobuf/wire/encode.js";
import { LENGTH, writeTag } from "../../schemas/protobuf/wire/scalars.js";
import { cached } from "../../util/memoize.js";
import type { Value } from "../../value/value.js";
import { type BodyConversion, inlineOrInThread } from "../conversions.js";
import { readParameters } from "./parameters.js";
import { maskOf } from "./patch-mask.js";
import { type MethodPlan, type SharedMethod, shareMethod, strictly } from "./plan.js";

/** The fields that a request's path and query set, and the text that they were read from. */
export interface UrlFields {
  readonly assignments: readonly Assignment[];
  readonly segments: readonly string[];
  readonly search: string;
}

export interface RequestParameters extends Omit<UrlFields, "assignments"> {
  readonly method: SharedMethod;
  readonly from: string;
  readonly charset?: string;
}

const NO_BODY: Body = { bytes: NO_BYTES };

function assemble(
  { request }: MethodPlan,
  body: Body,
  assignments: readonly Assignment[],
  format: Format,
  settings: ConversionSettings = request.settings,
): Uint8Array {
  const context = contextFor(format, settings);
  return request.schema.wire.encode(request.schema.assemble(body, assignments, context), context);
}

/** Whether the field mask of a PATCH has to be worked out from its body. */
function derivesMask({ maskField }: MethodPlan, assignments: readonly Assignment[]): boolean {
  const isGiven = ({ fields, value: mask }: Assignment): boolean =>
    fields[0] === maskField &&
    (fields.length > 1 || ((mask as Message)[FIELD_MASK_SLOT.paths] as string[]).length > 0);
  return maskField !== undefined && !assignments.some(isGiven);
}

function assembleValue(
  plan: MethodPlan,
  value: Value,
  assignments: readonly Assignment[],
  format: Format,
): Uint8Array {
  const { maskField, request } = plan;
  const { field, fields, settings } = request;
  const body = {
    value: fields.reduceRight<Value>((inner, { jsonName }) => new Map([[jsonName, inner]]), value),
  };
  if (!maskField || !derivesMask(plan, assignments)) return assemble(plan, body, assignments, format);
  const mask = {
    fields: [maskField],
    value: { [FIELD_MASK_SLOT.paths]: maskOf(field?.messageType as MessageType, value) },
  };
  // A skipped key could leave the mask empty, which many services read as "replace everything".
  return assemble(plan, body, [...assignments, mask], format, strictly(settings));
}

/** An encoded message as the body's field of the request. */
function encodedBody({ request }: MethodPlan, message: Uint8Array): Body {
  const wrap = (inner: Uint8Array, { number }: Field): Uint8Array =>
    writeTag(protobuf.Writer.create(), number, LENGTH).bytes(inner).finish();
  return { bytes: request.fields.reduceRight(wrap, message) };
}

/** Even a module that is already loaded is slow to import for each request. */
const codecOf = cached(async (format: Format) => format.load?.());

/** Reads a body's value as the route wants it, renamed and typed, but leaves validation to the assembly. */
const decoderOf = cached(({ request: { settings, owner, field } }: MethodPlan) => {
  const body = field ? fieldSchema(owner, field) : owner;
  const unchecked = { ...body, fromValue: (value: Value): Value => value };
  return cached((format: Format) => createDecoder(format, { ...settings, schema: unchecked }));
});

const jsonLane = cached(({ request }: MethodPlan) =>
  planLane({ ...request.settings, from: JSON_FORMAT, to: PROTOBUF_FORMAT }, request.field),
);

export async function planEncoder(plan: MethodPlan, format: Format, url: UrlFields): Promise<Conversion> {
  const { assignments, segments, search } = url;
  const { field, fields, conversion } = plan.request;
  // Where a binding has no body, a form holds what the query could.
  if (plan.binding.body === undefined) {
    return withLane(undefined, (bytes, charset) =>
      assemble(plan, NO_BODY, readParameters(plan, segments, search, readEntries(bytes, charset)), format),
    );
  }
  if (!field && assignments.length === 0) return conversion(format, PROTOBUF_FORMAT);
  const suitsLane = format === JSON_FORMAT && fields.length <= 1 && !derivesMask(plan, assignments);
  const lane = suitsLane ? await jsonLane(plan) : undefined;
  const codec = await codecOf(format);
  return withLane(lane && ((bytes) => lane(bytes, assignments)), (bytes, charset) => {
    if (!codec) return assemble(plan, encodedBody(plan, bytes), assignments, format);
    const { context, run } = decoderOf(plan)(format);
    return assembleValue(
      plan,
      run(codec.decode(bytes, { ...context, charset })) as Value,
      assignments,
      format,
    );
  });
}

async function planOffloaded(plan: MethodPlan, format: Format, url: UrlFields): Promise<BodyConversion> {
  const { segments, search } = url;
  return inlineOrInThread(await planEncoder(plan, format, url), (charset) => {
    const parameters: RequestParameters = {
      method: shareMethod(plan),
      from: format.name,
      segments,
      search,
      charset,
    };
    return { task: "grpcRequest", parameters, spelling: format.spelling };
  });
}

function rawMessage(
  plan: MethodPlan,
  data: Uint8Array,
  contentType: string | undefined,
  assignments: readonly Assignment[],
): Uint8Array {
  const { field, schema } = plan.request;
  const httpBody = encodeMessage(field?.messageType ?? schema.type, {
    [HTTP_BODY_SLOT.contentType]: contentType,
    [HTTP_BODY_SLOT.data]: data,
  });
  return assemble(plan, encodedBody(plan, httpBody), assignments, PROTOBUF_FORMAT);
}

function documentFormat(
  { contentType }: Exchange,
  { request, dialect, binding }: MethodPlan,
  others: readonly Format[] = [],
): Format {
  // grpc-gateway reads a body that is called a form as JSON, and `curl -d '{…}'` relies on that.
  const isJson =
    dialect.assumesJson && binding.body && contentType?.name !== MULTIPART && !contentType?.format;
  const format = isJson ? JSON_FORMAT : contentType?.requestFormat;
  if (format && request.formats.includes(format)) return format;
  throw unsupportedMediaType(contentType, [...request.formats, ...others]);
}

export function readUrl({ target }: Exchange, plan: MethodPlan, segments: readonly string[]): UrlFields {
  const { search } = target;
  return { assignments: readParameters(plan, segments, search), segments, search };
}

export function readRequest(exchange: Exchange, { request }: MethodPlan): Promise<Buffer> | undefined {
  if (!exchange.mayHaveBody) return undefined;
  return request.isRaw ? exchange.readBody() : exchange.readForConversion();
}

/** The one message of a request. An empty body is an empty message, whatever its Content-Type. */
export async function convertRequest(
  exchange: Exchange,
  plan: MethodPlan,
  url: UrlFields,
  bytes: Buffer | undefined,
): Promise<Uint8Array> {
  const { assignments } = url;
  const takesBody = plan.binding.body !== undefined;
  if (takesBody && plan.request.isRaw) {
    return rawMessage(plan, bytes ?? NO_BYTES, exchange.incoming.headers["content-type"], assignments);
  }
  if (!bytes?.length) return assemble(plan, NO_BODY, assignments, JSON_FORMAT);
  if (!takesBody && !(exchange.contentType?.requestFormat === FORM_FORMAT && looksLikeForm(bytes))) {
    const isHarmless =
      plan.request.settings.options.unknownFields === "ignore" ||
      /^\s*\{\s*\}\s*$/.test(bytes.toString("latin1"));
    if (isHarmless) return assemble(plan, NO_BODY, assignments, JSON_FORMAT);
    throw new PolywireError(
      "malformed_body",
      "This route takes no body; its fields go in the path and the query",
    );
  }
  const format = documentFormat(exchange, plan);
  if (format === FORM_FORMAT) refuseFalseForm(exchange.contentType, bytes, plan.request.formats);
  const encode = await planOffloaded(plan, format, url);
  return encode(exchange, bytes, exchange.contentType?.charset);
}

async function* rawMessages(
  exchange: Exchange,
  plan: MethodPlan,
  assignments: readonly Assignment[],
): AsyncIterable<Uint8Array> {
  let count = 0;
  for await (const chunk of exchange.bodyChunks(exchange.config.timeouts.streamIdleMs)) {
    yield rawMessage(
      plan,
      chunk,
      count++ === 0 ? exchange.incoming.headers["content-type"] : undefined,
      assignments,
    );
  }
  if (count === 0) yield rawMessage(plan, NO_BYTES, exchange.incoming.headers["content-type"], assignments);
}

async function* recordMessages(
  exchange: Exchange,
  plan: MethodPlan,
  { records }: FramedFormat,
  url: UrlFields,
): AsyncIterable<Uint8Array> {
  const splitter = (await records.load()).split({
    ...plan.request.settings,
    charset: exchange.contentType?.charset,
  });
  const encode = await planOffloaded(plan, records.format, url);
  const next = withRecordIndex(({ bytes }: FramedRecord) => encode(exchange, bytes));
  async function* messages(framed: Iterable<FramedRecord>): AsyncIterable<Uint8Array> {
    for (const record of framed) yield next(record);
  }
  yield* metered(
    exchange,
    exchange.bodyChunks(exchange.config.timeouts.streamIdleMs),
    async function* (chunks) {
      for await (const chunk of chunks) yield* messages(splitter.push(chunk));
      yield* messages(splitter.end());
    },
  );
}

/** The messages of a client stream, as they arrive. The path and the query apply to each. */
export async function streamRequest(
  exchange: Exchange,
  plan: MethodPlan,
  url: UrlFields,
): Promise<AsyncIterable<Uint8Array> | Uint8Array[]> {
  const { streamFormats, isRaw } = plan.request;
  if (plan.binding.body === undefined)
    return [await convertRequest(exchange, plan, url, await readRequest(exchange, plan))];
  if (isRaw) return rawMessages(exchange, plan, url.assignments);
  if (!exchange.mayHaveBody) return [];
  const type = exchange.contentType;
  const declared = type && streamFormats.find(({ mediaTypes }) => mediaTypes.includes(tableName(type)));
  if (declared) return recordMessages(exchange, plan, declared, url);
  // One document is a stream of one, but only protobuf's cannot be told from a sequence by its bytes.
  const format = documentFormat(exchange, plan, streamFormats);
  const sequence =
    format !== PROTOBUF_FORMAT && streamFormats.find(({ records }) => records.format === format);
  return sequence
    ? recordMessages(exchange, plan, sequence, url)
    : [await convertRequest(exchange, plan, url, await readRequest(exchange, plan))];
}
