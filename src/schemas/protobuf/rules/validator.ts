import * as z from "zod";
import type { Issue } from "../../../errors/index.js";
import type { FieldValue, Message, ProtobufField } from "../model.js";
import type { OwnRules } from "./message.js";
import { allOf, collectUnder, explainAt, type FieldPath, isFull } from "./rule.js";

/** Only slots, which we name, reach the generated code. Operands stay inside the predicates. */
function toZod({ fields, whole }: OwnRules): z.ZodType {
  const slots = fields.map(({ field, rule }): [string, z.ZodType] => {
    const schema = z.custom((value) => rule.holds(value as FieldValue | undefined));
    return [field.slot, rule.holds(undefined) ? schema.optional() : schema];
  });
  const object = z.object(Object.fromEntries(slots));
  return z.compile(
    whole.length > 0 ? z.custom(allOf(whole).holds as (value: unknown) => boolean).pipe(object) : object,
  );
}

/**
 * Validates one message type. Its zod schema covers the type's own rules, and nested messages are walked
 * outside it: zod does not compile a recursive schema, and reruns a failed one, which would double the
 * work at each level.
 */
export class Validator {
  /** The fields that lead to more rules. */
  readonly nested: { readonly field: ProtobufField; readonly validator: Validator }[] = [];
  readonly hasOwnRules: boolean;
  private schema?: z.ZodType;

  constructor(readonly own: OwnRules) {
    this.hasOwnRules = own.fields.length + own.whole.length > 0;
  }

  collect(message: Message, issues: Issue<FieldPath>[]): void {
    if (this.hasOwnRules) {
      this.schema ??= toZod(this.own);
      if (!z.validate(this.schema, message)) this.explain(message, issues);
    }
    for (const { field, validator } of this.nested) {
      const value = message[field.slot];
      if (value !== undefined && !isFull(issues)) collectUnder(field, value, validator, issues);
    }
  }

  private explain(message: Message, issues: Issue<FieldPath>[]): void {
    for (const { field, rule } of this.own.fields) {
      if (isFull(issues)) return;
      explainAt(field, rule, message[field.slot], issues);
    }
    for (const rule of this.own.whole) if (!rule.holds(message)) rule.explain(message, issues);
  }
}
