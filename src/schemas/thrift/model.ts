/** Linked Thrift definitions. A typedef has become the type that it stands for. */
import type { WireType } from "../../formats/thrift/protocol.js";
import type { Value } from "../../value/value.js";

export const BASE_TYPES = ["bool", "i8", "i16", "i32", "i64", "double", "string", "binary", "uuid"] as const;

export interface EnumType {
  readonly kind: "enum";
  readonly name: string;
  readonly numbers: ReadonlyMap<string, number>;
  readonly names: ReadonlyMap<number, string>;
}

export interface ThriftField {
  readonly id: number;
  readonly name: string;
  readonly type: ThriftType;
  readonly isRequired: boolean;
  readonly comment?: string;
  /** The default is worked out at first use, since it may need other defaults. */
  readonly defaultValue?: () => Value;
}

/** A struct, a union or an exception. */
export interface StructType {
  readonly kind: "struct";
  readonly name: string;
  readonly isUnion: boolean;
  readonly comment?: string;
  /** `byName` and `byId` are in the order of declaration. */
  readonly byName: Map<string, ThriftField>;
  readonly byId: Map<number, ThriftField>;
}

export interface MapType {
  readonly kind: "map";
  readonly key: ThriftType;
  readonly value: ThriftType;
}

export type ThriftType =
  | { readonly kind: (typeof BASE_TYPES)[number] }
  | { readonly kind: "list" | "set"; readonly item: ThriftType }
  | MapType
  | EnumType
  | StructType;

export function wireTypeOf({ kind }: ThriftType): WireType {
  return kind === "string" ? "binary" : kind === "enum" ? "i32" : kind;
}

/** Whether a map is a list of [key, value] pairs, because its keys have no spelling as text. */
export const hasPairs = ({ key }: MapType): boolean =>
  ["double", "struct", "list", "set", "map"].includes(key.kind);

export const BITS = { i8: 8, i16: 16, i32: 32, i64: 64 } as const;
