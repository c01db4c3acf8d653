/** Protobuf messages as ProtoJSON spells them. */
import { cached } from "../../../util/memoize.js";
import type { Value, ValueMap } from "../../../value/value.js";
import {
  all,
  BASE64,
  both,
  isClosed,
  NamedSchema,
  type Node,
  suffixOf,
  type View,
} from "../../description.js";
import type { SampleHints } from "../../sampling/keywords.js";
import { is64Bit, isOmittedWhenZero, isUnsigned, outputName, rulesUnder, zeroElement } from "../fields.js";
import type { EnumType, MessageType, Oneof, ProtobufField, ScalarType } from "../model.js";
import { neededByRules } from "../rules/index.js";
import { hasRequiredBehavior, requiresValue } from "../rules/presence.js";
import { fieldRulesOf, isRequiredOneof, PROTOVALIDATE } from "../rules/sources.js";
import { isNullValue, type Spelling, spellingOf } from "../spellings.js";
import { elementRules, spellings } from "./rules.js";
import { leafSample, listUnder, wellKnownSample } from "./samples.js";

const WELL_KNOWN: Partial<Record<Spelling, Node>> = {
  Any: { type: "object", properties: { "@type": { type: "string" } }, additionalProperties: true },
  Timestamp: { type: "string", format: "date-time" },
  Duration: { type: "string", pattern: "^-?[0-9]+(\\.[0-9]+)?s$" },
  FieldMask: { type: "string", format: "field-mask" },
  Struct: { type: "object", additionalProperties: true },
  ListValue: { type: "array", items: {} },
  Value: {},
};

const digitsOf = (type: ScalarType): string => (isUnsigned(type) ? "^[0-9]+$" : "^-?[0-9]+$");

function scalar(type: ScalarType, { isRequest, options }: View): Node {
  if (type === "bool") return { type: "boolean" };
  if (type === "string") return { type };
  if (type === "bytes") return BASE64;
  if (type === "float" || type === "double") return { type: "number", format: type };
  const format = `${isUnsigned(type) ? "u" : ""}int${type.slice(-2)}`;
  if (!is64Bit(type)) {
    const minimum = isUnsigned(type) ? 0 : -(2 ** 31);
    return { type: "integer", format, minimum, maximum: minimum + 2 ** 32 - 1 };
  }
  const asNumber = { type: "integer", format, minimum: isUnsigned(type) ? 0 : undefined };
  const asText = { type: "string", format, pattern: digitsOf(type) };
  if (isRequest) return { ...asNumber, ...asText, type: ["string", "integer"] };
  return options.int64 === "number" ? asNumber : asText;
}

export class ProtobufDescriber {
  constructor(private readonly view: View) {}

  private readonly messageDefinition = cached(
    (type: MessageType) => new NamedSchema(type.fullName, () => this.fields(type), suffixOf(this.view)),
  );

  private readonly enumDefinition = cached(({ fullName, comment, values }: EnumType) => {
    const byNumber = this.view.options.enumNumbers;
    const members = [...new Set(values.map(({ name, number }) => (byNumber ? number : name)))];
    const body = { description: comment, type: byNumber ? "integer" : "string", enum: members };
    return new NamedSchema(fullName, () => body);
  });

  message(type: MessageType, rules: ValueMap = new Map()): Node {
    const spelling = spellingOf(type);
    if (spelling === "wrapper") return this.element(type.fields[0], rules);
    const sample = this.view.isSample
      ? wellKnownSample(type, rules, (packed) => this.message(packed))
      : undefined;
    return sample ?? WELL_KNOWN[spelling] ?? { $ref: this.messageDefinition(type) };
  }

  isRequired(type: MessageType, field: ProtobufField): boolean {
    const { isRequest, options, validate } = this.view;
    if (field.required || (!isRequest && options.emitDefaults && !field.hasPresence)) return true;
    return validate && (neededByRules(type).has(field) || (this.mustBeGiven(field) && !field.oneof));
  }

  /** A reply leaves out a required number that is zero. */
  private mustBeGiven(field: ProtobufField): boolean {
    const { isRequest, fieldBehavior } = this.view;
    return fieldBehavior !== false && hasRequiredBehavior(field) && (isRequest || !isOmittedWhenZero(field));
  }

  field(field: ProtobufField): Node {
    const rules: ValueMap = this.view.validate ? fieldRulesOf(field) : new Map();
    const value = this.unlessIgnored(field, rules, (active) => this.value(field, active));
    const needsValue = requiresValue(rules) && !field.hasPresence;
    return {
      description: field.comment,
      ...both(value, needsValue ? this.notEmpty(field) : {}),
      "x-buf-validate": rules.size > 0 ? rules : undefined,
    };
  }

  private zeros(field: ProtobufField): Value[] {
    if (field.cardinality !== "single") return [field.cardinality === "list" ? [] : new Map()];
    return field.type === "bytes" ? [""] : spellings(field, zeroElement(field) as Value, this.view);
  }

  private notEmpty(field: ProtobufField): Node {
    if (field.cardinality !== "single")
      return field.cardinality === "list" ? { minItems: 1 } : { minProperties: 1 };
    const isText = field.type === "string" || field.type === "bytes";
    return isText ? { minLength: 1 } : { not: { enum: this.zeros(field) } };
  }

  private unlessIgnored(field: ProtobufField, rules: ValueMap, describe: (active: ValueMap) => Node): Node {
    const ignore = rules.get("ignore");
    const node = describe(ignore === "IGNORE_ALWAYS" ? new Map() : rules);
    const ignoresZero = ignore === "IGNORE_IF_ZERO_VALUE" && !field.hasPresence && field.type !== "message";
    return ignoresZero ? { anyOf: [node, { enum: this.zeros(field) }] } : node;
  }

  private value(field: ProtobufField, declared: ValueMap): Node {
    if (field.cardinality === "single") return this.element(field, declared);
    const rules = rulesUnder(declared, field.cardinality === "list" ? "repeated" : "map");
    const each = (single: ProtobufField, key: string): Node =>
      this.unlessIgnored(single, rulesUnder(rules, key), (active) => this.element(single, active));
    const single: ProtobufField = { ...field, cardinality: "single" };
    if (field.cardinality === "list") {
      return {
        type: "array",
        items: each(single, "items"),
        minItems: rules.get("min_items"),
        maxItems: rules.get("max_items"),
        uniqueItems: rules.get("unique"),
      };
    }
    const { mapKey = "string" } = field;
    const key: ProtobufField = { ...single, type: mapKey, enumType: undefined, messageType: undefined };
    const asText = mapKey === "bool" ? { enum: ["true", "false"] } : { pattern: digitsOf(mapKey) };
    const otherKeys = this.view.isSample ? each(key, "keys") : asText;
    return {
      type: "object",
      propertyNames: mapKey === "string" ? (rules.has("keys") ? each(key, "keys") : undefined) : otherKeys,
      additionalProperties: each(single, "values"),
      minProperties: rules.get("min_pairs"),
      maxProperties: rules.get("max_pairs"),
    };
  }

  private element(field: ProtobufField, declared: ValueMap): Node {
    if (field.messageType) return this.message(field.messageType, declared);
    if (isNullValue(field)) return { type: "null" };
    const described = (): Node => this.leaf(field, declared);
    return this.view.isSample ? leafSample(field, declared, described) : described();
  }

  private leaf(field: ProtobufField, declared: ValueMap): Node {
    const rules = Object.entries(elementRules(field, declared, this.view));
    const { enumType, type } = field;
    const plain = enumType ? { $ref: this.enumDefinition(enumType) } : scalar(type as ScalarType, this.view);
    return { ...plain, ...Object.fromEntries(rules) };
  }

  private mustBeChosen(oneof: Oneof): boolean {
    return isRequiredOneof(oneof) || oneof.fields.some((field) => this.mustBeGiven(field));
  }

  /** The type's oneofs, and those that its rules declare. */
  private sampleHints(type: MessageType): SampleHints {
    const namesOf = (fields: readonly ProtobufField[]): string[] => fields.map(({ jsonName }) => jsonName);
    const real = type.oneofs.map((oneof) => ({
      names: namesOf(oneof.fields),
      required: this.mustBeChosen(oneof),
    }));
    const byRule = (listUnder(PROTOVALIDATE.message(type), "oneof") as ValueMap[]).map((rule) => {
      const names = new Set(listUnder(rule, "fields"));
      return {
        names: namesOf(type.fields.filter(({ name }) => names.has(name))),
        required: rule.get("required") === true,
      };
    });
    return { $choices: [...real, ...byRule], $recursOnce: true };
  }

  private choice(oneof: Oneof): Node {
    const cases = oneof.fields.map((field) => ({ required: [outputName(field, this.view.options)] }));
    if (this.mustBeChosen(oneof)) return { oneOf: cases };
    // "At most one" is a negation, which code generators pass over. With `oneOf` they would split the type.
    return cases.length > 1 ? { not: { anyOf: cases, not: { oneOf: cases } } } : {};
  }

  private fields(type: MessageType): Node {
    const { options, validate, emitNulls, isRequest, isSample } = this.view;
    const property = (field: ProtobufField): Node =>
      emitNulls && options.emitDefaults && field.hasPresence && !field.oneof
        ? { anyOf: [this.field(field), { type: "null" }] }
        : this.field(field);
    const required = type.fields.filter((field) => this.isRequired(type, field));
    const oneofs = isSample
      ? [this.sampleHints(type)]
      : (isRequest ? type.oneofs : []).map((oneof) => this.choice(oneof));
    return all([
      {
        description: type.comment,
        type: "object",
        properties: Object.fromEntries(
          type.fields.map((field) => [outputName(field, options), property(field)]),
        ),
        required: required.length > 0 ? required.map((field) => outputName(field, options)) : undefined,
        additionalProperties: isClosed(this.view) ? false : undefined,
        "x-buf-validate": validate ? type.options.get("buf.validate.message") : undefined,
      },
      ...oneofs,
    ]);
  }
}

/** One for each view, so that the routes which share a view share its definitions. */
export const describerFor = cached((view: View) => new ProtobufDescriber(view));
