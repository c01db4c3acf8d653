/** What a set of sample values has in common. */
import type { Kind, Lists, Maps, Summary } from "./summary.js";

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

/** Fewer small integers than this are too likely to be counts. */
const FEWEST_LISTED_BYTES = 16;

/** As Rust writes a `Vec<u8>`. Arbitrary bytes are both high and low, which counts and scores seldom are. */
const looksLikeBytes = ({ bytes }: Lists): boolean =>
  Boolean(bytes?.hasHigh && bytes.count >= FEWEST_LISTED_BYTES);

/** A str that is not UTF-8 shows that the valid ones beside it are no text either. */
function withoutRawText(kinds: readonly Kind[]): Scalar[] {
  const raw = kinds.includes("raw-bytes") || kinds.includes("raw-time") ? "bytes" : "text";
  return kinds.map((kind) => (kind === "text" || kind === "raw-bytes" || kind === "raw-time" ? raw : kind));
}

/** JSON spells each group alike, so a union within one could not be told apart. */
function widen(found: readonly Scalar[]): Scalar[] {
  const among = (...group: Scalar[]): Scalar[] => group.filter((scalar) => found.includes(scalar));
  const integers = among("bigint", "integer").slice(0, 1);
  const numbers = [...integers, ...among("float", "float32").slice(0, 1), ...among("decimal")];
  const texts = [...among("text", "timestamp", "uri"), ...among("bytes", "uuid").slice(0, 1)];
  return [
    ...(texts.length > 1 ? ["text" as const] : texts),
    ...(numbers.length > 1 ? ["number" as const] : numbers),
    ...among("boolean", "null"),
  ];
}

function typeOfMaps({ count, keys, fields, values }: Maps): InferredType[number] {
  if (values) return { values: inferType(values), hasIntegerKeys: keys.every((key) => key === "integer") };
  return {
    properties: fields.map((field) => ({
      name: field.name,
      type: inferType(field.summary),
      isOptional: field.count < count,
    })),
  };
}

export function inferType({ kinds, lists, maps }: Summary): InferredType {
  if (kinds.includes("any")) return [];
  const isSet = !lists?.forms.includes("list");
  const isBytes = lists && !isSet && looksLikeBytes(lists) && kinds.every((kind) => kind === "null");
  return [
    ...(maps ? [typeOfMaps(maps)] : []),
    ...(lists ? [isBytes ? ("byte-list" as const) : { items: inferType(lists.items), isSet }] : []),
    ...widen(withoutRawText(kinds)),
  ];
}
