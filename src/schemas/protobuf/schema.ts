import { tooDeep } from "../../value/limits.js";
import type { Value } from "../../value/value.js";
import type { CompileOptions, Schema, SchemaContext, WireCodec } from "../schema.js";
import { type Assignment, assign } from "./assignments.js";
import { Faults } from "./faults.js";
import { protobufLayouts } from "./layout.js";
import { ValueReader } from "./mapping/from-value.js";
import { ValueWriter } from "./mapping/to-value.js";
import type { Message, MessageType } from "./model.js";
import { compileRules } from "./rules/index.js";
import { messageShape } from "./shape.js";
import { checkRequired, ruleFaults } from "./validate.js";
import { decodePartial, decodeWithFaults } from "./wire/decode.js";
import { encodeMessage } from "./wire/encode.js";

export type Body = { readonly value: Value } | { readonly bytes: Uint8Array };

export interface ProtobufSchema extends Schema<Message> {
  readonly type: MessageType;
  readonly wire: WireCodec<Message>;
  /** Reads a body, or its encoding, then sets further fields, and validates the whole. */
  assemble(body: Body, assignments: readonly Assignment[], context: SchemaContext): Message;
}

/** The rules compile here, so that one we cannot enforce is refused at load; all else on first use. */
export function protobufSchema(type: MessageType, options: CompileOptions): ProtobufSchema {
  const rules = compileRules(type, options);

  /** One refusal lists the faults of types and of rules together. */
  function accept(message: Message, faults: Faults, context: SchemaContext, source?: Value): Message {
    if (rules && context.validate) faults.addRuleFaults(ruleFaults(rules, message, context.options, source));
    faults.throwIfAny();
    return message;
  }

  return {
    name: type.fullName,
    kind: "protobuf",
    respellsNames: true,
    file: type.file,
    type,
    fromValue(value, context) {
      const faults = new Faults(type.fullName);
      return accept(new ValueReader(context, faults).message(type, value), faults, context, value);
    },
    toValue: (message, context) => new ValueWriter(context).message(type, message),
    shape: (given) => messageShape(type, given),
    layout: (given) => protobufLayouts(given).message(type),
    assemble(body, assignments, context) {
      if (assignments.some(({ fields }) => fields.length > context.limits.depth))
        throw tooDeep(context.limits);
      const faults = new Faults(type.fullName);
      const source = "value" in body ? body.value : undefined;
      const read =
        "value" in body
          ? new ValueReader(context, faults, true).message(type, body.value)
          : decodePartial(type, body.bytes, context, faults);
      const message = assignments.reduce(assign, read);
      checkRequired(type, message, context.options, faults);
      return accept(message, faults, context, source);
    },
    wire: {
      format: "protobuf",
      decode(bytes, context) {
        const faults = new Faults(type.fullName);
        return accept(decodeWithFaults(type, bytes, context, faults), faults, context);
      },
      encode: (message) => encodeMessage(type, message),
    },
  };
}

export function isProtobufSchema(schema: Schema | undefined): schema is ProtobufSchema {
  return schema?.kind === "protobuf" && "type" in schema;
}
