/** What a protobuf field's content is, found before it is listed. Faults are left for the listing to meet. */
import { decodeUtf8 } from "../../bytes/text.js";
import { PolywireError } from "../../errors/index.js";
import { zeroScalar } from "../../schemas/protobuf/fields.js";
import type { MessageType, Scalar, ScalarType } from "../../schemas/protobuf/model.js";
import { formatDuration, isValidTimestamp, spellingOf } from "../../schemas/protobuf/spellings.js";
import { Cursor } from "../../schemas/protobuf/wire/cursor.js";
import { wireTypeOf } from "../../schemas/protobuf/wire/scalars.js";
import type { Limits } from "../../value/limits.js";
import { Timestamp } from "../../value/value.js";
import { show } from "./spans.js";

/** Each level of guessing may read the same bytes again. */
const MAX_GUESSED_DEPTH = 16;

/** False if the bytes are not a message. */
function scan(bytes: Uint8Array, limits: Limits, visit: (cursor: Cursor, tag: number) => void): boolean {
  const cursor = new Cursor(bytes, limits);
  try {
    cursor.guard(() => {
      for (let tag = cursor.nextTag(); tag !== 0; tag = cursor.nextTag()) visit(cursor, tag);
    });
    return true;
  } catch (error) {
    if (error instanceof PolywireError) return false;
    throw error;
  }
}

export function findScalar(bytes: Uint8Array, limits: Limits, number: number, type: ScalarType): Scalar {
  let found = zeroScalar(type);
  scan(bytes, limits, (cursor, tag) => {
    if (tag === number * 8 + wireTypeOf(type)) found = cursor.scalar(type);
    else cursor.skip(tag, 0);
  });
  return found;
}

/** A Timestamp or a Duration as JSON spells it. */
export function spellTime(type: MessageType, bytes: Uint8Array, limits: Limits): string | undefined {
  const spelling = spellingOf(type);
  if (spelling !== "Timestamp" && spelling !== "Duration") return undefined;
  const seconds = findScalar(bytes, limits, 1, "int64") as bigint;
  const nanos = findScalar(bytes, limits, 2, "int32") as number;
  if (spelling === "Duration") return formatDuration(seconds, nanos);
  const instant = new Timestamp(seconds, nanos);
  return isValidTimestamp(instant) ? show(instant) : undefined;
}

/** Short words often parse as messages, so text wins unless it starts as field 1 would: with a control code. */
export function guessContent(
  bytes: Uint8Array,
  limits: Limits,
  depth: number,
): "string" | "message" | "bytes" {
  const text = decodeUtf8(bytes, 0, bytes.length);
  const isText = text !== undefined && !/[^\P{Cc}\t\n\r]/u.test(text);
  if (isText && !/^[\t\n\r]/.test(text)) return "string";
  const mayNest = depth < Math.min(MAX_GUESSED_DEPTH, limits.depth);
  if (mayNest && scan(bytes, limits, (cursor, tag) => cursor.skip(tag, depth + 1))) return "message";
  return isText ? "string" : "bytes";
}
