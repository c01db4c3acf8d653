/** A route's `keys`: the keys of a body in another style. */
import { LRUCache } from "lru-cache";
import { IssueError, quote } from "../errors/index.js";
import { prependKey } from "../value/paths.js";
import { fieldNamed, itemShape, type RecordShape, type Shape, shapeUnder } from "../value/shape.js";
import { Tagged, unlessSame, type Value, type ValueMap } from "../value/value.js";

export const KEY_STYLES = ["camel", "snake", "kebab", "pascal"] as const;
export type KeyStyle = (typeof KEY_STYLES)[number];

export interface Renaming {
  readonly from: KeyStyle;
  readonly to: KeyStyle;
  /** The schema spells its own fields, as protobuf does. They are renamed from any style, and no other key is. */
  readonly isByField?: boolean;
  /** A key that a client would send back as another is refused. */
  readonly isForReply?: boolean;
}

/** What a key in each style never holds. Camel case keeps an underscore before a digit. */
const OUT_OF_STYLE: Readonly<Record<KeyStyle, RegExp>> = {
  camel: /^\p{Lu}|-|_\P{N}/u,
  pascal: /^\p{Ll}|-|_\P{N}/u,
  snake: /\p{Lu}|-/u,
  kebab: /\p{Lu}|_/u,
};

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

export const reversed = ({ from, to, isByField }: Renaming): Renaming => ({ from: to, to: from, isByField });

/** A name that is not in the sender's style stays as it is, since renaming it could not be undone. */
export function renamedField(name: string, { from, to, isByField }: Renaming): string {
  return isByField || !OUT_OF_STYLE[from].test(name.replace(/^[_$@]+/, "")) ? restyle(name, to) : name;
}

/** `shape` is that of the map, and says whether its keys are data. Throws `IssueError`. */
export function renamedKey(key: Value, shape: Shape, renaming: Renaming): Value {
  if (typeof key !== "string" || shape.kind === "map") return key;
  const field = shape.kind === "record" ? fieldNamed(shape, key) : undefined;
  if (field?.declaredName !== undefined && field.name === key) return field.declaredName;
  if (field && field.declaredName === undefined) return renamedField(key, renaming);
  if (renaming.isByField) return key;
  const name = renamedField(key, renaming);
  const isDropped = shape.kind === "record" && !shape.rest && !field;
  const back = renaming.isForReply && !isDropped ? renamedField(name, reversed(renaming)) : key;
  if (back === key) return name;
  throw new IssueError(
    `under keys, a client would send this key back as ${quote(back)}. If such keys are data, declare the field that holds them as a map in the route's response schema`,
  );
}

export function keyCollision(key: Value, renaming: Renaming | undefined): IssueError {
  return new IssueError(
    `two keys collide as ${quote(String(key))}${renaming ? ` in ${renaming.to} case` : ""}`,
  );
}

/** The value that is given is never changed. Throws `IssueError`. */
export function renameKeys(value: Value, shape: Shape, renaming: Renaming): Value {
  if (value instanceof Tagged)
    return new Tagged(value.origin, value.tag, renameKeys(value.value, shape, renaming));
  const isList = Array.isArray(value);
  if (!isList && !(value instanceof Map)) return value;
  const renamed: ValueMap = new Map();
  const items: Value[] = [];
  for (const [key, member] of value.entries()) {
    const inner = isList ? itemShape(shape) : shapeUnder(shape, String(key));
    try {
      const name = renamedKey(key, shape, renaming);
      if (isList) items.push(renameKeys(member, inner, renaming));
      else if (renamed.has(name)) throw keyCollision(name, renaming);
      else renamed.set(name, renameKeys(member, inner, renaming));
    } catch (error) {
      throw prependKey(key, error);
    }
  }
  return isList ? items : unlessSame(renamed, value);
}

/** A copy of a shape with its fields renamed. Each remembers the name that the schema gave it. */
export function renamedShape(root: Shape, renaming: Renaming): Shape {
  const records = new WeakMap<RecordShape, RecordShape>();
  function rename(shape: Shape): Shape {
    if (shape.kind === "list")
      return {
        kind: "list",
        get item() {
          return rename(shape.item);
        },
      };
    if (shape.kind === "map")
      return {
        kind: "map",
        get value() {
          return rename(shape.value);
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
      fields.push({
        ...field,
        name: renamedField(field.name, renaming),
        declaredName: field.name,
        aliases: [field.name, ...(field.aliases ?? [])],
        shape: rename(field.shape),
      });
    }
    return record;
  }

  return rename(root);
}
