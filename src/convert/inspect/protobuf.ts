import type { CodecContext } from "../../formats/codec.js";
import { enumTable, fieldTable, outputName } from "../../schemas/protobuf/fields.js";
import type { MessageType, ProtobufField, ScalarType } from "../../schemas/protobuf/model.js";
import { spellingOf, typeOfUrl } from "../../schemas/protobuf/spellings.js";
import { Cursor } from "../../schemas/protobuf/wire/cursor.js";
import { FIXED_32, LENGTH, START_GROUP, VARINT, wireTypeOf } from "../../schemas/protobuf/wire/scalars.js";
import { shortestFloat32 } from "../../value/decimals.js";
import { tooDeep } from "../../value/limits.js";
import { findScalar, guessContent, spellTime } from "./look-ahead.js";
import { below, counted, type Listing, type Position, show } from "./spans.js";

const WIRE_TYPES = ["varint", "i64", "len", "group", "end group", "i32"];

type Content = Pick<ProtobufField, "type" | "enumType" | "messageType">;

/** Says what a tag's field holds and where it belongs, or nothing if the schema does not know. */
type FieldFinder = (
  tag: number,
) => { readonly at: Position; readonly field: Content | ProtobufField } | undefined;

const typeName = ({ type, enumType, messageType }: Content): string =>
  (enumType ?? messageType)?.fullName ?? type;

function fits(field: ProtobufField, wireType: number): boolean {
  if (field.mapKey) return wireType === LENGTH;
  const isPacked = wireType === LENGTH && field.cardinality === "list" && field.type !== "message";
  return isPacked || wireType === wireTypeOf(field.type, field.delimited);
}

/** Lists fields as they lie on the wire: a tag is a key, a length is a head. No rule is checked. */
export class ProtobufLister {
  private readonly cursor: Cursor;
  private nesting = 0;

  constructor(
    bytes: Uint8Array,
    private readonly context: CodecContext,
    private readonly listing: Listing,
  ) {
    this.cursor = new Cursor(bytes, context.limits);
  }

  document(type: MessageType | undefined): void {
    this.cursor.guard(() => this.message(type, { depth: -1, path: "" }, 0));
  }

  /** One message behind its length. */
  record(type: MessageType | undefined, at: Position): void {
    this.cursor.fieldStart = this.listing.end;
    this.cursor.guard(() => this.nested({ type: "message", messageType: type }, at));
  }

  private add(at: Position, role: "head" | "key" | "value", type: string, value?: string): void {
    this.listing.add(this.cursor.reader.pos, at, role, type, value);
  }

  /** What is left of the message or field that the cursor is in. */
  private get rest(): Uint8Array {
    return this.cursor.bytes.subarray(this.cursor.reader.pos, this.cursor.reader.len);
  }

  private message(type: MessageType | undefined, parent: Position, group: number): void {
    // Levels count as they do in a conversion, where a Value only wraps its list or map.
    const levels = type && spellingOf(type) === "Value" ? 0 : 1;
    this.nesting += levels;
    if (this.nesting > this.context.limits.depth) throw tooDeep(this.context.limits);
    this.fields(type ? this.finderFor(type, parent, group) : () => undefined, parent, group);
    this.nesting -= levels;
  }

  private finderFor(type: MessageType, parent: Position, group: number): FieldFinder {
    const { options, limits } = this.context;
    const url = spellingOf(type) === "Any" && group === 0 && findScalar(this.rest, limits, 1, "string");
    const packed = url ? typeOfUrl(type, String(url)) : undefined;
    return (tag) => {
      const field = fieldTable(type).byNumber.get(tag >>> 3);
      if (!field || !fits(field, tag & 7)) return undefined;
      const name = outputName(field, options);
      const at = { depth: parent.depth + 1, path: below(parent.path, name), field: name };
      return { at, field: packed && field.number === 2 ? { type: "message", messageType: packed } : field };
    };
  }

  private fields(find: FieldFinder, parent: Position, group: number): void {
    const counts = new Map<ProtobufField, number>();
    const { cursor } = this;
    const depth = parent.depth + 1;
    for (let tag = cursor.nextTag(group); tag !== 0; tag = cursor.nextTag(group)) {
      const known = find(tag);
      if (!known) {
        this.unknown(tag, { depth, path: below(parent.path, tag >>> 3), field: String(tag >>> 3) });
        continue;
      }
      const { at, field } = known;
      if ("cardinality" in field && field.mapKey) this.entry(field, field.mapKey, tag, at);
      else if ("cardinality" in field && field.cardinality === "list") this.items(field, tag, at, counts);
      else this.single(field, tag, at);
    }
    this.add(parent, "head", "end group");
  }

  private tag(tag: number, at: Position, type: string): void {
    this.add(at, "key", type, `field ${tag >>> 3}, ${WIRE_TYPES[tag & 7]}`);
  }

  private single(content: Content, tag: number, at: Position): void {
    this.tag(tag, at, typeName(content));
    if ((tag & 7) === START_GROUP) this.message(content.messageType, at, tag >>> 3);
    else if (content.type === "message") this.nested(content, at);
    else this.scalar(content, at);
  }

  private items(field: ProtobufField, tag: number, list: Position, counts: Map<ProtobufField, number>): void {
    const next = (depth: number): Position => {
      const index = counts.get(field) ?? 0;
      counts.set(field, index + 1);
      return { ...list, depth, path: below(list.path, index) };
    };
    if ((tag & 7) === wireTypeOf(field.type, field.delimited)) {
      this.single(field, tag, next(list.depth));
      return;
    }
    const type = `packed ${typeName(field)}`;
    this.tag(tag, list, type);
    const outerEnd = this.cursor.enter();
    this.add(list, "head", type, counted(this.rest.length, "byte"));
    while (!this.cursor.atEnd) this.scalar(field, next(list.depth + 1));
    this.cursor.leave(outerEnd);
  }

  private entry(field: ProtobufField, keyType: ScalarType, tag: number, map: Position): void {
    const type = `map<${keyType}, ${typeName(field)}>`;
    this.tag(tag, map, type);
    const outerEnd = this.cursor.enter();
    const path = below(map.path, show(findScalar(this.rest, this.context.limits, 1, keyType)));
    this.add({ ...map, path }, "head", type, counted(this.rest.length, "byte"));
    const { enumType, messageType } = field;
    const find: FieldFinder = (inner) => {
      const at = { depth: map.depth + 1, path };
      if (inner === 8 + wireTypeOf(keyType)) return { at: { ...at, field: "key" }, field: { type: keyType } };
      if (inner !== 16 + wireTypeOf(field.type)) return undefined;
      return { at: { ...at, field: "value" }, field: { type: field.type, enumType, messageType } };
    };
    this.fields(find, { ...map, path }, 0);
    this.cursor.leave(outerEnd);
  }

  private nested(content: Content, at: Position): void {
    const { messageType } = content;
    const outerEnd = this.cursor.enter();
    const time = messageType && spellTime(messageType, this.rest, this.context.limits);
    this.add(at, "head", typeName(content), time ?? counted(this.rest.length, "byte"));
    this.message(messageType, at, 0);
    this.cursor.leave(outerEnd);
  }

  private scalar(content: Content, at: Position): void {
    const { type, enumType } = content;
    const value = this.cursor.scalar(type as ScalarType | "enum");
    if (typeof value === "string" || value instanceof Uint8Array) {
      const size = Buffer.byteLength(value);
      if (size > 0) this.listing.add(this.cursor.reader.pos - size, at, "head", type, counted(size, "byte"));
    }
    const name = enumType && enumTable(enumType).names.get(value as number);
    const exact = type === "float" ? shortestFloat32(value as number) : value;
    this.add(at, "value", typeName(content), Object.is(exact, -0) ? "-0.0" : show(name ?? exact));
  }

  private unknown(tag: number, at: Position): void {
    const { cursor } = this;
    const wireType = tag & 7;
    const name = WIRE_TYPES[wireType];
    this.tag(tag, at, name);
    if (wireType === START_GROUP) this.message(undefined, at, tag >>> 3);
    else if (wireType === LENGTH) this.guess(at);
    else if (wireType === VARINT) {
      const bits = cursor.scalar("uint64") as bigint;
      this.add(
        at,
        "value",
        name,
        bits < 2n ** 63n ? `${bits}` : `${bits} (int64 ${BigInt.asIntN(64, bits)})`,
      );
    } else {
      const start = cursor.reader.pos;
      const bits = cursor.scalar(wireType === FIXED_32 ? "fixed32" : "fixed64");
      cursor.reader.pos = start;
      const real =
        wireType === FIXED_32
          ? `float ${shortestFloat32(cursor.scalar("float") as number)}`
          : `double ${cursor.scalar("double")}`;
      this.add(at, "value", name, `${bits} (${real})`);
    }
  }

  private guess(at: Position): void {
    const { cursor } = this;
    const outerEnd = cursor.enter();
    const type = guessContent(this.rest, this.context.limits, at.depth + 1);
    cursor.leave(outerEnd);
    cursor.reader.pos = this.listing.end;
    if (type === "message") this.nested({ type }, at);
    else this.scalar({ type }, at);
  }
}
