/** `buf.validate` rules as JSON Schema keywords. One that has no keyword is left to `x-buf-validate`. */
import { Float, type Value, type ValueMap } from "../../../value/value.js";
import { all, type Node, type View } from "../../description.js";
import { enumTable, is64Bit, rulesUnder } from "../fields.js";
import type { ProtobufField } from "../model.js";
import { rangePattern } from "./digits.js";

const STRING_FORMATS: Readonly<Record<string, string>> = {
  email: "email",
  hostname: "hostname",
  ipv4: "ipv4",
  ipv6: "ipv6",
  uri: "uri",
  uri_ref: "uri-reference",
  uuid: "uuid",
};

const literal = (text: Value): string => String(text).replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");

/** RE2 has syntax of its own, which a JSON Schema validator would fail on or misread. */
function isPortable(pattern: string): boolean {
  try {
    return !pattern.includes("[:") && Boolean(new RegExp(pattern, "u"));
  } catch {
    return false;
  }
}

function textRule(name: string, value: Value): Node {
  switch (name) {
    case "len":
      return { minLength: value, maxLength: value };
    case "min_len":
      return { minLength: value };
    case "max_len":
      return { maxLength: value };
    case "pattern":
      return isPortable(String(value)) ? { pattern: value } : {};
    case "prefix":
      return { pattern: `^${literal(value)}` };
    case "suffix":
      return { pattern: `${literal(value)}$` };
    case "contains":
      return { pattern: literal(value) };
    case "not_contains":
      return { not: { type: "string", pattern: literal(value) } };
    default:
      return value === true ? { format: STRING_FORMATS[name] } : {};
  }
}

const numberOf = (value: Value): number => Number(value instanceof Float ? value.value : value);

function bounds(rules: ValueMap, { type }: ProtobufField): Node {
  const [gt, gte, lt, lte] = ["gt", "gte", "lt", "lte"].map((name) => {
    const bound = rules.get(name);
    return bound !== undefined && Number.isFinite(numberOf(bound)) ? bound : undefined;
  });
  const exact = (bound: Value | undefined, step: bigint): bigint | undefined =>
    bound === undefined ? undefined : BigInt(bound as number) + step;
  const isFloat = type === "float" || type === "double";
  const within = (hasLow: boolean, hasHigh: boolean): Node => {
    if (isFloat) {
      return {
        ...(hasLow && { exclusiveMinimum: gt, minimum: gte }),
        ...(hasHigh && { exclusiveMaximum: lt, maximum: lte }),
      };
    }
    const minimum = hasLow ? (exact(gt, 1n) ?? exact(gte, 0n)) : undefined;
    const maximum = hasHigh ? (exact(lt, -1n) ?? exact(lte, 0n)) : undefined;
    const isBounded = minimum !== undefined || maximum !== undefined;
    return {
      minimum,
      maximum,
      pattern: isBounded && is64Bit(type) ? rangePattern(minimum, maximum) : undefined,
    };
  };
  const [low, high] = [gt ?? gte, lt ?? lte];
  const isOutside = low !== undefined && high !== undefined && numberOf(low) > numberOf(high);
  return isOutside ? { anyOf: [within(true, false), within(false, true)] } : within(true, true);
}

/** The ways in which the document lets a value of this field be written. */
export function spellings({ type, enumType }: ProtobufField, value: Value, { options }: View): Value[] {
  if (enumType && !options.enumNumbers) return [enumTable(enumType).names.get(Number(value)) ?? value];
  if (is64Bit(type)) return [value, String(value)];
  return value instanceof Uint8Array || (typeof value === "number" && !Number.isFinite(value)) ? [] : [value];
}

/** The keywords for one value, list item or map value of a scalar or an enum. */
export function elementRules(field: ProtobufField, declared: ValueMap, view: View): Node {
  const rules = rulesUnder(declared, field.type);
  if (rules.size === 0) return {};
  const spelled = (name: string): Value[] =>
    [rules.get(name) ?? []].flat().flatMap((value) => spellings(field, value, view));
  const [only, among, outside] = ["const", "in", "not_in"].map(spelled);
  return all([
    ...[only, among].map((values) => (values.length > 0 ? { enum: values } : {})),
    outside.length > 0 ? { not: { enum: outside } } : {},
    ...(field.type === "string"
      ? [...rules].map(([name, value]) => textRule(String(name), value))
      : [bounds(rules, field)]),
  ]);
}
