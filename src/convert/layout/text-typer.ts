import { decodeUtf8 } from "../../bytes/text.js";
import { IssueError, PolywireError } from "../../errors/index.js";
import { JsonReader } from "../../formats/json/reader.js";
import { isTypedAlready, typeText } from "../../formats/typed-text.js";
import { itemShape, type Shape, shapeUnder } from "../../value/shape.js";
import type { Value, ValueMap } from "../../value/value.js";
import type { Branch, Layout } from "./layout.js";
import { LayoutWalker } from "./walker.js";

/** A service may read the text itself, so only these spellings count. */
const SPELLINGS = {
  boolean: /^(?:true|false)$/,
  integer: /^-?\d+$/,
  number: /^-?\d+(?:\.\d+)?(?:[eE][+-]?\d+)?$/,
} as const;

/** A map's values in the order of its keys, if those are 0, 1, 2 and so on. */
function asList(map: ValueMap): Value[] | undefined {
  const items = Array.from({ length: map.size }, (_, index) => map.get(String(index)));
  return items.length > 0 && items.every((item) => item !== undefined) ? items : undefined;
}

/**
 * Gives the text of a form or a parameter the types that its schema accepts. Where several are, it stays text. Text that
 * fits none stays too, for the schema to refuse.
 */
export class TextTyper extends LayoutWalker {
  private isInsideItem = false;

  protected override walk(value: Value, layout: Layout | undefined, shape: Shape): Value {
    return super.walk(value, isTypedAlready(value) ? undefined : layout, shape);
  }

  protected candidates(_value: Value, branches: readonly Branch[]): readonly Branch[] {
    return branches.filter(({ types }) => types?.join() !== "null");
  }

  protected outcomes(value: Value, branches: readonly Branch[], shape: Shape): (Value | IssueError)[] {
    const all = branches.map((branch) => this.attempt(value, branch, shape));
    const passing = (test: (branch: Branch, read: Value) => unknown): (Value | IssueError)[] =>
      all.filter((read, at) => !(read instanceof IssueError) && test(branches[at], read));
    const matching = passing((branch, read) => branch.accepts(read));
    if (matching.length > 0) return [matching.includes(value) ? value : matching[0]];
    // The likeliest reading gives the clearest refusal.
    const likely = passing((branch, read) => typeof read === "object" && branch.mayAccept?.(read));
    return [likely[0] ?? all.find((read) => read !== value && !Array.isArray(read)) ?? all[0]];
  }

  protected convert(value: Value, layout: Layout, shape: Shape): Value {
    const { types = [] } = layout;
    if (Array.isArray(value)) return this.list(value, layout, shape);
    if (value instanceof Map) {
      const items = types.includes("array") && !types.includes("object") ? asList(value) : undefined;
      return items ? this.list(items, layout, shape) : this.members(value, layout, shape);
    }
    if (types.length === 0 || (types.length === 1 && types[0] === "string")) return value;
    const readings = this.readingsOf(value, layout, shape);
    return (
      (readings.length > 1 ? readings.find((read) => layout.accepts?.(read)) : undefined) ??
      readings[0] ??
      value
    );
  }

  private readingsOf(value: Value, layout: Layout, shape: Shape): Value[] {
    const has = (type: string): boolean => layout.types?.includes(type) === true;
    const text = value instanceof Uint8Array ? decodeUtf8(value, 0, value.length) : value;
    const readings: Value[] = has("string") ? [value] : [];
    if (typeof text === "string") {
      const kind = (["boolean", "number", "integer"] as const).find(
        (type) => has(type) && SPELLINGS[type].test(text),
      );
      if (kind) readings.push(typeText(text, { kind }));
      // No style says how to write an object in a list, and clients send JSON.
      if (has("object") && text.startsWith("{")) readings.push(...this.json(text, shape));
    }
    // A list of lists of itself would never end.
    if (has("array") && !this.isInsideItem && value !== "") {
      this.isInsideItem = true;
      try {
        readings.push([this.walkAt(0, value, layout.item?.(0), itemShape(shape))]);
      } finally {
        this.isInsideItem = false;
      }
    }
    return readings;
  }

  private json(text: string, shape: Shape): Value[] {
    try {
      return [this.walk(new JsonReader(text, this.context.limits).document(), undefined, shape)];
    } catch (error) {
      if (error instanceof PolywireError && error.code === "malformed_body") return [];
      throw error;
    }
  }

  private members(sent: ValueMap, layout: Layout, shape: Shape): ValueMap {
    const map: ValueMap = new Map();
    for (const [key, member] of sent) {
      const name = this.renamed(key, shape);
      this.put(
        map,
        name,
        key,
        this.walkAt(key, member, layout.member?.(String(name)), shapeUnder(shape, String(key))),
      );
    }
    return map;
  }
}
