import { type Comparison, PairQueue } from "../../comparison.js";
import type { CompiledProto } from "../load/pool.js";
import { qualify } from "../load/records.js";
import type { EnumType, MessageType, ProtobufField } from "../model.js";
import { declarationsOf, removalChanges } from "./declarations.js";
import { enumChanges } from "./enums.js";
import { fieldChanges } from "./fields.js";
import { fieldRuleChanges, messageRuleChanges, mustBeSet } from "./validation.js";

type Kept = readonly [before: ProtobufField, after: ProtobufField];

/** Fields that exclude each other on one side and not on the other. A oneof's name is never sent. */
export function* oneofChanges(kept: readonly Kept[]): Iterable<string> {
  for (const [side, verb] of ["no longer shares", "now shares"].entries()) {
    const firsts = new Map<unknown, Kept>();
    for (const pair of kept.filter((one) => one[side].oneof)) {
      const first = firsts.get(pair[side].oneof) ?? pair;
      firsts.set(pair[side].oneof, first);
      const other = pair[1 - side].oneof;
      if (first === pair || (other && other === first[1 - side].oneof)) continue;
      yield `${pair[0].fullName}: ${verb} the oneof "${pair[side].oneof?.name}" with "${first[side].name}"`;
    }
  }
}

function* fileChanges(before: CompiledProto, after: CompiledProto, { rules }: Comparison): Iterable<string> {
  const [was, is] = [before.file, after.file];
  if (was.package !== is.package) yield `the package changed from "${was.package}" to "${is.package}"`;
  const [first, successor] = [was.messages[0]?.name, is.messages[0]?.name];
  // A binary payload's header names its message, by the indexes of its own version.
  if (
    rules === "json" &&
    first &&
    first !== successor &&
    after.pool.findMessage(qualify(is.package, first))
  ) {
    yield `${qualify(was.package, first)}: is no longer the file's first message, which is the one that a subject's name stands for`;
  }
}

export function* protobufChanges(
  before: CompiledProto,
  after: CompiledProto,
  comparison: Comparison,
): Iterable<string> {
  const declared = declarationsOf(after);
  const messages = new PairQueue<MessageType>();
  const enums = new PairQueue<EnumType>();

  function* messageChanges(was: MessageType, is: MessageType): Iterable<string> {
    comparison.budget.spend(1 + was.fields.length + is.fields.length);
    const unmatched = new Map(is.fields.map((field) => [field.number, field]));
    const byName = new Map(is.fields.map((field) => [field.name, field]));
    const kept: Kept[] = [];
    if (Boolean(was.messageSet) !== Boolean(is.messageSet))
      yield `${was.fullName}: message_set_wire_format changed`;
    for (const field of was.fields) {
      const successor = unmatched.get(field.number);
      unmatched.delete(field.number);
      const sameName = byName.get(field.name);
      if (sameName && sameName !== successor) {
        yield `${field.fullName}: its number changed from ${field.number} to ${sameName.number}`;
      } else if (successor) {
        kept.push([field, successor]);
      } else if (field.required || (comparison.forward && mustBeSet(was, field, comparison))) {
        yield `${field.fullName}: was removed, and the old schema refuses a message without it`;
      } else if (comparison.backward && field.oneof) {
        yield `${field.fullName}: was removed from the oneof "${field.oneof.name}", which would then read as unset`;
      } else {
        yield* removalChanges(field.fullName, field, declared.get(is.fullName), comparison);
      }
    }
    for (const [field, successor] of kept) {
      yield* fieldChanges(field, successor, comparison);
      yield* fieldRuleChanges(field, successor, comparison);
      if (field.messageType && successor.messageType) messages.add(field.messageType, successor.messageType);
      if (field.enumType && successor.enumType) enums.add(field.enumType, successor.enumType);
    }
    for (const field of unmatched.values()) {
      if (comparison.backward && mustBeSet(is, field, comparison))
        yield `${field.fullName}: was added, and the new schema refuses a message without it`;
    }
    yield* oneofChanges(kept);
    yield* messageRuleChanges(was, is, comparison);
  }

  yield* fileChanges(before, after, comparison);
  const prefix = qualify(before.file.package, "");
  for (const [fullName, { kind, members }] of declarationsOf(before)) {
    // A new package is one change, not the removal of everything.
    const newName = qualify(after.file.package, fullName.slice(prefix.length));
    const successor = declared.get(newName);
    const [was, is] = [before.pool.findMessage(fullName), after.pool.findMessage(newName)];
    if (was && is) messages.add(was, is);
    else if (kind === "message") yield `${fullName}: the message was removed`;
    else if (successor?.kind === "enum")
      yield* enumChanges(fullName, members, successor.members, successor, comparison);
  }
  for (const [was, is] of messages) yield* messageChanges(was, is);
  for (const [was, is] of enums) {
    yield* enumChanges(was.fullName, was.values, is.values, declared.get(is.fullName), comparison);
  }
}
