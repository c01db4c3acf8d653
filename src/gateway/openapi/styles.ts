/** Undoes a parameter's `style` and `explode`. A fault is an `IssueError`. */
import { IssueError, quote } from "../../errors/index.js";
import type { ApiParameter } from "../../schemas/api.js";

/** The texts that were given for one name, or else its members. */
export type Given = string[] | Map<string, Given>;
export type Structure = "scalar" | "list" | "object";

const MAX_STEPS = 32;
const DELIMITERS: Readonly<Record<string, RegExp>> = { spaceDelimited: /%20|[+ ]/, pipeDelimited: /%7C|\|/i };

export function decodeIn(location: ApiParameter["in"], text: string): string {
  if (location === "header") return text.trim();
  try {
    return decodeURIComponent(location === "query" ? text.replaceAll("+", " ") : text);
  } catch {
    throw new IssueError("not percent-encoded UTF-8");
  }
}

function after(prefix: string, text: string): string {
  if (!text.startsWith(prefix)) throw new IssueError(`expected it to start with ${quote(prefix)}`);
  return text.slice(prefix.length);
}

export function splitPair(text: string): [name: string, value: string] {
  const equals = text.indexOf("=");
  return equals < 0 ? [text, ""] : [text.slice(0, equals), text.slice(equals + 1)];
}

/** Gathers values under their keys. Each entry has the keys that lead to its value. */
export function membersOf(entries: Iterable<readonly [keys: readonly string[], value: string]>): Given {
  const top = new Map<string, Given>();
  for (const [keys, value] of entries) {
    if (keys.length > MAX_STEPS) throw new IssueError(`nested more than ${MAX_STEPS} levels deep`);
    let given: Given = top;
    for (const [at, key] of keys.entries()) {
      const isLast = at === keys.length - 1;
      const inner: Given = (given as typeof top).get(key) ?? (isLast ? [] : new Map());
      if (Array.isArray(inner) !== isLast)
        throw new IssueError(`${quote(key)} is given both whole and in parts`);
      (given as typeof top).set(key, inner);
      given = inner;
    }
    (given as string[]).push(value);
  }
  return top;
}

/** The items of one text, still encoded. */
function itemsOf({ name, style, explode }: ApiParameter, text: string, structure: Structure): string[] {
  const withoutName = (item: string): string => (item === name ? "" : after(`${name}=`, item));
  if (style === "matrix" && explode && structure !== "scalar") {
    const items = after(";", text).split(";");
    return structure === "list" ? items.map(withoutName) : items;
  }
  const value =
    style === "matrix" ? withoutName(after(";", text)) : style === "label" ? after(".", text) : text;
  if (structure === "scalar") return [value];
  // Before 3.0.4, the specification's examples had dots between a label's items even without `explode`.
  const hasDots = style === "label" && (explode || !value.includes(","));
  return value === "" ? [] : value.split(hasDots ? "." : (DELIMITERS[style] ?? ","));
}

/** A parameter that is written as one text. */
export function splitText(parameter: ApiParameter, text: string, structure: Structure): Given {
  const decode = (item: string): string => decodeIn(parameter.in, item);
  const items = itemsOf(parameter, text, structure);
  if (structure !== "object") return items.map(decode);
  if (!parameter.explode && items.length % 2 === 1) throw new IssueError("expected a value after each key");
  const pairs = parameter.explode
    ? items.map(splitPair)
    : items.flatMap((item, at) => (at % 2 === 0 ? [[item, items[at + 1]]] : []));
  return membersOf(pairs.map(([key, value]) => [[decode(key)], decode(value)]));
}

/** The keys in `[a][b]`. A closing `[]` only says that the value is one of several. */
export function keysInBrackets(text: string): string[] {
  if (!/^(?:\[[^[\]]*\])*$/.test(text))
    throw new IssueError(`expected keys in brackets, found ${quote(text)}`);
  return Array.from(text.replace(/\[\]$/, "").matchAll(/\[([^\]]*)\]/g), ([, key]) => key);
}
