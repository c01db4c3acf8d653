import { PolywireError } from "../../../errors/index.js";
import { runThrough } from "../../../util/pausable.js";
import { countValues, type Value } from "../../../value/value.js";
import { type ComparisonBudget, TooComplex } from "../../comparison.js";
import { compileEcmaPattern, type Pattern } from "../../patterns/index.js";
import type { CompileOptions } from "../../schema.js";
import { activeKeywords, schemaBelow } from "../active-keywords.js";
import { type Alternative, ANYTHING, keyword, namesIn, product } from "../alternatives.js";
import type { CompiledJsonSchema } from "../compile.js";
import { Compiler } from "../compiler.js";
import { HOLDS_NAMED_SCHEMAS, HOLDS_SCHEMAS, isInert } from "../dialects.js";
import { SchemaIndex, type SchemaLocation } from "../schema-index.js";
import { type Node, Validation } from "../validation.js";

/** The schema has been compiled once already, which is when its issues were reported. */
const OPTIONS: CompileOptions = { onUnsupportedRule: () => undefined, linearPatternsOnly: true };

const SAME_VALUE = ["$ref", "allOf", "anyOf", "oneOf", "not", "if", "then", "else"];
/** Running a compiled check, or copying a place, costs about this share of a step of reasoning. */
const LIGHT_STEP = 0.05;

/** The keywords of a schema that can change a verdict. */
export function assertionsOf(place: SchemaLocation): string[] {
  return [...activeKeywords(place).keys()].filter((key) => !isInert(key));
}

/** One of the two schemas in a comparison: finds its parts, and lets the validator check values by them. */
export class Side {
  readonly root: SchemaLocation;
  /** Whether it has a `$dynamicRef`, whose target depends on the way that a value came. */
  readonly isDynamic: boolean;
  private readonly schemaIndex: SchemaIndex;
  private readonly reachable = new Map<Value, SchemaLocation>();
  private readonly patterns = new Map<string, Pattern>();
  private readonly expanded = new Map<SchemaLocation, readonly Alternative[]>();
  private readonly weights = new Map<SchemaLocation, number>();
  private nodes?: Map<Value, Node>;

  constructor(
    { document, references }: CompiledJsonSchema,
    private readonly budget: ComparisonBudget,
  ) {
    this.schemaIndex = new SchemaIndex(OPTIONS, { references });
    this.root = this.schemaIndex.open(document);
    this.reachable.set(this.root.value, this.root);
    for (const place of this.reachable.values()) {
      for (const part of assertionsOf(place).flatMap((name) => this.parts(place, name))) {
        budget.spend();
        this.reachable.set(part.value, part);
      }
    }
    this.isDynamic = [...this.reachable.values()].some(
      (place) => keyword(place, "$dynamicRef") !== undefined,
    );
  }

  /** The schemas that a keyword holds or refers to. */
  parts(place: SchemaLocation, name: string): SchemaLocation[] {
    const value = keyword(place, name);
    if (name === "$ref" && typeof value === "string") {
      const target = this.schemaIndex.resolve(value, place);
      return typeof target === "object" ? [target] : [];
    }
    if (HOLDS_NAMED_SCHEMAS.has(name) && value instanceof Map) {
      const keys = namesIn(place, name).filter((key) => !Array.isArray(value.get(key)));
      return keys.sort().flatMap((key) => schemaBelow(place, name, key) ?? []);
    }
    if (!HOLDS_SCHEMAS.has(name)) return [];
    const found = Array.isArray(value)
      ? value.map((_, index) => schemaBelow(place, name, index))
      : [schemaBelow(place, name)];
    return found.filter((part) => part !== undefined);
  }

  /** The schema and all those that it reaches through these keywords. */
  closure(place: SchemaLocation, keywords: readonly string[]): SchemaLocation[] {
    const found = new Set([place]);
    for (const one of found)
      for (const part of keywords.flatMap((name) => this.parts(one, name))) found.add(part);
    this.budget.spend(found.size);
    return [...found];
  }

  /** The ways to meet all of these schemas, with references and unions multiplied out. */
  alternatives(schemas: readonly SchemaLocation[]): readonly Alternative[] {
    return this.multiply(schemas.map((place) => this.expand(place)));
  }

  private expand(place: SchemaLocation): readonly Alternative[] {
    if (typeof place.value === "boolean") return place.value ? ANYTHING : [];
    const found =
      this.expanded.get(place) ??
      this.budget.nested(() => {
        const each = (name: string): (readonly Alternative[])[] =>
          this.parts(place, name).map((part) => this.expand(part));
        const unions = [each("anyOf"), each("oneOf")].filter((branches) => branches.length > 0);
        return this.multiply([
          [[place]],
          ...each("$ref"),
          ...each("allOf"),
          ...unions.map((branches) => branches.flat()),
        ]);
      });
    this.expanded.set(place, found);
    return found;
  }

  private multiply(factors: readonly (readonly Alternative[])[]): readonly Alternative[] {
    return factors.reduce((left, right) => {
      const result = product([left, right]);
      this.budget.spend(LIGHT_STEP * result.reduce((sum, places) => sum + places.length, right.length));
      return result;
    }, ANYTHING);
  }

  /** About how many checks the validator may run for a value. */
  private costOf(place: SchemaLocation, value: Value): number {
    if (Array.isArray(value) || value instanceof Map) return this.reachable.size * countValues(value);
    const weight = this.weights.get(place) ?? this.closure(place, SAME_VALUE).length;
    this.weights.set(place, weight);
    return weight;
  }

  matches(source: string, text: string): boolean {
    const pattern = this.patterns.get(source) ?? compileEcmaPattern(source, false);
    this.patterns.set(source, pattern);
    return pattern.test(text);
  }

  accepts(place: SchemaLocation, value: Value): boolean {
    if (!this.nodes) {
      const places = [...this.reachable.values()];
      const nodes = runThrough(new Compiler(this.schemaIndex, OPTIONS).compile(places));
      this.nodes = new Map(places.map((one, index) => [one.value, nodes[index]]));
    }
    this.budget.spend(LIGHT_STEP * this.costOf(place, value));
    const node = this.nodes.get(place.value);
    try {
      return node !== undefined && new Validation(value, []).matches(node, value);
    } catch (error) {
      throw error instanceof PolywireError ? new TooComplex("too many references") : error;
    }
  }
}
