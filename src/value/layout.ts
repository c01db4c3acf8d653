/** What one place in a body is in MessagePack and CBOR, in terms that no schema language owns. */
import { quote } from "../errors/index.js";
import type { Value } from "./value.js";

/** As JSON Schema names them. A list of types that has `number` has `integer` too. */
export type JsonType = "null" | "boolean" | "integer" | "number" | "string" | "array" | "object";

/** Where a place has no layout, nothing in it changes. Layouts are built as they are reached, and may be cyclic. */
export interface Layout {
  /** What text stands for. `text` also turns bytes and timestamps into it. */
  readonly text?: "bytes" | "timestamp" | "int64" | "text";
  /** A `bigint` is an integer that JSON spells as text. */
  readonly number?: "integer" | "bigint" | "double" | "float";
  readonly hasIntegerKeys?: boolean;
  readonly hasTextKeys?: boolean;
  /** The schema names a type for the value. */
  readonly isTyped?: boolean;
  /** Text and the type that it spells are both taken here, so neither contradicts the schema. */
  readonly takesEither?: boolean;
  readonly struct?: Struct;
  /** A union. The branch that the value belongs to stands in for this layout. */
  readonly branches?: readonly Branch[];
  /** Why the schema cannot say what to do here. */
  readonly conflict?: string;
  /** The keys that have a layout of their own. Unless `hasKeyPatterns`, all others share one. */
  readonly keys?: readonly string[];
  readonly hasKeyPatterns?: boolean;
  /** How many leading items have a layout of their own. */
  readonly tupleLength?: number;
  member?(key: string): Layout | undefined;
  item?(index: number): Layout | undefined;
}

export interface Branch {
  /** Undefined for all. */
  readonly types: readonly string[] | undefined;
  layout(): Layout | undefined;
  accepts(value: Value): boolean;
  /** A quick test of a map's discriminators. False rules the branch out. */
  mayAccept?(value: Value): boolean;
}

export interface StructField {
  readonly name: string;
  /** Its index in an array, or its key in a numbered map. */
  readonly position: number;
  /** Whether nil in an array is null. Otherwise it means that the field is absent. */
  readonly isNullable: boolean;
}

/** A record whose field names are not written. */
export interface Struct {
  readonly form: "array" | "numbered";
  /** Of the array. */
  readonly length: number;
  readonly byName: ReadonlyMap<string, StructField>;
  readonly byPosition: ReadonlyMap<Value, StructField>;
}

export interface DeclaredField {
  readonly name: string;
  readonly aliases?: readonly string[];
  /** Its `x-index`, as the schema has it. */
  readonly index: Value | undefined;
  readonly isNullable: boolean;
}

/** Every position before the last takes a byte in each record. */
const LAST_ARRAY_POSITION = 4095;
const LAST_NUMBER = 2 ** 31 - 1;

export function structLayout(
  form: Struct["form"],
  fields: readonly DeclaredField[],
): Pick<Layout, "struct" | "conflict"> {
  const [least, most] = form === "array" ? [0, LAST_ARRAY_POSITION] : [-LAST_NUMBER, LAST_NUMBER];
  const byName = new Map<string, StructField>();
  const byPosition = new Map<Value, StructField>();
  let length = 0;
  for (const [order, { name, aliases = [], index, isNullable }] of fields.entries()) {
    const position = index ?? (form === "array" ? order : undefined);
    if (position === undefined) return { conflict: `structs=numbered needs an x-index on ${quote(name)}` };
    if (typeof position !== "number" || !Number.isInteger(position) || position < least || position > most) {
      return { conflict: `the x-index of ${quote(name)} must be one whole number from ${least} to ${most}` };
    }
    const conflicting = byPosition.get(position);
    if (conflicting) {
      const names = `${quote(conflicting.name)} and ${quote(name)}`;
      return { conflict: `${names} both have position ${position}; give each its own x-index` };
    }
    const field = { name, position, isNullable };
    byPosition.set(position, field);
    for (const alias of aliases) if (!byName.has(alias)) byName.set(alias, field);
    byName.set(name, field);
    length = Math.max(length, position + 1);
  }
  return { struct: { form, length, byName, byPosition } };
}

const allows = ({ types }: Branch, type: JsonType): boolean => !types || types.includes(type);

export function branchesFor(branches: readonly Branch[], type: JsonType): Branch[] {
  return branches.filter((branch) => allows(branch, type));
}

/** In MessagePack and CBOR, an integer may also stand for text, and an array for a record. */
export function branchesReadFrom(branches: readonly Branch[], type: JsonType): Branch[] {
  return branches.filter((branch) => {
    if (allows(branch, type)) return true;
    if (type === "integer" ? !allows(branch, "string") : type !== "array" || !allows(branch, "object"))
      return false;
    const { text, struct, branches: inner, conflict } = branch.layout() ?? {};
    return Boolean(inner ?? conflict) || (type === "integer" ? text === "int64" : struct?.form === "array");
  });
}

const MOST_LAYOUTS_SEARCHED = 2000;

/** The first conflict near the root, with a path that has `*` for any key. A body meets any other by its own path. */
export function findConflict(root: Layout): { path: string[]; message: string } | undefined {
  const found = new Map<Layout | undefined, string[]>([[root, []]]);
  const add = (layout: Layout | undefined, path: string[]): unknown =>
    found.size >= MOST_LAYOUTS_SEARCHED || found.has(layout) || found.set(layout, path);
  for (const [layout, path] of found) {
    if (layout?.conflict) return { path, message: layout.conflict };
    if (!layout || found.size >= MOST_LAYOUTS_SEARCHED) continue;
    for (const branch of layout.branches ?? []) add(branch.layout(), path);
    for (const key of [...(layout.keys ?? []), "*"]) add(layout.member?.(key), [...path, key]);
    const { tupleLength = 0 } = layout;
    for (let index = 0; index <= tupleLength; index++)
      add(layout.item?.(index), [...path, index < tupleLength ? String(index) : "*"]);
  }
  return undefined;
}
