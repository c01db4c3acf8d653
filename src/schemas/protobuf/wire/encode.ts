import protobuf, { type Writer } from "protobufjs/minimal.js";
import { fieldTable, isSet } from "../fields.js";
import type { Element, FieldValue, MapKey, Message, MessageType, ProtobufField, Scalar } from "../model.js";
import { fitsItem, writeItem } from "./message-set.js";
import { END_GROUP, LENGTH, START_GROUP, wireTypeOf, writeScalar, writeTag } from "./scalars.js";

/** Writes a well-typed message: its fields in number order, then the unknown ones as they came. */
export function encodeMessage(type: MessageType, message: Message): Uint8Array {
  const writer = protobuf.Writer.create();
  writeFields(writer, type, message);
  return writer.finish();
}

function writeFields(writer: Writer, type: MessageType, message: Message): void {
  for (const field of fieldTable(type).ordered) {
    const value = message[field.slot];
    if (!isSet(field, value)) continue;
    if (type.messageSet && fitsItem(field)) {
      writeItem(writer, field.number, () =>
        writeFields(writer, field.messageType as MessageType, value as Message),
      );
    } else writeField(writer, field, value);
  }
  if (message.unknown) writer.raw(message.unknown);
}

function writeField(writer: Writer, field: ProtobufField, value: FieldValue): void {
  const { number, type, mapKey } = field;
  if (mapKey) {
    for (const [key, element] of value as Map<MapKey, Element>) {
      writeTag(writer, number, LENGTH).fork();
      writeScalar(writeTag(writer, 1, wireTypeOf(mapKey)), mapKey, key);
      writeElement(writer, field, 2, element);
      writer.ldelim();
    }
  } else if (!Array.isArray(value)) {
    writeElement(writer, field, number, value as Element);
  } else if (field.packed && type !== "message") {
    writeTag(writer, number, LENGTH).fork();
    for (const element of value) writeScalar(writer, type, element as Scalar);
    writer.ldelim();
  } else {
    for (const element of value) writeElement(writer, field, number, element);
  }
}

function writeElement(writer: Writer, field: ProtobufField, number: number, element: Element): void {
  const { type } = field;
  if (type !== "message") {
    writeScalar(writeTag(writer, number, wireTypeOf(type)), type, element as Scalar);
  } else if (field.delimited && !field.mapKey) {
    writeFields(writeTag(writer, number, START_GROUP), field.messageType as MessageType, element as Message);
    writeTag(writer, number, END_GROUP);
  } else {
    writeFields(
      writeTag(writer, number, LENGTH).fork(),
      field.messageType as MessageType,
      element as Message,
    );
    writer.ldelim();
  }
}
