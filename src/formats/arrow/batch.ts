import { slice } from "../../bytes/cursor.js";
import { CorruptData } from "../../errors/index.js";
import { inflate } from "../columnar/inflate.js";
import type { Allocation } from "../columnar/memory-limit.js";
import type { Table } from "./flatbuffer.js";
import type { Message } from "./messages.js";

const NOT_COMPRESSED = -1;
const OBJECT_OVERHEAD = 16;

/** Gives out the numbers of a vector of 64-bit integers, or of structs of them, in turn. */
function inTurn(vector: Buffer): () => number {
  let at = 0;
  return () => {
    const value = at < vector.length ? Number(vector.readBigInt64LE(at)) : -1;
    if (value < 0) throw new CorruptData("a batch does not match its schema");
    at += 8;
    return value;
  };
}

/** The nodes and buffers of a RecordBatch, which fields take in the schema's order, depth first. */
export class Batch {
  readonly length: number;
  readonly variadicCount: () => number;
  /** While false, buffers are passed over and come back empty. */
  isWanted = true;
  private readonly nodes: () => number;
  private readonly regions: () => number;

  constructor(
    private readonly header: Table,
    readonly message: Message,
    private readonly memory: Allocation,
  ) {
    this.length = header.integer(0, 8);
    if (this.length < 0) throw new CorruptData("a batch has a negative length");
    this.nodes = inTurn(header.vector(1, 16));
    this.regions = inTurn(header.vector(2, 16));
    this.variadicCount = inTurn(header.vector(4, 8));
    // Besides its bytes, each node and buffer becomes objects, which a dictionary keeps.
    memory.add(message.size + OBJECT_OVERHEAD * (message.size - message.body.length));
  }

  node(): { length: number; nulls: number } {
    return { length: this.nodes(), nulls: this.nodes() };
  }

  buffer(): Buffer {
    const stored = slice(this.message.body, this.regions(), this.regions());
    if (!this.isWanted) return stored.subarray(0, 0);
    if (stored.length === 0 || !this.header.has(3)) return stored;
    const size = Number(stored.readBigInt64LE(0));
    if (size === NOT_COMPRESSED) return stored.subarray(8);
    // Buffers can overlap, so their stored bytes count as well.
    this.memory.add(size < 0 ? size : Math.max(size, stored.length));
    return inflate(this.header.table(3).integer(0, 1) === 0 ? "lz4_frame" : "zstd", stored.subarray(8), size);
  }
}
