/** Reads the rules that one message type declares, without those of the types inside it. */
import { quote } from "../../../errors/index.js";
import type { CompileOptions } from "../../schema.js";
import { isSet, zeroElement } from "../fields.js";
import type { Field, FieldValue, Message, MessageType, Oneof } from "../model.js";
import { listRules, mapRules, type ValueRules } from "./collections.js";
import { listed } from "./comparisons.js";
import { Declared } from "./declared.js";
import { elementRules } from "./elements.js";
import { FIELD_OPTION, hasRequiredBehavior, isRequiredByRule, readIgnore } from "./presence.js";
import { allOf, type Rule, rule, through, unless } from "./rule.js";

export interface FieldRule {
  readonly field: Field;
  /** Takes the field's slot as it is, so also undefined. */
  readonly rule: Rule<FieldValue | undefined>;
}

export interface OwnRules {
  readonly fields: readonly FieldRule[];
  readonly whole: readonly Rule<Message>[];
  /** The fields whose messages are validated in their turn. */
  readonly nested: readonly { readonly field: Field; readonly type: MessageType }[];
}

interface Choice {
  readonly fields: readonly Field[];
  readonly required: boolean;
}

function valueRules(declared: Declared, field: Field): ValueRules<FieldValue> {
  if (field.cardinality === "list") return listRules(declared, field);
  if (field.cardinality === "map") return mapRules(declared, field);
  return { rules: elementRules(declared, field), descends: true };
}

function emptyValue(field: Field): FieldValue {
  if (field.cardinality === "single") return zeroElement(field);
  return field.cardinality === "list" ? [] : new Map();
}

/** Settles what an unset field means: a fault, no rules, or the rules applied to its zero value. */
function slotRules(field: Field, rules: Rule[], waivedIfUnset: boolean): FieldRule["rule"][] {
  if (isRequiredByRule(field)) {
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

function isOneofRequired(oneof: Oneof, options: CompileOptions): boolean {
  const required = Declared.read(oneof, "buf.validate.oneof", options, (rules) => rules.flag("required"));
  return required || oneof.fields.some(hasRequiredBehavior);
}

export function readOwnRules(type: MessageType, options: CompileOptions): OwnRules {
  const choices = Declared.read(type, "buf.validate.message", options, (declared) =>
    declared.childList("oneof").map((choice) => readChoice(choice, type)),
  );
  const fields: FieldRule[] = [];
  const nested: OwnRules["nested"][number][] = [];
  for (const field of type.fields) {
    Declared.read(field, FIELD_OPTION, options, (declared) => {
      const isAlternative = choices.some((choice) => choice.fields.includes(field));
      const ignore = readIgnore(declared) ?? (isAlternative ? "IGNORE_IF_ZERO_VALUE" : undefined);
      // `isRequiredByRule` acts on it.
      declared.take("required");
      const { rules, descends } = valueRules(declared, field);
      for (const each of slotRules(field, rules, ignore === "IGNORE_IF_ZERO_VALUE")) {
        fields.push({ field, rule: each });
      }
      if (field.messageType && descends && ignore !== "IGNORE_ALWAYS") {
        nested.push({ field, type: field.messageType });
      }
    });
  }
  const oneofs = type.oneofs
    .filter((oneof) => isOneofRequired(oneof, options))
    .map((oneof) => ({ fields: oneof.fields, required: true }));
  return { fields, whole: [...choices, ...oneofs].map(choiceRule), nested };
}
