import { IssueError } from "../../errors/index.js";
import { type Branch, branchesReadFrom, type Layout, type Struct } from "../../value/layout.js";
import { prependKey } from "../../value/paths.js";
import { type Shape, shapeUnder } from "../../value/shape.js";
import type { Value, ValueMap } from "../../value/value.js";
import { jsonTypeOf, LayoutWalker } from "./walker.js";

const isInteger = (value: Value): boolean => typeof value === "bigint" || Number.isInteger(value);

/** What MessagePack or CBOR holds, to the value that its schema describes. */
export class LayoutReader extends LayoutWalker {
  protected candidates(value: Value, branches: readonly Branch[]): readonly Branch[] {
    const possible = branchesReadFrom(branches, jsonTypeOf(value));
    if (possible.length < 2 || !(value instanceof Map)) return possible;
    const likely = possible.filter((branch) => branch.mayAccept?.(value) ?? true);
    return likely.length > 0 ? likely : possible;
  }

  /** A branch can validate only the value that it has read itself. */
  protected outcomes(value: Value, branches: readonly Branch[], shape: Shape): (Value | IssueError)[] {
    const all = branches.map((branch) => this.attempt(value, branch, shape));
    const matching = all.filter((read, at) => !(read instanceof IssueError) && branches[at].accepts(read));
    if (matching.length > 0) return matching;
    // A body that is not validated may match none. It passes if the choice makes no difference.
    return all;
  }

  protected convert(value: Value, layout: Layout, shape: Shape): Value {
    const { struct } = layout;
    if (Array.isArray(value)) {
      return struct?.form === "array"
        ? this.record(value, layout, struct, shape)
        : this.list(value, layout, shape);
    }
    if (value instanceof Map) return this.record(value, layout, struct, shape);
    return layout.text === "int64" && isInteger(value) ? String(value) : value;
  }

  /** A record may also come with its names, as most libraries that write structs accept. */
  private record(
    entries: Value[] | ValueMap,
    layout: Layout,
    struct: Struct | undefined,
    shape: Shape,
  ): ValueMap {
    const record: ValueMap = new Map();
    const isArray = Array.isArray(entries);
    for (const [key, member] of entries.entries()) {
      const isPosition = isArray || (struct?.form === "numbered" && isInteger(key));
      const field = isPosition ? struct?.byPosition.get(key) : undefined;
      if (isArray && member === null && !field?.isNullable) continue;
      if (isPosition && !field) {
        if (this.context.options.unknownFields === "ignore") continue;
        throw prependKey(
          key,
          new IssueError("the schema has no field at this position; unknownFields=ignore skips it"),
        );
      }
      const name = field?.name ?? this.renamed(key, shape);
      const sent = field?.name ?? key;
      const read = this.walkAt(sent, member, layout.member?.(String(name)), shapeUnder(shape, String(sent)));
      this.put(record, name, sent, read);
    }
    return record;
  }
}
