/** Has the registry's JSON Schema checker compare two descriptions, and puts its answers at paths in the body. */
import { print } from "../admin/openapi/components.js";
import { parsePointer, pointer } from "../errors/index.js";
import { mapInner } from "../gateway/describe/transform.js";
import { type Change, ComparisonBudget } from "../schemas/comparison.js";
import { NamedSchema, type Node } from "../schemas/description.js";
import type { CompiledText, RegistryLanguage } from "../schemas/language.js";
import { runThrough } from "../util/pausable.js";

const ANY_MEMBER =
  /^(?:items|prefixItems|additionalProperties|patternProperties|propertyNames|unevaluated\w+)$/;

const stepOf = (keyword: string, name = ""): string =>
  keyword === "properties" ? pointer([name]) : ANY_MEMBER.test(keyword) ? "/*" : "";

interface Document {
  readonly root: Node;
  /** For each of the `$defs`, the shortest path at which a body has it. */
  readonly paths: readonly string[];
}

/** With `isOpen`, an object may gain properties, as a reply may. */
function documentOf(top: Node, isOpen: boolean): Document {
  const places = new Map<NamedSchema, { readonly index: number; readonly path: string }>();
  function copy(given: Node, path: string): Node {
    const node = { ...mapInner(given, (inner, keyword, name) => copy(inner, path + stepOf(keyword, name))) };
    for (const keyword of ["additionalProperties", "unevaluatedProperties"])
      if (isOpen && node[keyword] === false) node[keyword] = undefined;
    if (!(node.$ref instanceof NamedSchema)) return node;
    const place = places.get(node.$ref) ?? { index: places.size, path };
    places.set(node.$ref, place);
    return { ...node, $ref: `#/$defs/${place.index}` };
  }
  const [root, $defs] = [copy(top, ""), {} as Record<number, Node>];
  for (const [{ body }, { index, path }] of places) $defs[index] = copy(body, path);
  return {
    root: { ...root, $schema: "https://json-schema.org/draft/2020-12/schema", $defs },
    paths: Array.from(places.values(), ({ path }) => path),
  };
}

function locate({ root, paths }: Document, place: string): { path: string; node?: Node } {
  const steps = parsePointer(place);
  let path = "";
  for (let at = 0; at < steps.length; at++) {
    const keyword = steps[at];
    const name = /^(?:\$defs|properties|patternProperties|dependentSchemas)$/.test(keyword)
      ? steps[++at]
      : "";
    path += keyword === "$defs" ? paths[Number(name)] : stepOf(keyword, name);
  }
  return { path, node: steps.reduce<Node | undefined>((node, step) => node?.[step] as Node, root) };
}

/** The types that a schema names, itself or in its branches. */
function typesOf({ root }: Document, top: Node = {}): unknown[] {
  const found = new Set([top]);
  for (const { $ref, anyOf = [], oneOf = [] } of found) {
    if (typeof $ref === "string") found.add((root.$defs as Record<string, Node>)[$ref.split("/")[2]]);
    for (const branch of [anyOf, oneOf].flat()) found.add(branch as Node);
  }
  return [...found].flatMap(({ type }) => type);
}

/** Whether a reply keeps the field and its type, so that only a client which checks its values would notice. */
function isWiderValue(message: string, types: readonly unknown[]): boolean {
  if (/stricter than|lists its values|needs unique/.test(message)) return true;
  if (message.includes('schema allows "')) return types.includes("string");
  if (/schema allows -?\d+,/.test(message) && types.includes("integer")) return true;
  return /schema allows -?\d/.test(message) && types.includes("number");
}

export function* provenChanges(
  before: Node,
  after: Node,
  isRequest: boolean,
  language: RegistryLanguage,
): Iterable<Change> {
  const budget = new ComparisonBudget();
  const documents = [documentOf(before, !isRequest), documentOf(after, false)];
  const compile = ({ root }: Document): CompiledText =>
    runThrough(
      language.compile({ name: "body", text: print(root, () => "") }, [], { onUnsupportedRule() {} }),
    );
  const [was, is] = documents.map(compile);
  const comparison = { backward: isRequest, forward: !isRequest, rules: "json", budget } as const;
  for (const problem of language.compare(was, is, comparison)) {
    const [, place = "", message = problem] =
      /^#(.*?): ((?:the (?:old|new) schema|cannot prove).*)$/s.exec(problem) ?? [];
    const { path, node } = locate(documents[Number(isRequest)], place);
    const [, verb, quoted] = /(requires|allows) the property ("(?:[^"\\]|\\["\\])*"),/.exec(message) ?? [];
    if (quoted) {
      const cause =
        verb === "allows" ? "is no longer accepted" : isRequest ? "is now required" : "may now be absent";
      yield { path: path + pointer([JSON.parse(quoted)]), message: cause, isBreak: true };
    } else {
      const isBreak =
        !message.startsWith("cannot prove") &&
        (isRequest || !isWiderValue(message, typesOf(documents[0], node)));
      yield { path, message, isBreak };
    }
  }
}
