import { gather } from "../../bytes/chunks.js";
import { ByteCursor, slice } from "../../bytes/cursor.js";
import { CorruptData, IssueError } from "../../errors/index.js";
import { type Limits, maxContainers } from "../../value/limits.js";
import type { CodecContext, PositionedValue } from "../codec.js";
import { readingError } from "../columnar/errors.js";
import { MemoryLimit } from "../columnar/memory-limit.js";
import { RowCounter, selectColumns } from "../columnar/rows.js";
import { Assembler } from "./assemble.js";
import { ColumnChunk } from "./column.js";
import { readFields } from "./fields.js";
import { shapeOfFields } from "./shape.js";
import { readStruct, type Struct } from "./thrift.js";

const MAGIC = "PAR1";
const ENCRYPTED_MAGIC = "PARE";

/** The FileMetaData. */
function readFooter(file: Buffer, limits: Limits): Struct {
  const [head, tail] = [file.subarray(0, 4), file.subarray(-4)].map((magic) => magic.toString("latin1"));
  if (head === ENCRYPTED_MAGIC) throw new IssueError("encrypted Parquet is not supported");
  if (head !== MAGIC) throw new CorruptData(`it does not start with ${MAGIC}`);
  if (tail !== MAGIC || file.length < 12)
    throw new CorruptData(`it is cut short: it does not end with ${MAGIC}`);
  const length = file.readUInt32LE(file.length - 8);
  return readStruct(new ByteCursor(slice(file, file.length - 8 - length, length)), maxContainers(limits));
}

function* readRows(
  file: Buffer,
  { limits, options, shape, source }: CodecContext,
): Iterable<Iterable<PositionedValue>> {
  const footer = readFooter(file, limits);
  const fields = selectColumns(readFields(footer.structs(2), limits), options.columns);
  if (source) source.shape = shapeOfFields(fields, source.isForSameFormat);
  const groups = footer.structs(4);
  const memoryLimit = new MemoryLimit(limits);
  memoryLimit.earn(file.length);
  const rows = groups.reduce((sum, group) => sum + group.size(3), 0);
  memoryLimit.expect(rows * (1 + fields.length));
  // Some writers leave the total at 0.
  if (footer.size(3) > rows) throw new CorruptData("its row groups hold fewer rows than it states");
  const counter = new RowCounter("Parquet", shape);

  for (const group of groups) {
    const columns = group.structs(1);
    const { chunks, read } = new Assembler((leaf, storage) => {
      const column = columns[leaf.column];
      if (column?.has(1) || column?.has(8))
        throw new IssueError("a column is encrypted, or kept in another file");
      if (column?.struct(3).number(1) !== storage.physical)
        throw new CorruptData("a row group does not match the schema");
      return new ColumnChunk(file, column.struct(3), { ...leaf, ...storage }, memoryLimit);
    }, memoryLimit).record(fields);
    yield* counter.batches(group.size(3), () => {
      memoryLimit.startRow();
      if (chunks.some((chunk) => chunk.repetition !== 0)) throw new CorruptData("a column lacks this row");
      return read();
    });
    if (chunks.some((chunk) => chunk.repetition >= 0))
      throw new CorruptData("a column has more rows than its row group");
  }
}

/** The whole file is needed first, since the footer says where everything is. */
export async function* readParquet(
  chunks: AsyncIterable<Uint8Array>,
  context: CodecContext,
): AsyncIterable<Iterable<PositionedValue>> {
  const file = await gather(chunks, context.limits.bodyBytes, "The Parquet file");
  try {
    yield* readRows(file, context);
  } catch (error) {
    throw readingError("Parquet", error);
  }
}
