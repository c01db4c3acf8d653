/** Reads the well-known types that are not spelled as a map of their fields. */
import { quote } from "../../../errors/errors.js";
import { parseTimestamp } from "../../../value/timestamp.js";
import { Float, Timestamp, type Value, type ValueMap } from "../../../value/value.js";
import type { SchemaContext } from "../../schema.js";
import type { Faults } from "../faults.js";
import { EMPTY_MESSAGE } from "../fields.js";
import type { Field, FieldValue, Message, MessageType } from "../model.js";
import {
  hasOwnSpelling,
  isValidTimestamp,
  parseDuration,
  parseFieldMask,
  type Spelling,
  typeOfUrl,
} from "../spellings.js";
import { encodeMessage } from "../wire/encode.js";

export interface Reading {
  readonly context: SchemaContext;
  readonly faults: Faults;
  message(type: MessageType, value: Value): Message;
  field(field: Field, value: Value): FieldValue | undefined;
  unknownKey(type: MessageType, key: Value): void;
  /** Records that `found` is not what was expected, and returns a message to stand in for it. */
  misfit(expected: string, found: Value): Message;
}

export function readWellKnown(
  spelling: Exclude<Spelling, "fields">,
  type: MessageType,
  value: Value,
  reading: Reading,
): Message {
  switch (spelling) {
    case "wrapper":
    case "Struct":
    case "ListValue":
      return { f1: reading.field(type.fields[0], value) };
    case "Timestamp":
      return readTimestamp(value, reading);
    case "Duration":
      return (
        (typeof value === "string" ? parseDuration(value) : undefined) ??
        reading.misfit('a duration such as "1.5s", of at most 315576000000 seconds', value)
      );
    case "FieldMask": {
      const paths = typeof value === "string" ? parseFieldMask(value) : undefined;
      return paths ? { f1: paths } : reading.misfit('lowerCamelCase paths such as "a.bC,d"', value);
    }
    case "Value":
      return readDynamic(type, value, reading);
    case "Any":
      return value instanceof Map
        ? readAny(type, value, reading)
        : reading.misfit('a map with "@type"', value);
  }
}

function readTimestamp(value: Value, reading: Reading): Message {
  // RFC 3339 allows a small t and z; ProtoJSON does not.
  const instant = typeof value === "string" && !/[tz]/.test(value) ? parseTimestamp(value) : value;
  if (instant instanceof Timestamp && isValidTimestamp(instant)) {
    return { f1: instant.seconds, f2: instant.nanos };
  }
  return reading.misfit('a timestamp such as "2024-05-06T07:08:09Z", in the years 0001 to 9999', value);
}

function readDynamic(type: MessageType, value: Value, reading: Reading): Message {
  if (value === null) return { f1: 0 };
  if (typeof value === "bigint") {
    // No schema says that this number is a float, so its digits may be an identifier.
    const double = Number(value);
    const fits = Number.isFinite(double) && (reading.context.options.lossy || BigInt(double) === value);
    return fits ? { f2: double } : reading.misfit("an integer that a double can hold exactly", value);
  }
  const slot = dynamicSlot(value);
  const field = type.fields.find((candidate) => candidate.slot === slot);
  if (field) return { [field.slot]: reading.field(field, value) };
  return reading.misfit("null, a number, text, a boolean, a map or a list", value);
}

function dynamicSlot(value: Value): string | undefined {
  if (typeof value === "number" || value instanceof Float) return "f2";
  if (typeof value === "string") return "f3";
  if (typeof value === "boolean") return "f4";
  if (value instanceof Map) return "f5";
  return Array.isArray(value) ? "f6" : undefined;
}

function readAny(any: MessageType, value: ValueMap, reading: Reading): Message {
  if (value.size === 0) return EMPTY_MESSAGE;
  const { faults } = reading;
  const url = value.get("@type");
  const type = typeof url === "string" ? typeOfUrl(any, url) : undefined;
  if (typeof url !== "string" || !type) {
    const problem =
      typeof url === "string"
        ? `${quote(url)} is not the URL of a loaded message type`
        : 'expected a type URL such as "type.googleapis.com/package.Message"';
    faults.add(problem, "@type");
    return EMPTY_MESSAGE;
  }
  const members = new Map(value);
  members.delete("@type");
  const faultsBefore = faults.found.length;
  const payload = readPayload(any, type, members, reading);
  return faults.found.length > faultsBefore ? { f1: url } : { f1: url, f2: encodeMessage(type, payload) };
}

function readPayload(any: MessageType, type: MessageType, members: ValueMap, reading: Reading): Message {
  // Runtimes disagree on whether an Empty goes under "value".
  const isWrappedEmpty = type.fullName === "google.protobuf.Empty" && members.has("value");
  if (!hasOwnSpelling(type) && !isWrappedEmpty) return reading.message(type, members);
  for (const key of members.keys()) if (key !== "value") reading.unknownKey(any, key);
  const { faults } = reading;
  const inner = members.get("value");
  if (inner === undefined) {
    faults.add(`an Any that holds a ${type.fullName} needs this key`, "value");
    return EMPTY_MESSAGE;
  }
  faults.path.push("value");
  const payload = reading.message(type, inner);
  faults.path.pop();
  return payload;
}
