/**
 * The checks behind a type: a zod schema for each kind of element, and one check of the message's own shape.
 * They are shallow, and the readers apply them as they go. A recursive schema could not be compiled, and
 * would collect an issue for every element of a huge list before any cap applied.
 */
import * as z from "zod";
import { cached } from "../../util/memoize.js";
import { enumTable, is64Bit, isUnsigned } from "./fields.js";
import type { Element, EnumType, Message, MessageType, ProtobufField, ScalarType } from "./model.js";

/** A zod schema whose issues say what was expected. */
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
  if (is64Bit(type))
    return isUnsigned(type)
      ? bigIntegers(type, 0n, 2n ** 64n - 1n)
      : bigIntegers(type, -(2n ** 63n), 2n ** 63n - 1n);
  return isUnsigned(type) ? integers(type, 0, 2 ** 32 - 1) : integers(type, -(2 ** 31), 2 ** 31 - 1);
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

const requiredOf = cached(({ fields }: MessageType) => fields.filter(({ required }) => required));

/** Reports each required field that is missing and each oneof that is set twice, in this message only. */
export function checkShape(
  type: MessageType,
  message: Message,
  report: (field: ProtobufField, problem: string) => void,
): void {
  for (const field of requiredOf(type))
    if (message[field.slot] === undefined) report(field, "this field is required");
  for (const oneof of type.oneofs) {
    let first: ProtobufField | undefined;
    for (const field of oneof.fields) {
      if (message[field.slot] === undefined) continue;
      if (first) report(field, `oneof ${oneof.name} takes one field, and ${first.jsonName} is set too`);
      first ??= field;
    }
  }
}
