/** Enforces `buf.validate` rules and `google.api.field_behavior = REQUIRED`. */
import type { Issue } from "../../../errors/index.js";
import type { CompileOptions } from "../../schema.js";
import type { Message, MessageType } from "../model.js";
import { readOwnRules } from "./message.js";
import type { FieldPath } from "./rule.js";
import { Validator } from "./validator.js";

export { isRequired } from "./presence.js";

export type MessageRules = (message: Message) => readonly Issue<FieldPath>[];

/** Holds undefined for a type that reaches no rule. */
const validators = new WeakMap<MessageType, Validator | undefined>();

/** Reads every new type that `root` reaches. A Map's iterator also visits what is added on the way. */
function discover(root: MessageType, options: CompileOptions): Map<MessageType, Validator> {
  const found = new Map([[root, new Validator(readOwnRules(root, options))]]);
  for (const { own } of found.values()) {
    for (const { type } of own.nested) {
      if (!validators.has(type) && !found.has(type))
        found.set(type, new Validator(readOwnRules(type, options)));
    }
  }
  return found;
}

/** The types that have rules or lead to some, found backwards so that cycles need no special care. */
function reachingRules(found: Map<MessageType, Validator>): Set<MessageType> {
  const reaching = new Set<MessageType>();
  const parents = new Map([...found.keys()].map((type): [MessageType, MessageType[]] => [type, []]));
  for (const [parent, { hasOwnRules, own }] of found) {
    if (hasOwnRules || own.nested.some(({ type }) => validators.get(type))) reaching.add(parent);
    for (const { type } of own.nested) parents.get(type)?.push(parent);
  }
  for (const type of reaching) for (const parent of parents.get(type) ?? []) reaching.add(parent);
  return reaching;
}

function link(found: Map<MessageType, Validator>): void {
  const reaching = reachingRules(found);
  for (const [type, validator] of found) validators.set(type, reaching.has(type) ? validator : undefined);
  for (const { own, nested } of found.values()) {
    for (const { field, type } of own.nested) {
      const validator = validators.get(type);
      if (validator) nested.push({ field, validator });
    }
  }
}

/**
 * Undefined when nothing that the type reaches has rules. A type's rules are read once, at which point
 * faulty and unsupported ones are reported; its zod schema is built when its first message arrives.
 */
export function compileRules(type: MessageType, options: CompileOptions): MessageRules | undefined {
  if (!validators.has(type)) link(discover(type, options));
  const validator = validators.get(type);
  if (!validator) return undefined;
  return (message) => {
    const issues: Issue<FieldPath>[] = [];
    validator.collect(message, issues);
    return issues;
  };
}
