/** Fields that a route leaves out of its replies. */
import { parsePointer } from "../errors/index.js";
import { isNamedBranch, namedBranch } from "../value/named-branch.js";
import { type FieldShape, fieldNamed, itemShape, type Shape, shapeUnder } from "../value/shape.js";
import { Tagged, type Value } from "../value/value.js";
import { KEY_STYLES, restyle } from "./rename-keys.js";

/** For each segment, the plain names that it matches. */
export type Pointer = readonly (readonly string[])[];

const ANY_KEY = ["*"];

/** A name matches in any style, so that no option or renaming can bring a hidden field back. */
const plain = (name: string): string => restyle(name, "snake");

/** Some breaks between words do not survive a change of style: `pos_x_y` is `posXY`, and `line_1` is `line1`. */
function namesOfSegment(segment: string): readonly string[] {
  if (segment === "*") return ANY_KEY;
  const styled = KEY_STYLES.map((style) => restyle(segment, style));
  const spelledOut = segment.replace(/(?<=\p{L})\p{Lu}/gu, "_$&");
  const spellings = [segment, spelledOut, ...styled, ...styled.map((name) => name.replace(/_(?=\d)/g, ""))];
  return [...new Set(spellings.map(plain))];
}

/** `field` is what a schema says of the key, which may know it by other names. */
export function below(pointers: readonly Pointer[], key: string, field?: FieldShape): Pointer[] {
  // PHP writes a private property's class before its name, between NUL characters.
  const own = key[0] === "\0" ? key.slice(key.lastIndexOf("\0") + 1) : key;
  const names = (field?.aliases?.length ? [field.name, ...field.aliases] : [own]).map(plain);
  return pointers
    .filter(([first]) => first === ANY_KEY || names.some((name) => first?.includes(name)))
    .map((pointer) => pointer.slice(1));
}

export const endsHere = (pointers: readonly Pointer[]): boolean =>
  pointers.some((pointer) => pointer.length === 0);

/** Whether the pointers tell one key, or one index, from another. */
export function namesAny(pointers: readonly Pointer[], what: "key" | "index"): boolean {
  return pointers.some(([first]) => first !== ANY_KEY && (what === "key" || /^\d+$/.test(first[0])));
}

function omit(value: Value, shape: Shape, pointers: readonly Pointer[]): Value {
  if (pointers.length === 0) return value;
  if (value instanceof Tagged) return new Tagged(value.origin, value.tag, omit(value.value, shape, pointers));
  const isList = Array.isArray(value);
  if (!isList && !(value instanceof Map)) return value;
  const kept: [Value, Value][] = [];
  for (const [key, member] of value.entries()) {
    const name = String(key);
    const inner = below(pointers, name, shape.kind === "record" ? fieldNamed(shape, name) : undefined);
    // A field must not come back because its record has been put under a name.
    if (isNamedBranch(value))
      return namedBranch(
        name,
        omit(member, shape, [...pointers, ...inner.filter(({ length }) => length > 0)]),
      );
    if (endsHere(inner)) continue;
    const memberShape = isList ? itemShape(shape) : shapeUnder(shape, name);
    kept.push([key, omit(member, memberShape, inner)]);
  }
  return isList ? kept.map(([, member]) => member) : new Map(kept);
}

function omitFromShape(shape: Shape, pointers: readonly Pointer[]): Shape {
  if (pointers.length === 0) return shape;
  if (shape.kind === "list") return { kind: "list", item: omitFromShape(shape.item, below(pointers, "*")) };
  if (shape.kind === "map") return { kind: "map", value: omitFromShape(shape.value, below(pointers, "*")) };
  if (shape.kind !== "record") return shape;
  const fields = shape.fields.flatMap((field) => {
    const inner = below(pointers, field.name, field);
    return endsHere(inner) ? [] : { ...field, shape: omitFromShape(field.shape, inner) };
  });
  return { kind: "record", name: shape.name, rest: shape.rest, fields };
}

/** `paths` are JSON Pointers, with `*` for any key or index. */
export function pointersOf(paths: readonly string[]): { given: Pointer[]; forList: Pointer[] } {
  const given = paths.map((path) => parsePointer(path).map(namesOfSegment));
  // A list and a stream of its records are one reply in two formats, and must lose the same fields.
  return { given, forList: [...given, ...given.map((pointer) => [ANY_KEY, ...pointer])] };
}

/** What the pointers name within the record at an index of a stream, as they would in a list. */
function byIndex(given: readonly Pointer[]): (index: number) => Pointer[] {
  const forAny = below(given, "*");
  return namesAny(given, "index") ? (index) => below(given, String(index)) : () => forAny;
}

/** Tells whether a pointer names the whole record at an index. */
export function omitsRecord(paths: readonly string[] = []): (index: number) => boolean {
  const within = byIndex(pointersOf(paths).given);
  return (index) => endsHere(within(index));
}

interface Omission {
  /** `index` is the value's place in a stream, if it has one. The value that is given is never changed. */
  value(value: Value, shape: Shape, index?: number): Value;
  shape(shape: Shape): Shape;
}

/** With `isRecord`, each value is an element of the reply's list, and not a reply in its own right. */
export function createOmission(paths: readonly string[], isRecord = false): Omission {
  const { given, forList } = pointersOf(paths);
  const within = byIndex(given);
  const isList = (value: Value): boolean =>
    value instanceof Tagged ? isList(value.value) : Array.isArray(value);
  const forRecord = [...given, ...below(given, "*")];
  return {
    value(value, shape, index) {
      const own = isRecord ? forRecord : isList(value) ? forList : given;
      return omit(value, shape, index === undefined ? own : [...own, ...within(index)]);
    },
    shape: (shape) => omitFromShape(shape, isRecord ? forRecord : shape.kind === "list" ? forList : given),
  };
}
