import { CorruptData } from "../../errors/index.js";
import type { CodecContext, PositionedValue } from "../codec.js";
import { readingError } from "../columnar/errors.js";
import { Allocation, MemoryLimit } from "../columnar/memory-limit.js";
import { RowCounter, recordOf, selectColumns } from "../columnar/rows.js";
import { Batch } from "./batch.js";
import { ColumnReader, type Dictionary } from "./columns.js";
import { type ArrowField, type ArrowSchema, readSchema } from "./fields.js";
import type { Column } from "./fixed-width.js";
import { Input } from "./input.js";
import { MESSAGE, type Message, readMessages } from "./messages.js";
import { shapeOfFields } from "./shape.js";

/** What follows the schema in a stream. */
class Batches {
  private readonly dictionaries = new Map<number, Dictionary>();
  private readonly dictionaryMemory = new Map<number, Allocation>();
  private readonly counter: RowCounter;
  private readonly selected: readonly ArrowField[];

  constructor(
    private readonly schema: ArrowSchema,
    private readonly memoryLimit: MemoryLimit,
    { options, shape, source }: CodecContext,
  ) {
    this.selected = selectColumns(schema.fields, options.columns);
    if (source) source.shape = shapeOfFields(this.selected, source.isForSameFormat);
    this.counter = new RowCounter("Arrow", shape);
  }

  addDictionary(message: Message): void {
    const id = message.header.integer(0, 8);
    const field = this.schema.dictionaries.get(id);
    if (!field) throw new CorruptData("a dictionary belongs to no field");
    const isDelta = message.header.integer(2, 1) !== 0;
    const memory = this.dictionaryMemory.get(id) ?? new Allocation(this.memoryLimit);
    this.dictionaryMemory.set(id, memory);
    if (!isDelta) memory.release();
    const batch = new Batch(message.header.table(1), message, memory);
    const values = new ColumnReader(batch, this.dictionaries, this.memoryLimit).column(field);
    const parts = (isDelta && this.dictionaries.get(id)) || [];
    const start = parts.at(-1)?.end ?? 0;
    parts.push({ start, end: start + batch.length, values });
    this.dictionaries.set(id, parts);
  }

  *rows(message: Message): Iterable<Iterable<PositionedValue>> {
    const memory = new Allocation(this.memoryLimit);
    const batch = new Batch(message.header, message, memory);
    this.memoryLimit.expect(batch.length * (1 + this.selected.length));
    const reader = new ColumnReader(batch, this.dictionaries, this.memoryLimit);
    const parts = new Map<ArrowField, { name: string; read: Column }>(
      this.selected.map((field) => [field, { name: field.name, read: () => null }]),
    );
    for (const field of this.schema.fields) {
      const part = parts.get(field);
      batch.isWanted = part !== undefined;
      const column = reader.column(field);
      if (column.count !== batch.length) throw new CorruptData("a column is not as long as its batch");
      if (part) part.read = column;
    }
    const columns = [...parts.values()];
    yield* this.counter.batches(batch.length, (row) => {
      this.memoryLimit.startRow();
      return recordOf(columns, this.memoryLimit, ({ read }) => read(row));
    });
    memory.release();
  }
}

export async function* readArrow(
  chunks: AsyncIterable<Uint8Array>,
  context: CodecContext,
): AsyncIterable<Iterable<PositionedValue>> {
  const { limits } = context;
  const memoryLimit = new MemoryLimit(limits);
  const input = new Input(chunks, memoryLimit);
  let batches: Batches | undefined;
  try {
    for await (const message of readMessages(input, limits.bodyBytes, memoryLimit.heldLimit)) {
      if (!batches && message.type === MESSAGE.schema) {
        batches = new Batches(readSchema(message.header, limits), memoryLimit, context);
      } else if (batches && message.type === MESSAGE.dictionary) batches.addDictionary(message);
      else if (batches && message.type === MESSAGE.batch) yield* batches.rows(message);
      else throw new CorruptData("it is not one schema followed by dictionaries and batches");
    }
    if (!batches) throw new CorruptData("it has no schema");
  } catch (error) {
    throw readingError("Arrow", error);
  } finally {
    await input.close();
  }
}
