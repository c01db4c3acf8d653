/** Reads the rules that one message type declares, without those of the types inside it. */
import { quote, SourceError } from "../../../errors/index.js";
import type { CompileOptions } from "../../schema.js";
import { isSet, zeroElement } from "../fields.js";
import type { FieldValue, Message, MessageType, Oneof, ProtobufField } from "../model.js";
import { celRules } from "./cel/index.js";
import { listRules, mapRules, type ValueRules } from "./collections.js";
import { listed } from "./comparisons.js";
import { Declared, type RuleContext } from "./declared.js";
import { elementRules } from "./elements.js";
import { readIgnore } from "./presence.js";
import { allOf, type Rule, rule, through, unless } from "./rule.js";
import { PROTOVALIDATE, type RuleSource } from "./sources.js";

export interface FieldRule {
  readonly field: ProtobufField;
  /** Takes the field's slot as it is, so also undefined. */
  readonly rule: Rule<FieldValue | undefined>;
}

export interface OwnRules {
  readonly fields: readonly FieldRule[];
  readonly whole: readonly Rule<Message>[];
  /** The fields whose messages are validated in their turn. */
  readonly nested: readonly { readonly field: ProtobufField; readonly type: MessageType }[];
}

interface Choice {
  readonly fields: readonly ProtobufField[];
  readonly required: boolean;
}

function valueRules(declared: Declared, field: ProtobufField): ValueRules<FieldValue> {
  if (field.cardinality === "list") return listRules(declared, field);
  if (field.cardinality === "map") return mapRules(declared, field);
  return { rules: elementRules(declared, field), descends: true };
}

function emptyValue(field: ProtobufField): FieldValue {
  if (field.cardinality === "single") return zeroElement(field);
  return field.cardinality === "list" ? [] : new Map();
}

/** Settles what an unset field means: a fault, no rules, or the rules applied to its zero value. */
function slotRules(
  field: ProtobufField,
  rules: Rule[],
  isRequired: boolean,
  waivedIfUnset: boolean,
): FieldRule["rule"][] {
  if (isRequired) {
    const { holds, explain } = allOf(rules);
    const isNumeric = field.cardinality === "single" && field.type !== "string" && field.type !== "bytes";
    const message = field.hasPresence
      ? "is required"
      : `is required, and must not be ${isNumeric ? "the default value" : "empty"}`;
    return [
      {
        holds: (value: FieldValue) => isSet(field, value) && holds(value),
        explain: (value: FieldValue, issues) =>
          isSet(field, value) ? explain(value, issues) : issues.push({ path: [], message }),
      },
    ];
  }
  if (field.hasPresence || waivedIfUnset) return unless<FieldValue>((value) => !isSet(field, value), rules);
  const empty = emptyValue(field);
  return through((value: FieldValue | undefined) => value ?? empty, rules);
}

function readChoice(declared: Declared, type: MessageType): Choice {
  const names = declared.list("fields").map(String);
  if (names.length === 0) throw declared.invalid("fields", "names no field");
  const fields = names.map((name, index) => {
    const field = type.fields.find((candidate) => candidate.name === name);
    if (!field) throw declared.invalid("fields", `names ${quote(name)}, which is not a field`);
    if (names.indexOf(name) < index) throw declared.invalid("fields", `names ${quote(name)} twice`);
    return field;
  });
  return { fields, required: declared.flag("required") };
}

function choiceRule({ fields, required }: Choice): Rule<Message> {
  const holds = (message: Message): boolean => {
    let count = 0;
    for (const field of fields) if (isSet(field, message[field.slot])) count++;
    return count === 1 || (count === 0 && !required);
  };
  const names = listed(fields.map(({ name }) => name));
  return rule(holds, `must set ${required ? "exactly" : "at most"} one of ${names}`);
}

type FieldRules = ValueRules<FieldValue | undefined>;

function readFieldRules(declared: Declared, field: ProtobufField, isAlternative: boolean): FieldRules {
  const ignore = readIgnore(declared) ?? (isAlternative ? "IGNORE_IF_ZERO_VALUE" : undefined);
  const isRequired = declared.flag("required");
  const isSkipped = declared.flag("skip") || ignore === "IGNORE_ALWAYS";
  const { rules, descends } = valueRules(declared, field);
  const all = [...rules, ...celRules(declared, field)];
  return {
    rules: slotRules(field, all, isRequired, ignore === "IGNORE_IF_ZERO_VALUE"),
    descends: descends && !isSkipped,
  };
}

function fieldRules(
  field: ProtobufField,
  source: RuleSource,
  isAlternative: boolean,
  context: RuleContext,
): FieldRules {
  const given = source.field(field);
  let read: FieldRules = { rules: [], descends: true };
  if (given.size === 0) return read;
  const declared = new Declared(field, `(${source.fieldOption})`, given, context);
  try {
    read = readFieldRules(declared, field, isAlternative);
  } catch (error) {
    // protoc-gen-validate lets some faulty rules pass, so there must be a way to load a schema that has one.
    if (source === PROTOVALIDATE || !(error instanceof SourceError)) throw error;
    context.options.onUnsupportedRule(error);
    return read;
  }
  declared.finish();
  return read;
}

function oneofRules(oneof: Oneof, source: RuleSource, context: RuleContext): Rule<Message>[] {
  const declared = new Declared(oneof, "(buf.validate.oneof)", source.oneof(oneof), context);
  const required = declared.flag("required");
  declared.finish();
  return required ? [choiceRule({ fields: oneof.fields, required })] : [];
}

export function readOwnRules(type: MessageType, source: RuleSource, options: CompileOptions): OwnRules {
  const given = source.message(type);
  if (!given) return { fields: [], whole: [], nested: [] };
  const context = { type, options };
  const declared = new Declared(type, "(buf.validate.message)", given, context);
  const choices = declared.childList("oneof").map((choice) => readChoice(choice, type));
  const expressions = celRules<Message>(declared, { type: "message", messageType: type });
  declared.finish();
  const fields: FieldRule[] = [];
  const nested: OwnRules["nested"][number][] = [];
  for (const field of type.fields) {
    const isAlternative = choices.some((choice) => choice.fields.includes(field));
    const { rules, descends } = fieldRules(field, source, isAlternative, context);
    for (const each of rules) fields.push({ field, rule: each });
    if (field.messageType && descends) nested.push({ field, type: field.messageType });
  }
  const oneofs = type.oneofs.flatMap((oneof) => oneofRules(oneof, source, context));
  return { fields, whole: [...choices.map(choiceRule), ...oneofs, ...expressions], nested };
}
