import { crc32 } from "node:zlib";
import { ByteCursor, slice } from "../../bytes/cursor.js";
import { CorruptData, IssueError } from "../../errors/index.js";
import { type Compression, inflate } from "../columnar/inflate.js";
import { Allocation, type MemoryLimit } from "../columnar/memory-limit.js";
import { decoder, ENCODING, type Next, plain, runs, type Storage, type Stored } from "./encodings.js";
import { readStruct, type Struct } from "./thrift.js";

const PAGE = { data: 0, dictionary: 2, dataV2: 3 };
const CODECS: Readonly<Record<number, Compression>> = {
  1: "snappy",
  2: "gzip",
  4: "brotli",
  5: "lz4",
  6: "zstd",
  7: "lz4_raw",
};
const MAX_HEADER_ITEMS = 256;
/** About the memory of one Buffer object or bigint in a dictionary. */
const ENTRY_COST = { bytes: 96, number: 32 };
const ZERO: Next<number> = () => 0;

export interface Levels {
  /** How many of the fields from the root to here are optional or repeated. */
  readonly definition: number;
  /** How many of them are repeated. */
  readonly repetition: number;
}

/** One leaf column of one row group, read a page at a time. Its levels are those of the next entry. */
export class ColumnChunk {
  /** The two levels are -1 after the last entry. */
  definition = -1;
  repetition = -1;
  private readonly cursor: ByteCursor;
  private readonly codec: number;
  private readonly pageMemory: Allocation;
  private readonly dictionaryMemory: Allocation;
  private leftInChunk: number;
  private leftInPage = 0;
  private dictionary: Stored[] = [];
  private nextDefinition = ZERO;
  private nextRepetition = ZERO;
  private nextValue: Next<Stored> = ZERO;

  /** `metadata` is a ColumnMetaData. */
  constructor(
    file: Buffer,
    metadata: Struct,
    private readonly leaf: Storage & Levels,
    private readonly memoryLimit: MemoryLimit,
  ) {
    // Writers put 0 for a page that they did not write.
    const starts = [metadata.size(9), metadata.size(11, 0)].filter((offset) => offset > 0);
    this.cursor = new ByteCursor(file, Math.min(file.length, ...starts));
    this.codec = metadata.size(4);
    this.leftInChunk = metadata.size(5);
    this.pageMemory = new Allocation(memoryLimit);
    this.dictionaryMemory = new Allocation(memoryLimit);
    this.advance();
  }

  take(): Stored {
    if (this.definition !== this.leaf.definition) throw new CorruptData("its columns disagree about a row");
    const value = this.nextValue();
    this.advance();
    return value;
  }

  advance(): void {
    if (this.leftInChunk === 0) {
      this.definition = this.repetition = -1;
      this.pageMemory.release();
      this.dictionaryMemory.release();
      return;
    }
    while (this.leftInPage === 0) this.readPage();
    this.leftInPage--;
    this.leftInChunk--;
    this.definition = this.nextDefinition();
    this.repetition = this.nextRepetition();
  }

  private readPage(): void {
    const start = this.cursor.at;
    const header = readStruct(this.cursor, MAX_HEADER_ITEMS);
    const stored = this.cursor.take(header.size(3));
    this.pageMemory.release();
    // Columns can point at the same pages, so even passing over one has a price, and a header's is high.
    this.pageMemory.add(stored.length + 256 * (this.cursor.at - start - stored.length));
    this.pageMemory.release();
    if (header.has(4) && crc32(stored) !== header.number(4) >>> 0)
      throw new CorruptData("a page fails its checksum");
    const [type, size] = [header.number(1), header.size(2)];
    if (type === PAGE.dictionary) this.readDictionary(header.struct(7), stored, size);
    else if (type === PAGE.data) this.readData(header.struct(5), stored, size);
    else if (type === PAGE.dataV2) this.readDataV2(header.struct(8), stored, size);
    if (this.leftInPage > this.leftInChunk) throw new CorruptData("a page has more values than its column");
  }

  private inflated(stored: Buffer, size: number, memory: Allocation): Buffer {
    if (this.codec === 0) return stored;
    if (!(this.codec in CODECS))
      throw new IssueError(`Parquet compression codec ${this.codec} is not supported`);
    memory.add(size);
    return inflate(CODECS[this.codec], stored, size);
  }

  private readDictionary(header: Struct, stored: Buffer, size: number): void {
    const next = plain(this.inflated(stored, size, this.dictionaryMemory), this.leaf);
    const length = header.size(1);
    const { width } = this.leaf;
    this.dictionaryMemory.add(length * (width === 4 || width === 8 ? ENTRY_COST.number : ENTRY_COST.bytes));
    this.dictionary = Array.from({ length }, next);
  }

  private readData(header: Struct, stored: Buffer, size: number): void {
    const page = new ByteCursor(this.inflated(stored, size, this.pageMemory));
    const levels = (most: number, encoding: number): Next<number> => {
      if (most === 0) return ZERO;
      if (encoding !== ENCODING.rle)
        throw new IssueError("Parquet's old BIT_PACKED levels are not supported");
      return levelsIn(page.sized(), most);
    };
    this.nextRepetition = levels(this.leaf.repetition, header.number(4));
    this.nextDefinition = levels(this.leaf.definition, header.number(3));
    this.startValues(header.size(1), header.number(2), page.rest());
  }

  private readDataV2(header: Struct, stored: Buffer, size: number): void {
    const page = new ByteCursor(stored);
    this.nextRepetition = levelsIn(page.take(header.size(6)), this.leaf.repetition);
    this.nextDefinition = levelsIn(page.take(header.size(5)), this.leaf.definition);
    const valuesSize = size - page.at;
    const rest = page.rest();
    const values = header.flag(7, true) ? this.inflated(rest, valuesSize, this.pageMemory) : rest;
    this.startValues(header.size(1), header.number(4), values);
  }

  private startValues(count: number, encoding: number, bytes: Buffer): void {
    this.memoryLimit.expect(count);
    this.leftInPage = count;
    // A page of nulls may have no bytes at all, so its decoder is made by the first value.
    this.nextValue = () => {
      const usesDictionary = encoding === ENCODING.plainDictionary || encoding === ENCODING.rleDictionary;
      this.nextValue = usesDictionary
        ? this.lookUps(bytes)
        : decoder(encoding, bytes, this.leaf, this.pageMemory);
      return this.nextValue();
    };
  }

  private lookUps(bytes: Buffer): Next<Stored> {
    const index = runs(slice(bytes, 1, bytes.length - 1), bytes[0]);
    return () => {
      const value = this.dictionary[index()];
      if (value === undefined) throw new CorruptData("an index is outside its dictionary");
      return value;
    };
  }
}

function levelsIn(bytes: Buffer, most: number): Next<number> {
  return most === 0 ? ZERO : runs(bytes, 32 - Math.clz32(most));
}
