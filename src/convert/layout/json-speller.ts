import { IssueError } from "../../errors/index.js";
import { printsAsLargeInteger, toTypedJson, toTypedMap } from "../../formats/json/typed.js";
import type { SchemaContext } from "../../schemas/schema.js";
import { type Shape, shapeUnder } from "../../value/shape.js";
import { Float, hasIntegerType, type Value, type ValueMap } from "../../value/value.js";
import type { Renaming } from "../rename-keys.js";
import { ALL_TYPED, type Branch, branchesFor, type Layout } from "./layout.js";
import { textTypeOf } from "./scalars.js";
import { jsonTypeOf } from "./walker.js";
import { LayoutWriter } from "./writer.js";

/** The layouts of the branches that a single value matches, however deeply their unions nest. */
function layoutsOf(value: Value, layout: Layout | undefined): (Layout | undefined)[] {
  if (!layout?.branches) return [layout];
  const possible = branchesFor(layout.branches, jsonTypeOf(value));
  const matching = possible.length < 2 ? possible : possible.filter((branch) => branch.accepts(value));
  return matching.length > 0 ? matching.flatMap((branch) => layoutsOf(value, branch.layout())) : [undefined];
}

const isBigInt = (layout: Layout | undefined): boolean => layout?.number === "bigint";
const isFloat = (layout: Layout | undefined): boolean =>
  layout?.number === "double" || layout?.number === "float";

/** Spells bigints as text and, in relaxed typed JSON, wraps each value whose type the schema would not bring back. */
export class JsonSpeller extends LayoutWriter {
  private readonly isRelaxed: boolean;

  constructor(
    body: Value,
    context: SchemaContext,
    renaming: Renaming | undefined,
    /** Unless the body can be written back, any value that has a type in the schema is spelled as the schema says. */
    private readonly isWrittenBack: boolean,
  ) {
    super(body, context, renaming);
    this.isRelaxed = context.options.typedJson === "relaxed";
  }

  protected override walk(value: Value, layout: Layout | undefined, shape: Shape): Value {
    if (layout && (Array.isArray(value) || value instanceof Map)) return super.walk(value, layout, shape);
    if (layout && hasIntegerType(value)) return this.integer(value, layout);
    if (value instanceof Float && printsAsLargeInteger(value.value)) return this.largeFloat(value, layout);
    const type = textTypeOf(value);
    const isPlain = (each: Layout | undefined): boolean =>
      Boolean(each?.text === type || each?.takesEither || (each?.isTyped && !this.isWrittenBack));
    if (type && layoutsOf(value, layout).every(isPlain)) return value;
    return this.wrapped(super.walk(value, undefined, shape));
  }

  protected override convert(value: Value, layout: Layout, shape: Shape): Value {
    if (!(value instanceof Map)) return this.list(value as Value[], layout, shape);
    const map: ValueMap = new Map();
    const spellsAnyKey = layout.takesEither || (layout.hasTextKeys && !this.isWrittenBack);
    const spellsKeys = spellsAnyKey || (layout.hasIntegerKeys && [...value.keys()].every(hasIntegerType));
    for (const [key, member] of value) {
      const name = String(key);
      const spelled = this.walkAt(key, member, layout.member?.(name), shapeUnder(shape, name));
      const isSpelled = spellsKeys && typeof key !== "string" && typeof key !== "object";
      this.put(map, isSpelled ? name : this.renamed(key, shape), key, spelled);
    }
    return this.isRelaxed ? toTypedMap(map, true) : map;
  }

  /** A wrapper comes back whichever branch reads it. */
  protected override choose(
    value: Value,
    outcomes: readonly (Value | IssueError)[],
    _branches: readonly Branch[],
    shape: Shape,
  ): Value | IssueError {
    const isFirstRight = !this.isWrittenBack && !(outcomes[0] instanceof IssueError);
    return isFirstRight ? outcomes[0] : this.walk(value, undefined, shape);
  }

  private integer(value: number | bigint, layout: Layout): Value {
    const layouts = layoutsOf(value, layout);
    const isAskedFor = this.context.options.int64 === "number";
    const digits = String(value);
    const isDeclared = typeof value === "bigint" ? layouts.some(isBigInt) : isBigInt(layouts[0]);
    // In a union with text, the digits would come back as text.
    if (isDeclared && !isAskedFor && layoutsOf(digits, layout).every(isBigInt)) return digits;
    // JavaScript rounds a bare integer past 2^53, and would write it back so.
    const isPlain = layouts[0]?.isTyped && (isAskedFor || !this.isWrittenBack);
    return isPlain ? value : this.wrapped(value);
  }

  private largeFloat(value: Float, layout: Layout | undefined): Value {
    const isPlain = (each: Layout | undefined): boolean =>
      each === ALL_TYPED || isFloat(each) || Boolean(each?.isTyped && !this.isWrittenBack);
    return layoutsOf(value, layout).every(isPlain) ? value : this.wrapped(value);
  }

  private wrapped(value: Value): Value {
    return this.isRelaxed ? toTypedJson(value, true) : value;
  }
}
