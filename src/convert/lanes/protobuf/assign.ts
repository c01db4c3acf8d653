/** Sets fields from a path or a query in the sorted message on the wire. */
import type { Assignment } from "../../../schemas/protobuf/assignments.js";
import type { FieldValue, MessageType, ProtobufField } from "../../../schemas/protobuf/model.js";
import { encodeMessage } from "../../../schemas/protobuf/wire/encode.js";
import { LENGTH } from "../../../schemas/protobuf/wire/scalars.js";
import { fallBack } from "../lane.js";
import { findRun, sortFields } from "./order.js";
import { messagePlan } from "./tables.js";
import { spare, wire } from "./workspace.js";

/** Each assignment moves the whole message. */
const MOST_ASSIGNMENTS = 32;

/** The message is the end of the wire, from `start`. */
function assignAt(
  start: number,
  type: MessageType,
  [field, ...below]: readonly ProtobufField[],
  value: FieldValue,
): void {
  const end = wire.length;
  const { messageType } = field;
  if (field.delimited || (messageType && messagePlan(messageType).requiredCount > 0)) fallBack();
  for (const rival of field.oneof?.fields ?? []) {
    const [from, to] = findRun(rival.number, start, end);
    if (rival !== field && from < to) fallBack();
  }
  const [from, to] = findRun(field.number, start, end);
  spare.length = 0;
  if (below.length > 0 && from < to) {
    wire.at = from;
    wire.tag();
    wire.end(to);
    spare.append(wire, wire.at, to);
  }
  wire.bytes.copyWithin(from, to, end);
  wire.length -= to - from;
  if (below.length === 0) {
    const encoded = encodeMessage(type, { [field.slot]: value });
    wire.reserve(encoded.length);
    wire.bytes.set(encoded, wire.length);
    wire.length += encoded.length;
  } else {
    wire.writeVarint((field.number << 3) | LENGTH);
    const inner = wire.open();
    wire.append(spare, 0, spare.length);
    assignAt(inner, messageType as MessageType, below, value);
    wire.close(inner);
  }
  if (to < end) sortFields(start, wire.length);
}

export function assignAll(type: MessageType, assignments: readonly Assignment[], depth: number): void {
  if (assignments.length > MOST_ASSIGNMENTS) fallBack();
  for (const { fields, value } of assignments) {
    if (fields.length > depth) fallBack();
    assignAt(0, type, fields, value);
  }
}
