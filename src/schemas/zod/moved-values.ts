/** zod sees bytes and timestamps as text, and long numbers roughly. This finds them again where a function has moved them. */

import { isDeepStrictEqual } from "node:util";
import { IssueError } from "../../errors/index.js";
import { shortened } from "../../value/equality.js";
import { ANY, itemShape, type Shape, shapeUnder } from "../../value/shape.js";
import { Float, type Value } from "../../value/value.js";
import { leafAsJson } from "../json-spelling.js";

/** As text, a number gets a hash that a sender cannot foresee. So does long text, which V8 hashes by its length. */
function keyOf(leaf: Value): string | undefined {
  const seen = leaf instanceof Float ? leaf.value : leafAsJson(leaf);
  if (typeof seen === "number" || typeof seen === "bigint") return String(Number(seen));
  // Empty text is too common to be taken for empty bytes.
  if (typeof seen !== "string" || seen === "") return undefined;
  return shortened(`"${seen}`);
}

/** Under `z.string()` or `z.date()`, the schema's author has said what the value is, and text is then meant as text. */
function isHidden(leaf: Value, shape: Shape): boolean {
  if (leaf instanceof Float) return leaf.literal !== undefined;
  return typeof leaf === "bigint" || (shape.kind === "any" && leafAsJson(leaf) !== leaf);
}

function forEachLeaf(value: Value, shape: Shape, visit: (leaf: Value, shape: Shape) => void): void {
  if (Array.isArray(value)) for (const item of value) forEachLeaf(item, itemShape(shape), visit);
  else if (!(value instanceof Map)) visit(value, shape);
  else for (const [key, member] of value) forEachLeaf(member, shapeUnder(shape, String(key)), visit);
}

export class MovedValues {
  /** Null where two values look the same to zod. */
  private readonly byKey = new Map<string, Value>();

  constructor(body: Value, shape: Shape) {
    const { byKey } = this;
    forEachLeaf(body, shape, (leaf, declared) => {
      const key = isHidden(leaf, declared) && keyOf(leaf);
      if (key) byKey.set(key, !byKey.has(key) || isDeepStrictEqual(byKey.get(key), leaf) ? leaf : null);
    });
    if (byKey.size === 0) return;
    forEachLeaf(body, ANY, (leaf) => {
      const key = typeof leaf === "string" && keyOf(leaf);
      if (key && byKey.has(key)) byKey.set(key, null);
    });
  }

  /** The value of the body that zod saw as this one, if there is one. Throws `IssueError`. */
  exactly(leaf: Value): Value {
    const isPlain = typeof leaf === "string" || typeof leaf === "number" || leaf instanceof Float;
    const key = isPlain && this.byKey.size > 0 && keyOf(leaf);
    const exact = key ? this.byKey.get(key) : undefined;
    if (exact !== null) return exact ?? leaf;
    throw new IssueError(
      typeof leaf === "string"
        ? "the schema has moved this value, which the body has both as text and as another type; declare its type"
        : "the schema has rounded a number, and two numbers of this body round to that one",
    );
  }
}
