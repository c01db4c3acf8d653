/** Typed JSON: what JSON has no type for is wrapped in an object with one key, such as `{"$bytes":"AP8Q"}`. */

import { fromBase64, toBase64 } from "../../bytes/buffers.js";
import { IssueError } from "../../errors/index.js";
import { admitKey } from "../../value/crowding.js";
import { type Limits, MAX_NUMBER_DIGITS } from "../../value/limits.js";
import { atKey } from "../../value/paths.js";
import {
  formatNanos,
  formatTimestamp,
  fromEpochNanos,
  NANOS_PER_SECOND,
  parseTimestamp,
  toEpochNanos,
} from "../../value/timestamp.js";
import {
  Float,
  hasIntegerType,
  integer,
  LOCAL_YAML_TAG,
  Tagged,
  Timestamp,
  type Value,
  type ValueMap,
} from "../../value/value.js";
import { Budget } from "../budget.js";
import { TAG } from "../cbor/tags.js";
import { KeyIdentities, MapKeys } from "../key-identity.js";
import { TIMESTAMP_EXTENSION } from "../msgpack/timestamp.js";
import { formatFloat, hasOnlyTextKeys, readFloat } from "../spelling.js";

/** What each wrapper holds. */
const WRAPPERS: ReadonlyMap<Value, string> = new Map([
  ["$bytes", "base64 text"],
  ["$timestamp", "RFC 3339 text, to the nanosecond at most"],
  ["$float", 'a number as text, "NaN", "Infinity" or "-Infinity"'],
  ["$int", `an integer of at most ${MAX_NUMBER_DIGITS} digits as text`],
  ["$map", "a list of [key, value] pairs"],
  ["$ext", "[type, base64 text], with a type from -128 to 127 other than -1"],
  [
    "$tag",
    "[number, value], with text under tag 0, a number under tag 1, and $int in place of tags 2 and 3; or [YAML tag, text or list or map]; or [php:Class, properties]",
  ],
  ["$simple", "a CBOR simple value: 0 to 19, 23, or 32 to 255"],
]);

const PHP_CLASS = "php:";
const INTEGER = /^-?(?:0|[1-9]\d*)$/;
const DECIMAL = /^-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?$/;
const EPOCH_SECONDS = /^(-?\d{1,20})(?:\.(\d{1,9}))?$/;

/** A `$map` takes three levels of JSON for one level of the value, and an `$ext` inside it two more. */
export function typedJsonDepth({ depth }: Limits): number {
  return 3 * depth + 2;
}

const wrap = (name: string, content: Value): ValueMap => new Map([[name, content]]);

export const isWrapperName = (key: Value): boolean => WRAPPERS.has(key);

function wrapperName(map: ValueMap): string | undefined {
  const [name] = map.size === 1 ? map.keys() : [];
  return WRAPPERS.has(name) ? (name as string) : undefined;
}

/** A JavaScript object lists the keys that look like array indexes first, in ascending order. */
function fitsObject(map: ValueMap): boolean {
  let lastIndex = -1;
  for (const key of map.keys()) {
    if (typeof key !== "string") return false;
    const index = /^(?:0|[1-9]\d{0,9})$/.test(key) ? Number(key) : Infinity;
    if (index < lastIndex) return false;
    lastIndex = index < 2 ** 32 - 1 ? index : Infinity;
  }
  return true;
}

/** RFC 3339 spells only the years 0000 to 9999. Any other instant is its seconds since 1970. */
function spellTimestamp(time: Timestamp): string {
  const text = formatTimestamp(time);
  if (text !== undefined) return text;
  const nanos = toEpochNanos(time);
  const size = nanos < 0n ? -nanos : nanos;
  return `${nanos < 0n ? "-" : ""}${size / NANOS_PER_SECOND}${formatNanos(Number(size % NANOS_PER_SECOND))}`;
}

/** With `isRelaxed`, keys that JavaScript reorders need no `$map`. */
export function needsPairs(map: ValueMap, isRelaxed: boolean): boolean {
  return wrapperName(map) !== undefined || !(isRelaxed ? hasOnlyTextKeys(map) : fitsObject(map));
}

/** Wraps a map whose values are wrapped already. */
export function toTypedMap(map: ValueMap, isRelaxed: boolean): Value {
  if (!needsPairs(map, isRelaxed)) return map;
  return wrap(
    "$map",
    Array.from(map, ([key, member]) => [toTypedJson(key, isRelaxed), member]),
  );
}

export function toTypedJson(value: Value, isRelaxed: boolean): Value {
  const outer = wrapOutermost(value, isRelaxed);
  if (Array.isArray(outer)) return outer.map((item) => toTypedJson(item, isRelaxed));
  if (!(outer instanceof Map)) return outer;
  const map: ValueMap = new Map();
  for (const [key, member] of outer) map.set(key, toTypedJson(member, isRelaxed));
  return map;
}

/** JavaScript would write such a float back as its shortest digits and zeros, which are another integer. */
export const printsAsLargeInteger = (float: number): boolean =>
  Math.abs(float) > Number.MAX_SAFE_INTEGER && Math.abs(float) < 1e21;

/** The value in its wrapper, if it needs one. What it holds has yet to be wrapped. With `isRelaxed`, most floats stay plain numbers. */
export function wrapOutermost(value: Value, isRelaxed: boolean): Value {
  if (typeof value === "number") return Number.isFinite(value) ? value : wrap("$float", String(value));
  if (typeof value === "bigint") return wrap("$int", String(value));
  if (typeof value !== "object" || value === null) return value;
  if (Array.isArray(value)) return value;
  if (value instanceof Map) return needsPairs(value, isRelaxed) ? wrap("$map", [...value]) : value;
  if (value instanceof Float) {
    if (!Number.isFinite(value.value)) return wrapOutermost(value.value, isRelaxed);
    const isPlain = isRelaxed && (value.literal !== undefined || !printsAsLargeInteger(value.value));
    return isPlain ? value : wrap("$float", formatFloat(value));
  }
  if (value instanceof Uint8Array) return wrap("$bytes", toBase64(value));
  if (value instanceof Timestamp) return wrap("$timestamp", spellTimestamp(value));
  if (value.origin === "cbor-simple") return wrap("$simple", value.tag);
  if (value.origin === "msgpack") return wrap("$ext", [value.tag, toBase64(value.value as Uint8Array)]);
  return wrap("$tag", [value.origin === "php" ? PHP_CLASS + value.tag : value.tag, value.value]);
}

function readText(name: string, text: string): Value | undefined {
  if (name === "$bytes") return fromBase64(text);
  if (text.length > MAX_NUMBER_DIGITS + 1) return undefined;
  if (name === "$int") return INTEGER.test(text) ? integer(BigInt(text)) : undefined;
  if (name === "$float") {
    if (/^(?:NaN|-?Infinity)$/.test(text)) return Number(text);
    return DECIMAL.test(text) ? readFloat(text) : undefined;
  }
  if (name !== "$timestamp") return undefined;
  const [, whole, fraction = ""] = EPOCH_SECONDS.exec(text) ?? [];
  const far = whole === undefined ? undefined : fromEpochNanos(BigInt(whole + fraction.padEnd(9, "0")));
  // Bare digits that RFC 3339 could spell are as likely to be a year, or milliseconds.
  return far && formatTimestamp(far) === undefined ? far : parseTimestamp(text);
}

const isIntegerIn = (value: Value, least: number, most: number | bigint): value is number | bigint =>
  hasIntegerType(value) && value >= least && value <= most;

const isPair = (value: Value): value is [Value, Value] => Array.isArray(value) && value.length === 2;

/** CBOR gives the first four tags a content of one type, and a reader refuses any other. */
function suitsTag(tag: number | bigint, content: Value): boolean {
  if (tag === TAG.dateTime) return typeof content === "string";
  if (tag !== TAG.epochTime) return tag !== TAG.bignum && tag !== TAG.negativeBignum;
  return (
    typeof content === "number" ||
    content instanceof Float ||
    isIntegerIn(content, -(2 ** 64), 2n ** 64n - 1n)
  );
}

/** Changes `root` in place, to spare a copy. Throws `IssueError`, with a path into the JSON as it was sent. */
export function fromTypedJson(root: Value, limits: Limits): Value {
  const budget = new Budget(limits);
  const identities = new KeyIdentities();

  const readAt = (key: Value, member: Value): Value => atKey(key, () => read(member));

  function readPairs(pairs: [Value, Value][]): ValueMap {
    const map: ValueMap = new Map();
    const keys = new MapKeys(identities);
    for (const [index, pair] of pairs.entries()) {
      atKey(index, () => {
        const key = keys.canonical(readAt(0, pair[0]));
        admitKey(map, key);
        if (map.has(key)) throw new IssueError("an earlier pair has the same key");
        map.set(key, readAt(1, pair[1]));
      });
    }
    return map;
  }

  function readTagged(name: string, [first, second]: [Value, Value]): Tagged | undefined {
    if (name === "$ext") {
      const bytes = typeof second === "string" ? fromBase64(second) : undefined;
      const isType = isIntegerIn(first, -128, 127) && first !== TIMESTAMP_EXTENSION;
      return bytes && isType ? new Tagged("msgpack", first, bytes) : undefined;
    }
    const tag = readAt(0, first);
    const content = readAt(1, second);
    const isNode = typeof content === "string" || Array.isArray(content) || content instanceof Map;
    if (typeof tag === "string" && tag.startsWith(PHP_CLASS))
      return new Tagged("php", tag.slice(PHP_CLASS.length), content);
    if (typeof tag === "string")
      return LOCAL_YAML_TAG.test(tag) && isNode ? new Tagged("yaml", tag, content) : undefined;
    const isValid = isIntegerIn(tag, 0, 2n ** 64n - 1n) && suitsTag(tag, content);
    return isValid ? new Tagged("cbor", tag, content) : undefined;
  }

  function unwrap(name: string, content: Value): Value | undefined {
    if (typeof content === "string") return readText(name, content);
    if (name === "$simple") {
      const isSimple = content === 23 || isIntegerIn(content, 0, 19) || isIntegerIn(content, 32, 255);
      return isSimple ? new Tagged("cbor-simple", content as number, null) : undefined;
    }
    if (name === "$map") {
      return Array.isArray(content) && content.every(isPair)
        ? budget.nested(() => readPairs(content))
        : undefined;
    }
    if (!isPair(content)) return undefined;
    if (name === "$tag") return budget.nested(() => readTagged(name, content));
    return name === "$ext" ? readTagged(name, content) : undefined;
  }

  function read(value: Value): Value {
    if (!Array.isArray(value) && !(value instanceof Map)) return value;
    const name = value instanceof Map ? wrapperName(value) : undefined;
    if (Array.isArray(value) || name === undefined) {
      budget.enter();
      if (Array.isArray(value))
        for (const [index, item] of value.entries()) value[index] = readAt(index, item);
      else for (const [key, member] of value) value.set(key, readAt(key, member));
      budget.leave();
      return value;
    }
    return atKey(name, () => {
      const unwrapped = unwrap(name, value.get(name) as Value);
      if (unwrapped === undefined) throw new IssueError(`${name} takes ${WRAPPERS.get(name)}`);
      return unwrapped;
    });
  }

  return read(root);
}
