/** An Avro schema without the differences that parsing removes. Unlike Avro's canonical form, it keeps `doc` and defaults. */
import { declaresName, qualify } from "../../formats/avro/declarations.js";
import { namespaceOf, PRIMITIVES } from "../../formats/avro/types.js";
import type { Value, ValueMap } from "../../value/value.js";
import { rootOf, spellSorted } from "../json-text.js";

/** The type names that are not in any namespace. */
export const UNQUALIFIED: ReadonlySet<Value> = new Set([...PRIMITIVES, "array", "map"]);

function sortAliases(node: ValueMap, spell: (alias: string) => string): void {
  const aliases = node.get("aliases");
  if (!Array.isArray(aliases)) return;
  if (aliases.length === 0) node.delete("aliases");
  else node.set("aliases", aliases.map((alias) => spell(String(alias))).sort());
}

function parsedField(field: Value, namespace: string): Value {
  if (!(field instanceof Map)) return field;
  if (field.get("order") === "ascending") field.delete("order");
  sortAliases(field, String);
  return field.set("type", parsedType(field.get("type") ?? null, namespace));
}

function parsedType(node: Value, namespace: string): Value {
  if (typeof node === "string") return UNQUALIFIED.has(node) ? node : qualify(node, namespace);
  if (Array.isArray(node)) return node.map((branch) => parsedType(branch, namespace));
  if (!(node instanceof Map)) return node;
  const [type = null, name, fields] = ["type", "name", "fields"].map((key) => node.get(key));
  if (!declaresName(type)) {
    for (const key of ["type", type === "map" ? "values" : "items"])
      if (node.has(key)) node.set(key, parsedType(node.get(key) as Value, namespace));
    return node.size === 1 ? (node.get("type") ?? node) : node;
  }
  const fullName = qualify(String(name), String(node.get("namespace") ?? namespace));
  const inner = namespaceOf(fullName);
  node.set("name", fullName).delete("namespace");
  sortAliases(node, (alias) => qualify(alias, inner));
  return Array.isArray(fields)
    ? node.set(
        "fields",
        fields.map((field) => parsedField(field, inner)),
      )
    : node;
}

export function parsedAvroText(text: string): string {
  return spellSorted(parsedType(rootOf(text), ""));
}
