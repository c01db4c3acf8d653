import { IssueError, pointer } from "../../errors/index.js";
import { noteDropped } from "../../schemas/dropped-fields.js";
import type { SchemaContext } from "../../schemas/schema.js";
import { prependKey } from "../../value/paths.js";
import { type Shape, shapeUnder } from "../../value/shape.js";
import type { Value, ValueMap } from "../../value/value.js";
import type { Renaming } from "../rename-keys.js";
import { type Branch, branchesReadFrom, type Layout, type Struct } from "./layout.js";
import {
  contradiction,
  DECLARE_TYPE,
  isInteger,
  KEEP_AS_TEXT,
  readScalar,
  refuseContradiction,
  textTypeOf,
} from "./scalars.js";
import { jsonTypeOf, LayoutWalker } from "./walker.js";

/** What MessagePack, CBOR or typed JSON holds, to the value that its schema describes. */
export class LayoutReader extends LayoutWalker {
  /** The fields that lead to the value that is being read, with `*` for any item or map key. */
  private readonly path: string[] = [];
  private readonly isJson: boolean;

  constructor(
    body: Value,
    protected override readonly context: SchemaContext,
    renaming: Renaming | undefined,
    /** Refuses a value whose type is not the one that the layout would write. */
    private readonly checksTypes: boolean,
  ) {
    super(body, context, renaming);
    this.isJson = context.spelling === "text";
  }

  protected candidates(value: Value, branches: readonly Branch[]): readonly Branch[] {
    const possible = branchesReadFrom(branches, jsonTypeOf(value));
    if (this.isJson && !Array.isArray(value) && !(value instanceof Map) && !textTypeOf(value)) return [];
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
        : this.inside("*", () => this.list(value, layout, shape));
    }
    if (value instanceof Map) return this.record(value, layout, struct, shape);
    if (this.checksTypes) refuseContradiction(value, layout, this.isJson);
    return this.isJson ? value : readScalar(value, layout);
  }

  private inside(step: string, read: () => Value): Value {
    this.path.push(step);
    try {
      return read();
    } finally {
      this.path.pop();
    }
  }

  private checkKey(key: Value, { hasIntegerKeys, hasTextKeys, takesEither }: Layout): void {
    if (typeof key === "string" ? this.isJson || !hasIntegerKeys || takesEither : !hasTextKeys) return;
    throw prependKey(
      key,
      hasTextKeys
        ? contradiction("a key that is not text", "text", DECLARE_TYPE)
        : contradiction("a key of text", "an integer", KEEP_AS_TEXT),
    );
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
        if (this.context.options.unknownFields === "ignore") {
          if (this.context.losesUnknownFields && this.openUnions === 0)
            noteDropped(pointer([...this.path, String(key)]));
          continue;
        }
        throw prependKey(
          key,
          new IssueError("the schema has no field at this position; unknownFields=ignore skips it"),
        );
      }
      if (this.checksTypes && !field) this.checkKey(key, layout);
      const name = field?.name ?? this.renamed(key, shape);
      const sent = field?.name ?? key;
      const read = this.inside(struct ? String(name) : "*", () =>
        this.walkAt(sent, member, layout.member?.(String(name)), shapeUnder(shape, String(sent))),
      );
      this.put(record, name, sent, read);
    }
    return record;
  }
}
