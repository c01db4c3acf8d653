import { PolywireError } from "../../errors/index.js";
import type { FieldValue, Message, ProtobufField } from "./model.js";

/** A value for a field that comes from outside the body, such as a path or a query. */
export interface Assignment {
  /** From the top: single message fields, then the field to set. */
  readonly fields: readonly ProtobufField[];
  readonly value: FieldValue;
}

/** A copy of the message with the field set, in place of anything that it held. */
export function assign(message: Message, { fields: [field, ...below], value }: Assignment): Message {
  const conflicting = field.oneof?.fields.find(
    (other) => other !== field && message[other.slot] !== undefined,
  );
  if (conflicting) {
    const detail = `${field.jsonName} and ${conflicting.jsonName} are both given, and oneof ${field.oneof?.name} takes one`;
    throw new PolywireError("bad_parameter", detail);
  }
  const inner = (message[field.slot] ?? {}) as Message;
  return { ...message, [field.slot]: below.length === 0 ? value : assign(inner, { fields: below, value }) };
}
