/** The two sets of options that declare rules. protoc-gen-validate's are read as the protovalidate rules that match. */
import type { Value, ValueMap } from "../../../value/value.js";
import { rulesUnder } from "../fields.js";
import type { MessageType, Oneof, ProtobufField } from "../model.js";

export interface RuleSource {
  /** The names of its options, for messages. */
  readonly fieldOption: string;
  /** A buf.validate.FieldRules. It may also hold `skip`, and `ignore_empty` among the rules of a type. */
  field(field: ProtobufField): ValueMap;
  /** A buf.validate.MessageRules, or undefined where the message and all under it is exempt. */
  message(type: MessageType): ValueMap | undefined;
  /** A buf.validate.OneofRules. */
  oneof(oneof: Oneof): ValueMap;
}

export const PROTOVALIDATE: RuleSource = {
  fieldOption: "buf.validate.field",
  field: ({ options }) => rulesUnder(options, "buf.validate.field"),
  message: ({ options }) => rulesUnder(options, "buf.validate.message"),
  oneof: ({ options }) => rulesUnder(options, "buf.validate.oneof"),
};

function translateTyped(given: ValueMap): ValueMap {
  const rules = new Map(given);
  // A map read from the wire or from JSON never has a missing value, which is all that `no_sparse` rules out.
  for (const key of ["required", "skip", "no_sparse"]) rules.delete(key);
  for (const key of ["items", "keys", "values"])
    if (rules.has(key)) rules.set(key, translate(rulesUnder(given, key)));
  const regex = given.get("well_known_regex");
  if (regex === undefined) return rules;
  if (regex === "HTTP_HEADER_NAME" && given.get("strict") === false && !given.has("pattern")) {
    // Unlike protovalidate's, this lets an empty name pass, and Envoy's API relies on that.
    rules.delete("well_known_regex");
    return rules.set("pattern", String.raw`^[^\x00\n\r]*$`);
  }
  return rules.set("well_known_regex", `KNOWN_REGEX_${regex === "UNKNOWN" ? "UNSPECIFIED" : regex}`);
}

function translate(given: ValueMap): ValueMap {
  const rules: ValueMap = new Map();
  for (const [kind, typed] of given) {
    // What has no translation stays, to be reported as unsupported.
    if (!(typed instanceof Map)) {
      rules.set(kind, typed);
      continue;
    }
    if (typed.get("required") === true) rules.set("required", true);
    if (typed.get("skip") === true) rules.set("skip", true);
    if (typed.get("ignore_empty") === true) rules.set("ignore", "IGNORE_IF_ZERO_VALUE");
    const translated = translateTyped(typed);
    if (translated.size > 0) rules.set(kind, translated);
  }
  return rules;
}

export const PROTOC_GEN_VALIDATE: RuleSource = {
  fieldOption: "validate.rules",
  field({ options, oneof, cardinality, messageType }) {
    const rules = translate(rulesUnder(options, "validate.rules"));
    // protoc-gen-validate checks a member of a oneof only when that member is the one that is set.
    if (oneof || cardinality !== "single" || !messageType) rules.delete("required");
    return rules;
  },
  message: ({ options }) =>
    options.get("validate.disabled") === true || options.get("validate.ignored") === true
      ? undefined
      : new Map(),
  oneof: ({ options }) =>
    new Map<Value, Value>(options.get("validate.required") === true ? [["required", true]] : []),
};

export const RULE_SOURCES: readonly RuleSource[] = [PROTOVALIDATE, PROTOC_GEN_VALIDATE];

/** The rules that describe a field. A field that has both kinds mostly says the same in each. */
export function fieldRulesOf(field: ProtobufField): ValueMap {
  const rules = PROTOVALIDATE.field(field);
  return rules.size > 0 ? rules : PROTOC_GEN_VALIDATE.field(field);
}

export function isRequiredOneof(oneof: Oneof): boolean {
  return RULE_SOURCES.some((source) => source.oneof(oneof).get("required") === true);
}
