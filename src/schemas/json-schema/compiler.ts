import { type PathSegment, quote, type SourceError } from "../../errors/index.js";
import type { Pausable } from "../../util/pausable.js";
import { describeValue, type Value } from "../../value/value.js";
import type { CompileOptions } from "../schema.js";
import { activeKeywords, schemaBelow } from "./active-keywords.js";
import { IgnoredKeywords } from "./ignored-keywords.js";
import { KeywordReader } from "./keywords.js";
import { listChecks } from "./list-keywords.js";
import { logicChecks, outlineOf, withUnevaluated } from "./logic-keywords.js";
import { mapChecks } from "./map-keywords.js";
import { errorIn, type Resource, type SchemaIndex, type SchemaLocation } from "./schema-index.js";
import { ACCEPT, allChecks, type Check, type Keywords, type Node, REJECT } from "./validation.js";
import { valueChecks } from "./value-keywords.js";

const SAME_VALUE_KEYWORDS = /^(?:allOf|anyOf|oneOf|not|if|then|else|dependentSchemas|dependencies)$/;

/** The most schemas that can stand between a value and its members; each takes room on the call stack. */
const MAX_CHAIN = 200;

/** A keyword such as `$ref` or `allOf`, which applies another schema to the same value. */
interface InPlaceReference {
  readonly from: SchemaLocation;
  readonly keyword: string;
  readonly to: Node;
}

/** Lets a check go on after a fault. */
export interface Inspector {
  /** Takes away the keyword at fault, or else throws. */
  onFault(error: unknown): void;
  onUse(from: SchemaLocation, keyword: string, to: SchemaLocation): void;
}

/** Finds each schema that can reach itself without stepping into the value, which would never end. */
function findLoops(
  inPlaceReferences: ReadonlyMap<Node, readonly InPlaceReference[]>,
  fail: (error: SourceError) => void,
): void {
  const heights = new Map<Node, number>();
  const open = new Set<Node>();

  function heightOf(node: Node): number {
    const known = heights.get(node);
    if (known !== undefined) return known;
    let height = 0;
    open.add(node);
    for (const { from, keyword, to } of inPlaceReferences.get(node) ?? []) {
      if (open.has(to)) {
        fail(errorIn(from, [keyword], `${keyword} leads back to itself without reading any input`));
        continue;
      }
      const below = open.size > MAX_CHAIN ? MAX_CHAIN : heightOf(to);
      if (below < MAX_CHAIN) height = Math.max(height, 1 + below);
      else fail(errorIn(from, [keyword], `${keyword} is in a chain of more than ${MAX_CHAIN} schemas`));
    }
    open.delete(node);
    heights.set(node, height);
    return height;
  }

  for (const node of inPlaceReferences.keys()) heightOf(node);
}

/** Turns places in documents into checks. It works through a queue, so long chains of references are safe. */
export class Compiler {
  private readonly nodes = new Map<Value, Node>();
  private readonly queue = new Map<Node, SchemaLocation>();
  private readonly ignored: IgnoredKeywords;
  private readonly inPlaceReferences = new Map<Node, InPlaceReference[]>();
  private readonly scopes = new Map<Resource, Map<string, Node>>();
  private readonly dynamicReferences: { node: Node; from: SchemaLocation; anchor: string }[] = [];

  constructor(
    readonly schemaIndex: SchemaIndex,
    private readonly options: CompileOptions,
    private readonly inspector?: Inspector,
  ) {
    this.ignored = new IgnoredKeywords(options);
  }

  /** A later call with other roots compiles only what is new. */
  *compile(roots: readonly SchemaLocation[]): Pausable<Node[]> {
    const nodes = roots.map((root) => this.nodeFor(root));
    yield* this.drain((place, node) => this.build(place, node));
    return nodes;
  }

  /** Throws what `compile` would, without the memory that the checks take. The compiler is of no use afterwards. */
  *check(roots: readonly SchemaLocation[]): Pausable<void> {
    for (const root of roots) this.nodeFor(root);
    yield* this.drain((place, node) => {
      this.build(place, node);
      Object.assign(node, {
        check: REJECT.check,
        outline: undefined,
        keywords: undefined,
        children: undefined,
      });
    });
  }

  private *drain(build: (place: SchemaLocation, node: Node) => void): Pausable<void> {
    if (this.queue.size === 0) return;
    for (const [node, place] of this.queue) {
      try {
        build(place, node);
        this.queue.delete(node);
      } catch (error) {
        this.fail(error);
        // It has another turn, without the keyword at fault.
        this.queue.delete(node);
        this.queue.set(node, place);
      }
      yield;
    }
    for (const { node, from, anchor } of this.dynamicReferences) {
      for (const scope of this.scopes.values()) {
        const to = scope.get(anchor);
        if (to) this.inPlaceReferences.get(node)?.push({ from, keyword: "$dynamicRef", to });
      }
    }
    findLoops(this.inPlaceReferences, (error) => this.fail(error));
    this.inPlaceReferences.clear();
    this.ignored.report();
  }

  /** Whether a check that starts at `root` can get to a pattern that backtracks. */
  backtracksFrom(root: Node): boolean {
    // A dynamic reference can lead to any of them.
    const reached = new Set([root, ...[...this.scopes.values()].flatMap((scope) => [...scope.values()])]);
    for (const node of reached) {
      if (node.keywords?.backtracks) return true;
      for (const child of node.children ?? []) reached.add(child);
    }
    return false;
  }

  private fail(error: unknown): void {
    if (!this.inspector) throw error;
    this.inspector.onFault(error);
  }

  private nodeUsedBy(from: SchemaLocation, keyword: string, place: SchemaLocation): Node {
    this.inspector?.onUse(from, keyword, place);
    return this.nodeFor(place);
  }

  private nodeFor(place: SchemaLocation): Node {
    const { value } = place;
    if (typeof value === "boolean") return value ? ACCEPT : REJECT;
    if (!(value instanceof Map)) {
      const subject = place.path.length === 0 ? "a schema" : quote(place.path.slice(-2).join("/"));
      this.fail(
        errorIn(place, [], `${subject} must be an object, true or false; found ${describeValue(value)}`),
      );
      return ACCEPT;
    }
    const known = this.nodes.get(value);
    if (known) return known;
    const node = { check: REJECT.check };
    this.nodes.set(value, node);
    this.queue.set(node, place);
    return node;
  }

  private build(place: SchemaLocation, node: Node): void {
    const inPlaceReferences: InPlaceReference[] = [];
    this.inPlaceReferences.set(node, inPlaceReferences);
    const children = new Set<Node>();
    const nodeAt = (...keys: PathSegment[]): Node => {
      const keyword = String(keys[0]);
      const to = this.nodeUsedBy(place, keyword, schemaBelow(place, ...keys) as SchemaLocation);
      if (node.keywords) return to;
      if (SAME_VALUE_KEYWORDS.test(keyword)) inPlaceReferences.push({ from: place, keyword, to });
      children.add(to);
      return to;
    };
    const keywords = new KeywordReader(place, activeKeywords(place), this.options, this.ignored, nodeAt);
    this.ignored.findIn(place);
    // Definitions that nothing uses are compiled too, for their issues.
    keywords.namedSchemas("$defs");
    keywords.namedSchemas("definitions");
    children.clear();
    const check = allChecks([
      ...valueChecks(keywords),
      this.referenceCheck(keywords, node, "$ref"),
      this.referenceCheck(keywords, node, "$dynamicRef"),
      ...listChecks(keywords),
      ...mapChecks(keywords),
      ...logicChecks(keywords),
    ]);
    for (const anchored of this.inspector ? place.resource.dynamicAnchors.values() : [])
      this.inspector?.onUse(place, "$dynamicAnchor", anchored);
    node.outline = outlineOf(keywords);
    node.check = this.inScopeOf(place.resource, withUnevaluated(keywords, check));
    node.children = node.target ? [...children, node.target] : [...children];
    node.keywords = keywords;
    if (inPlaceReferences.length === 0) this.inPlaceReferences.delete(node);
  }

  private referenceCheck(keywords: Keywords, node: Node, keyword: "$ref" | "$dynamicRef"): Check | undefined {
    const reference = keywords.text(keyword);
    if (reference === undefined) return undefined;
    const from = keywords.place;
    const place = this.schemaIndex.resolve(reference, from);
    const subject = `${keyword} ${JSON.stringify(reference.slice(0, 200))}`;
    if (!place) throw errorIn(from, [keyword], `${subject} points at nothing`);
    if (place === "elsewhere") {
      return keywords.unsupported(
        [keyword],
        `${subject} is not among the loaded schemas, and is never fetched; validation.resolve can map a URL to a folder`,
      );
    }
    const to = this.nodeUsedBy(from, keyword, place);
    node.target = to;
    this.inPlaceReferences.get(node)?.push({ from, keyword, to });
    const anchor = reference.slice(reference.indexOf("#") + 1);
    if (keyword === "$ref" || place.resource.dynamicAnchors.get(anchor) !== place) {
      return (value, validation, evaluated) => validation.follow(to, value, evaluated);
    }
    this.dynamicReferences.push({ node, from, anchor });
    return (value, validation, evaluated) =>
      validation.follow(
        validation.scope.find((scope) => scope.has(anchor))?.get(anchor) ?? to,
        value,
        evaluated,
      );
  }

  private inScopeOf(resource: Resource, check: Check): Check {
    if (resource.dynamicAnchors.size === 0) return check;
    const scope =
      this.scopes.get(resource) ??
      new Map(Array.from(resource.dynamicAnchors, ([anchor, place]) => [anchor, this.nodeFor(place)]));
    this.scopes.set(resource, scope);
    return (value, validation, evaluated) => {
      if (validation.scope.includes(scope)) return check(value, validation, evaluated);
      validation.scope.push(scope);
      const valid = check(value, validation, evaluated);
      validation.scope.pop();
      return valid;
    };
  }
}
