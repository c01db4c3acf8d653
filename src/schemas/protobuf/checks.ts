/**
 * The zod schemas behind a type: one for each kind of element, and one for the message's own shape.
 * They are shallow, and the readers apply them as they go. A recursive schema could not be compiled, and
 * would collect an issue for every element of a huge list before any cap applied.
 */
import * as z from "zod";
import { cached } from "../../util/memoize.js";
import { enumTable } from "./fields.js";
import type { Element, EnumType, Field, Message, MessageType, ScalarType } from "./model.js";

/** Its issues say what was expected. */
export type ElementCheck = z.ZodType<Element>;

const LISTED_ENUM_VALUES = 10;

function integers(name: string, min: number, max: number): ElementCheck {
  const error = `an integer from ${min} to ${max} (${name})`;
  return z.int({ error }).min(min, { error }).max(max, { error });
}

function bigIntegers(name: string, min: bigint, max: bigint): ElementCheck {
  const error = `an integer from ${min} to ${max} (${name})`;
  return z.bigint({ error }).min(min, { error }).max(max, { error });
}

function buildScalarCheck(type: ScalarType): ElementCheck {
  switch (type) {
    case "int32":
    case "sint32":
    case "sfixed32":
      return integers(type, -(2 ** 31), 2 ** 31 - 1);
    case "uint32":
    case "fixed32":
      return integers(type, 0, 2 ** 32 - 1);
    case "int64":
    case "sint64":
    case "sfixed64":
      return bigIntegers(type, -(2n ** 63n), 2n ** 63n - 1n);
    case "uint64":
    case "fixed64":
      return bigIntegers(type, 0n, 2n ** 64n - 1n);
    // z.number() refuses NaN and the infinities, which protobuf holds.
    case "double":
      return z.custom<number>((value) => typeof value === "number", "a number that a double can hold");
    case "float":
      return z.custom<number>(
        (value) => typeof value === "number" && Object.is(Math.fround(value), value),
        "a number that a 32-bit float can hold",
      );
    case "bool":
      return z.boolean("true or false");
    case "string":
      return z.string("text").refine((text) => text.isWellFormed(), "text without lone surrogates");
    case "bytes":
      return z.custom<Uint8Array>((value) => value instanceof Uint8Array, "bytes or base64 text");
  }
}

const scalarChecks = new Map<ScalarType, ElementCheck>();

export function scalarCheck(type: ScalarType): ElementCheck {
  let check = scalarChecks.get(type);
  if (!check) {
    check = z.compile(buildScalarCheck(type));
    scalarChecks.set(type, check);
  }
  return check;
}

export const enumCheck = cached((type: EnumType): ElementCheck => {
  const listed = type.values.slice(0, LISTED_ENUM_VALUES).map(({ name }) => name);
  const more = type.values.length > listed.length ? ", …" : "";
  const error = `a value of ${type.fullName} (${listed.join(", ")}${more})`;
  const { names } = enumTable(type);
  const open = z.int32({ error });
  return z.compile(type.closed ? open.refine((number) => names.has(number), { error }) : open);
});

/** Null for a type with neither oneofs nor required fields. An issue's path is a field number. */
const shapeCheck = cached((type: MessageType): z.ZodType<Message> | null => {
  const required = type.fields.filter((field) => field.required);
  if (required.length === 0 && type.oneofs.length === 0) return null;
  return z.custom<Message>().check(({ value, issues }) => {
    const report = (field: Field, message: string): void => {
      issues.push({ code: "custom", input: value, path: [field.number], message });
    };
    for (const field of required) {
      if (value[field.slot] === undefined) report(field, "this field is required");
    }
    for (const oneof of type.oneofs) {
      let first: Field | undefined;
      for (const field of oneof.fields) {
        if (value[field.slot] === undefined) continue;
        if (first) report(field, `oneof ${oneof.name} takes one field, and ${first.jsonName} is set too`);
        first ??= field;
      }
    }
  });
});

/** Reports each required field that is missing and each oneof that is set twice, in this message only. */
export function checkShape(
  type: MessageType,
  message: Message,
  report: (field: Field, problem: string) => void,
): void {
  const issues = shapeCheck(type)?.safeParse(message).error?.issues;
  for (const issue of issues ?? []) {
    const field = type.fields.find(({ number }) => number === issue.path[0]);
    if (field) report(field, issue.message);
  }
}
