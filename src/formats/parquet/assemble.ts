/** Puts nested values back together from the repetition and definition levels of their leaf columns. */
import { CorruptData } from "../../errors/index.js";
import { prependKey } from "../../value/paths.js";
import type { Value } from "../../value/value.js";
import { type MemoryLimit, VALUE_COST } from "../columnar/memory-limit.js";
import { mapOf, recordOf } from "../columnar/rows.js";
import type { ColumnChunk } from "./column.js";
import type { Next, Storage } from "./encodings.js";
import type { ParquetField } from "./fields.js";
import { meaningOf, storageOf } from "./logical-types.js";

export interface Assembly {
  readonly chunks: readonly ColumnChunk[];
  readonly read: Next<Value>;
}

export class Assembler {
  constructor(
    private readonly open: (leaf: ParquetField, storage: Storage) => ColumnChunk,
    private readonly memoryLimit: MemoryLimit,
  ) {}

  record(fields: readonly ParquetField[]): Assembly {
    const parts = fields.map((field) => ({ name: field.name, ...this.field(field) }));
    return {
      chunks: parts.flatMap(({ chunks }) => chunks),
      read: () => recordOf(parts, this.memoryLimit, (part) => part.read()),
    };
  }

  private field(field: ParquetField): Assembly {
    const { chunks, read } = this.content(field);
    const present: Next<Value> = () => {
      this.memoryLimit.spend(VALUE_COST);
      return read();
    };
    if (field.isRequired) return { chunks, read: present };
    if (!field.isRepeated) return { chunks, read: () => (this.skipAbsent(field, chunks) ? null : present()) };
    return { chunks, read: () => (this.skipAbsent(field, chunks) ? [] : items(field, chunks, present)) };
  }

  private skipAbsent({ definition }: ParquetField, chunks: readonly ColumnChunk[]): boolean {
    if (chunks[0].definition >= definition) return false;
    this.memoryLimit.spend(VALUE_COST * chunks.length);
    for (const chunk of chunks) {
      if (chunk.definition >= definition || chunk.definition < 0)
        throw new CorruptData("its columns disagree about a row");
      chunk.advance();
    }
    return true;
  }

  private content(field: ParquetField): Assembly {
    if (field.children.length === 0) return this.leaf(field);
    if (!field.wraps) return this.record(field.children);
    const { chunks, read } = this.field(field.children[0]);
    return { chunks, read: field.wraps === "map" ? () => mapOf(read() as Value[], this.memoryLimit) : read };
  }

  private leaf(field: ParquetField): Assembly {
    const storage = storageOf(field.element);
    const meaning = meaningOf(field.element, storage);
    const chunk = this.open(field, storage);
    const read: Next<Value> = () => {
      const stored = chunk.take();
      if (typeof stored === "object") this.memoryLimit.spend(stored.length);
      return meaning(stored);
    };
    return { chunks: [chunk], read };
  }
}

function items({ repetition }: ParquetField, chunks: readonly ColumnChunk[], read: Next<Value>): Value[] {
  const list: Value[] = [];
  try {
    do list.push(read());
    while (chunks.every((chunk) => chunk.repetition === repetition));
  } catch (error) {
    throw prependKey(list.length, error);
  }
  if (chunks.some((chunk) => chunk.repetition >= repetition))
    throw new CorruptData("its columns disagree about a list");
  return list;
}
