/** Values that a service holds under a CBOR tag, or in a way that `x-native` names. These throw `IssueError`. */
import { parseUuid, uuidText } from "../../bytes/packed.js";
import { IssueError, quote } from "../../errors/index.js";
import type { Budget } from "../../formats/budget.js";
import {
  decimalFractionOf,
  formatDecimal,
  isDecimalFraction,
  plainValueOf,
  STANDARD_TAGS,
  type StandardTag,
  UUID_BYTES,
} from "../../formats/cbor/standard-tags.js";
import { RawText } from "../../formats/msgpack/extensions.js";
import { unpackTimestamp } from "../../formats/msgpack/timestamp.js";
import type { SchemaContext } from "../../schemas/schema.js";
import { equalityKey } from "../../value/equality.js";
import { formatNumber, isNumeric } from "../../value/numbers.js";
import type { NativeMark } from "../../value/shape.js";
import { describeValue, isByte, Tagged, type Value } from "../../value/value.js";
import type { JsonType, Layout } from "./layout.js";

/** The types that a schema may have for each tag. */
export const TYPES_OF_TAGS: Readonly<Record<StandardTag, readonly JsonType[]>> = {
  decimal: ["number", "integer", "string"],
  uri: ["string"],
  uuid: ["string"],
  set: ["array"],
  uint8Array: ["string"],
  map: ["object"],
};

export const isUndefined = (value: Value): boolean =>
  value instanceof Tagged && value.origin === "cbor-simple" && value.tag === 23;

export function readTag(tagged: Tagged, name: StandardTag, { text, types }: Layout): Value {
  const isText = types?.includes("string") && !types.includes("integer");
  const { value } = tagged;
  if (text === "bytes" && value instanceof Uint8Array) return value;
  if (text === "bytes") throw new IssueError(`expected bytes, found ${describeValue(tagged)}`);
  return isText && name === "decimal" && isDecimalFraction(value)
    ? formatDecimal(value)
    : plainValueOf(tagged, name);
}

/** Bytes as some writers hold them: in a MessagePack str, or as a list. Undefined for a value that the layout takes as it is. */
export function readLooseBytes(
  value: Value,
  layout: Layout,
  { format, options }: SchemaContext,
): Value | undefined {
  const { text, mark, takesEither } = layout;
  const isUgorjiTime = text === "timestamp" && options.dialect === "ugorji";
  if (
    text === "timestamp" &&
    !isUgorjiTime &&
    value instanceof RawText &&
    unpackTimestamp(Buffer.from(value.value))
  )
    throw new IssueError(
      "this str is not text; it is how ugorji's Go codec writes a time, which dialect=ugorji reads",
    );
  if (text !== "bytes" && mark !== "uuid" && !isUgorjiTime) return undefined;
  if (Array.isArray(value)) return text === "bytes" && value.every(isByte) ? Buffer.from(value) : undefined;
  // Where the service may hold base64 as text, valid text is that.
  const isStr = typeof value === "string" && format === "msgpack" && !(takesEither && text === "bytes");
  const bytes = isStr ? Buffer.from(value) : value instanceof RawText ? value.value : value;
  if (!(bytes instanceof Uint8Array)) return undefined;
  if (mark === "uuid") return bytes.length === UUID_BYTES ? uuidText(bytes) : undefined;
  return isUgorjiTime ? unpackTimestamp(Buffer.from(bytes)) : bytes;
}

function cannotMark(value: Value, type: string, mark: NativeMark): never {
  const what = typeof value === "string" ? quote(value) : describeValue(value);
  throw new IssueError(`${what} is not ${type}, which x-native: ${mark} asks for`);
}

/** A value of another type than the mark's, as in a union, stays as it is. */
export function writeMarked(value: Value, mark: NativeMark, tagsUuid: boolean, budget: Budget): Value {
  const tagged = (name: StandardTag, content: Value): Tagged =>
    new Tagged("cbor", STANDARD_TAGS[name], content);
  if (mark === "byte-list" && value instanceof Uint8Array) {
    return Array.from(value, (byte) => {
      budget.item();
      return byte;
    });
  }
  if (mark === "set" && Array.isArray(value)) {
    const isDistinct = new Set(value.map(equalityKey)).size === value.length;
    return isDistinct ? tagged(mark, value) : cannotMark(value, "free of repeated items", mark);
  }
  if (mark === "decimal" && (typeof value === "string" || isNumeric(value))) {
    const text = typeof value === "string" ? value : formatNumber(value);
    return decimalFractionOf(text) ?? cannotMark(text, "a decimal", mark);
  }
  if (typeof value !== "string") return value;
  if (mark !== "uuid") return mark === "uri" ? tagged(mark, value) : value;
  const bytes = parseUuid(value) ?? cannotMark(value, "a UUID", mark);
  return tagsUuid ? tagged(mark, bytes) : bytes;
}
