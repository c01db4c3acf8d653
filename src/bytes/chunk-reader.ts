import { asBuffer } from "./buffers.js";

/** Takes given counts of bytes from chunks of any size, and asks for no more chunks than that needs. */
export class ChunkReader {
  /** How many bytes have been taken. */
  offset = 0;
  private chunk: Buffer = Buffer.alloc(0);
  private readonly chunks: AsyncIterator<Uint8Array>;

  constructor(source: AsyncIterable<Uint8Array>) {
    this.chunks = source[Symbol.asyncIterator]();
  }

  async close(): Promise<void> {
    await this.chunks.return?.();
  }

  async hasMore(): Promise<boolean> {
    while (this.chunk.length === 0) {
      const next = await this.chunks.next();
      if (next.done) return false;
      this.chunk = asBuffer(next.value);
    }
    return true;
  }

  /** A copy, which is shorter only at the end. It grows as bytes arrive, so a declared size alone allocates nothing. */
  async upTo(count: number): Promise<Buffer> {
    let bytes = Buffer.allocUnsafe(Math.min(count, 2 * this.chunk.length));
    let filled = 0;
    while (filled < count && (await this.hasMore())) {
      const size = Math.min(count - filled, this.chunk.length);
      if (filled + size > bytes.length) bytes = Buffer.concat([bytes], Math.min(count, 2 * (filled + size)));
      filled += this.chunk.copy(bytes, filled, 0, size);
      this.chunk = this.chunk.subarray(size);
    }
    this.offset += filled;
    return bytes.subarray(0, filled);
  }
}
