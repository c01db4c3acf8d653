/** What each place in a body is in MessagePack and CBOR: a schema's shape, with the options applied to it. */
import { quote } from "../../errors/index.js";
import type { Options } from "../../formats/options.js";
import type { Schema } from "../../schemas/schema.js";
import {
  ANY,
  type DeclaredTypes,
  type FieldShape,
  type OpenShape,
  type Shape,
  type ShapeFocus,
  type TextFormat,
  type UnionBranch,
} from "../../value/shape.js";
import type { Value } from "../../value/value.js";

export interface LayoutOptions extends Options {
  readonly places?: ShapeFocus["places"];
  /** What formatted text, such as a `date-time`, is while `nativeTypes` is unset. By default it is text. */
  readonly whenUnset?: "conflict" | "either";
}

/** As JSON Schema names them. A list of types that has `number` has `integer` too. */
export type JsonType = "null" | "boolean" | "integer" | "number" | "string" | "array" | "object";

/** Where a place has no layout, nothing in it changes. Layouts are built as they are reached, and may be cyclic. */
export interface Layout extends Pick<OpenShape, "keys" | "hasKeyPatterns" | "tupleLength"> {
  /** What text stands for. `text` also turns bytes and timestamps into it. */
  readonly text?: TextFormat | "text";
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
  member?(key: string): Layout | undefined;
  item?(index: number): Layout | undefined;
}

export interface Branch extends UnionBranch {
  layout(): Layout | undefined;
}

interface StructField {
  readonly name: string;
  /** Its index in an array, or its key in a numbered map. */
  readonly position: number;
  /** Whether nil in an array is null. Otherwise it means that the field is absent. */
  readonly isNullable: boolean;
}

/** A record whose field names are not written. */
export interface Struct {
  readonly form: "array" | "numbered";
  /** The number of items in the array form. */
  readonly length: number;
  readonly byName: ReadonlyMap<string, StructField>;
  readonly byPosition: ReadonlyMap<Value, StructField>;
}

/** Every position before the last takes a byte in each record. */
const LAST_ARRAY_POSITION = 4095;
const LAST_NUMBER = 2 ** 31 - 1;

function structLayout(
  form: Struct["form"],
  fields: readonly Omit<FieldShape, "shape" | "optional">[],
): Layout {
  const [least, most] = form === "array" ? [0, LAST_ARRAY_POSITION] : [-LAST_NUMBER, LAST_NUMBER];
  const byName = new Map<string, StructField>();
  const byPosition = new Map<Value, StructField>();
  let length = 0;
  for (const [order, { name, aliases = [], index, number, nullable, isNilAbsent }] of fields.entries()) {
    const position = index ?? (form === "array" ? order : number);
    if (position === undefined) return { conflict: `structs=numbered needs an x-index on ${quote(name)}` };
    if (typeof position !== "number" || !Number.isInteger(position) || position < least || position > most) {
      return { conflict: `the x-index of ${quote(name)} must be one whole number from ${least} to ${most}` };
    }
    const conflicting = byPosition.get(position);
    if (conflicting) {
      const names = `${quote(conflicting.name)} and ${quote(name)}`;
      return { conflict: `${names} both have position ${position}; give each its own x-index` };
    }
    const field = { name, position, isNullable: nullable && !isNilAbsent };
    byPosition.set(position, field);
    for (const alias of aliases) if (!byName.has(alias)) byName.set(alias, field);
    byName.set(name, field);
    length = Math.max(length, position + 1);
  }
  return { struct: { form, length, byName, byPosition } };
}

const QUESTIONS = {
  bytes: ["base64 text", "bytes"],
  timestamp: ["date-time text", "a timestamp"],
  int64: ["an int64 as text", "an integer"],
  keys: ["a map whose keys are digits", "integer keys"],
};

function askNativeTypes(about: keyof typeof QUESTIONS): Layout {
  const [what, native] = QUESTIONS[about];
  const conflict = `this is ${what}, and services differ in how they hold that. Add one of these lines to the route or its upstream:
  nativeTypes: true   # the service gets ${native}
  nativeTypes: false  # the service gets text`;
  return { conflict };
}

function nativeLayout(
  declared: DeclaredTypes,
  { nativeTypes, whenUnset }: LayoutOptions,
  readsFormats: boolean,
): Layout {
  const { isTyped, native, number, keyType } = declared;
  if (native) return native === "bigint" ? { isTyped, number: native } : { isTyped, text: native };
  const [text, rival] = readsFormats ? declared.formats : [];
  const hasDigitKeys = readsFormats && keyType === "digits";
  const question = nativeTypes === undefined && (text ?? (hasDigitKeys && "keys"));
  if (question && whenUnset === "conflict") return askNativeTypes(question);
  if (rival && nativeTypes)
    return { conflict: `the schema makes this text both ${text} and ${rival}; set x-native to false` };
  const hasIntegerKeys = keyType === "integer" || hasDigitKeys;
  const hasTextKeys = keyType !== undefined && !hasIntegerKeys;
  return { isTyped, text, number, hasIntegerKeys, hasTextKeys, takesEither: Boolean(question) };
}

const IN_JSON_FORM: Layout = { isTyped: true, text: "text", hasTextKeys: true };

export function planLayout(
  schema: Schema,
  options: LayoutOptions,
  direction: "read" | "write",
): Layout | undefined {
  const { nativeTypes, whenUnset, places = "converted" } = options;
  const structs = options.structs === "map" ? undefined : options.structs;
  // Protobuf, Avro and Thrift have native types of their own, so only `structs` counts for them.
  if (schema.wire && !schema.migration && !structs) return undefined;
  const formattedText = nativeTypes ?? whenUnset !== undefined;
  const obstacles = structs !== undefined || (nativeTypes ?? whenUnset === "conflict");

  function ofOpen(shape: OpenShape, isInJsonForm: boolean): Layout | undefined {
    const { obstacle, branches, declared, keys, hasKeyPatterns, tupleLength, member, item } = shape;
    if (obstacle && obstacles) return { conflict: obstacle };
    const inner = isInJsonForm ? inJsonForm : layoutOf;
    if (branches)
      return { branches: branches.map((each) => ({ ...each, layout: () => inner(each.shape()) })) };
    return (
      member && {
        ...(isInJsonForm ? IN_JSON_FORM : declared && nativeLayout(declared, options, formattedText)),
        ...(structs && shape.recordFields && structLayout(structs, shape.recordFields())),
        keys,
        hasKeyPatterns,
        tupleLength,
        member: (key) => inner(member(key)),
        item: item && ((index) => inner(item(index))),
      }
    );
  }

  function build(shape: Shape, isInJsonForm: boolean): Layout | undefined {
    if (shape.kind === "any") return ofOpen(shape, isInJsonForm || shape.keepsJsonForm === true);
    if (!structs) return undefined;
    if (shape.kind === "list" || shape.kind === "map") {
      const element = layoutOf(shape.kind === "list" ? shape.item : shape.value);
      return element && { [shape.kind === "list" ? "item" : "member"]: () => element };
    }
    // Keys that the record does not list, as in protobuf's `Any`, would have no position.
    if (shape.kind !== "record" || shape.rest) return undefined;
    const byKey = new Map(
      shape.fields.flatMap((field) =>
        [field.name, ...(field.aliases ?? [])].map((key) => [key, field.shape] as const),
      ),
    );
    const member = (key: string): Layout | undefined => layoutOf(byKey.get(key) ?? ANY);
    return { ...structLayout(structs, shape.fields), keys: [...byKey.keys()], member };
  }

  const [layoutOf, inJsonForm] = [false, true].map((isInJsonForm) => {
    const known = new Map<Shape, Layout | undefined>();
    return (shape: Shape): Layout | undefined => {
      if (shape === ANY) return undefined;
      return known.get(shape) ?? known.set(shape, build(shape, isInJsonForm)).get(shape);
    };
  });
  return layoutOf(schema.shape?.(options, direction, { places, formattedText, structs, obstacles }) ?? ANY);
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
