/** The text of a schema that is written in JSON, as Avro schemas and JSON Schemas are. */
import { readDocument, type SchemaDocument } from "../formats/source/document.js";
import { Float, type Value } from "../value/value.js";
import type { NamedText } from "./language.js";

export function documentOf({ name, text }: NamedText): SchemaDocument {
  return readDocument({ name, file: name, uri: name, text: text.replace(/^\ufeff/, ""), syntax: "json" });
}

export function rootOf(text: string): Value {
  return documentOf({ name: "schema", text }).root;
}

/** JSON with sorted keys and no white space. */
export function spellSorted(value: Value): string {
  if (Array.isArray(value)) return `[${value.map(spellSorted).join()}]`;
  if (value instanceof Map)
    return `{${[...value].map(([key, member]) => `${spellSorted(key)}:${spellSorted(member)}`).sort()}}`;
  if (value instanceof Float)
    return value.literal ?? (Object.is(value.value, -0) ? "-0.0" : value.value.toExponential());
  return typeof value === "string" ? JSON.stringify(value) : String(value);
}

export function canonicalJson(text: string): string {
  return spellSorted(rootOf(text));
}
