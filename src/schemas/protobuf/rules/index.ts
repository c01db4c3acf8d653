/** Enforces the rules of protovalidate and protoc-gen-validate. */
import type { Issue } from "../../../errors/index.js";
import { cached } from "../../../util/memoize.js";
import type { CompileOptions } from "../../schema.js";
import type { Message, MessageType, ProtobufField } from "../model.js";
import { withCelBudget } from "./cel/budget.js";
import { type OwnRules, readOwnRules } from "./message.js";
import type { FieldPath } from "./rule.js";
import { RULE_SOURCES, type RuleSource } from "./sources.js";
import { Validator } from "./validator.js";

export type MessageRules = (message: Message) => readonly Issue<FieldPath>[];

/** Each source has its own, since each has its own way to exempt a nested message. Undefined reaches no rule. */
type Validators = WeakMap<MessageType, Validator | undefined>;
const validatorsOf = cached((_source: RuleSource): Validators => new WeakMap());

/** Reads every new type that `root` reaches. A Map's iterator also visits what is added on the way. */
function discover(
  root: MessageType,
  source: RuleSource,
  options: CompileOptions,
): Map<MessageType, Validator> {
  const found = new Map([[root, new Validator(readOwnRules(root, source, options))]]);
  for (const { own } of found.values()) {
    for (const { type } of own.nested) {
      if (!validatorsOf(source).has(type) && !found.has(type))
        found.set(type, new Validator(readOwnRules(type, source, options)));
    }
  }
  return found;
}

/** The types that have rules or lead to some, found backwards so that cycles need no special care. */
function reachingRules(found: Map<MessageType, Validator>, validators: Validators): Set<MessageType> {
  const reaching = new Set<MessageType>();
  const parents = new Map([...found.keys()].map((type): [MessageType, MessageType[]] => [type, []]));
  for (const [parent, { hasOwnRules, own }] of found) {
    if (hasOwnRules || own.nested.some(({ type }) => validators.get(type))) reaching.add(parent);
    for (const { type } of own.nested) parents.get(type)?.push(parent);
  }
  for (const type of reaching) for (const parent of parents.get(type) ?? []) reaching.add(parent);
  return reaching;
}

function link(found: Map<MessageType, Validator>, validators: Validators): void {
  const reaching = reachingRules(found, validators);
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
  const own = RULE_SOURCES.flatMap((source) => {
    const validators = validatorsOf(source);
    if (!validators.has(type)) link(discover(type, source, options), validators);
    return validators.get(type) ?? [];
  });
  if (own.length === 0) return undefined;
  return (message) =>
    withCelBudget(() => {
      const issues: Issue<FieldPath>[] = [];
      for (const validator of own) validator.collect(message, issues);
      return issues;
    });
}

/** A type's rules from every source. The type must be loaded already, so that its faults have been reported. */
export function ownRulesOf(type: MessageType): OwnRules {
  compileRules(type, { onUnsupportedRule: () => undefined });
  const all = RULE_SOURCES.flatMap((source) => validatorsOf(source).get(type)?.own ?? []);
  return {
    fields: all.flatMap(({ fields }) => fields),
    whole: all.flatMap(({ whole }) => whole),
    nested: all.flatMap(({ nested }) => nested),
  };
}

/** The fields that break a rule by being left out. */
export const neededByRules = cached(
  (type: MessageType): ReadonlySet<ProtobufField> =>
    new Set(ownRulesOf(type).fields.flatMap(({ field, rule }) => (rule.holds(undefined) ? [] : field))),
);
