/** Walks two descriptions side by side, for what a proof that one includes the other does not show. */

import { pointer, quote } from "../errors/index.js";
import { type Change, ComparisonBudget } from "../schemas/comparison.js";
import { NamedSchema, type Node } from "../schemas/description.js";
import { OPAQUE, REFINEMENT } from "../schemas/zod/compared.js";
import { breaking, doubtful } from "./settings.js";

const isNode = (part: unknown): part is Node => typeof part === "object" && part !== null;
const under = (nodes: readonly Node[], ...keywords: string[]): Node[] =>
  nodes.flatMap((node) => keywords.flatMap((keyword) => node[keyword])).filter(isNode);
const named = (nodes: readonly Node[], keyword: string): [string, unknown][] =>
  under(nodes, keyword).flatMap((members) => Object.entries(members));
const has = (nodes: readonly Node[], ...keywords: string[]): boolean =>
  nodes.some((node) => keywords.some((keyword) => node[keyword] !== undefined));

/** These schemas, and all that may apply to the same value. */
function applied(nodes: readonly Node[]): Node[] {
  const found = new Set(nodes);
  for (const node of found) {
    if (node.$ref instanceof NamedSchema) found.add(node.$ref.body);
    for (const inner of under([node], "allOf", "anyOf", "oneOf", "then", "else")) found.add(inner);
  }
  return [...found];
}

function propertiesOf(nodes: readonly Node[], isRequest: boolean): Map<string, Node[]> {
  const found = new Map<string, Node[]>();
  for (const [name, schema] of named(nodes, "properties"))
    found.set(name, [...(found.get(name) ?? []), isNode(schema) ? schema : {}]);
  // The gateway removes these from a reply.
  for (const [name, schemas] of found)
    if (!isRequest && applied(schemas).some(({ writeOnly }) => writeOnly === true)) found.delete(name);
  return found;
}

const membersOf = (nodes: readonly Node[]): Node[] => [
  ...under(nodes, "items", "prefixItems", "additionalProperties", "propertyNames"),
  ...named(nodes, "patternProperties")
    .map(([, schema]) => schema)
    .filter(isNode),
];

function* opaqueChanges(was: readonly Node[], is: readonly Node[], isRequest: boolean): Iterable<string> {
  const [before, after] = [was, is].map((nodes) => nodes.flatMap((node) => (node[OPAQUE] ?? []) as string[]));
  const kindsOnlyIn = (marks: string[], others: string[]): Set<string> =>
    new Set(marks.filter((mark) => !others.includes(mark)).map((mark) => mark.split(":")[0]));
  const added = kindsOnlyIn(after, before);
  for (const kind of added) yield `${kind} is new, or may have changed`;
  for (const kind of kindsOnlyIn(before, after))
    if (!added.has(kind) && !(isRequest && kind === REFINEMENT)) yield `${kind} is gone`;
}

/** A rule for text where there was none. The proof cannot tell that from one that was reworded. */
function* textChanges(was: readonly Node[], is: readonly Node[], path: string): Iterable<Change> {
  const [rule, other] = is.filter(({ type }) => type === "string");
  if (typeof rule?.pattern !== "string" || was.some(({ pattern }) => pattern === rule.pattern)) return;
  const message = `must now match ${rule.format ? `the format ${rule.format}` : quote(rule.pattern)}`;
  if (!other && was.some(({ type }) => type === "string") && !has(was, "pattern", "format", "enum", "const"))
    yield breaking(message, path);
  // The proof skips a pattern that may backtrack when it tries the listed values.
  else if (has(was, "enum", "const") && /\(\?[=!<]|\\[1-9k]/.test(rule.pattern))
    yield doubtful(message, path);
}

export function* fieldChanges(before: Node, after: Node, isRequest: boolean): Iterable<Change> {
  const budget = new ComparisonBudget();
  const ids = new Map<Node, number>();
  const idOf = (node: Node): number => ids.get(node) ?? ids.set(node, ids.size).size - 1;
  const queue = new Map<string, [Node[], Node[], string]>();
  function add(left: Node[], right: Node[], path: string): void {
    const key = `${left.map(idOf)} ${right.map(idOf)}`;
    if (left.length + right.length > 0 && !queue.has(key)) queue.set(key, [left, right, path]);
  }
  add([before], [after], "");
  for (const [left, right, path] of queue.values()) {
    const [was, is] = [applied(left), applied(right)];
    budget.spend(was.length + is.length);
    for (const message of opaqueChanges(was, is, isRequest)) yield doubtful(message, path);
    if (isRequest) yield* textChanges(was, is, path);
    const [old, current] = [propertiesOf(was, isRequest), propertiesOf(is, isRequest)];
    const objects = was.filter(({ type, properties }) => properties ?? [type].flat().includes("object"));
    const isOpen =
      (objects.length > 0 || !has(was, "type", "enum", "const")) &&
      !was.some(({ unevaluatedProperties }) => unevaluatedProperties === false) &&
      (objects.length === 0 || objects.some(({ additionalProperties: rest }) => rest !== false));
    for (const name of new Set([...old.keys(), ...current.keys()])) {
      const [from, to, at] = [old.get(name), current.get(name), path + pointer([name])];
      if (from && to) add(from, to, at);
      else if (from && !isRequest) yield breaking("is gone", at);
      else if (from) add(from, under(is, "additionalProperties"), at);
      else if (isRequest && isOpen)
        yield doubtful("is new, and a client could send any value under this name", at);
    }
    const [members, successors] = [membersOf(was), membersOf(is)];
    if (successors.length > 0 && (members.length > 0 || isRequest)) add(members, successors, `${path}/*`);
  }
}
