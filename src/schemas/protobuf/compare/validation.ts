/** The gateway enforces validation rules, so a stricter rule refuses payloads that used to pass. */
import { equalityKey } from "../../../value/equality.js";
import { compare, isJsonNumber } from "../../../value/numbers.js";
import type { Value } from "../../../value/value.js";
import type { Comparison } from "../../comparison.js";
import type { MessageType, ProtobufField } from "../model.js";
import { neededByRules } from "../rules/index.js";
import { hasRequiredBehavior } from "../rules/presence.js";
import { isRequiredOneof, PROTOVALIDATE, RULE_SOURCES } from "../rules/sources.js";

type Rules = ReadonlyMap<string, Value>;

/** Each rule under its dotted name, such as `string.min_len`. */
function flatten(value: Value | undefined, prefix = ""): [string, Value][] {
  if (!(value instanceof Map)) return [];
  return [...value].flatMap(([key, member]): [string, Value][] => {
    if (key === "example" || (member === false && key !== "const")) return [];
    const isOperand = !(member instanceof Map) || /^(?:const|[gl]te?|within)$/.test(String(key));
    return isOperand ? [[`${prefix}${key}`, member]] : flatten(member, `${prefix}${key}.`);
  });
}

/** The rules that exempt values from others. */
const WAIVER = /(?:^|\.)(?:ignore|ignore_empty|skip)$/;

function isSubset(some: readonly Value[], all: readonly Value[]): boolean {
  const keys = new Set(all.map(equalityKey));
  return some.every((one) => keys.has(equalityKey(one)));
}

/** A lower bound above the upper one means "outside", and then dropping either is not a loosening. */
function isInverted(rules: Rules, scope: string): boolean {
  const [lower, upper] = ["gt", "lt"].map((name) => rules.get(scope + name) ?? rules.get(`${scope}${name}e`));
  if (lower === undefined || upper === undefined) return false;
  const [from, to] = [lower, upper].map((bound) =>
    bound instanceof Map ? (bound.get("seconds") ?? 0) : bound,
  );
  return !isJsonNumber(from) || !isJsonNumber(to) || compare(from, to) > 0;
}

function follows(name: string, wanted: Value, given: Rules): boolean {
  const held = given.get(name);
  if (held === undefined) return false;
  if (equalityKey(held) === equalityKey(wanted)) return true;
  const rule = name.slice(name.lastIndexOf(".") + 1);
  if (Array.isArray(held) && Array.isArray(wanted)) {
    return rule === "in" ? isSubset(held, wanted) : isSubset(wanted, held);
  }
  if (!isJsonNumber(held) || !isJsonNumber(wanted)) return false;
  const order = compare(held, wanted);
  return /^(?:min_|gte?$)/.test(rule) ? order > 0 : /^(?:max_|lte?$)/.test(rule) && order < 0;
}

/** The reader's rules that the writer's do not imply. */
function stricterRules(reader: Rules, writer: Rules): string[] {
  if (reader.get("ignore") === "IGNORE_ALWAYS" || reader.size === 0) return [];
  const added = [...reader].filter(([name, wanted]) => {
    if (WAIVER.test(name)) return false;
    const scope = /^(.*\.)[gl]te?$/.exec(name)?.[1];
    const turns = scope !== undefined && isInverted(reader, scope) !== isInverted(writer, scope);
    return turns || !follows(name, wanted, writer);
  });
  const waivers = [...writer].filter(
    ([name, mode]) => WAIVER.test(name) && !name.endsWith("ignore_empty") && reader.get(name) !== mode,
  );
  return [...added, ...waivers].map(([name]) => name);
}

function* directed(place: string, before: Rules, after: Rules, comparison: Comparison): Iterable<string> {
  if (comparison.rules === "wire") return;
  comparison.budget.spend(before.size + after.size);
  for (const name of comparison.backward ? stricterRules(after, before) : []) {
    yield `${place}: the rule ${name} may refuse values that the old schema allows`;
  }
  for (const name of comparison.forward ? stricterRules(before, after) : []) {
    yield `${place}: the old schema's rule ${name} may refuse values that the new one allows`;
  }
}

export function fieldRuleChanges(
  before: ProtobufField,
  after: ProtobufField,
  comparison: Comparison,
): Iterable<string> {
  const [was, is] = [before, after].map((field) => {
    const rules = new Map(RULE_SOURCES.flatMap((source) => flatten(source.field(field))));
    return hasRequiredBehavior(field) ? rules.set("required", true) : rules;
  });
  return directed(before.fullName, was, is, comparison);
}

export function messageRuleChanges(
  before: MessageType,
  after: MessageType,
  comparison: Comparison,
): Iterable<string> {
  const [was, is] = [before, after].map((type) => {
    const required = type.oneofs.filter(isRequiredOneof);
    return new Map([
      ...flatten(PROTOVALIDATE.message(type)),
      ...required.map(({ name }): [string, Value] => [`${name}.required`, true]),
    ]);
  });
  return directed(before.fullName, was, is, comparison);
}

/** Whether a message is refused without the field. Rules also check the zero value of one without presence. */
export function mustBeSet(owner: MessageType, field: ProtobufField, { rules }: Comparison): boolean {
  if (field.required) return true;
  if (rules === "wire" || field.options.size === 0) return false;
  return (hasRequiredBehavior(field) && !field.oneof) || neededByRules(owner).has(field);
}
