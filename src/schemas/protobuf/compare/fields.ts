import { quote } from "../../../errors/index.js";
import type { Comparison } from "../../comparison.js";
import type { ProtobufField } from "../model.js";

/** The types that read every encoded value of another as that same value. */
const WIDER: Readonly<Record<string, readonly string[]>> = {
  bool: ["int32", "uint32", "int64", "uint64"],
  int32: ["int64"],
  uint32: ["uint64", "int64"],
  sint32: ["sint64"],
  enum: ["int32", "int64"],
  string: ["bytes"],
};

/** Well-known types have JSON forms of their own, so their structure says nothing about their spelling. */
function jsonFormOf(field: ProtobufField): string {
  const name = (field.messageType ?? field.enumType)?.fullName;
  return name?.startsWith("google.protobuf.") ? name : "";
}

export function typeName(field: ProtobufField): string {
  const element = (field.messageType ?? field.enumType)?.fullName ?? field.type;
  if (field.cardinality === "map") return `map<${field.mapKey}, ${element}>`;
  return `${field.cardinality === "list" ? "repeated " : ""}${field.delimited ? "group " : ""}${element}`;
}

export function keepsType(
  before: ProtobufField,
  after: ProtobufField,
  { rules, backward, forward }: Comparison,
): boolean {
  const keeps = (from = "", to = ""): boolean =>
    from === to ||
    (rules === "wire" && (!backward || WIDER[from]?.includes(to)) && (!forward || WIDER[to]?.includes(from)));
  return (
    before.cardinality === after.cardinality &&
    before.delimited === after.delimited &&
    keeps(before.type, after.type) &&
    keeps(before.mapKey, after.mapKey) &&
    (rules === "wire" || jsonFormOf(before) === jsonFormOf(after))
  );
}

/** What an unset field reads as, spelled alike for the types that can stand in for each other. */
export function defaultOf({ defaultValue, enumType, type }: ProtobufField): string {
  const value =
    defaultValue ?? enumType?.values[0].number ?? (type === "string" || type === "bytes" ? "" : 0);
  if (typeof value === "string" || value instanceof Uint8Array) return Buffer.from(value).toString("hex");
  return String(typeof value === "boolean" ? Number(value) : value);
}

/** What changed in a field that kept its number, apart from the inside of its message or enum. */
export function* fieldChanges(
  before: ProtobufField,
  after: ProtobufField,
  comparison: Comparison,
): Iterable<string> {
  const place = `${before.fullName}: field ${before.number}`;
  if (comparison.rules === "json" && before.name !== after.name) {
    yield `${place} was renamed from "${before.name}" to "${after.name}", or its number was reused`;
  } else if (comparison.rules === "json" && before.jsonName !== after.jsonName) {
    yield `${place} changed its JSON name from ${quote(before.jsonName)} to ${quote(after.jsonName)}`;
  }
  if (!keepsType(before, after, comparison)) {
    yield `${place} changed its type from ${typeName(before)} to ${typeName(after)}`;
  } else if (before.cardinality === "single" && defaultOf(before) !== defaultOf(after)) {
    yield `${place} changed its default`;
  }
  if (comparison.backward && after.required && !before.required) yield `${place} became required`;
  if (comparison.forward && before.required && !after.required) yield `${place} is no longer required`;
}
