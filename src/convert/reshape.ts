/** A route's changes to a body, and the first of them: keys in another style. */
import { Refusal, under, withPaths } from "../formats/refusal.js";
import { quote } from "../value/errors.js";
import { ANY, type RecordShape, type Shape, shapeUnder } from "../value/shape.js";
import { Tagged, type Value, type ValueMap } from "../value/value.js";

export const KEY_STYLES = ["camel", "snake", "kebab", "pascal"] as const;
export type KeyStyle = (typeof KEY_STYLES)[number];

export interface Reshape {
  /** `shape` says which keys are data. The value that is given is never changed. */
  value(value: Value, shape: Shape): Value;
  /** What the change makes of a shape. */
  shape(shape: Shape): Shape;
}

const NAME = /^([_$@]*)(\p{L}[\p{L}\p{N}]*(?:[_-][\p{L}\p{N}]+)*)$/u;
const WORD_BREAK = /[_-]|(?<=[\p{Ll}\p{N}])(?=\p{Lu})|(?<=\p{Lu})(?=\p{Lu}\p{Ll})/u;
const LONGEST_NAME = 256;

/** A key that is not made of words, such as a date or a URL, stays as it is. So do marks in front, as in `_id`. */
export function restyle(key: string, style: KeyStyle): string {
  const [, marks, name] = (key.length <= LONGEST_NAME && NAME.exec(key)) || [];
  if (name === undefined) return key;
  const words = name.split(WORD_BREAK).map((word) => word.toLowerCase());
  if (style === "snake" || style === "kebab") return marks + words.join(style === "snake" ? "_" : "-");
  // A digit has no capital, so `line_1` keeps its break and comes back as it was.
  const capital = (word: string): string =>
    word.replace(/^\p{N}/u, "_$&").replace(/^\p{L}/u, (first) => first.toUpperCase());
  return marks + words.map((word, at) => (at === 0 && style === "camel" ? word : capital(word))).join("");
}

export function renaming(style: KeyStyle): Reshape {
  function rename(value: Value, shape: Shape): Value {
    if (value instanceof Tagged) return new Tagged(value.origin, value.tag, rename(value.value, shape));
    const isList = Array.isArray(value);
    if (!isList && !(value instanceof Map)) return value;
    const renamed: ValueMap = new Map();
    const items: Value[] = [];
    for (const [key, member] of value.entries()) {
      const inner = isList ? (shape.kind === "list" ? shape.item : ANY) : shapeUnder(shape, String(key));
      const name = typeof key === "string" && shape.kind !== "map" ? restyle(key, style) : key;
      try {
        if (isList) items.push(rename(member, inner));
        else if (renamed.has(name))
          throw new Refusal(`two keys collide as ${quote(String(name))} in ${style} case`);
        else renamed.set(name, rename(member, inner));
      } catch (error) {
        throw under(key, error);
      }
    }
    return isList ? items : renamed;
  }

  const records = new WeakMap<RecordShape, RecordShape>();
  function renameShape(shape: Shape): Shape {
    if (shape.kind === "list")
      return {
        kind: "list",
        get item() {
          return renameShape(shape.item);
        },
      };
    if (shape.kind === "map")
      return {
        kind: "map",
        get value() {
          return renameShape(shape.value);
        },
      };
    if (shape.kind !== "record") return shape;
    const known = records.get(shape);
    if (known) return known;
    const fields: RecordShape["fields"][number][] = [];
    const record = { kind: "record", name: shape.name, rest: shape.rest, fields } as const;
    // Noted before its fields are, since one of them may lead back here.
    records.set(shape, record);
    for (const field of shape.fields) {
      const aliases = [field.name, ...(field.aliases ?? [])];
      fields.push({ ...field, name: restyle(field.name, style), aliases, shape: renameShape(field.shape) });
    }
    return record;
  }

  return { value: (value, shape) => withPaths(() => rename(value, shape)), shape: renameShape };
}

/** For one record of a stream, which is changed as it would be in a list. */
export function perRecord(reshape: Reshape): Reshape {
  return {
    value: (value, item) => (reshape.value([value], { kind: "list", item }) as Value[])[0] ?? new Map(),
    shape: (item) => (reshape.shape({ kind: "list", item }) as Shape & { kind: "list" }).item,
  };
}

export function inTurn(first: Reshape | undefined, second: Reshape | undefined): Reshape | undefined {
  if (!first || !second) return first ?? second;
  return {
    value: (value, shape) => second.value(first.value(value, shape), shape),
    shape: (shape) => second.shape(first.shape(shape)),
  };
}
