/**
 * The one model that every format reads into and writes from.
 *
 * Numbers have a single form each, so that the common ones need no wrapper:
 * - an integer is a `number` when it is a safe integer, otherwise a `bigint`;
 * - a float is a `number` when it is not whole (NaN and the infinities too), otherwise a `Float`.
 *
 * Build them with `integer` and `float`.
 */
export type Value =
  null | boolean | number | bigint | Float | string | Uint8Array | Timestamp | Value[] | ValueMap | Tagged;

/** Ordered, and safe for any key, `__proto__` included. */
export type ValueMap = Map<Value, Value>;

/** A float that a bare `number` would misreport: a whole one (`2.0`, `-0.0`), or one with extra digits. */
export class Float {
  constructor(
    readonly value: number,
    /** The number as JSON spells it, kept when the text it came from says more than `value` does. */
    readonly literal?: string,
  ) {}
}

/** A float that 32 bits hold exactly, and that MessagePack is to write in them. */
export class Float32 extends Float {}

/** An instant: seconds since 1970 UTC, plus 0 to 999,999,999 nanoseconds. */
export class Timestamp {
  constructor(
    readonly seconds: bigint,
    readonly nanos: number,
  ) {}
}

/** The tags that a tagged YAML value can have. Its content is text, a list or a map. */
export const LOCAL_YAML_TAG = /^![\w#;/?:@&=+$.~*'()%-]{1,200}$/;

/** A value with a meaning that only its own format can carry. */
export class Tagged {
  constructor(
    /** A CBOR tag, a CBOR simple value (`value` is null), a MessagePack extension (bytes), a YAML tag such as `!Ref`, a PHP object, whose tag is its class, or a scalar on its way to its own format, whose tag is its spelling. */
    readonly origin: "cbor" | "cbor-simple" | "msgpack" | "yaml" | "php" | "spelling",
    readonly tag: number | bigint | string,
    readonly value: Value,
  ) {}
}

export const isSpelled = (value: Value): value is Tagged & { origin: "spelling" } =>
  value instanceof Tagged && value.origin === "spelling";

const MAX_SAFE = BigInt(Number.MAX_SAFE_INTEGER);

export function integer(value: bigint): number | bigint {
  return value >= -MAX_SAFE && value <= MAX_SAFE ? Number(value) : value;
}

export function float(value: number): number | Float {
  return Number.isInteger(value) ? new Float(value) : value;
}

/** Unlike a schema's `integer`, this is false for a whole float such as `2.0`. */
export const hasIntegerType = (value: Value): value is number | bigint =>
  typeof value === "bigint" || Number.isInteger(value);

export const isByte = (value: Value): value is number =>
  typeof value === "number" && (value & 0xff) === value;

/** What a value is, for messages such as "expected text, found a list". */
export function describeValue(value: Value): string {
  if (value === null) return "null";
  if (typeof value === "boolean") return "a boolean";
  if (typeof value === "string") return "text";
  if (typeof value === "bigint" || Number.isInteger(value)) return "an integer";
  if (typeof value === "number" || value instanceof Float) return "a float";
  if (value instanceof Uint8Array) return "bytes";
  if (value instanceof Timestamp) return "a timestamp";
  if (Array.isArray(value)) return "a list";
  if (value instanceof Map) return "a map";
  if (value.origin === "yaml") return `the YAML tag ${value.tag}`;
  if (value.origin === "php") return `a PHP object of the class ${value.tag}`;
  if (value.origin === "cbor") return `CBOR tag ${value.tag}`;
  return value.origin === "msgpack" ? `MessagePack extension ${value.tag}` : `CBOR simple value ${value.tag}`;
}

/** The value itself, with the items and members at every level inside it. */
export function countValues(value: Value): number {
  let count = 1;
  if (Array.isArray(value) || value instanceof Map)
    for (const member of value.values()) count += countValues(member);
  return count;
}

/** `original` where `copy` has the very same keys and members in the same order, so that a body is not held twice. */
export function unlessSame(copy: ValueMap, original: ValueMap): ValueMap {
  if (copy.size !== original.size) return copy;
  const keys = original.keys();
  for (const [key, member] of copy)
    if (keys.next().value !== key || !Object.is(original.get(key), member)) return copy;
  return original;
}
