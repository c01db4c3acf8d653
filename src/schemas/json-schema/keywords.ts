import { messageOf, type PathSegment, quote, type SourceError } from "../../errors/index.js";
import { compare, formatNumber, isInteger, isJsonNumber, type Numeric } from "../../value/numbers.js";
import type { Value } from "../../value/value.js";
import { compileEcmaPattern, NeedsBacktracking, type Pattern } from "../patterns/index.js";
import type { CompileOptions } from "../schema.js";
import type { IgnoredKeywords } from "./ignored-keywords.js";
import { errorIn, type SchemaLocation } from "./schema-index.js";

/** Reads the keywords of one schema, and refuses a malformed one with its line. `Node` is a compiled schema. */
export class KeywordReader<Node> {
  private patterns: Map<string, Pattern | undefined> | undefined;

  constructor(
    readonly place: SchemaLocation,
    private readonly members: ReadonlyMap<string, Value>,
    readonly options: CompileOptions,
    readonly ignored: IgnoredKeywords,
    /** The compiled schema at a path below this one. */
    readonly nodeAt: (...keys: PathSegment[]) => Node,
  ) {}

  get(keyword: string): Value | undefined {
    return this.members.get(keyword);
  }

  /** Its keywords, in the document's order. */
  names(): string[] {
    return [...this.members.keys()];
  }

  malformed(keyword: string, expected: string, ...below: PathSegment[]): SourceError {
    return errorIn(this.place, [keyword, ...below], `${keyword} must be ${expected}`);
  }

  unsupported(keys: readonly PathSegment[], reason: string): undefined {
    this.options.onUnsupportedRule(errorIn(this.place, keys, reason));
    return undefined;
  }

  read<Kind extends Value>(
    keyword: string,
    expected: string,
    test: (value: Value) => value is Kind,
  ): Kind | undefined {
    const value = this.get(keyword);
    if (value === undefined || test(value)) return value;
    throw this.malformed(keyword, expected);
  }

  text(keyword: string): string | undefined {
    return this.read(keyword, "text", (value) => typeof value === "string");
  }

  number(keyword: string): Numeric | undefined {
    return this.read(keyword, "a number", isJsonNumber);
  }

  count(keyword: string): number | undefined {
    const isCount = (value: Value): value is Numeric => isInteger(value) && compare(value, 0) >= 0;
    const count = this.read(keyword, "a whole number, 0 or more", isCount);
    return count === undefined ? undefined : Number(formatNumber(count));
  }

  entries(keyword: string): [string, Value][] {
    const map = this.read(keyword, "an object", (value) => value instanceof Map) ?? [];
    return Array.from(map, ([key, value]) => [String(key), value]);
  }

  schema(keyword: string): Node | undefined {
    return this.members.has(keyword) ? this.nodeAt(keyword) : undefined;
  }

  schemaList(keyword: string): Node[] | undefined {
    const isFilled = (value: Value): value is Value[] => Array.isArray(value) && value.length > 0;
    return this.read(keyword, "a list of one or more schemas", isFilled)?.map((_, index) =>
      this.nodeAt(keyword, index),
    );
  }

  namedSchemas(keyword: string): [string, Node][] {
    return this.entries(keyword).map(([name]) => [name, this.nodeAt(keyword, name)]);
  }

  /** Whether one of its patterns needs the native engine, which may take exponential time. */
  get backtracks(): boolean {
    return [...(this.patterns?.values() ?? [])].some((pattern) => pattern instanceof RegExp);
  }

  /** Undefined when the pattern is unsupported and skipped. */
  pattern(source: string, ...keys: PathSegment[]): Pattern | undefined {
    this.patterns ??= new Map();
    if (!this.patterns.has(source)) this.patterns.set(source, this.compilePattern(source, keys));
    return this.patterns.get(source);
  }

  private compilePattern(source: string, keys: PathSegment[]): Pattern | undefined {
    try {
      return compileEcmaPattern(source, !this.options.linearPatternsOnly, this.options.patternBudget);
    } catch (error) {
      const subject = `${keys[0]} ${quote(source)}`;
      if (error instanceof NeedsBacktracking) {
        return this.unsupported(keys, `${subject} cannot be matched in linear time: ${error.message}`);
      }
      throw errorIn(
        this.place,
        keys,
        `${subject} cannot be compiled: ${messageOf(error).split(": ").at(-1)}`,
      );
    }
  }
}
