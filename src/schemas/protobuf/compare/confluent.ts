/** The verdicts of Confluent's registry. Its rules protect only the binary encoding, and let a number be cut short. */
import { type ComparisonBudget, PairQueue, type Roles } from "../../comparison.js";
import type { CompiledProto } from "../load/pool.js";
import type { MessageType, ProtobufField } from "../model.js";
import { declarationsOf } from "./declarations.js";
import { typeName } from "./fields.js";

const ENCODINGS: Readonly<Record<string, string>> = {
  int64: "int32",
  uint32: "int32",
  uint64: "int32",
  bool: "int32",
  enum: "int32",
  sint64: "sint32",
  sfixed32: "fixed32",
  sfixed64: "fixed64",
  bytes: "string",
};

const encodingOf = (type = ""): string => ENCODINGS[type] ?? type;

function hasSameEncoding(written: ProtobufField, read: ProtobufField): boolean {
  return (
    encodingOf(written.type) === encodingOf(read.type) &&
    encodingOf(written.mapKey) === encodingOf(read.mapKey) &&
    written.messageType?.fullName === read.messageType?.fullName
  );
}

/** Confluent compares labels only where both are written out, so a plain proto3 field may become a list. */
function labelOf({ cardinality, required, hasPresence, oneof }: ProtobufField): string | undefined {
  if (cardinality !== "single") return cardinality === "list" ? "repeated" : undefined;
  return required ? "required" : hasPresence && !oneof ? "optional" : undefined;
}

function* fieldProblems(
  written: ProtobufField,
  read: ProtobufField,
  { reader, writer }: Roles,
): Iterable<string> {
  const differ = (was?: string, is?: string): string =>
    `${written.fullName}: field ${written.number} is ${was} in ${writer}, and ${is} in ${reader}`;
  const [was, is] = [labelOf(written), labelOf(read)];
  const isNumber = !written.messageType && encodingOf(written.type) !== "string";
  if (!hasSameEncoding(written, read)) yield differ(typeName(written), typeName(read));
  else if (isNumber && was && is && was !== is) yield differ(was, is);
}

const byNumber = ({ fields }: MessageType): Map<number, ProtobufField> =>
  new Map(fields.filter(({ name }) => !name.startsWith("[")).map((field) => [field.number, field]));

function* messageProblems(
  written: MessageType,
  read: MessageType,
  roles: Roles,
  queue: PairQueue<MessageType>,
): Iterable<string> {
  const [was, is] = [byNumber(written), byNumber(read)];
  const oneofNames = new Set(read.oneofs.map(({ name }) => name));
  const shared = new Map<string, ProtobufField[]>();
  for (const [number, field] of was) {
    const other = is.get(number);
    if (field.oneof && oneofNames.has(field.oneof.name) && other?.oneof?.name !== field.oneof.name)
      yield `${field.fullName}: is not in the oneof "${field.oneof.name}" of ${roles.reader}`;
    if (!other && field.required) yield `${field.fullName}: is required, and ${roles.reader} lacks it`;
    if (!other) continue;
    yield* fieldProblems(field, other, roles);
    if (field.messageType && other.messageType && hasSameEncoding(field, other))
      queue.add(field.messageType, other.messageType);
    if (other.oneof)
      (shared.get(other.oneof.name) ?? shared.set(other.oneof.name, []).get(other.oneof.name))?.push(field);
  }
  for (const [name, fields] of shared) {
    const moved = fields.find(({ oneof }) => !oneof);
    if (moved && fields.length > 1)
      yield `${moved.fullName}: shares the oneof "${name}" with another field only in ${roles.reader}`;
  }
  for (const [number, field] of is)
    if (field.required && !was.has(number))
      yield `${field.fullName}: is required, and ${roles.writer} lacks it`;
}

export function* confluentProblems(
  reader: CompiledProto,
  writer: CompiledProto,
  roles: Roles,
  budget: ComparisonBudget,
): Iterable<string> {
  const [was, is] = [writer.file.package, reader.file.package];
  if (was !== is) return yield `the package is "${was}" in ${roles.writer}, and "${is}" in ${roles.reader}`;
  const queue = new PairQueue<MessageType>();
  for (const [name, { kind }] of declarationsOf(writer)) {
    if (kind !== "message") continue;
    if (declarationsOf(reader).get(name)?.kind !== kind) yield `${name}: ${roles.reader} lacks this message`;
    else
      queue.add(writer.pool.findMessage(name) as MessageType, reader.pool.findMessage(name) as MessageType);
  }
  for (const [written, read] of queue) {
    budget.spend(1 + written.fields.length + read.fields.length);
    yield* messageProblems(written, read, roles, queue);
  }
}
