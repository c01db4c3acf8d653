/** A PATCH whose body is one field gets a field mask of what that body mentions. */
import { fieldTable } from "../../schemas/protobuf/fields.js";
import type { MessageType, ProtobufField } from "../../schemas/protobuf/model.js";
import { spellingOf } from "../../schemas/protobuf/spellings.js";
import type { Value } from "../../value/value.js";
import { messageAt } from "./fields.js";

/** `toBody` are the fields that lead to the body. */
export function patchMaskField(
  input: MessageType,
  toBody: readonly ProtobufField[],
): ProtobufField | undefined {
  const body = toBody.at(-1);
  if (!body || !messageAt(input, toBody)) return undefined;
  const masks = input.fields.filter(
    ({ messageType }) => messageType && spellingOf(messageType) === "FieldMask",
  );
  return masks.length === 1 && masks[0].cardinality === "single" && masks[0] !== body ? masks[0] : undefined;
}

/** `type` is undefined inside a Struct, which is walked by its keys. */
function* leaves(type: MessageType | undefined, value: Value, prefix: string): Iterable<string> {
  for (const [key, member] of value instanceof Map ? value : []) {
    const field = type && fieldTable(type).byName.get(String(key));
    if (type && !field) continue;
    const path = prefix + (field?.name ?? String(key));
    const inner = field?.cardinality === "single" ? field.messageType : undefined;
    const spelling = field ? inner && spellingOf(inner) : "Struct";
    const isWalked = spelling === "fields" || spelling === "Struct" || spelling === "Value";
    if (isWalked && member instanceof Map && member.size > 0) {
      yield* leaves(spelling === "fields" ? inner : undefined, member, `${path}.`);
    } else yield path;
  }
}

/** The sorted leaf paths of a body, in their declared spelling. */
export function maskOf(type: MessageType, body: Value): string[] {
  return [...leaves(spellingOf(type) === "fields" ? type : undefined, body, "")].sort();
}
