import type { PathSegment } from "../../errors/issue.js";
import type { Value } from "../../value/value.js";
import type { Keywords } from "./keywords.js";
import { allChecks, type Check, type Node, type Run } from "./run.js";
import { typeCheck } from "./value-keywords.js";

/** When no alternative matches, the faults of the only one that fits the value's outline say the most. */
function noneMatched(keyword: string, nodes: readonly Node[], value: Value, run: Run): false {
  if (run.satisfied) return false;
  const likely = nodes.filter((node) => fitsOutline(node, value, run));
  if (likely.length === 1) likely[0].check(value, run, undefined);
  else run.fail(`matches none of the ${nodes.length} schemas in "${keyword}"`);
  return false;
}

export function fitsOutline(node: Node, value: Value, run: Run): boolean {
  if (node.outline && !run.matches(node.outline, value)) return false;
  return !node.target || fitsOutline(node.target, value, run);
}

/** A schema's `type` and its discriminators: the properties that can have only one value. */
export function outlineOf(keywords: Keywords): Node {
  const discriminators = keywords.entries("properties").flatMap(([name, schema]): Check[] => {
    if (!(schema instanceof Map)) return [];
    const choices = schema.get("enum");
    if (!schema.has("const") && !(Array.isArray(choices) && choices.length === 1)) return [];
    const node = keywords.nodeAt("properties", name);
    return [
      (value, run): boolean => {
        const member = value instanceof Map ? value.get(name) : undefined;
        return member === undefined || run.matches(node, member);
      },
    ];
  });
  return { check: allChecks([typeCheck(keywords), ...discriminators]) };
}

function anyOfCheck(nodes: readonly Node[]): Check {
  return (value, run, evaluated) => {
    let valid = false;
    for (const node of nodes) {
      if (!run.matches(node, value, evaluated)) continue;
      // Every matching alternative adds to what has been evaluated.
      if (!evaluated) return true;
      valid = true;
    }
    return valid || noneMatched("anyOf", nodes, value, run);
  };
}

function oneOfCheck(nodes: readonly Node[]): Check {
  return (value, run, evaluated) => {
    let count = 0;
    for (const node of nodes) if (run.matches(node, value, evaluated)) count++;
    if (count === 0) return noneMatched("oneOf", nodes, value, run);
    return count === 1 || run.fail(`matches ${count} of the schemas in "oneOf", and must match only one`);
  };
}

function conditionCheck(keywords: Keywords): Check | undefined {
  const [condition, whenTrue, whenFalse] = ["if", "then", "else"].map((keyword) => keywords.schema(keyword));
  if (!condition) return undefined;
  return (value, run, evaluated) =>
    (run.matches(condition, value, evaluated) ? whenTrue : whenFalse)?.check(value, run, evaluated) ?? true;
}

export function logicChecks(keywords: Keywords): (Check | undefined)[] {
  const [allOf = [], anyOf, oneOf] = ["allOf", "anyOf", "oneOf"].map((keyword) =>
    keywords.schemaList(keyword),
  );
  const not = keywords.schema("not");
  return [
    ...allOf.map(
      (node): Check =>
        (value, run, evaluated) =>
          node.check(value, run, evaluated),
    ),
    anyOf && anyOfCheck(anyOf),
    oneOf && oneOfCheck(oneOf),
    not &&
      ((value, run): boolean => !run.matches(not, value) || run.fail('must not match the schema in "not"')),
    conditionCheck(keywords),
  ];
}

/** Runs `others`, then judges the members that none of them did. */
export function withUnevaluated(keywords: Keywords, others: Check): Check {
  const forItems = keywords.schema("unevaluatedItems");
  const forProperties = keywords.schema("unevaluatedProperties");
  if (!forItems && !forProperties) return others;
  return (value, run, evaluated) => {
    const node = Array.isArray(value) ? forItems : value instanceof Map ? forProperties : undefined;
    if (!node) return others(value, run, evaluated);
    const own = new Set<PathSegment>();
    const valid = others(value, run, own);
    if (!valid && run.satisfied) return false;
    const members: Iterable<[PathSegment, Value]> = (value as Value[] | Map<string, Value>).entries();
    const restValid = run.all(members, ([key, member]) => {
      evaluated?.add(key);
      return own.has(key) || run.member(node, member, key, undefined);
    });
    return valid && restValid;
  };
}
