import { IssueError, pointer } from "../../errors/index.js";
import { standardTagOf } from "../../formats/cbor/standard-tags.js";
import { RawText } from "../../formats/msgpack/extensions.js";
import { noteDropped } from "../../schemas/dropped-fields.js";
import type { SchemaContext } from "../../schemas/schema.js";
import { prependKey } from "../../value/paths.js";
import { type Shape, shapeUnder } from "../../value/shape.js";
import { describeValue, hasIntegerType, Tagged, type Value, type ValueMap } from "../../value/value.js";
import type { Renaming } from "../rename-keys.js";
import { type Branch, branchesFor, branchesReadFrom, type Layout } from "./layout.js";
import { isUndefined, readLooseBytes, readTag, TYPES_OF_TAGS } from "./marks.js";
import {
  contradiction,
  DECLARE_TYPE,
  KEEP_AS_TEXT,
  readScalar,
  refuseContradiction,
  textTypeOf,
} from "./scalars.js";
import type { Struct } from "./structs.js";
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
    /** Refuses a value whose type is not the one that the layout would write. With `tags`, a CBOR tag counts as a type. */
    private readonly checks?: "types" | "tags",
  ) {
    super(body, context, renaming);
    this.isJson = context.spelling === "text";
  }

  protected override readsTag(value: Tagged): boolean {
    return value instanceof RawText || standardTagOf(value) !== undefined;
  }

  protected override walk(value: Value, layout: Layout | undefined, shape: Shape): Value {
    return this.isAbsent(value, layout) ? null : super.walk(value, layout, shape);
  }

  /** CBOR's undefined is an absent field, or null in a list, wherever the schema has a type. */
  private isAbsent(value: Value, layout: Layout | undefined): boolean {
    return isUndefined(value) && !this.isJson && Boolean(layout?.isTyped || layout?.branches);
  }

  protected candidates(value: Value, branches: readonly Branch[]): readonly Branch[] {
    if (value instanceof Tagged) {
      const types = TYPES_OF_TAGS[standardTagOf(value) ?? "uint8Array"];
      return branches.filter((branch) => types.some((type) => branchesFor([branch], type).length > 0));
    }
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
    // A str is bytes only where it cannot be text.
    if (typeof value === "string" && matching.includes(value))
      return matching.filter((read) => typeof read === "string");
    if (matching.length > 0) return matching;
    // A body that is not validated may match none. It passes if the choice makes no difference.
    return all;
  }

  protected convert(value: Value, layout: Layout, shape: Shape): Value {
    const { mark, isTyped, isUntagged } = layout;
    const name = standardTagOf(value);
    if (name && isTyped) {
      const isLost = (name !== mark || isUntagged) && name !== "uint8Array" && name !== "map";
      if (isLost && this.isJson) return super.walk(value, undefined, shape);
      if (isLost && this.checks === "tags")
        throw contradiction(describeValue(value), "otherwise", `Mark it with x-native: ${name}`);
      const plain = readTag(value as Tagged, name, layout);
      const isWrapper = name === "set" || name === "map" || name === "uint8Array";
      return isWrapper ? this.untagged(plain, layout, shape) : plain;
    }
    // JSON has its own spelling of bytes, so it takes another only as a mark names it.
    const mayBeLoose = !this.isJson || (mark === "byte-list" ? Array.isArray(value) : mark === "uuid");
    const loose = mayBeLoose ? readLooseBytes(value, layout, this.context) : undefined;
    if (mark && this.checks && !this.isJson) this.checkMark(value, layout, loose !== undefined);
    if (loose !== undefined) return loose;
    return value instanceof Tagged
      ? super.walk(value, undefined, shape)
      : this.untagged(value, layout, shape);
  }

  /** Refuses a value with no tag that its mark would write in another form. */
  private checkMark(value: Value, { mark, isUntagged }: Layout, isBytes: boolean): void {
    const isAsMarked = mark === "uuid" ? isBytes : mark === "byte-list" && Array.isArray(value);
    const gainsTag = mark === "uuid" && !isUntagged && this.context.format === "cbor";
    if (isAsMarked && !gainsTag) return;
    const advice = isAsMarked ? "Mark it with x-native: uuid-bytes" : "Remove that mark";
    throw contradiction(describeValue(value), `x-native: ${isUntagged ? "uuid-bytes" : mark}`, advice);
  }

  private untagged(value: Value, layout: Layout, shape: Shape): Value {
    const { struct } = layout;
    if (Array.isArray(value)) {
      return struct?.form === "array"
        ? this.record(value, layout, struct, shape)
        : this.inside("*", () => this.list(value, layout, shape));
    }
    if (value instanceof Map) return this.record(value, layout, struct, shape);
    if (this.checks) refuseContradiction(value, layout, this.isJson);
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
    if (isArray && struct && entries.length < struct.leastRead) {
      const { name } = struct.byPosition.get(struct.leastRead - 1) ?? {};
      const cause = `the array ends after ${entries.length} of ${struct.leastRead} items, before this required field`;
      throw prependKey(name ?? "", new IssueError(cause));
    }
    for (const [key, member] of entries.entries()) {
      const isPosition = isArray || (struct?.form === "numbered" && hasIntegerType(key));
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
      if (this.checks && !field) this.checkKey(key, layout);
      const name = field?.name ?? this.renamed(key, shape);
      const sent = field?.name ?? key;
      const inner = layout.member?.(String(name));
      if (this.isAbsent(member, inner)) continue;
      const read = this.inside(struct ? String(name) : "*", () =>
        this.walkAt(sent, member, inner, shapeUnder(shape, String(sent))),
      );
      this.put(record, name, sent, read);
    }
    return record;
  }
}
