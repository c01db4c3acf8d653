import type { PathSegment } from "../../errors/index.js";
import { describeValue, type Value } from "../../value/value.js";
import { allChecks, type Check, type Keywords, type Node, type Validation } from "./validation.js";
import { choiceMessage, typeCheck } from "./value-keywords.js";

/** When no alternative matches, report the issues of the one that roughly fits the value, if only one does. */
function noneMatched(keyword: string, nodes: readonly Node[], value: Value, validation: Validation): false {
  if (validation.shouldStop) return false;
  const likely = nodes.filter((node) => fitsOutline(node, value, validation));
  if (likely.length === 1) likely[0].check(value, validation, undefined);
  else validation.fail(`matches none of the ${nodes.length} schemas in "${keyword}"`);
  return false;
}

export function fitsOutline(node: Node, value: Value, validation: Validation): boolean {
  if (node.outline && !validation.matches(node.outline, value)) return false;
  return !node.target || fitsOutline(node.target, value, validation);
}

/** A schema's `type` and its discriminators: the properties that can have only one value. */
export function outlineOf(keywords: Keywords): Node {
  const discriminators = keywords.entries("properties").flatMap(([name, schema]): Check[] => {
    if (!(schema instanceof Map)) return [];
    const choices = schema.get("enum");
    if (!schema.has("const") && !(Array.isArray(choices) && choices.length === 1)) return [];
    const node = keywords.nodeAt("properties", name);
    return [
      (value, validation): boolean => {
        const member = value instanceof Map ? value.get(name) : undefined;
        return member === undefined || validation.matches(node, member);
      },
    ];
  });
  return { check: allChecks([typeCheck(keywords), ...discriminators]) };
}

function anyOfCheck(nodes: readonly Node[]): Check {
  return (value, validation, evaluated) => {
    let valid = false;
    for (const node of nodes) {
      if (!validation.matches(node, value, evaluated)) continue;
      // Every matching alternative adds to what has been evaluated.
      if (!evaluated) return true;
      valid = true;
    }
    return valid || noneMatched("anyOf", nodes, value, validation);
  };
}

function oneOfCheck(nodes: readonly Node[]): Check {
  return (value, validation, evaluated) => {
    let count = 0;
    for (const node of nodes) if (validation.matches(node, value, evaluated)) count++;
    if (count === 0) return noneMatched("oneOf", nodes, value, validation);
    return (
      count === 1 || validation.fail(`matches ${count} of the schemas in "oneOf", and must match only one`)
    );
  };
}

/** `activeKeywords` has given each branch one tag, so only that branch can match. */
function discriminatorCheck([property, ...tags]: readonly string[], nodes: readonly Node[]): Check {
  const byTag = new Map<Value, Node>(tags.map((tag, index) => [tag, nodes[index]]));
  const message = choiceMessage(tags);
  return (value, validation, evaluated) => {
    if (!(value instanceof Map)) return validation.fail(`expected object, found ${describeValue(value)}`);
    const tag = value.get(property);
    if (tag === undefined) return validation.fail("required property is missing", property);
    return byTag.get(tag)?.check(value, validation, evaluated) ?? validation.fail(message, property);
  };
}

function conditionCheck(keywords: Keywords): Check | undefined {
  const [condition, whenTrue, whenFalse] = ["if", "then", "else"].map((keyword) => keywords.schema(keyword));
  if (!condition) return undefined;
  return (value, validation, evaluated) =>
    (validation.matches(condition, value, evaluated) ? whenTrue : whenFalse)?.check(
      value,
      validation,
      evaluated,
    ) ?? true;
}

export function logicChecks(keywords: Keywords): (Check | undefined)[] {
  const [allOf = [], anyOf, oneOf] = ["allOf", "anyOf", "oneOf"].map((keyword) =>
    keywords.schemaList(keyword),
  );
  const not = keywords.schema("not");
  const discriminator = keywords.get("discriminator") as string[] | undefined;
  return [
    ...allOf.map(
      (node): Check =>
        (value, validation, evaluated) =>
          node.check(value, validation, evaluated),
    ),
    anyOf && anyOfCheck(anyOf),
    oneOf && (discriminator ? discriminatorCheck(discriminator, oneOf) : oneOfCheck(oneOf)),
    not &&
      ((value, validation): boolean =>
        !validation.matches(not, value) || validation.fail('must not match the schema in "not"')),
    conditionCheck(keywords),
  ];
}

/** Runs `others`, then checks the members that none of them did. */
export function withUnevaluated(keywords: Keywords, others: Check): Check {
  const forItems = keywords.schema("unevaluatedItems");
  const forProperties = keywords.schema("unevaluatedProperties");
  if (!forItems && !forProperties) return others;
  return (value, validation, evaluated) => {
    const node = Array.isArray(value) ? forItems : value instanceof Map ? forProperties : undefined;
    if (!node) return others(value, validation, evaluated);
    const own = new Set<PathSegment>();
    const valid = others(value, validation, own);
    if (!valid && validation.shouldStop) return false;
    const members: Iterable<[PathSegment, Value]> = (value as Value[] | Map<string, Value>).entries();
    const restValid = validation.all(members, ([key, member]) => {
      evaluated?.add(key);
      return own.has(key) || validation.member(node, member, key, undefined);
    });
    return valid && restValid;
  };
}
