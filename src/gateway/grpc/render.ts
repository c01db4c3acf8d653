/** Encoded gRPC messages to HTTP bodies. */
import type { OutgoingHttpHeaders } from "node:http";
import type { Chunks } from "../../bytes/chunks.js";
import { type Conversion, withLane } from "../../convert/lanes/lane.js";
import { planLane } from "../../convert/plan.js";
import { type ConversionSettings, contextFor } from "../../convert/settings.js";
import { planSink } from "../../convert/sink.js";
import { planWriter, type Writer } from "../../convert/stages.js";
import type { Listeners } from "../../convert/streams.js";
import { quote } from "../../errors/index.js";
import { parseContentType } from "../../formats/media-type.js";
import { type Format, isStream, PROTOBUF_FORMAT } from "../../formats/table.js";
import type { Exchange } from "../../http/exchange.js";
import { holdsJson, mayHoldJson } from "../../http/json-in-text.js";
import { countingDropped } from "../../schemas/dropped-fields.js";
import { fieldSchema } from "../../schemas/protobuf/field-schema.js";
import type { Field, FieldValue, Message } from "../../schemas/protobuf/model.js";
import { HTTP_BODY_SLOT } from "../../schemas/protobuf/slots.js";
import type { Job } from "../../threads/protocol.js";
import { asUpstreamError, invalidReply } from "../../upstreams/failures.js";
import type { Eventually } from "../../util/pausable.js";
import { inlineOrInThread, streamInlineOrInThread } from "../conversions.js";
import { type MethodPlan, type SharedMethod, shareMethod } from "./plan.js";

/** Turns a reply into the body for the client, and may set its Content-Type. `index` is its place in a stream. */
export type Renderer = (
  exchange: Exchange,
  message: Uint8Array,
  headers: OutgoingHttpHeaders,
  index?: number,
) => Eventually<Uint8Array>;

export interface ReplyParameters {
  readonly method: SharedMethod;
  readonly to: string;
  readonly index?: number;
}

function jobFor(task: Job["task"], plan: MethodPlan, to: Format, index?: number): Job {
  return { task, parameters: { method: shareMethod(plan), to: to.name, index } satisfies ReplyParameters };
}

/** The value that the HTTP body stands for: the message, or one of its fields. */
function decode({ reply }: MethodPlan, bytes: Uint8Array, to?: Format): FieldValue | undefined {
  return reply.fields.reduce<FieldValue | undefined>(
    (outer, { slot }) => (outer as Message | undefined)?.[slot],
    reply.schema.wire.decode(bytes, contextFor(PROTOBUF_FORMAT, { ...reply.settings, to })),
  );
}

function withUpstreamErrors({ routeConfig }: MethodPlan, render: Renderer): Renderer {
  const rethrow = (error: unknown): never => {
    throw asUpstreamError(routeConfig.upstream, error, routeConfig.omit);
  };
  return (exchange, message, headers, index) => {
    try {
      const body = render(exchange, message, headers, index);
      return body instanceof Promise ? body.catch(rethrow) : body;
    } catch (error) {
      return rethrow(error);
    }
  };
}

/** The settings for a body that is one field's value: a schema of that field alone stands in for the message's. */
function settingsOfBody({ reply: { field, settings, owner } }: MethodPlan): ConversionSettings {
  return field ? { ...settings, schema: fieldSchema(owner, field) } : settings;
}

export async function planReplyConversion(plan: MethodPlan, to: Format): Promise<Conversion> {
  const { field, fields, conversion, settings } = plan.reply;
  if (!field) return conversion(PROTOBUF_FORMAT, to);
  const lane =
    fields.length > 1 ? undefined : await planLane({ ...settings, from: PROTOBUF_FORMAT, to }, field);
  const write = isStream(to)
    ? await planTableWriter(plan, field, to)
    : await planWriter(to, settingsOfBody(plan));
  return withLane(lane, (bytes, _charset, index) => write(decode(plan, bytes, to), index));
}

export async function planRenderer(plan: MethodPlan, to: Format): Promise<Renderer> {
  const convert = inlineOrInThread(await planReplyConversion(plan, to), (_charset, index) =>
    jobFor("grpcReply", plan, to, index),
  );
  return withUpstreamErrors(plan, (exchange, message, _headers, index) =>
    convert(exchange, message, undefined, index),
  );
}

/** A field's value as a table: a row for each element of a list, otherwise one row. */
async function planTableWriter({ reply }: MethodPlan, field: Field, to: Format): Promise<Writer> {
  const isList = field.cardinality === "list";
  const schema = fieldSchema(reply.owner, isList ? { ...field, cardinality: "single" } : field);
  const openSink = await planSink(to, { ...reply.settings, schema });
  return (value) => {
    const sink = openSink();
    const rows = isList ? ((value ?? []) as unknown[]) : [value];
    return Buffer.concat([...rows.map((row) => sink.write(row)), sink.end()]);
  };
}

/** Writes a server stream, with one message in each chunk, as one table. */
export async function planTable(
  plan: MethodPlan,
  to: Format,
): Promise<(messages: Chunks, listeners: Listeners) => Chunks> {
  const openSink = await planSink(to, settingsOfBody(plan));
  return async function* (messages, { onProgress, onDropped }) {
    const sink = openSink();
    for await (const bytes of messages) {
      const output = countingDropped(() => sink.write(decode(plan, bytes)), onDropped);
      if (output.length > 0) yield output;
      else await onProgress?.(0);
    }
    yield sink.end();
  };
}

export type TableRenderer = (exchange: Exchange, messages: Chunks) => Chunks;

export async function planTableRenderer(plan: MethodPlan, to: Format): Promise<TableRenderer> {
  const write = await planTable(plan, to);
  const { upstream, omit } = plan.routeConfig;
  return async function* (exchange, messages) {
    try {
      yield* streamInlineOrInThread(
        exchange,
        messages,
        (input) => write(input, { onDropped: exchange.onDropped }),
        () => jobFor("grpcTable", plan, to),
      );
    } catch (error) {
      throw asUpstreamError(upstream, error, omit);
    }
  };
}

/** For google.api.HttpBody, whose data is the body. */
export function rawRenderer(plan: MethodPlan): Renderer {
  const { settings } = plan.reply;
  return withUpstreamErrors(plan, (_exchange, bytes, headers) => {
    const message = (decode(plan, bytes) ?? {}) as Message;
    const { [HTTP_BODY_SLOT.contentType]: type, [HTTP_BODY_SLOT.data]: data } = message;
    if (typeof type === "string" && type !== "") {
      if (/[^\t -~]/.test(type))
        throw invalidReply(plan.routeConfig.upstream, "has a content_type that no header can hold");
      // Even with no data, since a stream names its type once and may send the data later.
      if (settings.transform?.omit && parseContentType(type).format)
        throw invalidReply(
          plan.routeConfig.upstream,
          `is an HttpBody in ${quote(type)}, so fields cannot be omitted from it`,
        );
      headers["content-type"] = type;
    }
    const body = (data ?? new Uint8Array(0)) as Uint8Array;
    if (
      settings.transform?.omit &&
      mayHoldJson(parseContentType(String(type ?? "")).name, body) &&
      holdsJson(body)
    )
      throw invalidReply(
        plan.routeConfig.upstream,
        "is an HttpBody that holds JSON, so fields cannot be omitted from it",
      );
    return body;
  });
}
