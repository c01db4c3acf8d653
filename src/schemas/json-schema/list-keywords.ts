import { equalityKey } from "../../value/equality.js";
import { belongsTo, DRAFT_2019 } from "./dialects.js";
import { possibleRepeats } from "./repeats.js";
import type { Check, Keywords } from "./validation.js";

function itemsCheck(keywords: Keywords): Check | undefined {
  const isTuple = Array.isArray(keywords.get("items"));
  if (isTuple && !belongsTo(keywords.place.resource.dialect, "additionalItems")) {
    throw keywords.malformed(
      "items",
      "one schema in draft 2020-12: use prefixItems, or name draft-07 in $schema",
    );
  }
  const prefix = keywords.schemaList(isTuple ? "items" : "prefixItems") ?? [];
  const additional = keywords.schema("additionalItems");
  const rest = isTuple ? additional : keywords.schema("items");
  if (prefix.length === 0 && !rest) return undefined;
  return (value, validation, evaluated) => {
    if (!Array.isArray(value)) return true;
    let valid = true;
    for (let index = 0; index < value.length; index++) {
      const node = index < prefix.length ? prefix[index] : rest;
      if (!node) break;
      if (validation.member(node, value[index], index, evaluated)) continue;
      if (validation.shouldStop) return false;
      valid = false;
    }
    return valid;
  };
}

function containsCheck(keywords: Keywords): Check | undefined {
  const least = keywords.count("minContains") ?? 1;
  const most = keywords.count("maxContains") ?? Infinity;
  const node = keywords.schema("contains");
  if (!node) return undefined;
  const evaluatesItems = keywords.place.resource.dialect.name !== DRAFT_2019.name;
  return (value, validation, evaluated) => {
    if (!Array.isArray(value)) return true;
    let count = 0;
    for (let index = 0; index < value.length; index++) {
      if (!validation.matches(node, value[index])) continue;
      count++;
      if (evaluatesItems) evaluated?.add(index);
    }
    if (count >= least && count <= most) return true;
    const bound = count < least ? `at least ${least}` : `at most ${most}`;
    return validation.fail(`${bound} of the items must match "contains", found ${count}`);
  };
}

const uniqueCheck: Check = (value, validation) => {
  if (!Array.isArray(value)) return true;
  const firstAt = new Map<string, number>();
  return validation.all(possibleRepeats(value), (index) => {
    const key = equalityKey(value[index]);
    const first = firstAt.get(key);
    if (first !== undefined) return validation.fail(`repeats item ${first}`, index);
    firstAt.set(key, index);
    return true;
  });
};

export function listChecks(keywords: Keywords): (Check | undefined)[] {
  const unique = keywords.read("uniqueItems", "true or false", (value) => typeof value === "boolean");
  return [itemsCheck(keywords), containsCheck(keywords), unique ? uniqueCheck : undefined];
}
