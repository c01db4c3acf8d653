/** What each place in a body is in MessagePack and CBOR: a schema's shape, with the options applied to it. */
import type { Options } from "../../formats/options.js";
import type { Schema } from "../../schemas/schema.js";
import { once } from "../../util/memoize.js";
import {
  ANY,
  type DeclaredTypes,
  NATIVE_MARKS,
  type NativeMark,
  type OpenShape,
  type Shape,
  type ShapeFocus,
  type TextFormat,
  type UnionBranch,
} from "../../value/shape.js";
import { isEnum, type Struct, structLayout } from "./structs.js";

export interface LayoutOptions extends Options {
  readonly places?: ShapeFocus["places"];
  /** Unset for plain JSON and for a program's values, to which the marks of `x-native` mean nothing. */
  readonly format?: "msgpack" | "cbor";
  /** What formatted text, such as a `date-time`, is while `nativeTypes` is unset. By default it is text. */
  readonly whenUnset?: "conflict" | "either";
}

/** As JSON Schema names them. A list of types that has `number` has `integer` too. */
export type JsonType = "null" | "boolean" | "integer" | "number" | "string" | "array" | "object";

/** Where a place has no layout, nothing in it changes. Layouts are built as they are reached, and may be cyclic. */
export interface Layout
  extends Pick<OpenShape, "keys" | "hasKeyPatterns" | "tupleLength">,
    Partial<Pick<DeclaredTypes, "types" | "accepts">> {
  /** What text stands for. `text` also turns bytes and timestamps into it. */
  readonly text?: TextFormat | "text";
  /** A `bigint` is an integer that JSON spells as text. */
  readonly number?: "integer" | "bigint" | "double" | "float";
  readonly mark?: NativeMark;
  /** The mark is `uuid-bytes`: a UUID with no tag in CBOR, since some readers refuse one. */
  readonly isUntagged?: boolean;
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

/** The types of JSON that each mark can stand on. */
const MARKED_TYPES: Readonly<Record<NativeMark, readonly string[]>> = {
  uuid: ["string"],
  decimal: ["string", "number", "integer"],
  "byte-list": ["string"],
  uri: ["string"],
  set: ["array"],
};

/** MessagePack has no type for a decimal, a URI or a set, so these stay as they are in it. */
function markedLayout({ mark: given, types }: DeclaredTypes, { format }: LayoutOptions): Layout {
  const isUntagged = given === "uuid-bytes";
  const mark = isUntagged ? "uuid" : NATIVE_MARKS.find((name) => name === given);
  if (!mark) return { conflict: `x-native must be false or one of ${NATIVE_MARKS.join(", ")}, uuid-bytes` };
  if (types?.every((type) => type !== "null" && !MARKED_TYPES[mark].includes(type)))
    return { conflict: `x-native: ${given} needs the type ${MARKED_TYPES[mark].slice(0, 2).join(" or ")}` };
  const applies = format === "cbor" || (format && (mark === "uuid" || mark === "byte-list"));
  return {
    isTyped: true,
    mark: applies ? mark : undefined,
    isUntagged,
    text: mark === "byte-list" ? "bytes" : undefined,
  };
}

function nativeLayout(declared: DeclaredTypes, options: LayoutOptions, readsFormats: boolean): Layout {
  const { nativeTypes, whenUnset } = options;
  const { types, mark, native, number, keyType } = declared;
  const isTyped = types !== undefined;
  if (mark) return markedLayout(declared, options);
  if (keyType === "marked") return { conflict: "on a map's keys, x-native can only be false" };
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
const BYTES: Layout = { isTyped: true, text: "bytes" };

/** Protobuf, Avro and Thrift give every value a type, and read JSON's spelling of it. */
export const ALL_TYPED: Layout = {
  isTyped: true,
  takesEither: true,
  member: () => ALL_TYPED,
  item: () => ALL_TYPED,
};

function hasBytes(root: Shape): boolean {
  const shapes = new Set([root]);
  for (const shape of shapes) {
    if (shape.kind === "bytes") return true;
    if (shape.kind === "list" || shape.kind === "map")
      shapes.add(shape.kind === "list" ? shape.item : shape.value);
    if (shape.kind === "record") for (const field of shape.fields) shapes.add(field.shape);
  }
  return false;
}

export function planLayout(
  schema: Schema,
  options: LayoutOptions,
  direction: "read" | "write",
): Layout | undefined {
  const { nativeTypes, whenUnset, places = "converted" } = options;
  const structs = options.structs === "map" ? undefined : options.structs;
  const isPadded = options.padStructs === true;
  const formattedText = nativeTypes ?? whenUnset !== undefined;
  const obstacles = structs !== undefined || (nativeTypes ?? whenUnset === "conflict");

  // Protobuf, Avro and Thrift have native types of their own. They need a layout only for structs, bytes and tags.
  const isPlain = schema.wire && !schema.migration && !structs;
  if (isPlain && (direction === "write" || !options.format)) return undefined;
  const root = schema.shape?.(options, direction, { places, formattedText, structs, obstacles }) ?? ANY;
  const readsBinary = direction === "read" && options.format !== undefined;
  const readsBytes = readsBinary && hasBytes(root);
  const leaf = readsBinary && places === "typed" && schema.wire && !schema.migration ? ALL_TYPED : undefined;

  function ofOpen(shape: OpenShape, isInJsonForm: boolean, keepsKeys = false): Layout | undefined {
    const { obstacle, branches, declared, keys, hasKeyPatterns, tupleLength, member, item } = shape;
    if (obstacle && obstacles) return { conflict: obstacle };
    const inner = isInJsonForm ? inJsonForm : layoutOf;
    if (branches) {
      const asVariant = (each: Shape): Layout | undefined =>
        each.kind === "any" ? ofOpen(each, isInJsonForm || each.keepsJsonForm === true, true) : undefined;
      const build = structs && isEnum(branches) ? asVariant : inner;
      return { branches: branches.map((each) => ({ ...each, layout: once(() => build(each.shape())) })) };
    }
    return (
      member && {
        ...(isInJsonForm ? IN_JSON_FORM : declared && nativeLayout(declared, options, formattedText)),
        ...(structs &&
          !keepsKeys &&
          shape.recordFields &&
          structLayout(structs, shape.recordFields(), isPadded)),
        types: declared?.types,
        accepts: declared?.accepts,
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
    if (shape.kind === "bytes" && readsBinary) return BYTES;
    if (!structs && !readsBytes) return leaf;
    if (shape.kind === "list" || shape.kind === "map") {
      const element = layoutOf(shape.kind === "list" ? shape.item : shape.value);
      return element && { ...leaf, [shape.kind === "list" ? "item" : "member"]: () => element };
    }
    // Keys that the record does not list, as in protobuf's `Any`, would have no position.
    if (shape.kind !== "record" || shape.rest) return leaf;
    const byKey = new Map(
      shape.fields.flatMap((field) =>
        [field.name, ...(field.aliases ?? [])].map((key) => [key, field.shape] as const),
      ),
    );
    const member = (key: string): Layout | undefined => layoutOf(byKey.get(key) ?? ANY);
    return {
      ...leaf,
      ...(structs && structLayout(structs, shape.fields, isPadded)),
      keys: [...byKey.keys()],
      member,
    };
  }

  const [layoutOf, inJsonForm] = [false, true].map((isInJsonForm) => {
    const known = new Map<Shape, Layout | undefined>();
    return (shape: Shape): Layout | undefined => {
      if (shape === ANY) return leaf;
      return known.get(shape) ?? known.set(shape, build(shape, isInJsonForm)).get(shape);
    };
  });
  return layoutOf(root);
}

const allows = ({ types }: Branch, type: JsonType): boolean => !types || types.includes(type);

export function branchesFor(branches: readonly Branch[], type: JsonType): Branch[] {
  return branches.filter((branch) => allows(branch, type));
}

/** In MessagePack and CBOR, an integer may also stand for text, and an array for a record or for bytes. */
export function branchesReadFrom(branches: readonly Branch[], type: JsonType): Branch[] {
  const found = branches.filter((branch) => {
    if (allows(branch, type)) return true;
    if (type === "integer" ? !allows(branch, "string") : type !== "array" || !allows(branch, "object"))
      return false;
    const { text, struct, branches: inner, conflict } = branch.layout() ?? {};
    return Boolean(inner ?? conflict) || (type === "integer" ? text === "int64" : struct?.form === "array");
  });
  if (found.length > 0 || type !== "array") return found;
  return branchesFor(branches, "string").filter((branch) => branch.layout()?.text === "bytes");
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
