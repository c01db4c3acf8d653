/** Encoded gRPC messages to HTTP bodies. */
import type { OutgoingHttpHeaders } from "node:http";
import { withLane } from "../../convert/lanes/lane.js";
import { planLane } from "../../convert/plan.js";
import { planSink } from "../../convert/sink.js";
import { planWriter, type Writer } from "../../convert/stages.js";
import { contextFor, type Terms } from "../../convert/terms.js";
import { type Format, isStream, PROTOBUF_FORMAT } from "../../formats/table.js";
import { fieldSchema } from "../../schemas/protobuf/field-schema.js";
import type { Field, Message } from "../../schemas/protobuf/model.js";
import { blameReply, invalidReply } from "../../upstreams/failures.js";
import { quote } from "../../value/errors.js";
import { holdsJson, mayHoldJson } from "../http/json-in-text.js";
import { parseContentType } from "../http/media-type.js";
import type { MethodPlan } from "./plan.js";
import type { StreamForm } from "./stream-forms.js";

/** Turns a reply into the body for the client, and may set its Content-Type. `index` is its place in a stream. */
export type Renderer = (message: Uint8Array, headers: OutgoingHttpHeaders, index?: number) => Uint8Array;

function decode({ reply }: MethodPlan, bytes: Uint8Array): Message {
  return reply.schema.wire.decode(bytes, contextFor(PROTOBUF_FORMAT, reply.terms));
}

function blaming({ client, settings }: MethodPlan, render: Renderer): Renderer {
  return (message, headers, index) => {
    try {
      return render(message, headers, index);
    } catch (error) {
      throw blameReply(client.name, error, settings.omit);
    }
  };
}

/** The terms for a body that is one field's value: a schema of that field alone stands in for the message's. */
function termsOfBody({ reply: { field, terms, schema } }: MethodPlan): Terms {
  return field ? { ...terms, schema: fieldSchema(schema, field) } : terms;
}

export async function planRenderer(plan: MethodPlan, to: Format): Promise<Renderer> {
  const { field, conversions, terms } = plan.reply;
  if (!field) {
    const convert = await conversions.get(PROTOBUF_FORMAT, to);
    return blaming(plan, (message, _headers, index) => convert(message, undefined, index));
  }
  const lane = await planLane({ ...terms, from: PROTOBUF_FORMAT, to }, field);
  const write = isStream(to)
    ? await planTableWriter(plan, field, to)
    : await planWriter(to, termsOfBody(plan));
  const convert = withLane(lane, (bytes, _charset, index) => write(decode(plan, bytes)[field.slot], index));
  return blaming(plan, (message, _headers, index) => convert(message, undefined, index));
}

/** A field's value as a table: a row for each element of a list, otherwise one row. */
async function planTableWriter({ reply }: MethodPlan, field: Field, to: Format): Promise<Writer> {
  const isList = field.shape === "list";
  const schema = fieldSchema(reply.schema, isList ? { ...field, shape: "single" } : field);
  const openSink = await planSink(to, { ...reply.terms, schema });
  return (value) => {
    const sink = openSink();
    const rows = isList ? ((value ?? []) as unknown[]) : [value];
    return Buffer.concat([...rows.map((row) => sink.write(row)), sink.end()]);
  };
}

/** For a server stream written as one table. Each call of the result starts a table. */
export async function planTableForm(plan: MethodPlan, to: Format): Promise<() => StreamForm> {
  const { field } = plan.reply;
  const openSink = await planSink(to, termsOfBody(plan));
  return () => {
    const sink = openSink();
    const write = blaming(plan, (bytes) => {
      const message = decode(plan, bytes);
      return sink.write(field ? message[field.slot] : message);
    });
    return { frame: (message) => write(message, {}), close: sink.end };
  };
}

/** For google.api.HttpBody, whose data is the body. */
export function rawRenderer(plan: MethodPlan): Renderer {
  const { field, terms } = plan.reply;
  return blaming(plan, (bytes, headers) => {
    const message = decode(plan, bytes);
    const { f1: type, f2: data } = (field ? (message[field.slot] ?? {}) : message) as Message;
    if (typeof type === "string" && type !== "") {
      if (/[^\t -~]/.test(type))
        throw invalidReply(plan.client.name, "has a content_type that no header can hold");
      // Even with no data, since a stream names its type once and may send the data later.
      if (terms.shaping?.omit && parseContentType(type).format)
        throw invalidReply(
          plan.client.name,
          `is an HttpBody in ${quote(type)}, so fields cannot be omitted from it`,
        );
      headers["content-type"] = type;
    }
    const body = (data ?? new Uint8Array(0)) as Uint8Array;
    if (
      terms.shaping?.omit &&
      mayHoldJson(parseContentType(String(type ?? "")).name, body) &&
      holdsJson(body)
    )
      throw invalidReply(
        plan.client.name,
        "is an HttpBody that holds JSON, so fields cannot be omitted from it",
      );
    return body;
  });
}
