/** The ProtoJSON spellings that reading and writing share. */
import type { Options } from "../../formats/options.js";
import { cached } from "../../util/memoize.js";
import { formatNanos } from "../../value/timestamp.js";
import type { Timestamp, Value } from "../../value/value.js";
import { outputName } from "./fields.js";
import type { Message, MessageType, ProtobufField } from "./model.js";
import { TIME_SLOT } from "./slots.js";

const OWN_SPELLINGS = ["Any", "Timestamp", "Duration", "FieldMask", "Struct", "ListValue", "Value"] as const;
const WRAPPER = /^google\.protobuf\.(?:Double|Float|U?Int64|U?Int32|Bool|String|Bytes)Value$/;

export type Spelling = (typeof OWN_SPELLINGS)[number] | "wrapper" | "fields";

/** How a message is spelled: as a map of its fields, unless it is one of these well-known types. */
export const spellingOf = cached(({ fullName }: MessageType): Spelling => {
  if (WRAPPER.test(fullName)) return "wrapper";
  return OWN_SPELLINGS.find((name) => fullName === `google.protobuf.${name}`) ?? "fields";
});

export function hasOwnSpelling(type: MessageType): boolean {
  return spellingOf(type) !== "fields";
}

export function isNullValue({ enumType }: ProtobufField): boolean {
  return enumType?.fullName === "google.protobuf.NullValue";
}

/** The name under which `source` has the field, or else the one that we would write. */
export function spelledName(field: ProtobufField, source: Value | undefined, options: Options): string {
  if (source instanceof Map && source.has(field.jsonName)) return field.jsonName;
  return source instanceof Map && source.has(field.name) ? field.name : outputName(field, options);
}

/** The type that an Any's URL names. The URL is only a name; nothing is fetched. */
export function typeOfUrl(any: MessageType, url: string): MessageType | undefined {
  const slash = url.lastIndexOf("/");
  return slash < 0 ? undefined : any.pool.findMessage(url.slice(slash + 1));
}

const MAX_NANOS = 999_999_999;
const MAX_DURATION_SECONDS = 315_576_000_000n;
const DURATION = /^(-?)(\d{1,12})(?:\.(\d{1,9})0*)?s$/;

/** Protobuf's range: the years 0001 to 9999. */
export function isValidTimestamp({ seconds, nanos }: Timestamp): boolean {
  return seconds >= -62_135_596_800n && seconds <= 253_402_300_799n && nanos >= 0 && nanos <= MAX_NANOS;
}

export function parseDuration(text: string): Message | undefined {
  const match = DURATION.exec(text);
  if (!match) return undefined;
  const seconds = BigInt(match[2]);
  const nanos = Number((match[3] ?? "").padEnd(9, "0"));
  if (seconds > MAX_DURATION_SECONDS) return undefined;
  return match[1]
    ? { [TIME_SLOT.seconds]: -seconds, [TIME_SLOT.nanos]: 0 - nanos }
    : { [TIME_SLOT.seconds]: seconds, [TIME_SLOT.nanos]: nanos };
}

/** Undefined when out of range, or when the two parts differ in sign. */
export function formatDuration(seconds: bigint, nanos: number): string | undefined {
  const isNegative = seconds < 0n || nanos < 0;
  const [whole, fraction] = isNegative ? [-seconds, 0 - nanos] : [seconds, nanos];
  if (whole < 0n || whole > MAX_DURATION_SECONDS || fraction < 0 || fraction > MAX_NANOS) return undefined;
  return `${isNegative ? "-" : ""}${whole}${formatNanos(fraction)}s`;
}
