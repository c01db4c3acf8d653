import { type PathSegment, quote } from "../../errors/index.js";
import type { Value } from "../../value/value.js";
import type { Check, Keywords, Node } from "./validation.js";

/** Keys are text by the time that a check runs. */
type Members = Map<string, Value>;

function requiredCheck(
  keywords: Keywords,
  names: Value,
  message: string,
  keyword: string,
  ...below: PathSegment[]
): Check {
  if (!Array.isArray(names) || !names.every((name) => typeof name === "string")) {
    throw keywords.malformed(
      keyword,
      below.length > 0 ? "lists of property names" : "a list of property names",
      ...below,
    );
  }
  return (value, validation) =>
    !(value instanceof Map) ||
    validation.all(names, (name) => value.has(name) || validation.fail(message, name));
}

function propertiesCheck(keywords: Keywords): Check | undefined {
  const named = new Map(keywords.namedSchemas("properties"));
  const declared = keywords.namedSchemas("patternProperties");
  const patterned = declared.flatMap(([source, node]) => {
    const pattern = keywords.pattern(source, "patternProperties", source);
    return pattern ? [{ pattern, node }] : [];
  });
  // Once a pattern is skipped, there is no telling which properties are additional.
  const additional =
    patterned.length === declared.length ? keywords.schema("additionalProperties") : undefined;
  if (named.size + patterned.length === 0 && !additional) return undefined;
  return (value, validation, evaluated) => {
    if (!(value instanceof Map)) return true;
    let valid = true;
    for (const [key, member] of value as Members) {
      let node: Node | undefined = named.get(key);
      if (node && !validation.member(node, member, key, evaluated)) valid = false;
      for (const each of patterned) {
        if (!each.pattern.test(key)) continue;
        node = each.node;
        if (!validation.member(node, member, key, evaluated)) valid = false;
      }
      if (!node && additional && !validation.member(additional, member, key, evaluated)) valid = false;
      if (!valid && validation.shouldStop) break;
    }
    return valid;
  };
}

function namesCheck(keywords: Keywords): Check | undefined {
  const node = keywords.schema("propertyNames");
  if (!node) return undefined;
  const message = 'the name does not match "propertyNames"';
  return (value, validation) =>
    !(value instanceof Map) ||
    validation.all(
      (value as Members).keys(),
      (key) => validation.matches(node, key) || validation.fail(message, key),
    );
}

function dependencyChecks(keywords: Keywords, keyword: string): Check[] {
  return keywords.entries(keyword).map(([trigger, dependency]): Check => {
    const isList = keyword === "dependencies" ? Array.isArray(dependency) : keyword === "dependentRequired";
    const message = `required when ${quote(trigger)} is present`;
    const node = isList
      ? { check: requiredCheck(keywords, dependency, message, keyword, trigger) }
      : keywords.nodeAt(keyword, trigger);
    return (value, validation, evaluated) =>
      !(value instanceof Map && value.has(trigger)) || node.check(value, validation, evaluated);
  });
}

export function mapChecks(keywords: Keywords): (Check | undefined)[] {
  const required = keywords.get("required");
  return [
    required === undefined
      ? undefined
      : requiredCheck(keywords, required, "required property is missing", "required"),
    propertiesCheck(keywords),
    namesCheck(keywords),
    ...["dependencies", "dependentRequired", "dependentSchemas"].flatMap((keyword) =>
      dependencyChecks(keywords, keyword),
    ),
  ];
}
