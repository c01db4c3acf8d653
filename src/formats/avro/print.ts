import { DEFAULT_LIMITS } from "../../value/limits.js";
import type { Value, ValueMap } from "../../value/value.js";
import { stringifyJson } from "../json/index.js";
import { DEFAULT_OPTIONS } from "../options.js";
import { type AvroType, namespaceOf } from "./types.js";

/** The schema as JSON that stands alone: each named type is declared where it is first used. */
export function printSchema(root: AvroType): string {
  const declared = new Set<AvroType>();

  function print(type: AvroType, namespace: string): Value {
    if (type.kind === "union") return type.branches.map((branch) => print(branch, namespace));
    if (!type.source) return type.kind;
    if ("name" in type && declared.has(type)) return type.name;
    const node: ValueMap = new Map(type.source);
    if ("member" in type) node.set(type.kind === "array" ? "items" : "values", print(type.member, namespace));
    if (!("name" in type)) return node;
    declared.add(type);
    const own = namespaceOf(type.name);
    if (own !== namespace && node.get("name") !== (own && type.name)) node.set("namespace", own);
    if (type.kind !== "record") return node;
    const fields = type.fields.map((field) => new Map(field.source).set("type", print(field.type, own)));
    return node.set("fields", fields);
  }

  return stringifyJson(print(root, ""), { options: DEFAULT_OPTIONS, limits: DEFAULT_LIMITS });
}
