/** What the lane knows about a message type, worked out once and shared by all options. */
import { enumTable, fieldTable, zeroElement } from "../../../schemas/protobuf/fields.js";
import type { EnumType, MessageType, ProtobufField } from "../../../schemas/protobuf/model.js";
import { isNullValue, spellingOf } from "../../../schemas/protobuf/spellings.js";
import { LENGTH, wireTypeOf } from "../../../schemas/protobuf/wire/scalars.js";
import { cached } from "../../../util/memoize.js";
import { fallBack } from "../lane.js";
import { Token } from "../token.js";
import { Names } from "./names.js";

/** How a message is spelled. `foreign` ones are left to the general path. */
type Form = "fields" | "inner" | "Timestamp" | "Duration" | "FieldMask" | "Value" | "foreign";

/** Field numbers below this are looked up in an array. */
const DENSE_NUMBERS = 512;

/** The same text as a literal in the source, so that comparing the two compares pointers. */
function interned<Text extends string>(text: Text): Text {
  return Object.keys({ [text]: true })[0] as Text;
}

export class EnumPlan {
  readonly names: Names<number>;
  readonly tokens: ReadonlyMap<number, Token>;
  readonly isClosed: boolean;

  constructor(type: EnumType) {
    const { numbers, names } = enumTable(type);
    this.names = new Names(numbers);
    this.tokens = new Map([...names].map(([number, name]) => [number, Token.of(JSON.stringify(name))]));
    this.isClosed = type.closed;
  }
}

const enumPlan = cached((type: EnumType) => new EnumPlan(type));

export class FieldPlan {
  readonly number: number;
  readonly type: ProtobufField["type"];
  readonly cardinality: ProtobufField["cardinality"];
  readonly keyType: ProtobufField["type"];
  /** The wire type of one element. */
  readonly wireType: number;
  readonly keyWireType: number;
  /** The tag of the field as it is written: packed lists and maps have a length. */
  readonly tag: number;
  readonly isPacked: boolean;
  /** One string, with a tag of one byte. */
  readonly isPlainText: boolean;
  readonly hasPresence: boolean;
  readonly isRequired: boolean;
  readonly isNullValue: boolean;
  readonly holdsNull: boolean;
  /** Whether zero bytes on the wire read as the value that an unset element has. */
  readonly defaultsToZero: boolean;
  /** What `emitDefaults` writes when the field is unset. */
  readonly whenUnset: "default" | "null" | "nothing";
  readonly jsonKey: Token;
  readonly protoKey: Token;
  readonly enum: EnumPlan | undefined;
  private child: MessagePlan | undefined = undefined;

  constructor(
    readonly field: ProtobufField,
    /** Its place in number order, which is also its mark. */
    readonly index: number,
    /** The mark of its oneof, or -1. */
    readonly oneof: number,
  ) {
    const { type, cardinality, messageType, enumType } = field;
    this.number = field.number;
    this.type = interned(type);
    this.cardinality = interned(cardinality);
    this.keyType = interned(field.mapKey ?? "string");
    this.wireType = wireTypeOf(type);
    this.keyWireType = wireTypeOf(this.keyType);
    this.isPacked = cardinality === "list" && field.packed && type !== "message";
    this.tag = (field.number << 3) | (this.isPacked || cardinality === "map" ? LENGTH : this.wireType);
    this.isPlainText = type === "string" && cardinality === "single" && field.number < 16;
    this.hasPresence = field.hasPresence;
    this.isRequired = field.required;
    this.isNullValue = isNullValue(field);
    this.holdsNull =
      cardinality === "single" && (messageType ? spellingOf(messageType) === "Value" : this.isNullValue);
    this.defaultsToZero = field.defaultValue === undefined && (!enumType || zeroElement(field) === 0);
    this.whenUnset = whenUnset(field);
    this.jsonKey = Token.of(`${JSON.stringify(field.jsonName)}:`);
    this.protoKey = Token.of(`${JSON.stringify(field.name)}:`);
    this.enum = enumType && enumPlan(enumType);
  }

  /** Planned on first use, since types can be recursive. Groups go to the general path. */
  get message(): MessagePlan {
    return this.child ?? this.planChild();
  }

  private planChild(): MessagePlan {
    if (this.field.delimited && this.cardinality !== "map") fallBack();
    this.child = messagePlan(this.field.messageType as MessageType);
    return this.child;
  }
}

function whenUnset({ name, hasPresence, messageType, oneof }: ProtobufField): FieldPlan["whenUnset"] {
  if (name.startsWith("[")) return "nothing";
  if (!hasPresence) return "default";
  return messageType && !oneof ? "null" : "nothing";
}

function formOf(type: MessageType): Form {
  const { byName } = fieldTable(type);
  const hasClash = type.fields.some((field) => byName.get(field.jsonName) !== field);
  const spelling = spellingOf(type);
  if (hasClash || type.messageSet || spelling === "Any") return "foreign";
  return spelling === "wrapper" || spelling === "Struct" || spelling === "ListValue" ? "inner" : spelling;
}

export class MessagePlan {
  readonly form: Form;
  /** In number order. */
  readonly fields: readonly FieldPlan[];
  readonly names: Names<FieldPlan>;
  readonly markCount: number;
  readonly requiredCount: number;
  /** Set once a message came with its fields out of order: from then on, each is checked before it is read. */
  comesUnordered = false;
  private readonly dense: (FieldPlan | undefined)[];
  private readonly sparse: ReadonlyMap<number, FieldPlan>;

  constructor(type: MessageType) {
    const { ordered, byName } = fieldTable(type);
    const oneofs = [...new Set(ordered.flatMap(({ oneof }) => oneof ?? []))];
    this.form = formOf(type);
    this.fields = ordered.map(
      (field, index) =>
        new FieldPlan(field, index, field.oneof ? ordered.length + oneofs.indexOf(field.oneof) : -1),
    );
    this.sparse = new Map(this.fields.map((field) => [field.number, field]));
    const length = Math.min((ordered.at(-1)?.number ?? 0) + 1, DENSE_NUMBERS);
    this.dense = Array.from({ length }, (_, number) => this.sparse.get(number));
    this.names = new Names([...byName].map(([name, { number }]) => [name, this.find(number) as FieldPlan]));
    this.markCount = ordered.length + oneofs.length;
    this.requiredCount = ordered.filter(({ required }) => required).length;
  }

  find(number: number): FieldPlan | undefined {
    return number < this.dense.length ? this.dense[number] : this.sparse.get(number);
  }
}

export const messagePlan: (type: MessageType) => MessagePlan = cached((type) => new MessagePlan(type));
