/** What a set of sample values has in common. */
import { standardTagOf, UUID_BYTES } from "../../formats/cbor/standard-tags.js";
import { parseTimestamp } from "../../value/timestamp.js";
import { Float, Float32, type Tagged, Timestamp, type Value, type ValueMap } from "../../value/value.js";

export type Scalar =
  | "null"
  | "boolean"
  | "integer"
  | "bigint"
  | "float32"
  | "float"
  | "number"
  | "text"
  | "bytes"
  | "timestamp"
  | "uuid"
  | "decimal"
  | "uri"
  | "byte-list"
  | "any";

export interface Property {
  readonly name: string;
  readonly type: InferredType;
  readonly isOptional: boolean;
}

/** Each thing that a value may be. With none, nothing is known of it. */
export type InferredType = readonly (
  | Scalar
  | { readonly items: InferredType; readonly isSet?: boolean }
  | { readonly properties: readonly Property[] }
  /** A map whose keys are data. */
  | { readonly values: InferredType; readonly hasIntegerKeys: boolean }
)[];

/** More keys than this are taken for data. */
const MOST_PROPERTIES = 200;
const DATE_TIME = /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.\d+)?(?:Z|[+-]\d\d:\d\d)$/;

/** Fewer small integers than this are too likely to be counts. */
const FEWEST_LISTED_BYTES = 16;

/** RFC 9562's version and variant, which few other 16 bytes have. */
const looksLikeUuid = (bytes: Uint8Array): boolean =>
  bytes.length === UUID_BYTES && bytes[6] >> 4 >= 1 && bytes[6] >> 4 <= 8 && bytes[8] >> 6 === 2;

/** As Rust writes a `Vec<u8>`. Arbitrary bytes are both high and low, which counts and scores seldom are. */
function looksLikeBytes(items: readonly Value[]): boolean {
  const isByte = (item: Value): item is number => typeof item === "number" && (item & 0xff) === item;
  return items.length >= FEWEST_LISTED_BYTES && items.every(isByte) && items.some((byte) => byte >= 128);
}

function scalarOf(value: Value, readsDates: boolean): Scalar {
  const tag = standardTagOf(value);
  if (tag === "uuid" || tag === "decimal" || tag === "uri") return tag;
  if (tag === "uint8Array") return "bytes";
  if (value === null) return "null";
  if (typeof value === "boolean") return "boolean";
  if (typeof value === "bigint") return "bigint";
  if (typeof value === "string")
    return readsDates && DATE_TIME.test(value) && parseTimestamp(value) instanceof Timestamp
      ? "timestamp"
      : "text";
  if (typeof value === "number" && Number.isInteger(value)) return "integer";
  if (typeof value === "number" || value instanceof Float)
    return !Number.isFinite(value instanceof Float ? value.value : value)
      ? "any"
      : value instanceof Float32
        ? "float32"
        : "float";
  if (value instanceof Uint8Array) return looksLikeUuid(value) ? "uuid" : "bytes";
  return value instanceof Timestamp ? "timestamp" : "any";
}

/** JSON spells each group alike, so a union within one could not be told apart. */
function widen(found: ReadonlySet<Scalar>): Scalar[] {
  const among = (...group: Scalar[]): Scalar[] => group.filter((scalar) => found.has(scalar));
  const integers = among("bigint", "integer").slice(0, 1);
  const numbers = [...integers, ...among("float", "float32").slice(0, 1), ...among("decimal")];
  const texts = [...among("text", "timestamp", "uri"), ...among("bytes", "uuid").slice(0, 1)];
  return [
    ...(texts.length > 1 ? ["text" as const] : texts),
    ...(numbers.length > 1 ? ["number" as const] : numbers),
    ...among("boolean", "null"),
  ];
}

function inferMap(maps: readonly ValueMap[], readsDates: boolean): InferredType[number] {
  const byKey = new Map<Value, Value[]>();
  for (const map of maps)
    for (const [key, value] of map) if (!byKey.get(key)?.push(value)) byKey.set(key, [value]);
  const keys = [...byKey.keys()];
  if (keys.length <= MOST_PROPERTIES && keys.every((key) => typeof key === "string")) {
    const properties = [...byKey].map(([name, values]) => ({
      name: name as string,
      type: inferType(values, readsDates),
      isOptional: values.length < maps.length,
    }));
    return { properties };
  }
  return {
    values: inferType([...byKey.values()].flat(), readsDates),
    hasIntegerKeys: keys.every((key) => typeof key === "bigint" || Number.isInteger(key)),
  };
}

/** `readsDates` takes text in RFC 3339 for a timestamp, as suits a text format, which has no other way to write one. */
export function inferType(given: readonly Value[], readsDates: boolean): InferredType {
  const isContainer = (value: Value): value is Tagged => ["set", "map"].includes(standardTagOf(value) ?? "");
  const samples = given.map((sample) => (isContainer(sample) ? sample.value : sample));
  const lists = samples.filter((sample) => Array.isArray(sample));
  const maps = samples.filter((sample) => sample instanceof Map);
  const others = samples.filter((sample) => !Array.isArray(sample) && !(sample instanceof Map));
  const scalars = new Set(others.map((sample) => scalarOf(sample, readsDates)));
  if (scalars.has("any")) return [];
  const items = lists.flat();
  const isSet = given.filter((sample) => standardTagOf(sample) === "set").length === lists.length;
  const isBytes = !readsDates && !isSet && looksLikeBytes(items) && others.every((other) => other === null);
  return [
    ...(maps.length > 0 ? [inferMap(maps, readsDates)] : []),
    ...(lists.length > 0
      ? [isBytes ? ("byte-list" as const) : { items: inferType(items, readsDates), isSet }]
      : []),
    ...widen(scalars),
  ];
}
