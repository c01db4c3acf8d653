/** Look-up tables and presence: what every reader and writer asks about a field. */
import { NO_BYTES } from "../../bytes/buffers.js";
import type { Options } from "../../formats/options.js";
import { cached } from "../../util/memoize.js";
import type { Value, ValueMap } from "../../value/value.js";
import type {
  CustomOptions,
  Element,
  ElementType,
  EnumType,
  FieldValue,
  Message,
  MessageType,
  ProtobufField,
  ScalarType,
} from "./model.js";

export interface FieldTable {
  /** By ascending number, the order in which fields are written. */
  readonly ordered: readonly ProtobufField[];
  readonly byNumber: ReadonlyMap<number, ProtobufField>;
  /** By JSON name and by declared name. Where one field's JSON name is another's declared name, the JSON name wins. */
  readonly byName: ReadonlyMap<string, ProtobufField>;
}

export const fieldTable = cached(
  ({ fields }: MessageType): FieldTable => ({
    ordered: fields.toSorted((a, b) => a.number - b.number),
    byNumber: new Map(fields.map((field) => [field.number, field])),
    byName: new Map([
      ...fields.map((field) => [field.name, field] as const),
      ...fields.map((field) => [field.jsonName, field] as const),
    ]),
  }),
);

export interface EnumTable {
  readonly numbers: ReadonlyMap<string, number>;
  /** Among aliases, the first declared. */
  readonly names: ReadonlyMap<number, string>;
}

export const enumTable = cached(
  ({ values }: EnumType): EnumTable => ({
    numbers: new Map(values.map(({ name, number }) => [name, number])),
    names: new Map(values.toReversed().map(({ name, number }) => [number, name])),
  }),
);

/** Shared, so that a list of empty messages costs a pointer each. */
export const EMPTY_MESSAGE: Message = Object.freeze({});

export function is64Bit(type: ProtobufField["type"]): boolean {
  return type.endsWith("64");
}

export function isUnsigned(type: ProtobufField["type"]): boolean {
  return type.startsWith("uint") || type.startsWith("fixed");
}

/** Returns a test of whether a type leads to a field that passes `test`. */
export function reaches(test: (field: ProtobufField) => boolean): (type: MessageType) => boolean {
  return cached((type) => {
    const reached = new Set([type]);
    for (const { fields } of reached) {
      if (fields.some(test)) return true;
      for (const { messageType } of fields) if (messageType) reached.add(messageType);
    }
    return false;
  });
}

export function zeroScalar(type: ScalarType): boolean | number | bigint | string | Uint8Array {
  if (type === "string") return "";
  if (type === "bytes") return NO_BYTES;
  if (type === "bool") return false;
  return is64Bit(type) ? 0n : 0;
}

/** The value of an element that the wire leaves out. */
export function zeroElement({ type, enumType }: ProtobufField): Element {
  if (type === "message") return EMPTY_MESSAGE;
  return type === "enum" ? (enumType?.values[0]?.number ?? 0) : zeroScalar(type);
}

/** Whether a value is worth writing: without presence, the default is the same as nothing. */
export function isSet(field: ProtobufField, value: FieldValue | undefined): value is FieldValue {
  if (value === undefined) return false;
  if (field.hasPresence) return true;
  if (value instanceof Map) return value.size > 0;
  if (Array.isArray(value) || value instanceof Uint8Array) return value.length > 0;
  return !(Object.is(value, 0) || value === "" || value === false || value === 0n);
}

/** A number, a boolean or an enum without presence: an encoded message does not show whether it was given as zero. */
export function isOmittedWhenZero({ hasPresence, cardinality, type }: ProtobufField): boolean {
  return !hasPresence && cardinality === "single" && type !== "string" && type !== "bytes";
}

export function typeName({ type, enumType, messageType }: ElementType): string {
  return (enumType ?? messageType)?.fullName ?? type;
}

export function outputName(field: ProtobufField, options: Options): string {
  return options.protoNames ? field.name : field.jsonName;
}

export function rulesUnder(rules: Value | CustomOptions | undefined, key: string): ValueMap {
  const inner = rules instanceof Map ? rules.get(key) : undefined;
  return inner instanceof Map ? inner : new Map();
}
