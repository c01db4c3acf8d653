/** What a route's `keys`, `omit` and path variables make of a schema. */
import { type Renaming, renamedField, restyle } from "../../convert/rename-keys.js";
import { NamedSchema, type Node } from "../../schemas/description.js";
import { HOLDS_NAMED_SCHEMAS, HOLDS_SCHEMAS } from "../../schemas/json-schema/dialects.js";
import { cached } from "../../util/memoize.js";

function changed(definition: NamedSchema, change: (body: Node) => Node): NamedSchema {
  return new NamedSchema(definition.name, () => change(definition.body), definition.suffix);
}

export function restyled(top: Node, renaming: Renaming): Node {
  const name = (key: string): string => renamedField(key, renaming);
  const definitionOf = cached((definition: NamedSchema): NamedSchema => changed(definition, rename));
  function rename(given: Node): Node {
    const node = { ...mapInner(given, rename) };
    if (node.$ref instanceof NamedSchema) node.$ref = definitionOf(node.$ref);
    if (Array.isArray(node.required)) node.required = [...new Set(node.required.map(name))];
    for (const keyword of ["properties", "dependentSchemas", "dependentRequired"]) {
      if (!node[keyword]) continue;
      const members = Object.entries(node[keyword] as Node);
      node[keyword] = Object.fromEntries(
        members.map(([key, member]) => [name(key), Array.isArray(member) ? member.map(name) : member]),
      );
    }
    return node;
  }
  return rename(top);
}

/** A place in a body whose value is gone, or need not be sent. */
export interface FieldChange {
  readonly steps: readonly string[];
  readonly kind: "omitted" | "optional";
}

const IN_PLACE = new Set(["allOf", "anyOf", "oneOf", "then", "else", "dependentSchemas"]);

function below(changes: readonly FieldChange[], key: string): FieldChange[] {
  return changes
    .filter(({ steps: [first] }) => first === "*" || restyle(first, "snake") === restyle(key, "snake"))
    .map((change) => ({ ...change, steps: change.steps.slice(1) }));
}

const endsHere = ({ steps }: FieldChange): boolean => steps.length === 0;

/** What is omitted from one item or key stays in the others, so the schema that they share only stops requiring it. */
function belowAny(changes: readonly FieldChange[]): FieldChange[] {
  return changes.map(({ steps: [first, ...steps], kind }) => ({
    steps,
    kind: first === "*" ? kind : "optional",
  }));
}

export function withFieldChanges(given: Node, allChanges: readonly FieldChange[], isTop = true): Node {
  const changes = allChanges.filter((change) => !endsHere(change));
  if (changes.length === 0) return given;
  const node = {
    ...mapInner(given, (inner, keyword, name = "") => {
      if (IN_PLACE.has(keyword)) return withFieldChanges(inner, changes, isTop);
      if (keyword === "properties") return withFieldChanges(inner, below(changes, name), false);
      if (!/^(?:items|prefixItems|additionalProperties|patternProperties)$/.test(keyword)) return inner;
      // In a list, a pointer applies to each record too.
      return withFieldChanges(
        inner,
        [...belowAny(changes), ...(isTop && keyword === "items" ? changes : [])],
        false,
      );
    }),
  };
  if (node.$ref instanceof NamedSchema)
    node.$ref = changed(node.$ref, (body) => withFieldChanges(body, changes, isTop));
  const isOmitted = (key: string): boolean =>
    below(changes, key).some((change) => endsHere(change) && change.kind === "omitted");
  const isOptional = (key: string): boolean => below(changes, key).some(({ kind }) => kind === "optional");
  if (node.properties)
    node.properties = Object.fromEntries(Object.entries(node.properties).filter(([key]) => !isOmitted(key)));
  if (Array.isArray(node.required)) {
    const required = node.required.filter((key) => !isOmitted(key) && !isOptional(key));
    node.required = required.length > 0 ? required : undefined;
  }
  return node;
}

function mapMembers<From, To>(
  members: Readonly<Record<string, From>>,
  change: (member: From, name: string) => To,
): Record<string, To> {
  return Object.fromEntries(Object.entries(members).map(([name, member]) => [name, change(member, name)]));
}

/** A copy with each schema directly inside it changed. It does not follow `$ref`. */
export function mapInner(node: Node, change: (inner: Node, keyword: string, name?: string) => Node): Node {
  return mapMembers(node, (value, keyword) => {
    const visit = (inner: unknown, name?: string): unknown =>
      typeof inner === "object" ? change(inner as Node, keyword, name) : inner;
    if (value && HOLDS_NAMED_SCHEMAS.has(keyword)) return mapMembers(value as Node, visit);
    if (!HOLDS_SCHEMAS.has(keyword)) return value;
    return Array.isArray(value) ? value.map((inner) => visit(inner)) : visit(value);
  });
}
