import { quote } from "../../errors/index.js";
import { fieldTable } from "../../schemas/protobuf/fields.js";
import type { MessageType, ProtobufField } from "../../schemas/protobuf/model.js";

export function isHttpBody(type: MessageType | undefined): boolean {
  return type?.fullName === "google.api.HttpBody";
}

/** The fields along a dotted path, in either spelling. Undefined where it does not lead through single messages. */
export function resolveFieldPath(top: MessageType, path: string): ProtobufField[] | undefined {
  const fields: ProtobufField[] = [];
  let type: MessageType | undefined = top;
  for (const name of path.split(".")) {
    const field: ProtobufField | undefined = type && fieldTable(type).byName.get(name);
    if (!field) return undefined;
    fields.push(field);
    type = field.cardinality === "single" ? field.messageType : undefined;
  }
  return fields;
}

/** `*` is the message itself, which no field leads to. */
export function fieldsAlong(type: MessageType, path = "*"): ProtobufField[] {
  const fields = path === "*" ? [] : resolveFieldPath(type, path);
  if (!fields) throw new Error(`${type.fullName} has no field ${quote(path)}`);
  return fields;
}

/** The message at the end of these fields. Undefined where that is a list, a map or a scalar. */
export function messageAt(top: MessageType, fields: readonly ProtobufField[]): MessageType | undefined {
  const field = fields.at(-1);
  return field ? (field.cardinality === "single" ? field.messageType : undefined) : top;
}

export function startsWith(fields: readonly ProtobufField[], prefix: readonly ProtobufField[]): boolean {
  return prefix.every((field, at) => fields[at] === field);
}
