import protobuf from "protobufjs/minimal.js";
import { Budget } from "../../../formats/budget.js";
import type { CodecContext } from "../../../formats/codec.js";
import { admitKey } from "../../../value/crowding.js";
import { tooDeep } from "../../../value/limits.js";
import { fieldPointer, NO_KNOWN_FIELD, noteDropped } from "../../dropped-fields.js";
import type { SchemaContext } from "../../schema.js";
import { EMPTY_MESSAGE, enumTable, fieldTable, outputName, zeroElement, zeroScalar } from "../fields.js";
import { IssueList } from "../issues.js";
import type { Element, MapKey, Message, MessageType, ProtobufField, ScalarType } from "../model.js";
import { messageShape } from "../shape.js";
import { checkRequired } from "../validate.js";
import { Cursor } from "./cursor.js";
import { fitsItem, ITEM_TAG, scanItem } from "./message-set.js";
import { LENGTH, START_GROUP, VARINT, wireTypeOf, writeTag } from "./scalars.js";

type DecodeContext = CodecContext & Pick<SchemaContext, "losesUnknownFields">;

/** Reads a message and checks its types, but no rules. Bytes fields are views of `bytes`. */
export function decodeMessage(type: MessageType, bytes: Uint8Array, context: DecodeContext): Message {
  const issues = new IssueList(type.fullName);
  const message = decodeWithIssues(type, bytes, context, issues);
  issues.throwIfAny();
  return message;
}

/** Leaves validation issues in `issues`. The payload of an Any goes on with its body's `depth` and `budget`. */
export function decodeWithIssues(
  type: MessageType,
  bytes: Uint8Array,
  context: DecodeContext,
  issues: IssueList,
  depth?: number,
  budget?: Budget,
): Message {
  const message = decodePartial(type, bytes, context, issues, depth, budget);
  // Required fields are checked last, since a later occurrence of a message can supply what an earlier one lacked.
  checkRequired(type, message, context.options, issues);
  return message;
}

/** Reads a message without asking for its required fields. */
export function decodePartial(
  type: MessageType,
  bytes: Uint8Array,
  context: DecodeContext,
  issues: IssueList,
  depth = 0,
  budget = new Budget(context.limits),
): Message {
  const cursor = new Cursor(bytes, context.limits, budget);
  const message: Message = {};
  cursor.guard(() => new Decoder(cursor, context, issues, type).readFields(type, message, depth, 0));
  const hasOnlyUnknown = message.unknown?.length === bytes.length && type.fields.length > 0;
  if (hasOnlyUnknown && context.losesUnknownFields && depth === 0) issues.add(NO_KNOWN_FIELD);
  return message;
}

function isOutsideClosedEnum({ enumType }: ProtobufField, element: Element): boolean {
  return enumType?.closed === true && !enumTable(enumType).names.has(element as number);
}

class Decoder {
  constructor(
    private readonly cursor: Cursor,
    private readonly context: DecodeContext,
    private readonly issues: IssueList,
    private readonly root: MessageType,
  ) {}

  readFields(type: MessageType, message: Message, outerDepth: number, group: number): void {
    const { cursor } = this;
    // A Value only wraps its list or map, so a Struct may nest as deeply as the JSON that it holds.
    const depth = type.fullName === "google.protobuf.Value" ? outerDepth : outerDepth + 1;
    if (depth > this.context.limits.depth) throw tooDeep(this.context.limits);
    const { byNumber } = fieldTable(type);
    for (let tag = cursor.nextTag(group); tag !== 0; tag = cursor.nextTag(group)) {
      if (tag === ITEM_TAG && type.messageSet) {
        this.readItem(type, message, depth);
        continue;
      }
      const start = cursor.fieldStart;
      const field = byNumber.get(tag >>> 3);
      if (field && this.readField(field, tag & 7, message, depth)) continue;
      cursor.skip(tag, depth);
      if (field)
        this.refuse(field, `field number ${field.number} (${field.type}) cannot have wire type ${tag & 7}`);
      else if (!this.keepsUnknown)
        this.issues.add(`${type.fullName} has no field number ${tag >>> 3}`, tag >>> 3);
      else {
        this.keep(message, cursor.bytes.subarray(start, cursor.reader.pos));
        this.noteLost(tag >>> 3);
      }
    }
  }

  private get keepsUnknown(): boolean {
    return this.context.options.unknownFields === "ignore";
  }

  private noteLost(number: number): void {
    const { losesUnknownFields, options } = this.context;
    if (losesUnknownFields)
      noteDropped(fieldPointer([...this.issues.path, number], messageShape(this.root, options)));
  }

  private refuse(field: ProtobufField, problem: string): void {
    this.issues.add(problem, outputName(field, this.context.options));
  }

  /** False, with nothing read, when the wire type is not one that the field can have. */
  private readField(field: ProtobufField, wireType: number, message: Message, depth: number): boolean {
    const { cursor } = this;
    const { type, mapKey } = field;
    if (mapKey) {
      if (wireType !== LENGTH) return false;
      this.readEntry(field, mapKey, message, depth);
    } else if (wireType === wireTypeOf(type, field.delimited)) {
      if (type === "message") this.readChild(field, wireType, message, depth);
      else this.store(field, message, cursor.scalar(type));
    } else {
      if (wireType !== LENGTH || field.cardinality !== "list" || type === "message") return false;
      const outerEnd = cursor.enter();
      while (!cursor.atEnd) this.store(field, message, cursor.scalar(type));
      cursor.leave(outerEnd);
    }
    return true;
  }

  private readItem(type: MessageType, message: Message, depth: number): void {
    const { cursor, issues } = this;
    const start = cursor.fieldStart;
    const { number = 0, payloadAt, hasExtras } = scanItem(cursor, depth);
    const end = cursor.reader.pos;
    const field = fieldTable(type).byNumber.get(number);
    if (field && fitsItem(field) && payloadAt !== undefined) {
      if (hasExtras && !this.keepsUnknown)
        this.refuse(field, "its item holds more than a number and a message");
      cursor.reader.pos = payloadAt;
      this.readChild(field, LENGTH, message, depth);
      cursor.reader.pos = end;
    } else if (this.keepsUnknown) {
      this.keep(message, cursor.bytes.subarray(start, end));
      this.noteLost(number);
    } else if (field) this.refuse(field, "its item holds no message");
    else issues.add(`${type.fullName} has no extension number ${number}`, number);
  }

  private readChild(field: ProtobufField, wireType: number, message: Message, depth: number): void {
    const { path } = this.issues;
    const earlier = message[field.slot];
    const group = wireType === START_GROUP ? field.number : 0;
    const isList = field.cardinality === "list";
    path.push(outputName(field, this.context.options));
    if (isList) path.push((earlier as Element[] | undefined)?.length ?? 0);
    const child = this.readMessage(
      field,
      isList ? undefined : (earlier as Message | undefined),
      depth,
      group,
    );
    if (isList) path.pop();
    path.pop();
    this.store(field, message, child);
  }

  /** A message that occurs twice is merged into its `earlier` self. */
  private readMessage(
    field: ProtobufField,
    earlier: Message | undefined,
    depth: number,
    group: number,
  ): Message {
    const { cursor } = this;
    const outerEnd = group === 0 ? cursor.enter() : cursor.reader.len;
    let message = earlier ?? EMPTY_MESSAGE;
    if (message === EMPTY_MESSAGE && (group !== 0 || !cursor.atEnd)) {
      cursor.budget.count();
      message = {};
    }
    this.readFields(field.messageType as MessageType, message, depth, group);
    cursor.leave(outerEnd);
    return message;
  }

  private store(field: ProtobufField, message: Message, element: Element): void {
    this.cursor.budget.item();
    if (isOutsideClosedEnum(field, element)) {
      const writer = writeTag(protobuf.Writer.create(), field.number, VARINT).int32(element as number);
      this.setAside(field, element, message, Uint8Array.from(writer.finish()));
    } else if (field.cardinality === "list") {
      const list = message[field.slot] as Element[] | undefined;
      if (list) list.push(element);
      else message[field.slot] = [element];
    } else {
      if (field.oneof) {
        for (const { slot } of field.oneof.fields) if (message[slot] !== undefined) message[slot] = undefined;
      }
      message[field.slot] = element;
    }
  }

  private readEntry(field: ProtobufField, keyType: ScalarType, message: Message, depth: number): void {
    const { cursor, issues } = this;
    const start = cursor.fieldStart;
    const outerEnd = cursor.enter();
    cursor.budget.item();
    const keyTag = 8 + wireTypeOf(keyType);
    const valueTag = 16 + wireTypeOf(field.type);
    const key = this.findKey(keyTag, keyType, depth);
    let element = zeroElement(field);
    issues.path.push(outputName(field, this.context.options), String(key));
    for (let tag = cursor.nextTag(); tag !== 0; tag = cursor.nextTag()) {
      if (tag !== valueTag) {
        cursor.skip(tag, depth);
        if (tag === keyTag || (this.keepsUnknown && tag >>> 3 > 2)) continue;
        issues.add(`a map entry has no field number ${tag >>> 3} of wire type ${tag & 7}`);
      } else if (field.type === "message") element = this.readMessage(field, element as Message, depth, 0);
      else element = cursor.scalar(field.type);
    }
    issues.path.length -= 2;
    cursor.leave(outerEnd);
    if (isOutsideClosedEnum(field, element)) {
      this.setAside(field, element, message, cursor.bytes.subarray(start, cursor.reader.pos));
    } else {
      message[field.slot] ??= new Map();
      const map = message[field.slot] as Map<MapKey, Element>;
      admitKey(map, key);
      map.set(key, element);
    }
  }

  /** Looks ahead, because the key may follow the value and a fault in the value needs it for its path. */
  private findKey(keyTag: number, keyType: ScalarType, depth: number): MapKey {
    const { cursor } = this;
    const start = cursor.reader.pos;
    let key = zeroScalar(keyType);
    for (let tag = cursor.nextTag(); tag !== 0; tag = cursor.nextTag()) {
      if (tag === keyTag) key = cursor.scalar(keyType);
      else cursor.skip(tag, depth);
    }
    cursor.reader.pos = start;
    return key as MapKey;
  }

  /** A number that a closed enum does not declare counts as an unknown field, unless a reply would lose it. */
  private setAside(field: ProtobufField, number: Element, message: Message, encoded: Uint8Array): void {
    const isLost = this.context.losesUnknownFields && this.context.options.unknownEnums !== "ignore";
    if (this.keepsUnknown && !isLost) this.keep(message, encoded);
    else
      this.refuse(field, `${field.enumType?.fullName} has no value ${number} (field number ${field.number})`);
  }

  /** Appends to `unknown`, doubling its room so that many small fields take linear time. */
  private keep(message: Message, encoded: Uint8Array): void {
    const kept = message.unknown;
    if (!kept) {
      message.unknown = encoded;
      return;
    }
    const length = kept.length + encoded.length;
    const hasRoom = kept.buffer !== this.cursor.bytes.buffer && kept.buffer.byteLength >= length;
    message.unknown = new Uint8Array(hasRoom ? kept.buffer : new ArrayBuffer(2 * length), 0, length);
    if (!hasRoom) message.unknown.set(kept);
    message.unknown.set(encoded, kept.length);
  }
}
