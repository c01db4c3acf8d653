import { IssueError, PolywireError } from "../../errors/index.js";
import type { SchemaContext } from "../../schemas/schema.js";
import { atKey, prependKey } from "../../value/paths.js";
import { type Shape, shapeUnder } from "../../value/shape.js";
import type { Value, ValueMap } from "../../value/value.js";
import { renamedShape, reversed } from "../rename-keys.js";
import { type Branch, branchesFor, branchesReadFrom, type Layout } from "./layout.js";
import { writeMarked } from "./marks.js";
import { LayoutReader } from "./reader.js";
import { integerKey, typedScalar } from "./scalars.js";
import type { Struct } from "./structs.js";
import { jsonTypeOf, LayoutWalker } from "./walker.js";

/** A value as its schema sees it, to what MessagePack or CBOR is to hold. */
export class LayoutWriter extends LayoutWalker {
  declare protected readonly context: SchemaContext;
  /** Inside a union that will be read back as a whole. */
  private isReadBack = false;

  /** Records without their names can look alike, so a union of them is written only if it can be told apart again. */
  protected override walk(value: Value, layout: Layout | undefined, shape: Shape): Value {
    const { context, renaming } = this;
    const branches = context.options.structs === "map" || this.isReadBack ? undefined : layout?.branches;
    const type = context.options.structs === "array" ? "array" : "object";
    const isContainer = value instanceof Map || Array.isArray(value);
    if (
      !branches ||
      !isContainer ||
      context.spelling === "text" ||
      branchesReadFrom(branches, type).length < 2
    )
      return super.walk(value, layout, shape);
    this.isReadBack = true;
    const written = super.walk(value, layout, shape);
    this.isReadBack = false;
    try {
      const reader = new LayoutReader(written, context, renaming && reversed(renaming));
      reader.run(layout, renaming ? renamedShape(shape, renaming) : shape);
    } catch (error) {
      if (!(error instanceof PolywireError) || error.code !== "unrepresentable") throw error;
      throw new IssueError(
        `under structs=${context.options.structs} it could not be told from another branch of its union. Give each branch a literal field, or wrap each in an object with one key`,
      );
    }
    return written;
  }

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
    if (!(value instanceof Map)) {
      const { options, format } = this.context;
      const typed = Array.isArray(value)
        ? this.list(value, layout, shape)
        : typedScalar(value, layout, options.lossy);
      const tagsUuid = format === "cbor" && !layout.isUntagged;
      return layout.mark ? writeMarked(typed, layout.mark, tagsUuid, this.budget) : typed;
    }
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

  private struct(record: ValueMap, layout: Layout, struct: Struct, shape: Shape): Value {
    const { form, byName, nullables } = struct;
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
    const length = Math.max(
      struct.leastWritten,
      ...Array.from(fields.keys(), (position) => Number(position) + 1),
    );
    const absent = nullables.find(({ position }) => position < length && !fields.has(position));
    if (absent && !this.context.options.lossy) {
      const cause = "this field is absent, and under structs=array it would be read as null";
      throw prependKey(absent.name, new IssueError(`${cause}. Send null, or set lossy=true`));
    }
    // An empty record takes two bytes of JSON, and an item for each of its fields here.
    return Array.from({ length }, (_, position) => {
      this.budget.item();
      return fields.get(position) ?? null;
    });
  }
}
