/** Reads the well-known types that are not spelled as a map of their fields. */
import { quote } from "../../../errors/index.js";
import { fitsDouble } from "../../../value/decimals.js";
import { parseTimestamp } from "../../../value/timestamp.js";
import { Float, Timestamp, type Value, type ValueMap } from "../../../value/value.js";
import type { SchemaContext } from "../../schema.js";
import { parseFieldMask } from "../field-mask.js";
import { EMPTY_MESSAGE } from "../fields.js";
import type { IssueList } from "../issues.js";
import type { FieldValue, Message, MessageType, ProtobufField } from "../model.js";
import { ANY_SLOT, FIELD_MASK_SLOT, TIME_SLOT, VALUE_SLOT, WRAPPER_SLOT } from "../slots.js";
import { hasOwnSpelling, isValidTimestamp, parseDuration, type Spelling, typeOfUrl } from "../spellings.js";
import { encodeMessage } from "../wire/encode.js";

export interface Reading {
  readonly context: SchemaContext;
  readonly issues: IssueList;
  message(type: MessageType, value: Value): Message;
  field(field: ProtobufField, value: Value): FieldValue | undefined;
  unknownKey(type: MessageType, key: Value): void;
  /** Records that `found` is not what was expected, and returns an empty message to use instead. */
  mismatch(expected: string, found: Value): Message;
}

export function readWellKnown(
  spelling: Exclude<Spelling, "fields">,
  type: MessageType,
  value: Value,
  reading: Reading,
  holder?: ProtobufField,
): Message {
  switch (spelling) {
    case "wrapper":
    case "Struct":
    case "ListValue":
      return { [WRAPPER_SLOT.value]: reading.field(type.fields[0], value) };
    case "Timestamp":
      return readTimestamp(value, reading);
    case "Duration":
      return (
        (typeof value === "string" ? parseDuration(value) : undefined) ??
        reading.mismatch('a duration such as "1.5s", of at most 315576000000 seconds', value)
      );
    case "FieldMask": {
      const paths = typeof value === "string" ? parseFieldMask(value, holder) : undefined;
      return paths
        ? { [FIELD_MASK_SLOT.paths]: paths }
        : reading.mismatch('lowerCamelCase paths such as "a.bC,d"', value);
    }
    case "Value":
      return readDynamic(type, value, reading);
    case "Any":
      return value instanceof Map
        ? readAny(type, value, reading)
        : reading.mismatch('a map with "@type"', value);
  }
}

function readTimestamp(value: Value, reading: Reading): Message {
  // RFC 3339 allows a small t and z; ProtoJSON does not.
  const instant = typeof value === "string" && !/[tz]/.test(value) ? parseTimestamp(value) : value;
  if (instant instanceof Timestamp && isValidTimestamp(instant)) {
    return { [TIME_SLOT.seconds]: instant.seconds, [TIME_SLOT.nanos]: instant.nanos };
  }
  return reading.mismatch('a timestamp such as "2024-05-06T07:08:09Z", in the years 0001 to 9999', value);
}

function readDynamic(type: MessageType, value: Value, reading: Reading): Message {
  if (value === null) return { [VALUE_SLOT.null]: 0 };
  if (typeof value === "bigint") {
    // No schema says that this number is a float, so its digits may be an identifier.
    const double = Number(value);
    const fits = Number.isFinite(double) && (reading.context.options.lossy || BigInt(double) === value);
    return fits
      ? { [VALUE_SLOT.number]: double }
      : reading.mismatch("an integer that a double can hold exactly", value);
  }
  if (value instanceof Float && !reading.context.options.lossy && !fitsDouble(value))
    return reading.mismatch("a decimal whose digits a double gives back", value);
  const slot = dynamicSlot(value);
  const field = type.fields.find((candidate) => candidate.slot === slot);
  if (field) return { [field.slot]: reading.field(field, value) };
  return reading.mismatch("null, a number, text, a boolean, a map or a list", value);
}

function dynamicSlot(value: Value): string | undefined {
  if (typeof value === "number" || value instanceof Float) return VALUE_SLOT.number;
  if (typeof value === "string") return VALUE_SLOT.string;
  if (typeof value === "boolean") return VALUE_SLOT.bool;
  if (value instanceof Map) return VALUE_SLOT.struct;
  return Array.isArray(value) ? VALUE_SLOT.list : undefined;
}

function readAny(any: MessageType, value: ValueMap, reading: Reading): Message {
  if (value.size === 0) return EMPTY_MESSAGE;
  const { issues } = reading;
  const url = value.get("@type");
  const type = typeof url === "string" ? typeOfUrl(any, url) : undefined;
  if (typeof url !== "string" || !type) {
    const problem =
      typeof url === "string"
        ? `${quote(url)} is not the URL of a loaded message type`
        : 'expected a type URL such as "type.googleapis.com/package.Message"';
    issues.add(problem, "@type");
    return EMPTY_MESSAGE;
  }
  const members = new Map(value);
  members.delete("@type");
  const issuesBefore = issues.found.length;
  const payload = readPayload(any, type, members, reading);
  return issues.found.length > issuesBefore
    ? { [ANY_SLOT.typeUrl]: url }
    : { [ANY_SLOT.typeUrl]: url, [ANY_SLOT.value]: encodeMessage(type, payload) };
}

function readPayload(any: MessageType, type: MessageType, members: ValueMap, reading: Reading): Message {
  // Runtimes disagree on whether an Empty goes under "value".
  const isWrappedEmpty = type.fullName === "google.protobuf.Empty" && members.has("value");
  if (!hasOwnSpelling(type) && !isWrappedEmpty) return reading.message(type, members);
  for (const key of members.keys()) if (key !== "value") reading.unknownKey(any, key);
  const { issues } = reading;
  const inner = members.get("value");
  if (inner === undefined) {
    issues.add(`an Any that holds a ${type.fullName} needs this key`, "value");
    return EMPTY_MESSAGE;
  }
  issues.path.push("value");
  const payload = reading.message(type, inner);
  issues.path.pop();
  return payload;
}
