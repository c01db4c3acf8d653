/** The schemas that apply at each place in a body, for what reads their annotations: types, defaults and `writeOnly`. */
import { PolywireError } from "../../errors/index.js";
import type { Value } from "../../value/value.js";
import { typesOf } from "./alternatives.js";
import { itemKeywords } from "./dialects.js";
import { fitsOutline } from "./logic-keywords.js";
import { ACCEPT, accepts, type Keywords, type Node, REJECT, Validation } from "./validation.js";

const MAX_COMBINATIONS = 20_000;

/** One way in which a value can meet `anyOf`, `oneOf`, `if` or a dependent schema. */
export interface Outcome {
  /** The schema that then applies too. */
  readonly node: Node;
  accepts(value: Value): boolean;
  mayAccept?(value: Value): boolean;
}

function outcomeOf(node: Node): Outcome {
  return {
    node,
    accepts: (value) => accepts(node, value),
    mayAccept: (value) => fitsOutline(node, value, new Validation(value, [])),
  };
}

/** The outcomes of each of a schema's conditional keywords. */
function conditionsOf(keywords: Keywords): Outcome[][] {
  const conditions = ["anyOf", "oneOf"].flatMap((keyword) => {
    const nodes = keywords.schemaList(keyword);
    return nodes ? [nodes.filter((node) => node !== REJECT).map(outcomeOf)] : [];
  });
  const test = keywords.schema("if");
  if (test) {
    conditions.push([
      { ...outcomeOf(test), node: keywords.schema("then") ?? ACCEPT },
      { node: keywords.schema("else") ?? ACCEPT, accepts: (value) => !accepts(test, value) },
    ]);
  }
  for (const keyword of ["dependentSchemas", "dependencies"]) {
    for (const [key, dependency] of keywords.entries(keyword)) {
      if (Array.isArray(dependency)) continue;
      const isPresent = (value: Value): boolean => value instanceof Map && value.has(key);
      conditions.push([
        { node: keywords.nodeAt(keyword, key), accepts: isPresent },
        { node: ACCEPT, accepts: (value) => !isPresent(value) },
      ]);
    }
  }
  return conditions;
}

/** Adds a schema and all that it includes, in the order in which the document lists their properties. */
function include(node: Node, included: Set<Keywords>, visited: Set<Node>): void {
  const { keywords, target } = node;
  if (!keywords || visited.has(node) || included.has(keywords)) return;
  visited.add(node);
  for (const keyword of keywords.names()) {
    if (keyword === "properties") included.add(keywords);
    const others =
      keyword === "allOf" ? keywords.schemaList(keyword) : keyword === "$ref" && target && [target];
    for (const other of others || []) include(other, included, visited);
  }
  included.add(keywords);
}

/** Finds what applies where. It leaves out every part of a schema in which `isRelevant` holds nowhere. */
export class SchemaWalker {
  private readonly relevance = new Map<Node, boolean>();
  private readonly ids = new Map<Keywords, number>();
  private readonly known = new Map<string, Applicable>();

  constructor(private readonly isRelevant: (keywords: Keywords) => boolean) {}

  /** Undefined where nothing is relevant. */
  start(nodes: readonly Node[]): Applicable | undefined {
    return nodes.some((node) => this.leadsToRelevant(node)) ? this.combine([], [], nodes, "") : undefined;
  }

  combine(
    earlier: readonly Keywords[],
    open: readonly Outcome[][],
    nodes: readonly Node[],
    decisions: string,
  ): Applicable {
    const schemas = unconditional(nodes, earlier);
    for (const schema of schemas) this.ids.set(schema, this.ids.get(schema) ?? this.ids.size);
    const key = `${schemas.map((schema) => this.ids.get(schema))}${decisions}`;
    const known = this.known.get(key);
    if (known) return known;
    if (this.known.size >= MAX_COMBINATIONS) {
      throw new PolywireError(
        "too_deep",
        `The schema's unions combine in more than ${MAX_COMBINATIONS} ways`,
      );
    }
    const added = schemas
      .slice(earlier.length)
      .flatMap(conditionsOf)
      .filter((outcomes) => outcomes.some(({ node }) => this.leadsToRelevant(node)));
    const applicable = new Applicable(this, schemas, [...open, ...added], `${decisions}/${schemas.length}`);
    this.known.set(key, applicable);
    return applicable;
  }

  private leadsToRelevant(start: Node): boolean {
    const reached = new Set([start]);
    for (const node of reached) {
      const known = this.relevance.get(node);
      if (known === false || !node.keywords) continue;
      if (known || this.isRelevant(node.keywords)) {
        this.relevance.set(start, true);
        return true;
      }
      for (const child of node.children ?? []) reached.add(child);
    }
    for (const node of reached) this.relevance.set(node, false);
    return false;
  }
}

function memberSchemas(keywords: Keywords, key: string): Node[] {
  const properties = keywords.get("properties");
  const named = properties instanceof Map && properties.has(key) ? [keywords.nodeAt("properties", key)] : [];
  const matched = keywords
    .entries("patternProperties")
    .filter(([source]) => keywords.pattern(source, "patternProperties", source)?.test(key))
    .map(([source]) => keywords.nodeAt("patternProperties", source));
  const additional = named.length + matched.length === 0 && keywords.schema("additionalProperties");
  return additional ? [additional] : [...named, ...matched];
}

/** Schemas that all apply to one value. Until `branches` is undefined, the value may bring in more. */
export class Applicable {
  readonly keys: readonly string[];
  readonly hasKeyPatterns: boolean;
  readonly tupleLength: number;
  private readonly namedKeys: ReadonlySet<string>;
  /** By key or index; all that share their schemas are under `undefined`. */
  private readonly members = new Map<string | undefined, Applicable | undefined>();
  private readonly items = new Map<number, Applicable | undefined>();

  constructor(
    private readonly walker: SchemaWalker,
    readonly schemas: readonly Keywords[],
    private readonly open: readonly Outcome[][],
    private readonly decisions: string,
  ) {
    this.namedKeys = new Set(schemas.flatMap((schema) => schema.entries("properties").map(([key]) => key)));
    this.keys = [...this.namedKeys];
    this.hasKeyPatterns = schemas.some((schema) => schema.entries("patternProperties").length > 0);
    this.tupleLength = schemas.reduce(
      (longest, schema) =>
        Math.max(longest, schema.schemaList(itemKeywords(schema.get("items"))[0])?.length ?? 0),
      0,
    );
  }

  /** The outcomes of the first keyword that is still undecided. */
  branches(): (Outcome & { types: string[] | undefined; next: () => Applicable })[] | undefined {
    const [outcomes, ...later] = this.open;
    return outcomes?.map((outcome, index) => {
      let next: Applicable | undefined;
      const decide = (): Applicable =>
        this.walker.combine(this.schemas, later, [outcome.node], `${this.decisions}:${index}`);
      return {
        ...outcome,
        types: typesOf(unconditional([outcome.node]).map(({ place }) => place)),
        next: () => (next ??= decide()),
      };
    });
  }

  memberNodes(key: string): Node[] {
    return this.orUnevaluated(
      this.schemas.flatMap((schema) => memberSchemas(schema, key)),
      "unevaluatedProperties",
    );
  }

  member(key: string): Applicable | undefined {
    const isNamed = this.namedKeys.has(key);
    if (!isNamed && this.hasKeyPatterns) return this.walker.start(this.memberNodes(key));
    const slot = isNamed ? key : undefined;
    if (!this.members.has(slot)) this.members.set(slot, this.walker.start(this.memberNodes(key)));
    return this.members.get(slot);
  }

  item(index: number): Applicable | undefined {
    const slot = Math.min(index, this.tupleLength);
    if (!this.items.has(slot)) {
      const nodes = this.schemas.flatMap((schema) => {
        const [leading, rest] = itemKeywords(schema.get("items"));
        return schema.schemaList(leading)?.[slot] ?? schema.schema(rest) ?? [];
      });
      this.items.set(slot, this.walker.start(this.orUnevaluated(nodes, "unevaluatedItems")));
    }
    return this.items.get(slot);
  }

  private orUnevaluated(nodes: Node[], keyword: string): Node[] {
    return nodes.length > 0 ? nodes : this.schemas.flatMap((schema) => schema.schema(keyword) ?? []);
  }
}

/** The schemas that hold for a value whichever branches it takes. */
export function unconditional(nodes: readonly Node[], earlier: readonly Keywords[] = []): Keywords[] {
  const included = new Set(earlier);
  for (const node of nodes) include(node, included, new Set());
  return [...included];
}
