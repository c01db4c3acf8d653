import type { Value } from "./value.js";

/**
 * What a schema says about types, in terms that no format or schema language owns. Formats without types (CSV, XML)
 * read by it, formats that declare them (Avro, Parquet, Arrow) write by it, and the layouts of MessagePack and CBOR are
 * planned from it. It never validates, and it may be cyclic.
 */
export type Shape =
  | OpenShape
  | { readonly kind: "boolean" | "text" | "bytes" | "timestamp" }
  /** Without `bits`, of any size. */
  | { readonly kind: "integer"; readonly bits?: 8 | 16 | 32 | 64; readonly unsigned?: boolean }
  | { readonly kind: "float"; readonly bits: 32 | 64 }
  /** An integer or a float, as JSON Schema's `number`. */
  | { readonly kind: "number" }
  /** Text, or the number that stands for it. */
  | { readonly kind: "enum" }
  | { readonly kind: "list"; readonly item: Shape }
  /** Its keys are data. They are text, unless a file declares their type. */
  | { readonly kind: "map"; readonly value: Shape; readonly key?: Shape }
  | RecordShape
  | LogicalShape;

/** A type that a Parquet, Arrow or Avro file declares, and that its values do not show. No schema gives one. */
export type LogicalShape = { readonly kind: "logical" } & (
  | { readonly name: "date" | "uuid" | "json" }
  /** Parquet's old timestamp, which has no unit. */
  | { readonly name: "int96" }
  | { readonly name: "decimal"; readonly precision: number; readonly scale: number }
  /** `unit` is 0 for seconds, up to 3 for nanoseconds. `isInstant` marks timestamps that are in UTC without saying so. */
  | {
      readonly name: "time" | "timestamp" | "duration";
      readonly unit: number;
      readonly zone?: string;
      readonly isInstant?: boolean;
    }
  | { readonly name: "interval"; readonly bytes: 12 | 16 }
);

export interface RecordShape {
  readonly kind: "record";
  readonly name?: string;
  readonly fields: readonly FieldShape[];
  /** The shape of keys that `fields` does not list. Undefined where there can be none. */
  readonly rest?: Shape;
}

export interface FieldShape {
  /** The name under which it is written. */
  readonly name: string;
  /** Other names that are read. */
  readonly aliases?: readonly string[];
  /** Only where a route's `keys` has renamed it: the name that the schema gives it. */
  readonly declaredName?: string;
  readonly shape: Shape;
  /** It may be left out. */
  readonly optional: boolean;
  /** It may be null. */
  readonly nullable: boolean;
  /** Its `x-index`, unchecked. */
  readonly index?: Value;
  /** Its protobuf field number. */
  readonly number?: number;
  /** Although it may be null, nil at its position in an array means that it is absent. */
  readonly isNilAbsent?: boolean;
}

/**
 * Asks for a shape that keeps its unions, and leaves out the parts that hold nothing in focus. Without a focus, each
 * union is merged into the one kind that covers all its branches, as a column needs.
 */
export interface ShapeFocus {
  /** The values that may be converted, all that have a type, or only the bigints. */
  readonly places: "converted" | "typed" | "bigints";
  /** Text whose format names another type, such as `date-time`, and keys that are digits. */
  readonly formattedText: boolean;
  /** Records, which are to be written in this form. */
  readonly structs?: "array" | "numbered";
  /** The places whose types cannot be known. */
  readonly obstacles: boolean;
}

/** A value of no single kind. It has these members only under a `ShapeFocus`, and its parts are built when reached. */
export interface OpenShape {
  readonly kind: "any";
  /** Why its types cannot be known. */
  readonly obstacle?: string;
  /** `x-native: false`, which holds for everything inside it too. */
  readonly keepsJsonForm?: boolean;
  readonly branches?: readonly (UnionBranch & { shape(): Shape })[];
  readonly declared?: DeclaredTypes;
  /** The keys that have a shape of their own. Unless `hasKeyPatterns`, all others share one. */
  readonly keys?: readonly string[];
  readonly hasKeyPatterns?: boolean;
  /** How many leading items have a shape of their own. */
  readonly tupleLength?: number;
  member?(key: string): Shape;
  item?(index: number): Shape;
  /** Only where an object is a record, and not a map whose keys are data. */
  recordFields?(): readonly Omit<FieldShape, "shape">[];
}

export interface UnionBranch {
  /** As JSON Schema names them, with `integer` beside `number`. Undefined for all. */
  readonly types: readonly string[] | undefined;
  accepts(value: Value): boolean;
  /** A quick test of a map's discriminators. False rules the branch out. */
  mayAccept?(value: Value): boolean;
}

export type TextFormat = "bytes" | "timestamp" | "int64";

/** What `x-native` may name, for a service that holds the value in a way that no JSON Schema keyword implies. */
export const NATIVE_MARKS = ["uuid", "decimal", "byte-list", "uri", "set"] as const;
export type NativeMark = (typeof NATIVE_MARKS)[number];

/** What a schema for JSON values says of the types that JSON lacks. */
export interface DeclaredTypes {
  /** As JSON Schema names them. Undefined where it names none. */
  readonly types?: readonly string[];
  accepts(value: Value): boolean;
  /** It lists the values that it takes. */
  readonly isLiteral: boolean;
  /** Its `x-native`, unchecked, unless that names a `native` type. */
  readonly mark?: Value;
  /** A type that has only one meaning, such as `z.date()`. */
  readonly native?: "bigint" | "timestamp" | "bytes";
  /** What the formats of its text name. A service may hold such a value as text or as that type. */
  readonly formats: readonly TextFormat[];
  readonly number?: "integer" | "double" | "float";
  /** `marked` keys have an `x-native` that only a value can take. */
  readonly keyType?: "integer" | "digits" | "text" | "marked";
}

export const ANY: Shape = { kind: "any" };

const indexes = new WeakMap<RecordShape, ReadonlyMap<string, FieldShape>>();

export function fieldNamed(record: RecordShape, name: string): FieldShape | undefined {
  let index = indexes.get(record);
  if (!index) {
    const aliased = record.fields.flatMap((field) =>
      (field.aliases ?? []).map((alias) => [alias, field] as const),
    );
    index = new Map([...aliased, ...record.fields.map((field) => [field.name, field] as const)]);
    indexes.set(record, index);
  }
  return index.get(name);
}

/** The shape of what a record or a map holds under this key. */
export function shapeUnder(shape: Shape, key: string): Shape {
  if (shape.kind === "map") return shape.value;
  return shape.kind === "record" ? (fieldNamed(shape, key)?.shape ?? shape.rest ?? ANY) : ANY;
}

export const itemShape = (shape: Shape): Shape => (shape.kind === "list" ? shape.item : ANY);
