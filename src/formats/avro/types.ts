import type { Shape } from "../../value/shape.js";
import type { Value } from "../../value/value.js";

export const PRIMITIVES = ["null", "boolean", "int", "long", "float", "double", "bytes", "string"] as const;

/** A meaning laid over a primitive or a fixed. */
export interface LogicalType {
  readonly name: string;
  readonly shape: Shape;
  /** The type as Parquet and Arrow declare it, where they have it too. */
  readonly column?: Shape;
  /** What to send, for messages. */
  readonly expected: string;
  /** The value that the underlying one stands for. Undefined if it stands for none. */
  read(underlying: Value): Value | undefined;
  /** The underlying value. Undefined if that cannot hold this one exactly. */
  write(value: Value): Value | undefined;
}

interface Declared {
  /** The declaration as written, so that `doc` and other attributes reach a container's header. */
  readonly source?: ReadonlyMap<Value, Value>;
  readonly logical?: LogicalType;
}

interface Named extends Declared {
  /** With its namespace, as are the aliases. */
  readonly name: string;
  readonly aliases: readonly string[];
}

export interface PrimitiveType extends Declared {
  readonly kind: (typeof PRIMITIVES)[number];
}

export interface FixedType extends Named {
  readonly kind: "fixed";
  readonly size: number;
}

export interface EnumType extends Named {
  readonly kind: "enum";
  readonly symbols: readonly string[];
  readonly indexes: ReadonlyMap<string, number>;
  readonly default?: string;
}

export interface AvroField {
  readonly name: string;
  readonly aliases: readonly string[];
  readonly type: AvroType;
  readonly source: ReadonlyMap<Value, Value>;
  /** The field's default, already encoded. */
  default?: Uint8Array;
}

export interface RecordType extends Named {
  readonly kind: "record";
  readonly fields: AvroField[];
  /** By name and by alias. */
  readonly fieldsByKey: Map<string, AvroField>;
}

export interface CollectionType extends Declared {
  readonly kind: "array" | "map";
  readonly member: AvroType;
}

export interface UnionType extends Declared {
  readonly kind: "union";
  readonly branches: readonly AvroType[];
}

export type NamedType = FixedType | EnumType | RecordType;
export type LeafType = PrimitiveType | FixedType | EnumType;

/** A type may hold itself, through a record. */
export type AvroType = LeafType | RecordType | CollectionType | UnionType;

export function nameOf(type: AvroType): string {
  return "name" in type ? type.name : type.kind;
}

export function namespaceOf(fullName: string): string {
  return fullName.slice(0, Math.max(0, fullName.lastIndexOf(".")));
}

export function isAvroName(text: string): boolean {
  return /^[A-Za-z_]\w*$/.test(text);
}

/** The one branch besides null, in a union that has no others. */
export function soleBranch({ branches }: UnionType): AvroType | undefined {
  if (branches.length > 2) return undefined;
  const others = branches.filter((branch) => branch.kind !== "null");
  return others.length === 1 ? others[0] : undefined;
}

export const PROMOTIONS: Partial<Record<AvroType["kind"], readonly AvroType["kind"][]>> = {
  int: ["long", "float", "double"],
  long: ["float", "double"],
  float: ["double"],
  string: ["bytes"],
  bytes: ["string"],
};

export const shortNameOf = (fullName: string): string => fullName.slice(fullName.lastIndexOf(".") + 1);
