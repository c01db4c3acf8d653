/**
 * What a schema says about types, in terms that no format owns. Formats without types (CSV, XML) read by it,
 * and formats that declare them (Avro, Parquet, Arrow) write by it. It never validates, and it may be cyclic.
 */
export type Shape =
  | { readonly kind: "any" | "boolean" | "text" | "bytes" | "timestamp" }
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
  /** As it is written. */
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
