/** Rules written in CEL: `cel`, `cel_expression` and predefined rules. */
import type { CelInput } from "@bufbuild/cel";
import { messageOf, quote } from "../../../../errors/index.js";
import { NeedsThread } from "../../../../util/inline-work.js";
import { once } from "../../../../util/memoize.js";
import type { Value } from "../../../../value/value.js";
import { rulesUnder } from "../../fields.js";
import type { Element, ElementType, FieldValue, MessageType, ProtobufField } from "../../model.js";
import type { Declared } from "../declared.js";
import type { Rule } from "../rule.js";
import { judgeOnce } from "./budget.js";
import { libraries } from "./libraries.js";
import { compileProgram, type Program } from "./program.js";
import { elementToCel, fieldToCel, messageOfOption, reflectMessage } from "./values.js";

/** What `this` is: a whole field, or else one value of a type. */
export type Subject = ProtobufField | ElementType;

interface Check {
  readonly program: Program;
  /** The rule's id, or else its expression. */
  readonly name: string;
  readonly message: string;
  readonly variables?: () => Record<string, CelInput>;
}

/** A message can quote the body. */
const MAX_MESSAGE_LENGTH = 500;

/** A rule that cannot be evaluated is broken, as when an integer overflows or a key is missing. */
function problemWith({ program, name, message, variables }: Check, subject: CelInput): string | undefined {
  const result = program({
    ...variables?.(),
    this: subject,
    get now() {
      return libraries().wellKnown.timestampNow();
    },
  });
  if (result === true || result === "") return undefined;
  if (result === false || typeof result === "string")
    return message || result || `must satisfy the rule ${quote(name)}`;
  const cause = result instanceof Error ? result.message : "it gives neither a boolean nor text";
  return `the rule ${quote(name)} cannot be evaluated: ${cause}`;
}

function asRule<T extends FieldValue>(
  checks: readonly Check[],
  { type: owner }: Declared,
  subject: Subject,
): Rule<T>[] {
  if (checks.length === 0) return [];
  const problemsWith = (value: T): string[] =>
    judgeOnce(checks, value, () => {
      const input =
        "slot" in subject ? fieldToCel(owner, subject, value) : elementToCel(subject, value as Element);
      return checks.flatMap((check) => problemWith(check, input) ?? []);
    });
  return [
    {
      holds: (value) => problemsWith(value).length === 0,
      explain(value, issues) {
        for (const problem of problemsWith(value))
          issues.push({ path: [], message: problem.slice(0, MAX_MESSAGE_LENGTH).toWellFormed() });
      },
    },
  ];
}

/** `rule` is a buf.validate.Rule, or only an expression. One that does not compile counts as unsupported. */
function compileCheck(rule: Value, declared: Declared, key: string, subject: Subject): Check[] {
  const [id, message, expression] = ["id", "message", "expression"].map((name) =>
    String((rule instanceof Map ? rule.get(name) : name === "expression" ? rule : undefined) ?? ""),
  );
  try {
    const program = compileProgram(expression, {
      pool: declared.type.pool,
      subject: subject.messageType,
      isCollection: "slot" in subject && subject.cardinality !== "single",
      patternBudget: declared.options.patternBudget,
    });
    return [{ program, name: id || expression, message }];
  } catch (error) {
    if (error instanceof NeedsThread) throw error;
    const cause = `cannot be enforced: ${quote(id || expression)} does not compile: ${messageOf(error)}`;
    declared.options.onUnsupportedRule(declared.invalid(key, cause));
    return [];
  }
}

export function celRules<T extends FieldValue>(declared: Declared, subject: Subject): Rule<T>[] {
  const checks = ["cel_expression", "cel"].flatMap((key) =>
    declared.list(key).flatMap((rule) => compileCheck(rule, declared, key, subject)),
  );
  return asRule(checks, declared, subject);
}

/** `declared` holds the rules of one kind, such as `string`. A predefined rule is an extension of their message. */
export function predefinedRules<T extends FieldValue>(
  declared: Declared,
  kind: string,
  subject: Subject,
): Rule<T>[] {
  if (![...declared.given.keys()].some((key) => String(key).startsWith("["))) return [];
  const kinds = declared.type.pool.findMessage("buf.validate.FieldRules")?.fields ?? [];
  const rulesType = kinds.find(({ name }) => name === kind)?.messageType as MessageType;
  const rules = messageOfOption(rulesType, declared.given);
  const checks = rulesType.fields.flatMap((extension) => {
    const { name, slot, options } = extension;
    const expressions = rulesUnder(options, "buf.validate.predefined").get("cel");
    if (!name.startsWith("[") || !Array.isArray(expressions) || declared.take(name) === undefined) return [];
    const variables = once(() => ({
      rule: fieldToCel(rulesType, extension, rules[slot] as FieldValue),
      rules: reflectMessage(rulesType, rules),
    }));
    return expressions
      .flatMap((rule) => compileCheck(rule, declared, name, subject))
      .map((check) => ({ ...check, variables }));
  });
  return asRule(checks, declared, subject);
}
