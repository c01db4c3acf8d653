/** What a set of sample values has in common. */
import { parseTimestamp } from "../../value/timestamp.js";
import { Float, Float32, Timestamp, type Value, type ValueMap } from "../../value/value.js";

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
  | "any";

export interface Property {
  readonly name: string;
  readonly type: InferredType;
  readonly isOptional: boolean;
}

/** Each thing that a value may be. With none, nothing is known of it. */
export type InferredType = readonly (
  | Scalar
  | { readonly items: InferredType }
  | { readonly properties: readonly Property[] }
  /** A map whose keys are data. */
  | { readonly values: InferredType; readonly hasIntegerKeys: boolean }
)[];

/** More keys than this are taken for data. */
const MOST_PROPERTIES = 200;
const DATE_TIME = /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.\d+)?(?:Z|[+-]\d\d:\d\d)$/;

function scalarOf(value: Value, readsDates: boolean): Scalar {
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
  if (value instanceof Uint8Array) return "bytes";
  return value instanceof Timestamp ? "timestamp" : "any";
}

/** JSON spells each group alike, so a union within one could not be told apart. */
function widen(found: ReadonlySet<Scalar>): Scalar[] {
  const among = (...group: Scalar[]): Scalar[] => group.filter((scalar) => found.has(scalar));
  const integers = among("bigint", "integer").slice(0, 1);
  const numbers = [...integers, ...among("float", "float32").slice(0, 1)];
  const texts = among("text", "bytes", "timestamp");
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

/** `readsDates` takes text in RFC 3339 for a timestamp, as suits a format that has no other way to write one. */
export function inferType(samples: readonly Value[], readsDates: boolean): InferredType {
  const lists = samples.filter((sample) => Array.isArray(sample));
  const maps = samples.filter((sample) => sample instanceof Map);
  const others = samples.filter((sample) => !Array.isArray(sample) && !(sample instanceof Map));
  const scalars = new Set(others.map((sample) => scalarOf(sample, readsDates)));
  if (scalars.has("any")) return [];
  return [
    ...(maps.length > 0 ? [inferMap(maps, readsDates)] : []),
    ...(lists.length > 0 ? [{ items: inferType(lists.flat(), readsDates) }] : []),
    ...widen(scalars),
  ];
}
