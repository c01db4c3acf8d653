import { countCodePoints } from "../../bytes/text.js";
import { quote } from "../../errors/index.js";
import { LONGEST_HASHED_TEXT } from "../../value/crowding.js";
import { equalityKey } from "../../value/equality.js";
import {
  compare,
  formatNumber,
  isInteger,
  isJsonNumber,
  isMultiple,
  isNumeric,
} from "../../value/numbers.js";
import { describeValue, type Value } from "../../value/value.js";
import { FORMATS } from "./formats.js";
import type { Check, Keywords } from "./validation.js";

const TYPES: Readonly<Record<string, (value: Value) => boolean>> = {
  null: (value) => value === null,
  boolean: (value) => typeof value === "boolean",
  string: (value) => typeof value === "string",
  number: isJsonNumber,
  integer: isInteger,
  array: Array.isArray,
  object: (value) => value instanceof Map,
};

export const TYPE_NAMES: ReadonlySet<string> = new Set(Object.keys(TYPES));

const BOUNDS: readonly [keyword: string, words: string, holds: (order: number) => boolean][] = [
  ["minimum", "at least", (order) => order >= 0],
  ["maximum", "at most", (order) => order <= 0],
  ["exclusiveMinimum", "greater than", (order) => order > 0],
  ["exclusiveMaximum", "less than", (order) => order < 0],
];

const MAX_CHOICES_SHOWN = 10;

/** A value from a schema, for a message. `source` follows the kind of one that is too long to spell. */
export function showConstant(value: Value, source = "given in the schema"): string {
  if (typeof value === "string") return quote(value);
  if (isNumeric(value)) return formatNumber(value);
  return value === null || typeof value === "boolean" ? String(value) : `${describeValue(value)} ${source}`;
}

export function typeCheck(keywords: Keywords): Check | undefined {
  const type = keywords.get("type");
  if (type === undefined) return undefined;
  const names = Array.isArray(type) ? type : [type];
  const wrong = names.find((name) => typeof name !== "string" || !TYPE_NAMES.has(name));
  if (wrong !== undefined || names.length === 0) {
    const found =
      wrong === null ? "null without quotes" : wrong === undefined ? "an empty list" : showConstant(wrong);
    throw keywords.malformed("type", `one or more of ${[...TYPE_NAMES].join(", ")}; found ${found}`);
  }
  const tests = names.map((name) => TYPES[String(name)]);
  const test = tests.length === 1 ? tests[0] : (value: Value): boolean => tests.some((each) => each(value));
  const expected = `expected ${names.join(" or ")}, found `;
  return (value, validation) =>
    test(value) ||
    validation.fail(expected + (isNumeric(value) && !isJsonNumber(value) ? value : describeValue(value)));
}

export function choiceMessage(choices: readonly Value[]): string {
  const shown = choices
    .slice(0, MAX_CHOICES_SHOWN)
    .map((choice) => showConstant(choice))
    .join(", ");
  const rest = choices.length > MAX_CHOICES_SHOWN ? ` and ${choices.length - MAX_CHOICES_SHOWN} more` : "";
  return choices.length === 1 ? `must be ${shown}` : `must be one of ${shown || "no values"}${rest}`;
}

const isHashedText = (value: Value): boolean =>
  typeof value === "string" && value.length <= LONGEST_HASHED_TEXT;

function choiceCheck(choices: readonly Value[] | undefined): Check | undefined {
  if (!choices) return undefined;
  const texts = new Set<Value>(choices.filter(isHashedText));
  const keys = new Set(choices.map(equalityKey));
  const hasContainer = choices.some((choice) => Array.isArray(choice) || choice instanceof Map);
  const message = choiceMessage(choices);
  return (value, validation) => {
    if (isHashedText(value)) return texts.has(value) || validation.fail(message);
    const mayMatch = hasContainer || !(Array.isArray(value) || value instanceof Map);
    return (mayMatch && keys.has(equalityKey(value))) || validation.fail(message);
  };
}

function numberChecks(keywords: Keywords): (Check | undefined)[] {
  const checks = BOUNDS.map(([keyword, words, holds]): Check | undefined => {
    const bound = keywords.number(keyword);
    if (bound === undefined) return undefined;
    const message = `must be ${words} ${formatNumber(bound)}`;
    return (value, validation) =>
      !isNumeric(value) || holds(compare(value, bound)) || validation.fail(message);
  });
  const divisor = keywords.number("multipleOf");
  if (divisor === undefined) return checks;
  if (compare(divisor, 0) <= 0) throw keywords.malformed("multipleOf", "greater than 0");
  const message = `must be a multiple of ${formatNumber(divisor)}`;
  return [
    ...checks,
    (value, validation) => !isNumeric(value) || isMultiple(value, divisor) || validation.fail(message),
  ];
}

const SIZES: readonly [
  suffix: string,
  one: string,
  many: string,
  sizeOf: (value: Value) => number | undefined,
][] = [
  [
    "Length",
    "character",
    "characters",
    (value) => (typeof value === "string" ? countCodePoints(value) : undefined),
  ],
  ["Items", "item", "items", (value) => (Array.isArray(value) ? value.length : undefined)],
  ["Properties", "property", "properties", (value) => (value instanceof Map ? value.size : undefined)],
];

function sizeChecks(keywords: Keywords): (Check | undefined)[] {
  return SIZES.map(([suffix, one, many, sizeOf]): Check | undefined => {
    const least = keywords.count(`min${suffix}`) ?? 0;
    const most = keywords.count(`max${suffix}`) ?? Infinity;
    if (least === 0 && most === Infinity) return undefined;
    const isForFile =
      keywords.get("format") === "binary" ||
      (keywords.get("contentMediaType") !== undefined && !keywords.get("contentEncoding"));
    return (value, validation) => {
      const fileSize = suffix === "Length" && (isForFile || value === "") ? validation.fileSize : undefined;
      const size = fileSize ?? sizeOf(value);
      if (size === undefined || (size >= least && size <= most)) return true;
      const [words, bound] = size < least ? ["least", least] : ["most", most];
      const unit = fileSize === undefined ? (bound === 1 ? one : many) : "bytes";
      return validation.fail(`must have at ${words} ${bound} ${unit}`);
    };
  });
}

function patternCheck(keywords: Keywords): Check | undefined {
  const source = keywords.text("pattern");
  const pattern = source === undefined ? undefined : keywords.pattern(source, "pattern");
  if (!pattern) return undefined;
  const message = `must match the pattern ${quote(source ?? "")}`;
  return (value, validation) => typeof value !== "string" || pattern.test(value) || validation.fail(message);
}

function formatCheck(keywords: Keywords): Check | undefined {
  const name = keywords.text("format");
  if (name === undefined || keywords.options.assertFormats === false) return undefined;
  const test = FORMATS.get(name);
  if (!test) return void keywords.ignored.note(keywords.place, "format", `the unknown format ${quote(name)}`);
  const message = `must be a valid ${name}`;
  return (value, validation) => test(value) || validation.fail(message);
}

/** The keywords that check a value without looking at it through another schema. */
export function valueChecks(keywords: Keywords): (Check | undefined)[] {
  const constant = keywords.get("const");
  return [
    typeCheck(keywords),
    choiceCheck(constant === undefined ? undefined : [constant]),
    choiceCheck(keywords.read("enum", "a list", (value) => Array.isArray(value))),
    ...numberChecks(keywords),
    ...sizeChecks(keywords),
    patternCheck(keywords),
    formatCheck(keywords),
  ];
}
