/** The rules that reader and writer share. The writer adds a mark wherever they alone would misread it. */
import { fieldNamed, type Shape } from "../../value/shape.js";
import { declaredPrefix, isPlainName, localName, XSI } from "./names.js";

export const TEXT_KEY = "#text";
export const CONTENT_KEY = "#content";

/** Text, or a child element. */
export type Part<Child = { readonly key: string }> = string | Child;

export function isBlank(text: string): boolean {
  return !/[^ \t\r\n]/.test(text);
}

export function isKeyed(shape: Shape): boolean {
  return shape.kind === "record" || shape.kind === "map";
}

export function declares(shape: Shape, key: string): boolean {
  return shape.kind === "record" && fieldNamed(shape, key) !== undefined;
}

export function elementKey(name: string, parent: Shape): string {
  const local = localName(name);
  return local !== name && !declares(parent, name) && declares(parent, local) ? local : name;
}

/** Undefined for what speaks only to XML tools, which a schema does not see unless it asks. */
export function attributeKey(name: string, uri: string, owner: Shape): string | undefined {
  const key = `@${name}`;
  if (owner.kind === "any" || declares(owner, key)) return key;
  if (declaredPrefix(name) !== undefined) return undefined;
  if (uri === XSI) return /:(?:noNamespaceS|s)chemaLocation$/.test(name) ? undefined : key;
  return [name, `@${localName(name)}`, localName(name)].find((field) => declares(owner, field)) ?? key;
}

export function defaultRootName(shape: Shape | undefined): string {
  const name = shape?.kind === "record" ? shape.name?.split(".").at(-1) : undefined;
  return name !== undefined && isPlainName(name) ? name : "root";
}

function isInterleaved(parts: readonly Part[]): boolean {
  const seen = new Set<string>();
  let previous: string | undefined;
  for (const part of parts) {
    if (typeof part === "string" || part.key === previous) continue;
    if (seen.has(part.key)) return true;
    previous = part.key;
    seen.add(previous);
  }
  return false;
}

/**
 * What would be lost if an element's children were gathered by name: text between them, their order, or
 * nothing. `keepsBlanks` holds inside mixed content and `xml:space="preserve"`.
 */
export function lostByGrouping(
  parts: readonly Part[],
  shape: Shape,
  keepsBlanks: boolean,
): "text" | "order" | undefined {
  const texts = parts.filter((part) => typeof part === "string");
  if (texts.length === parts.length) return undefined;
  if (!texts.every(isBlank)) return "text";
  if (shape.kind !== "any") return undefined;
  // As in <p><b>two</b> <i>words</i></p>. Indentation breaks lines, or also comes before the first child.
  const separatesWords = typeof parts[0] !== "string" && !texts.some((text) => text.includes("\n"));
  if (texts.length > 0 && (keepsBlanks || separatesWords)) return "text";
  return isInterleaved(parts) ? "order" : undefined;
}
