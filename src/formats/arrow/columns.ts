/** Turns the buffers of a batch into functions from a row's index to its value. */
import { OUTSIDE_DATA, slice } from "../../bytes/cursor.js";
import { uuidText } from "../../bytes/packed.js";
import { CorruptData } from "../../errors/index.js";
import { prependKey } from "../../value/paths.js";
import type { Value } from "../../value/value.js";
import { type MemoryLimit, VALUE_COST } from "../columnar/memory-limit.js";
import { checkDistinct, mapOf, recordOf } from "../columnar/rows.js";
import { textOf } from "../columnar/scalars.js";
import type { Batch } from "./batch.js";
import type { ArrowField } from "./fields.js";
import { bits, type Column, fixedWidth, integers } from "./fixed-width.js";

const INLINE_VIEW_BYTES = 12;

/** A dictionary grows by deltas; each part holds the values from `start` up to `end`. */
export type Dictionary = { readonly start: number; readonly end: number; readonly values: Column }[];

/** The first of `count` ascending ends that is past `index`, or `count`. */
function search(count: number, endOf: Column<number>, index: number): number {
  let [low, high] = [0, count];
  while (low < high) {
    const middle = Math.floor((low + high) / 2);
    if (endOf(middle) > index) high = middle;
    else low = middle + 1;
  }
  return low;
}

function childOf({ children }: ArrowField, index = 0): ArrowField {
  if (index >= children.length) throw new CorruptData("a nested type lacks its child");
  return children[index];
}

export class ColumnReader {
  constructor(
    private readonly batch: Batch,
    private readonly dictionaries: ReadonlyMap<number, Dictionary>,
    private readonly memoryLimit: MemoryLimit,
  ) {}

  column(field: ArrowField): Column & { readonly count: number } {
    const { length, nulls } = this.batch.node();
    const isValid = this.validity(field, nulls);
    const values = field.dictionary ? this.lookUps(field.dictionary) : this.values(field);
    const read: Column = (index) => {
      if (!(index >= 0 && index < length)) throw new CorruptData(OUTSIDE_DATA);
      this.memoryLimit.spend(VALUE_COST);
      return !isValid || isValid(index) ? values(index) : null;
    };
    return Object.assign(read, { count: length });
  }

  private validity({ kind, dictionary }: ArrowField, nulls: number): Column<boolean> | undefined {
    const lacksBuffer =
      kind === "null" || kind === "runEnds" || (kind === "union" && !this.batch.message.isVersion4);
    if (lacksBuffer && !dictionary) return undefined;
    const buffer = this.batch.buffer();
    return nulls > 0 ? bits(buffer) : undefined;
  }

  private values(field: ArrowField): Column {
    switch (field.kind) {
      case "null":
        return () => null;
      case "utf8":
      case "largeUtf8":
      case "utf8View":
        return this.strings(field, textOf);
      case "binary":
      case "largeBinary":
      case "binaryView":
      case "fixedBinary":
        // A copy, so that a record does not keep its whole batch in memory.
        return this.strings(field, (bytes) =>
          field.isUuid && bytes.length === 16 ? uuidText(bytes) : Buffer.from(bytes),
        );
      case "list":
      case "largeList":
      case "listView":
      case "largeListView":
      case "fixedList":
        return this.lists(field);
      case "map": {
        const entries = this.lists(field);
        return (index) => mapOf(entries(index), this.memoryLimit);
      }
      case "struct": {
        checkDistinct(field.children);
        const parts = field.children.map((child) => ({ name: child.name, read: this.column(child) }));
        return (index) => recordOf(parts, this.memoryLimit, ({ read }) => read(index));
      }
      case "union":
        return this.unions(field);
      case "runEnds": {
        const [ends, values] = [this.column(childOf(field)), this.column(childOf(field, 1))];
        return (index) => values(search(ends.count, (run) => Number(ends(run)), index));
      }
      default:
        return fixedWidth(field, this.batch.buffer());
    }
  }

  private offsets(isLarge: boolean): Column<number> {
    const data = this.batch.buffer();
    return isLarge
      ? (index) => Number(data.readBigInt64LE(index * 8))
      : (index) => data.readInt32LE(index * 4);
  }

  /** Where each string or list starts, and its length. */
  private ranges({ kind, type }: ArrowField): { start: Column<number>; length: Column<number> } {
    if (kind.startsWith("fixed")) {
      const size = type.integer(0, 4);
      return { start: (index) => index * size, length: () => size };
    }
    const isLarge = kind.startsWith("large");
    const start = this.offsets(isLarge);
    return {
      start,
      length: kind.endsWith("View") ? this.offsets(isLarge) : (index) => start(index + 1) - start(index),
    };
  }

  private strings(field: ArrowField, meaning: (bytes: Buffer) => Value): Column {
    const stored = field.kind.endsWith("View") ? this.views() : this.slices(field);
    return (index) => {
      const bytes = stored(index);
      this.memoryLimit.spend(bytes.length);
      return meaning(bytes);
    };
  }

  private slices(field: ArrowField): Column<Buffer> {
    const { start, length } = this.ranges(field);
    const data = this.batch.buffer();
    return (index) => slice(data, start(index), length(index));
  }

  private views(): Column<Buffer> {
    const views = this.batch.buffer();
    const buffers: Buffer[] = [];
    for (let left = this.batch.variadicCount(); left > 0; left--) buffers.push(this.batch.buffer());
    return (index) => {
      const at = index * 16;
      const length = views.readInt32LE(at);
      if (length <= INLINE_VIEW_BYTES) return slice(views, at + 4, length);
      const data = buffers[views.readInt32LE(at + 8)];
      if (!data) throw new CorruptData(OUTSIDE_DATA);
      return slice(data, views.readInt32LE(at + 12), length);
    };
  }

  private lists(field: ArrowField): Column<Value[]> {
    const { start, length } = this.ranges(field);
    const item = this.column(childOf(field));
    return (index) => {
      const [first, count] = [start(index), length(index)];
      if (count < 0) throw new CorruptData(OUTSIDE_DATA);
      const list: Value[] = [];
      try {
        while (list.length < count) list.push(item(first + list.length));
      } catch (error) {
        throw prependKey(list.length, error);
      }
      return list;
    };
  }

  private unions({ type, children }: ArrowField): Column {
    const choices = this.batch.buffer();
    const position = type.integer(0, 2) === 1 ? this.offsets(false) : (index: number): number => index;
    const ids = type.vector(1, 4);
    const members = new Map(
      children.map((child, at) => [ids.length > 0 ? ids.readInt32LE(at * 4) : at, this.column(child)]),
    );
    return (index) => {
      const member = members.get(choices.readInt8(index));
      if (!member) throw new CorruptData("a union names a member that it lacks");
      return member(position(index));
    };
  }

  private lookUps({ id, index: indexType }: NonNullable<ArrowField["dictionary"]>): Column {
    const keys = integers(this.batch.buffer(), indexType);
    const parts = this.dictionaries.get(id) ?? [];
    // Later deltas are left out, so that a dictionary cannot come to hold itself.
    const count = parts.length;
    return (index) => {
      const key = Number(keys(index));
      const found = search(count, (at) => parts[at].end, key);
      if (found === count) throw new CorruptData("an index is outside its dictionary");
      return parts[found].values(key - parts[found].start);
    };
  }
}
