/** Linked protobuf definitions: the same shape whether they came from source or from descriptors. */
import type { Value } from "../../value/value.js";

/** The numbers of `FieldDescriptorProto.Type`. */
export const TYPE_NUMBERS = {
  double: 1,
  float: 2,
  int64: 3,
  uint64: 4,
  int32: 5,
  fixed64: 6,
  fixed32: 7,
  bool: 8,
  string: 9,
  group: 10,
  message: 11,
  bytes: 12,
  uint32: 13,
  enum: 14,
  sfixed32: 15,
  sfixed64: 16,
  sint32: 17,
  sint64: 18,
} as const;

export type ScalarType = Exclude<keyof typeof TYPE_NUMBERS, "group" | "message" | "enum">;

export const SCALAR_TYPES = Object.keys(TYPE_NUMBERS).filter(
  (name) => !/^(?:group|message|enum)$/.test(name),
) as ScalarType[];

/**
 * Custom options by the extension's full name (`buf.validate.field`), typed by its definition: a message
 * is a map keyed by declared field names, with only the fields that were set; a repeated field is always
 * a list; an enum is its name; integers are exact.
 */
export type CustomOptions = ReadonlyMap<string, Value>;

/** What every message, enum, field, oneof, service and method has once it is linked. */
export interface LinkedDeclaration {
  /** Without a leading dot. */
  readonly fullName: string;
  readonly file: string;
  readonly line?: number;
  readonly comment?: string;
  readonly options: CustomOptions;
}

export interface EnumType extends LinkedDeclaration {
  /** Declaration order; aliases share a number. */
  readonly values: readonly { readonly name: string; readonly number: number }[];
  /** A closed enum holds only its declared numbers. */
  readonly closed: boolean;
}

export interface Oneof extends LinkedDeclaration {
  readonly name: string;
  readonly fields: readonly ProtobufField[];
}

export interface ProtobufField extends LinkedDeclaration {
  /** For an extension, both names are its full name in square brackets, as ProtoJSON spells it. */
  readonly name: string;
  readonly jsonName: string;
  readonly number: number;
  /** Its key in a `Message`: `f` and the number, which cannot clash with anything an object inherits. */
  readonly slot: string;
  /** The type of the value, of each list element, or of each map value. */
  readonly type: ScalarType | "enum" | "message";
  readonly enumType?: EnumType;
  readonly messageType?: MessageType;
  readonly cardinality: "single" | "list" | "map";
  readonly mapKey?: ScalarType;
  /** Whether "unset" differs from the default value. False for lists and maps. */
  readonly hasPresence: boolean;
  /** proto2 `required`, or the editions' LEGACY_REQUIRED. */
  readonly required: boolean;
  readonly packed: boolean;
  /** A group: framed by start and end tags, not by a length. */
  readonly delimited: boolean;
  /** A declared `[default = …]`. */
  readonly defaultValue?: Scalar;
  /** Never the synthetic oneof of a proto3 `optional`. */
  readonly oneof?: Oneof;
}

/** The type of a single value, of a list's items, or of a map's keys or values. */
export type ElementType = Pick<ProtobufField, "type" | "enumType" | "messageType">;

export interface MessageType extends LinkedDeclaration {
  /** Declaration order, then the loaded extensions. */
  readonly fields: readonly ProtobufField[];
  readonly oneofs: readonly Oneof[];
  /** `message_set_wire_format`: each extension is framed as an item of group 1. */
  readonly messageSet?: boolean;
  /** The definitions that it was loaded with, where an `Any` finds its type. */
  readonly pool: Pool;
}

export interface Method extends LinkedDeclaration {
  readonly name: string;
  readonly input: MessageType;
  readonly output: MessageType;
  readonly clientStreaming: boolean;
  readonly serverStreaming: boolean;
  /** The method has `idempotency_level = NO_SIDE_EFFECTS`. */
  readonly hasNoSideEffects?: boolean;
  /** The method came from a Node service's reflection, which drops every custom option. */
  readonly lostOptions?: boolean;
}

export interface ProtobufService extends LinkedDeclaration {
  readonly kind: "protobuf";
  readonly methods: readonly Method[];
  readonly isBundled: boolean;
}

export interface Pool {
  /** Finds any message, bundled ones (well-known types, google.rpc) included. */
  findMessage(fullName: string): MessageType | undefined;
  /** The messages of the user's own files, nested ones too, without map entries. */
  readonly messages: readonly MessageType[];
  /** Every message and enum that is linked, bundled ones too. */
  readonly types: readonly (MessageType | EnumType)[];
  readonly services: readonly ProtobufService[];
}

/** 64-bit integers are bigints; other integers, floats and enums are numbers. */
export type Scalar = boolean | number | bigint | string | Uint8Array;
export type Element = Scalar | Message;
export type MapKey = boolean | number | bigint | string;
export type FieldValue = Element | Element[] | Map<MapKey, Element>;

/** A message's set fields, by slot. Well-known types are messages like any other. */
export interface Message {
  [slot: string]: FieldValue | undefined;
  /** The encoded fields that the type does not declare. */
  unknown?: Uint8Array;
}
