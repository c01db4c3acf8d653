import { tooDeep } from "../../value/limits.js";
import type { Value } from "../../value/value.js";
import type { CompileOptions, Schema, SchemaContext, WireCodec } from "../schema.js";
import { type Assignment, assign } from "./assignments.js";
import { IssueList } from "./issues.js";
import { ValueReader } from "./mapping/from-value.js";
import { ValueWriter } from "./mapping/to-value.js";
import type { Message, MessageType } from "./model.js";
import { hasCelLoops } from "./rules/cel/program.js";
import { RequiredCheck } from "./rules/field-behavior.js";
import { compileRules } from "./rules/index.js";
import { spellIssues } from "./rules/paths.js";
import { messageShape } from "./shape.js";
import { checkRequired } from "./validate.js";
import { decodePartial, decodeWithIssues } from "./wire/decode.js";
import { encodeMessage } from "./wire/encode.js";

export type Body = { readonly value: Value } | { readonly bytes: Uint8Array };

export interface ProtobufSchema extends Schema<Message> {
  readonly type: MessageType;
  readonly wire: WireCodec<Message>;
  /** Whether `field_behavior = REQUIRED` is applied, unless a context turns it off. */
  readonly fieldBehavior: boolean;
  /** Reads a body, or its encoding, then sets further fields, and validates the whole. */
  assemble(body: Body, assignments: readonly Assignment[], context: SchemaContext): Message;
}

/** The rules compile here, so that one we cannot enforce is refused at load; all else on first use. */
export function protobufSchema(type: MessageType, options: CompileOptions): ProtobufSchema {
  const rules = compileRules(type, options);
  const { fieldBehavior = true } = options;

  /** One refusal lists the issues of types and of rules together. */
  function accept(
    message: Message,
    issues: IssueList,
    context: SchemaContext,
    source?: Value,
    isWire = false,
  ): Message {
    if (context.validate) {
      const checksBehavior = fieldBehavior && context.fieldBehavior !== false;
      const missing = checksBehavior ? new RequiredCheck(isWire).run(type, message, context.isPatch) : [];
      const found = [...missing, ...(rules?.(message) ?? [])];
      if (found.length > 0) issues.addRuleIssues(spellIssues(found, context.options, source));
    }
    issues.throwIfAny();
    return message;
  }

  return {
    name: type.fullName,
    kind: "protobuf",
    respellsNames: true,
    file: type.file,
    fieldBehavior,
    mayRunLong: rules && hasCelLoops(type.pool),
    type,
    fromValue(value, context) {
      const issues = new IssueList(type.fullName);
      return accept(new ValueReader(context, issues).message(type, value), issues, context, value);
    },
    toValue: (message, context) => new ValueWriter(context).message(type, message),
    shape: (given) => messageShape(type, given),
    assemble(body, assignments, context) {
      if (assignments.some(({ fields }) => fields.length > context.limits.depth))
        throw tooDeep(context.limits);
      const issues = new IssueList(type.fullName);
      const source = "value" in body ? body.value : undefined;
      const read =
        "value" in body
          ? new ValueReader(context, issues, true).message(type, body.value)
          : decodePartial(type, body.bytes, context, issues);
      const message = assignments.reduce(assign, read);
      checkRequired(type, message, context.options, issues);
      return accept(message, issues, context, source, "bytes" in body && context.spelling === "native");
    },
    wire: {
      format: "protobuf",
      decode(bytes, context) {
        const issues = new IssueList(type.fullName);
        return accept(decodeWithIssues(type, bytes, context, issues), issues, context, undefined, true);
      },
      encode: (message) => encodeMessage(type, message),
    },
  };
}

export function isProtobufSchema(schema: Schema | undefined): schema is ProtobufSchema {
  return schema?.kind === "protobuf" && "type" in schema;
}
