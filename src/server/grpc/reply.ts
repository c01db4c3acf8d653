/** Encoded gRPC messages to HTTP bodies. */
import type { OutgoingHttpHeaders } from "node:http";
import { type Conversion, contextFor, planLane, withLane } from "../../convert/plan.js";
import { type Format, PROTOBUF_FORMAT } from "../../formats/table.js";
import { cached } from "../../schemas/protobuf/fields.js";
import { ValueWriter } from "../../schemas/protobuf/mapping/to-value.js";
import type { Field, Message, MessageType } from "../../schemas/protobuf/model.js";
import { encodeMessage } from "../../schemas/protobuf/wire/encode.js";
import { blameReply, invalidReply } from "../../upstreams/failures.js";
import type { MethodPlan } from "./plan.js";

/** Turns a reply into the body for the client, and may set its Content-Type. */
export type Renderer = (message: Uint8Array, headers: OutgoingHttpHeaders) => Uint8Array;

function decode({ reply }: MethodPlan, bytes: Uint8Array): Message {
  return reply.schema.wire.decode(bytes, contextFor(PROTOBUF_FORMAT, reply.terms));
}

function blaming({ client }: MethodPlan, render: Renderer): Renderer {
  return (message, headers) => {
    try {
      return render(message, headers);
    } catch (error) {
      throw blameReply(client.name, error);
    }
  };
}

async function planFieldBody(plan: MethodPlan, field: Field, format: Format): Promise<Conversion> {
  const { terms } = plan.reply;
  const lane = await planLane({ ...terms, from: PROTOBUF_FORMAT, to: format }, field);
  const codec = await format.load?.();
  const context = contextFor(format, terms);
  return withLane(lane, (bytes) => {
    const value = decode(plan, bytes)[field.slot];
    if (codec) return codec.encode(new ValueWriter(context).field(field, value), context);
    return encodeMessage(field.messageType as MessageType, (value ?? {}) as Message);
  });
}

const fieldBodies = cached((_: MethodPlan) => new Map<Format, Promise<Conversion>>());

function planBody(plan: MethodPlan, format: Format): Promise<Conversion> {
  const { field, conversions } = plan.reply;
  if (!field) return conversions.get(PROTOBUF_FORMAT, format);
  const planned = fieldBodies(plan);
  const body = planned.get(format) ?? planFieldBody(plan, field, format);
  planned.set(format, body);
  return body;
}

export async function planRenderer(plan: MethodPlan, format: Format): Promise<Renderer> {
  const convert = await planBody(plan, format);
  return blaming(plan, (message) => convert(message));
}

/** For google.api.HttpBody, whose data is the body. */
export function rawRenderer(plan: MethodPlan): Renderer {
  const { field } = plan.reply;
  return blaming(plan, (bytes, headers) => {
    const message = decode(plan, bytes);
    const { f1: type, f2: data } = (field ? (message[field.slot] ?? {}) : message) as Message;
    if (typeof type === "string" && type !== "") {
      if (/[^\t -~]/.test(type))
        throw invalidReply(plan.client.name, "has a content_type that no header can hold");
      headers["content-type"] = type;
    }
    return (data ?? new Uint8Array(0)) as Uint8Array;
  });
}
