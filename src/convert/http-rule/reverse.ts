/** An HTTP rule from the caller's side: a message is taken apart into a request, and a reply is put back into one. */
import { NO_BYTES } from "../../bytes/buffers.js";
import { JSON_FORMAT } from "../../formats/table.js";
import { assign } from "../../schemas/protobuf/assignments.js";
import { fieldSchema } from "../../schemas/protobuf/field-schema.js";
import type { FieldValue, Message, ProtobufField } from "../../schemas/protobuf/model.js";
import type { ProtobufSchema } from "../../schemas/protobuf/schema.js";
import { HTTP_BODY_SLOT } from "../../schemas/protobuf/slots.js";
import { encodeMessage } from "../../schemas/protobuf/wire/encode.js";
import { encodeFields, WireMessage } from "../../schemas/protobuf/wire/raw-message.js";
import type { Schema } from "../../schemas/schema.js";
import type { BoundSchema, MessageBinding, MessageRule } from "../bound-schema.js";
import { contextFor } from "../settings.js";
import { planWriter } from "../stages.js";
import { fieldsAlong, isHttpBody, messageAt } from "./fields.js";
import { refuseField, UrlWriter } from "./url-writer.js";

export interface RequestParts {
  /** The text of each of the rule's `pathFields`, not yet escaped. */
  readonly values: readonly string[];
  readonly search: string;
  readonly body?: Uint8Array;
  /** Only from a google.api.HttpBody. */
  readonly contentType: string;
}

/** A conversion gives bytes, so that it can run in a thread. These are the field numbers of the parts in them. */
const PART = { values: 1, search: 2, body: 3, contentType: 4, hasBody: 5 };

export function readRequestParts(bytes: Uint8Array): RequestParts {
  const parts = new WireMessage(bytes, (reason) => {
    throw new Error(reason);
  });
  return {
    values: parts.chunks(PART.values).map((value) => Buffer.from(value).toString()),
    search: parts.text(PART.search),
    body: parts.integer(PART.hasBody) ? parts.merged(PART.body) : undefined,
    contentType: parts.text(PART.contentType),
  };
}

const valueAt = (message: Message, fields: readonly ProtobufField[]): FieldValue | undefined =>
  fields.reduce<FieldValue | undefined>((outer, { slot }) => (outer as Message | undefined)?.[slot], message);

function without(message: Message, [{ slot }, ...below]: readonly ProtobufField[]): Message {
  const inner = message[slot] as Message | undefined;
  return { ...message, [slot]: inner && below.length > 0 ? without(inner, below) : undefined };
}

function outgoingRequest(message: ProtobufSchema, rule: MessageRule): BoundSchema {
  const { type } = message;
  const fields = fieldsAlong(type, rule.body);
  const pathFields = rule.pathFields.map((path) => fieldsAlong(type, path));
  const rawType = rule.body === undefined ? undefined : messageAt(type, fields);
  const extend: MessageBinding["extend"] = async (_ordinary, spec) => {
    const isRaw = isHttpBody(rawType);
    const schema = fields.reduce<Schema>(fieldSchema, message);
    const write = rule.body && !isRaw ? await planWriter(spec.to, { ...spec, schema }) : undefined;
    const textContext = contextFor(JSON_FORMAT, { ...spec, options: { ...spec.options, int64: "string" } });

    function bodyOf(whole: Message): Record<number, Uint8Array | string | number> {
      // A field that is taken out would come back as its default, and contradict the path.
      const rest =
        rule.body === "*" && !spec.options.emitDefaults ? pathFields.reduce(without, whole) : whole;
      const value = valueAt(rest, fields);
      if (!rule.body || (value === undefined && fields.some(({ hasPresence }) => hasPresence))) return {};
      if (write) return { [PART.hasBody]: 1, [PART.body]: write(value) };
      const raw = value as Message;
      const contentType = (raw[HTTP_BODY_SLOT.contentType] ?? "") as string;
      for (const field of rawType?.fields ?? []) {
        const place = [...fields, field];
        if (field.cardinality === "list" && raw[field.slot])
          refuseField(place, spec.options, "an HTTP request has no place for it");
        if (field.slot === HTTP_BODY_SLOT.contentType && /[^ -~]/.test(contentType))
          refuseField(place, spec.options, "a header holds only printable ASCII");
      }
      const data = (raw[HTTP_BODY_SLOT.data] ?? NO_BYTES) as Uint8Array;
      return { [PART.hasBody]: 1, [PART.body]: data, [PART.contentType]: contentType };
    }

    return (bytes) => {
      const whole = message.wire.decode(bytes, contextFor(spec.from, spec));
      const url = new UrlWriter(textContext);
      const values = pathFields.map((path) => {
        const isUnset = valueAt(whole, path.at(-1)?.hasPresence ? path : path.slice(0, -1)) === undefined;
        return Buffer.from(isUnset ? "" : url.text(path, valueAt(whole, path)));
      });
      const search = rule.body === "*" ? "" : url.query(type, whole, [...pathFields, fields]);
      return encodeFields({ [PART.values]: values, [PART.search]: search, ...bodyOf(whole) });
    };
  };
  return { ...message, binding: { rule, message, fields: [], extend } };
}

function incomingReply(message: ProtobufSchema, rule: MessageRule): BoundSchema {
  const fields = fieldsAlong(message.type, rule.body);
  const body = fields.reduce<Schema>(fieldSchema, message);
  const encode = (value: unknown): Uint8Array =>
    encodeMessage(message.type, assign({}, { fields, value: value as FieldValue }));
  const extend: MessageBinding["extend"] =
    async (convert) =>
    (bytes, { charset }) =>
      convert(bytes, charset);
  return {
    ...body,
    wire: fields.length > 0 ? { ...(body.wire ?? message.wire), encode } : message.wire,
    binding: { rule, message, fields, extend },
  };
}

export function reversedSchema(message: ProtobufSchema, rule: MessageRule): BoundSchema {
  return (rule.isReply ? incomingReply : outgoingRequest)(message, rule);
}
