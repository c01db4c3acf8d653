import { ANY, type Shape } from "../../value/shape.js";
import type { Schema } from "../schema.js";
import { EMPTY_MESSAGE } from "./fields.js";
import { IssueList } from "./issues.js";
import { ValueReader } from "./mapping/from-value.js";
import { ValueWriter } from "./mapping/to-value.js";
import type { FieldValue, Message, ProtobufField } from "./model.js";
import { decodeMessage } from "./wire/decode.js";
import { encodeMessage } from "./wire/encode.js";

/** A schema for the value of one field of a message. It checks types, and leaves the rules to the message. */
export function fieldSchema(owner: Schema, field: ProtobufField): Schema<FieldValue | undefined> {
  const type = field.cardinality === "single" ? field.messageType : undefined;
  return {
    name: field.fullName,
    kind: "protobuf",
    file: field.file,
    fromValue(value, context) {
      const issues = new IssueList(field.fullName);
      const read = new ValueReader(context, issues).field(field, value);
      issues.throwIfAny();
      return read;
    },
    toValue: (value, context) => new ValueWriter(context).field(field, value),
    shape(options): Shape {
      const whole = owner.shape?.(options);
      const own =
        (whole?.kind === "record" && whole.fields.find(({ number }) => number === field.number)?.shape) ||
        ANY;
      // A list's field may be given as a single one, to stand for each of its elements.
      return own.kind === "list" && field.cardinality === "single" ? own.item : own;
    },
    wire: type && {
      format: "protobuf",
      decode: (bytes, context) => decodeMessage(type, bytes, context),
      encode: (value) => encodeMessage(type, (value ?? EMPTY_MESSAGE) as Message),
    },
  };
}
