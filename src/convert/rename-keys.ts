/** A route's changes to a body, and the first of them: keys in another style. */
import { LRUCache } from "lru-cache";
import { IssueError, quote } from "../errors/index.js";
import { prependKey, withPaths } from "../value/paths.js";
import { ANY, type RecordShape, type Shape, shapeUnder } from "../value/shape.js";
import { Tagged, type Value, type ValueMap } from "../value/value.js";

export const KEY_STYLES = ["camel", "snake", "kebab", "pascal"] as const;
export type KeyStyle = (typeof KEY_STYLES)[number];

interface KeyRenaming {
  /** `shape` says which keys are data. The value that is given is never changed. */
  value(value: Value, shape: Shape): Value;
  /** What the change makes of a shape. */
  shape(shape: Shape): Shape;
}

const NAME = /^([_$@]*)(\p{L}[\p{L}\p{N}]*(?:[_-][\p{L}\p{N}]+)*)$/u;
const WORD_BREAK = /[_-]|(?<=[\p{Ll}\p{N}])(?=\p{Lu})|(?<=\p{Lu})(?=\p{Lu}\p{Ll})/u;
const LONGEST_NAME = 256;

/** Records repeat their keys, and splitting one into words costs more than the rest of its conversion. */
const restyled = Object.fromEntries(
  KEY_STYLES.map((style) => [style, new LRUCache<string, string>({ max: 1024 })]),
);

/** A key that is not made of words, such as a date or a URL, stays as it is. So do marks in front, as in `_id`. */
export function restyle(key: string, style: KeyStyle): string {
  if (key.length > LONGEST_NAME) return key;
  const known = restyled[style].get(key);
  if (known !== undefined) return known;
  // A copy, since a key that was cut from a body would keep all of that body in memory.
  const own = JSON.parse(JSON.stringify(key)) as string;
  const name = inStyle(own, style);
  restyled[style].set(own, name);
  return name;
}

function inStyle(key: string, style: KeyStyle): string {
  const [, marks, name] = NAME.exec(key) ?? [];
  if (name === undefined) return key;
  const words = name.split(WORD_BREAK).map((word) => word.toLowerCase());
  if (style === "snake" || style === "kebab") return marks + words.join(style === "snake" ? "_" : "-");
  // A digit has no capital, so `line_1` keeps its break and comes back as it was.
  const capital = (word: string): string =>
    word.replace(/^\p{N}/u, "_$&").replace(/^\p{L}/u, (first) => first.toUpperCase());
  return marks + words.map((word, at) => (at === 0 && style === "camel" ? word : capital(word))).join("");
}

/** `shape` is that of the map, and says whether its keys are data. */
export function renamedKey(key: Value, shape: Shape, style: KeyStyle): Value {
  return typeof key === "string" && shape.kind !== "map" ? restyle(key, style) : key;
}

export function keyCollision(key: Value, style: KeyStyle | undefined): IssueError {
  return new IssueError(`two keys collide as ${quote(String(key))}${style ? ` in ${style} case` : ""}`);
}

/** Throws `IssueError`. */
export function renameKeys(value: Value, shape: Shape, style: KeyStyle): Value {
  if (value instanceof Tagged)
    return new Tagged(value.origin, value.tag, renameKeys(value.value, shape, style));
  const isList = Array.isArray(value);
  if (!isList && !(value instanceof Map)) return value;
  const renamed: ValueMap = new Map();
  const items: Value[] = [];
  for (const [key, member] of value.entries()) {
    const inner = isList ? (shape.kind === "list" ? shape.item : ANY) : shapeUnder(shape, String(key));
    const name = renamedKey(key, shape, style);
    try {
      if (isList) items.push(renameKeys(member, inner, style));
      else if (renamed.has(name)) throw keyCollision(name, style);
      else renamed.set(name, renameKeys(member, inner, style));
    } catch (error) {
      throw prependKey(key, error);
    }
  }
  return isList ? items : renamed;
}

export function createKeyRenaming(style: KeyStyle): KeyRenaming {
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

  return { value: (value, shape) => withPaths(() => renameKeys(value, shape, style)), shape: renameShape };
}
