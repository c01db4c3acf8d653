/** An Avro type as a zod schema, which lists every fault where the encoder stops at the first. */
import * as z from "zod";
import type { WriteRules } from "../../formats/avro/leaf-writer.js";
import { type AvroType, type Field, type RecordType, soleBranch } from "../../formats/avro/types.js";
import {
  AvroWriter,
  keyOf,
  keyText,
  MISSING_FIELD,
  type Misfit,
  repeatedField,
  textKeyed,
  unknownField,
} from "../../formats/avro/writer.js";
import { type Fault, type PathSegment, pointer } from "../../value/errors.js";
import { MAX_FAULTS } from "../../value/limits.js";
import type { Value, ValueMap } from "../../value/value.js";

/** zod takes many stack frames for each level. Below this depth, a value yields only its first fault. */
const MAX_LISTED_DEPTH = 100;

type Issues = z.core.$ZodRawIssue[];
export type FaultFinder = (value: Value, rules: WriteRules) => Fault[];

export function faultFinder(root: AvroType): FaultFinder {
  const validators = new Map<AvroType, z.ZodType>();
  // The state of one run, which is synchronous.
  let rules: WriteRules;
  let writer: AvroWriter | undefined;
  let room = 0;
  let depth = 0;

  function report(issues: Issues, { path, message }: Misfit): void {
    if (room-- > 0) issues.push({ code: "custom", input: undefined, path: [...path], message });
  }

  /** zod's own objects and records cannot take a key such as `__proto__`, nor stop at a number of faults. */
  function descend(issues: Issues, path: PathSegment[], type: AvroType, input: Value): void {
    if (room <= 0) return;
    depth++;
    const { error } = validatorOf(type).safeParse(input);
    depth--;
    for (const issue of error?.issues ?? []) {
      issues.push({ code: "custom", input, path: [...path, ...issue.path], message: issue.message });
    }
  }

  function checkField(issues: Issues, field: Field, map: ValueMap): void {
    const key = keyOf(field, map);
    const member = map.get(key);
    if (member !== undefined) descend(issues, [key], field.type, member);
    else if (!field.default) report(issues, { path: [key], message: MISSING_FIELD });
  }

  function checkRecord(issues: Issues, type: RecordType, map: ValueMap): void {
    for (const field of type.fields) checkField(issues, field, map);
    for (const key of map.keys()) {
      const field = typeof key === "string" ? type.fieldsByKey.get(key) : undefined;
      if (field ? keyOf(field, map) === key : rules.ignoreUnknown) continue;
      report(issues, { path: [keyText(key)], message: field ? repeatedField(field) : unknownField(type) });
    }
  }

  function checkWhole(issues: Issues, type: AvroType, value: Value): void {
    writer ??= new AvroWriter(rules);
    const misfit = writer.write(type, value);
    if (misfit) report(issues, misfit);
  }

  function check(issues: Issues, type: AvroType, value: Value): void {
    const sole = type.kind === "union" && value !== null ? soleBranch(type) : undefined;
    if (depth >= MAX_LISTED_DEPTH) checkWhole(issues, type, value);
    else if (sole) check(issues, sole, value);
    else if (type.kind === "record" && value instanceof Map) checkRecord(issues, type, value);
    else if (type.kind === "array" && Array.isArray(value)) {
      for (const [index, item] of value.entries()) descend(issues, [index], type.member, item);
    } else if (type.kind === "map" && value instanceof Map) {
      const map = textKeyed(value);
      if (!(map instanceof Map)) report(issues, map);
      else for (const [key, member] of map) descend(issues, [key], type.member, member);
    } else checkWhole(issues, type, value);
  }

  function validatorOf(type: AvroType): z.ZodType {
    const validator =
      validators.get(type) ?? z.custom<Value>().check(({ issues, value }) => check(issues, type, value));
    validators.set(type, validator);
    return validator;
  }

  return (value, given) => {
    rules = given;
    depth = 0;
    room = MAX_FAULTS + 1;
    try {
      const issues = validatorOf(root).safeParse(value).error?.issues ?? [];
      return issues.map(({ path, message }) => ({ path: pointer(path as PathSegment[]), message }));
    } finally {
      writer = undefined;
    }
  };
}
