import { IssueError } from "../../errors/index.js";
import { atKey, prependKey } from "../../value/paths.js";
import { type Shape, shapeUnder } from "../../value/shape.js";
import type { Value, ValueMap } from "../../value/value.js";
import { type Branch, branchesFor, type Layout, type Struct } from "./layout.js";
import { integerKey, typedScalar } from "./scalars.js";
import { jsonTypeOf, LayoutWalker } from "./walker.js";

/** A value as its schema sees it, to what MessagePack or CBOR is to hold. */
export class LayoutWriter extends LayoutWalker {
  protected candidates(value: Value, branches: readonly Branch[]): readonly Branch[] {
    return branchesFor(branches, jsonTypeOf(value));
  }

  protected outcomes(value: Value, branches: readonly Branch[], shape: Shape): (Value | IssueError)[] {
    const matching = branches.filter((branch) => branch.accepts(value));
    const likely =
      matching.length > 0 ? matching : branches.filter((branch) => branch.mayAccept?.(value) ?? true);
    // A body that was not validated may match none. It passes if the choice makes no difference.
    return (likely.length > 0 ? likely : branches).map((branch) => this.attempt(value, branch, shape));
  }

  protected convert(value: Value, layout: Layout, shape: Shape): Value {
    if (Array.isArray(value)) return this.list(value, layout, shape);
    if (!(value instanceof Map)) return typedScalar(value, layout, this.context.options.lossy);
    if (layout.struct) return this.struct(value, layout, layout.struct, shape);
    const map: ValueMap = new Map();
    for (const [key, member] of value) {
      const isInteger = layout.hasIntegerKeys && typeof key === "string";
      const written = isInteger ? atKey(key, () => integerKey(key)) : this.renamed(key, shape);
      this.put(map, written, key, this.member(key, member, layout, shape));
    }
    return map;
  }

  private member(key: Value, value: Value, layout: Layout, shape: Shape): Value {
    const name = String(key);
    return this.walkAt(key, value, layout.member?.(name), shapeUnder(shape, name));
  }

  private struct(record: ValueMap, layout: Layout, { form, length, byName }: Struct, shape: Shape): Value {
    const fields: ValueMap = new Map();
    for (const [key, member] of record) {
      const field = byName.get(String(key));
      if (field) fields.set(field.position, this.member(key, member, layout, shape));
      else if (this.context.options.unknownFields === "reject") {
        const cause = `the schema lacks this key, so structs=${form} has no place for it`;
        throw prependKey(key, new IssueError(`${cause}; unknownFields=ignore drops it`));
      }
    }
    if (form === "numbered") return fields;
    // An empty record takes two bytes of JSON, and an item for each of its fields here.
    return Array.from({ length }, (_, position) => {
      this.budget.item();
      return fields.get(position) ?? null;
    });
  }
}
