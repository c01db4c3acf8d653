/** The functions that protovalidate adds to CEL. */
import { isIPv4 } from "node:net";
import type { CelFunc, CelInput, CelList, CelValue } from "@bufbuild/cel";
import { asBuffer } from "../../../../bytes/buffers.js";
import { countCodePoints } from "../../../../bytes/text.js";
import { quote } from "../../../../errors/index.js";
import { memoizeRecent, once } from "../../../../util/memoize.js";
import { PatternBudget } from "../../../patterns/budget.js";
import { compileRe2Pattern, MAX_PATTERN_LENGTH } from "../../../patterns/index.js";
import {
  isEmail,
  isHostAndPort,
  isHostname,
  isIpv6,
  isPrefixed,
  isUri,
  isUriReference,
} from "../addresses.js";
import { isDistinct } from "../distinct.js";
import { spend } from "./budget.js";
import { libraries } from "./libraries.js";

const STEPS_PER_PATTERN_CHARACTER = 100;

/** A pattern may come from the body, so each is compiled as an untrusted one. */
export const patternOf = memoizeRecent(512, (source) => {
  if (source.length > MAX_PATTERN_LENGTH) throw new SyntaxError(`more than ${MAX_PATTERN_LENGTH} characters`);
  return compileRe2Pattern(source, new PatternBudget());
});

/** Charges for compiling a pattern that is not a constant of the rule, whether or not it is still in the cache. */
export function spendOnPattern(source: string): string {
  spend(STEPS_PER_PATTERN_CHARACTER * source.length);
  return source;
}

/** Version 0 means either. */
const versionsOf = (version: bigint): (4 | 6)[] =>
  ([4, 6] as const).filter((each) => [0, each].includes(Number(version)));

const isIp = (text: string, version = 0n): boolean =>
  versionsOf(version).some((each) => (each === 4 ? isIPv4(text) : isIpv6(text)));

const isIpPrefix = (text: string, version = 0n, isStrict = false): boolean =>
  versionsOf(version).some((each) => isPrefixed(text, each, isStrict ? "network" : "address"));

const isInf = (number: number, sign = 0n): boolean =>
  (sign >= 0n && number === Number.POSITIVE_INFINITY) || (sign <= 0n && number === Number.NEGATIVE_INFINITY);

/** Values of different types are never the same. */
function isUnique(list: CelList): boolean {
  const { celType, isCelUint } = libraries().cel;
  const keyOf = (item: CelValue): string => {
    if (item instanceof Uint8Array) return asBuffer(item).toString("latin1");
    if (isCelUint(item)) return String(item.value);
    if (typeof item !== "object") return String(item);
    throw new Error("unique() takes a list of numbers, text, bytes or booleans");
  };
  return isDistinct(
    [...list].flatMap((item) => (Number.isNaN(item) ? [] : `${celType(item).name} ${keyOf(item)}`)),
  );
}

export const protovalidateFunctions = once((): CelFunc[] => {
  const { celFunc, celMethod, CelScalar, listType } = libraries().cel;
  const { BOOL, BYTES, DOUBLE, DYN, INT, STRING } = CelScalar;
  /** A method that gives a boolean, whose target is the first argument of `test`. */
  const method = (
    name: string,
    [target, ...rest]: CelFunc["arguments"],
    test: (...values: never[]) => boolean,
  ): CelFunc =>
    celMethod(name, target, rest, BOOL, function (...values) {
      return test(...([this, ...values] as never[]));
    });
  const size = (text: string): bigint => BigInt(countCodePoints(text));
  return [
    method("isNan", [DOUBLE], Number.isNaN),
    method("isInf", [DOUBLE], isInf),
    method("isInf", [DOUBLE, INT], isInf),
    method("isHostname", [STRING], isHostname),
    method("isEmail", [STRING], isEmail),
    method("isUri", [STRING], isUri),
    method("isUriRef", [STRING], isUriReference),
    method("isIp", [STRING], isIp),
    method("isIp", [STRING, INT], isIp),
    method("isIpPrefix", [STRING], isIpPrefix),
    method("isIpPrefix", [STRING, INT], isIpPrefix),
    method("isIpPrefix", [STRING, INT, BOOL], isIpPrefix),
    method("isIpPrefix", [STRING, BOOL], (text: string, isStrict: boolean) => isIpPrefix(text, 0n, isStrict)),
    method(
      "isHostAndPort",
      [STRING, BOOL],
      (text: string, needsPort: boolean) => isHostAndPort(text) || (!needsPort && isHostAndPort(`${text}:0`)),
    ),
    method("unique", [listType(DYN)], isUnique),
    method("contains", [BYTES, BYTES], (bytes: Uint8Array, part: Uint8Array) =>
      asBuffer(bytes).includes(asBuffer(part)),
    ),
    method("startsWith", [BYTES, BYTES], (bytes: Uint8Array, part: Uint8Array) =>
      asBuffer(part).equals(bytes.subarray(0, part.length)),
    ),
    method("endsWith", [BYTES, BYTES], (bytes: Uint8Array, part: Uint8Array) =>
      asBuffer(part).equals(bytes.subarray(Math.max(0, bytes.length - part.length))),
    ),
    // The library compiles a pattern at every call, and copies a text to count it.
    method("matches", [STRING, STRING], (text: string, source: string) => patternOf(source).test(text)),
    celFunc("matches", [STRING, STRING], BOOL, (text, source) => patternOf(source).test(text)),
    celFunc("size", [STRING], INT, size),
    celMethod("size", STRING, [], INT, function () {
      return size(this);
    }),
    celFunc("getField", [DYN, STRING], DYN, getField),
  ];
});

function getField(message: CelValue, name: string): CelInput {
  const { cel, reflection, wellKnown } = libraries();
  const field = reflection.isReflectMessage(message) && message.fields.find((each) => each.name === name);
  if (!field) throw new Error(`getField() found no field ${quote(name)}`);
  if (field.fieldKind === "scalar") return cel.celFromScalar(field.scalar, message.get(field));
  if (field.fieldKind === "enum") return BigInt(message.get(field));
  const isNull =
    field.fieldKind === "message" && !message.isSet(field) && wellKnown.isWrapperDesc(field.message);
  return isNull ? null : (message.get(field) as CelInput);
}
