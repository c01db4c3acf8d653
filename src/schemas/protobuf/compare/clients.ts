/** What a change to a message does to its clients, beyond what its description as JSON shows. */
import { pointer } from "../../../errors/index.js";
import { type Change, type Comparison, ComparisonBudget, PairQueue } from "../../comparison.js";
import type { MessageType, ProtobufField } from "../model.js";
import { defaultOf, keepsType, typeName } from "./fields.js";
import { oneofChanges } from "./index.js";
import { fieldRuleChanges, messageRuleChanges } from "./validation.js";

export interface Clients {
  readonly isRequest: boolean;
  /** They may use the binary encoding. */
  readonly isBinary: boolean;
}

function* wireBreaks(was: ProtobufField, is: ProtobufField, comparison: Comparison): Iterable<string> {
  if (was.number !== is.number) yield `its field number changed from ${was.number} to ${is.number}`;
  if (!keepsType(was, is, { ...comparison, rules: "wire" }))
    yield `its protobuf type changed from ${typeName(was)} to ${typeName(is)}`;
  const numbers = new Map(is.enumType?.values.map(({ name, number }) => [name, number]));
  for (const { name, number } of was.enumType?.values ?? [])
    if ((numbers.get(name) ?? number) !== number)
      yield `the number of ${name} changed from ${number} to ${numbers.get(name)}`;
}

export function* clientChanges(
  before: MessageType,
  after: MessageType,
  { isRequest, isBinary }: Clients,
): Iterable<Change> {
  const comparison: Comparison = {
    backward: isRequest,
    forward: !isRequest,
    rules: "json",
    budget: new ComparisonBudget(),
  };
  const paths = new Map([[before, ""]]);
  const queue = new PairQueue<MessageType>();
  queue.add(before, after);
  for (const [was, is] of queue) {
    const own = paths.get(was) as string;
    const byName = new Map(
      is.fields.flatMap((field) => [field.jsonName, field.name].map((name) => [name, field])),
    );
    const byNumber = new Map(is.fields.map((field) => [field.number, field]));
    const kept: [ProtobufField, ProtobufField][] = [];
    for (const field of was.fields) {
      const path = own + pointer([field.jsonName]);
      const breaking = (message: string): Change => ({ path, message, isBreak: true });
      const successor = byName.get(field.name) ?? byName.get(field.jsonName);
      const heir = byNumber.get(field.number);
      if (!successor) {
        if (heir && isBinary)
          yield breaking(`its field number ${field.number} now belongs to "${heir.name}"`);
        continue;
      }
      kept.push([field, successor]);
      if (isBinary) for (const message of wireBreaks(field, successor, comparison)) yield breaking(message);
      if (field.type === successor.type && defaultOf(field) !== defaultOf(successor))
        yield breaking("its default changed");
      // A request may use either of a field's names.
      for (const name of isRequest ? [field.name, field.jsonName] : [])
        if (!byName.has(name)) yield breaking(`the name "${name}" is no longer accepted`);
      for (const message of isRequest ? fieldRuleChanges(field, successor, comparison) : [])
        yield { path, message, isBreak: false };
      if (!field.messageType || !successor.messageType) continue;
      if (!paths.has(field.messageType))
        paths.set(field.messageType, field.cardinality === "single" ? path : `${path}/*`);
      queue.add(field.messageType, successor.messageType);
    }
    for (const message of oneofChanges(kept))
      if (message.includes(isRequest ? "now shares" : "no longer shares"))
        yield { path: own, message, isBreak: true };
    for (const message of isRequest ? messageRuleChanges(was, is, comparison) : [])
      yield { path: own, message, isBreak: false };
  }
}
