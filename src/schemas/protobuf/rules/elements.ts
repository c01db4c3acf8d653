/** Rules for one value: a single field, a list item, a map key or a map value. */
import { shortestFloat32 } from "../../../value/decimals.js";
import { Float, type Value } from "../../../value/value.js";
import { is64Bit, zeroElement } from "../fields.js";
import type { Element, ElementType, EnumType, Message, ProtobufField, Scalar } from "../model.js";
import { SCALAR_TYPES } from "../model.js";
import { WRAPPER_SLOT } from "../slots.js";
import { spellingOf } from "../spellings.js";
import { predefinedRules } from "./cel/index.js";
import { among, equalityRules, listed, orderedRules } from "./comparisons.js";
import type { Declared } from "./declared.js";
import { type Rule, rule, through, unless } from "./rule.js";
import { bytesRules, stringRules } from "./text.js";
import { anyRules, durationRules, fieldMaskRules, timestampRules } from "./well-known.js";

type Compiler = (declared: Declared, type: ElementType) => Rule<Element>[];

function toNumber(value: Value): number {
  return value instanceof Float ? value.value : Number(value);
}

function floatRules(declared: Declared, { type }: ElementType): Rule<number>[] {
  // The 32-bit float nearest to 0.1 is shown as the schema spelled it, not as 0.10000000149011612.
  const single = {
    read: (value: Value) => Math.fround(toNumber(value)),
    show: (value: number) => String(shortestFloat32(value)),
  };
  const rules = orderedRules(declared, type === "double" ? { read: toNumber, show: String } : single);
  return declared.flag("finite") ? [...rules, rule(Number.isFinite, "must be finite")] : rules;
}

function enumRules(declared: Declared, { enumType }: ElementType): Rule<number>[] {
  const values: EnumType["values"] = enumType?.values ?? [];
  const show = (number: number): string => values.find((each) => each.number === number)?.name ?? `${number}`;
  const rules = equalityRules(declared, { read: Number, show });
  if (!declared.flag("defined_only")) return rules;
  const isDefined = among(values.map(({ number }) => number));
  return [...rules, rule(isDefined, `must be a defined value: ${listed(values.map(({ name }) => name))}`)];
}

const integerRules: Compiler = (declared, { type }) =>
  orderedRules<number | bigint>(declared, {
    read: is64Bit(type) ? (value) => BigInt(String(value)) : Number,
    show: String,
  });

/** By the key that holds the rules. For scalars it is the name of the type. */
const COMPILERS: Record<string, Compiler> = {
  float: floatRules,
  double: floatRules,
  ...Object.fromEntries(SCALAR_TYPES.filter((type) => /\d$/.test(type)).map((type) => [type, integerRules])),
  bool: (declared) => equalityRules(declared, { read: Boolean, show: String }),
  string: stringRules,
  bytes: bytesRules,
  enum: enumRules,
  any: anyRules,
  duration: durationRules,
  timestamp: timestampRules,
  field_mask: fieldMaskRules,
};

const RULE_KINDS = [...Object.keys(COMPILERS), "repeated", "map"];

const MESSAGE_KINDS = new Map([
  ["google.protobuf.Any", "any"],
  ["google.protobuf.Duration", "duration"],
  ["google.protobuf.Timestamp", "timestamp"],
  ["google.protobuf.FieldMask", "field_mask"],
]);

export interface Wrapped {
  readonly field: ProtobufField;
  readonly read: (wrapper: Element) => Element;
}

/** The scalar inside a wrapper type such as `StringValue`. */
export function wrappedBy({ messageType }: ElementType): Wrapped | undefined {
  if (!messageType || spellingOf(messageType) !== "wrapper") return undefined;
  const [field] = messageType.fields;
  const zero = zeroElement(field);
  return {
    field,
    read: (wrapper) => ((wrapper as Message)[WRAPPER_SLOT.value] as Scalar | undefined) ?? zero,
  };
}

/** The rules of the one kind that fits. Any other kind is a fault in the schema. */
export function rulesOfKind(declared: Declared, kind: string): Declared | undefined {
  const wrongKind = RULE_KINDS.find((other) => other !== kind && declared.has(other));
  if (wrongKind === undefined) return declared.has(kind) ? declared.child(kind) : undefined;
  const advice = kind === "message" ? "a message" : `this type, which takes ${kind} rules`;
  throw declared.invalid(wrongKind, `does not apply to ${advice}`);
}

function isEmpty(value: Element): boolean {
  return value instanceof Uint8Array ? value.length === 0 : !value && !Number.isNaN(value);
}

export function elementRules(declared: Declared, type: ElementType): Rule<Element>[] {
  const wrapped = wrappedBy(type);
  if (wrapped) return through(wrapped.read, elementRules(declared, wrapped.field));
  const kind = MESSAGE_KINDS.get(type.messageType?.fullName ?? "") ?? type.type;
  const typed = rulesOfKind(declared, kind);
  if (!typed) return [];
  const subject = { type: type.type, messageType: type.messageType };
  const rules = [...COMPILERS[kind](typed, type), ...predefinedRules<Element>(typed, kind, subject)];
  // protoc-gen-validate's `ignore_empty` also covers a zero that is set, as in a oneof or a wrapper.
  return typed.flag("ignore_empty") ? unless(isEmpty, rules) : rules;
}
