/** Schemas for the bodies of a gRPC method over HTTP. A client sees the body's field, and the service the whole message. */

import { isStream } from "../../formats/table.js";
import { fieldSchema } from "../../schemas/protobuf/field-schema.js";
import type { FieldValue, Message } from "../../schemas/protobuf/model.js";
import type { ProtobufSchema } from "../../schemas/protobuf/schema.js";
import type { Schema, WireCodec } from "../../schemas/schema.js";
import type { BoundSchema, MessageBinding, MessageRule } from "../bound-schema.js";
import { withLane } from "../lanes/lane.js";
import { contextFor } from "../settings.js";
import { planSink } from "../sink.js";
import { fieldsAlong } from "./fields.js";
import { RequestBinding } from "./request.js";
import { reversedSchema } from "./reverse.js";

function boundReply(message: ProtobufSchema, rule: MessageRule): BoundSchema {
  const fields = fieldsAlong(message.type, rule.body);
  const field = fields.at(-1);
  const owner = fields.slice(0, -1).reduce<Schema>(fieldSchema, message);
  const body: Schema = field ? fieldSchema(owner, field) : message;
  const decode: WireCodec<unknown>["decode"] = (bytes, context) =>
    fields.reduce<FieldValue | undefined>(
      (outer, { slot }) => (outer as Message | undefined)?.[slot],
      message.wire.decode(
        bytes,
        rule.fieldBehavior === false ? { ...context, fieldBehavior: false } : context,
      ),
    );
  const extend: MessageBinding["extend"] = async (ordinary, spec) => {
    let convert = ordinary;
    // In a table, each element of a list is a row.
    if (field?.cardinality === "list" && isStream(spec.to) && !spec.schema?.migration) {
      const schema = fieldSchema(owner, { ...field, cardinality: "single" });
      const openSink = await planSink(spec.to, { ...spec, schema });
      convert = withLane(undefined, (bytes, _charset, _index, onWarning) => {
        const rows = (decode(bytes, contextFor(spec.from, spec)) ?? []) as unknown[];
        const sink = openSink();
        return Buffer.concat([...rows.map((row) => sink.write(row)), sink.end(onWarning)]);
      });
    }
    return (bytes, { index }, onWarning) => convert(bytes, undefined, index, onWarning);
  };
  const { mayRunLong, respellsNames } = message;
  const wire = { ...(body.wire ?? message.wire), decode };
  return { ...body, mayRunLong, respellsNames, wire, binding: { rule, message, fields, extend } };
}

function boundRequest(message: ProtobufSchema, rule: MessageRule): BoundSchema {
  const binding = new RequestBinding(message, rule);
  return {
    ...binding.fields.reduce<Schema>(fieldSchema, message),
    mayRunLong: message.mayRunLong,
    respellsNames: true,
    binding,
    fromValue: (value, context) => binding.fromValue(value, context),
    wire: { ...message.wire, decode: (bytes, context) => binding.decode(bytes, context) },
  };
}

export function boundSchema(message: ProtobufSchema, rule: MessageRule): BoundSchema {
  if (rule.isReversed) return reversedSchema(message, rule);
  return (rule.isReply ? boundReply : boundRequest)(message, rule);
}
