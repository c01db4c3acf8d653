import { PolywireError } from "../../../errors/index.js";
import { runThrough } from "../../../util/pausable.js";
import { countValues, type Value } from "../../../value/value.js";
import { type ComparisonBudget, TooComplex } from "../../comparison.js";
import { compileEcmaPattern, type Pattern } from "../../patterns/index.js";
import type { CompileOptions } from "../../schema.js";
import { activeKeywords } from "../active-keywords.js";
import { type Alternative, expander, keyword, product, type Spend, schemasUnder } from "../alternatives.js";
import type { CompiledJsonSchema } from "../compile.js";
import { Compiler } from "../compiler.js";
import { isInert } from "../dialects.js";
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

/** One of the two schemas in a comparison: finds what it reaches, and lets the validator check values by them. */
export class Side {
  readonly root: SchemaLocation;
  /** Whether it has a `$dynamicRef`, whose target depends on the way that a value came. */
  readonly isDynamic: boolean;
  private readonly schemaIndex: SchemaIndex;
  private readonly reachable = new Map<Value, SchemaLocation>();
  private readonly patterns = new Map<string, Pattern>();
  private readonly spendLightly: Spend = (steps) => {
    this.budget.spend(LIGHT_STEP * steps);
    return true;
  };
  private readonly expand = expander(this.spendLightly);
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
      for (const part of assertionsOf(place).flatMap((name) => schemasUnder(place, name))) {
        budget.spend();
        this.reachable.set(part.value, part);
      }
    }
    this.isDynamic = [...this.reachable.values()].some(
      (place) => keyword(place, "$dynamicRef") !== undefined,
    );
  }

  /** The schema and all those that it reaches through these keywords. */
  closure(place: SchemaLocation, keywords: readonly string[]): SchemaLocation[] {
    const found = new Set([place]);
    for (const one of found)
      for (const part of keywords.flatMap((name) => schemasUnder(one, name))) found.add(part);
    this.budget.spend(found.size);
    return [...found];
  }

  /** The ways to meet all of these schemas, with references and unions multiplied out. */
  alternatives(schemas: readonly SchemaLocation[]): readonly Alternative[] {
    return product(schemas.map(this.expand), this.spendLightly);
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
