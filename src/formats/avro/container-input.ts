import { asBuffer } from "../../value/base64.js";
import { malformedAtOffset, type PolywireError } from "../../value/errors.js";
import { MAX_VARINT_BYTES } from "./reader.js";

export const MAGIC = Buffer.from("Obj\x01", "latin1");
export const SYNC_BYTES = 16;

export const malformed = (offset: number, cause: string): PolywireError =>
  malformedAtOffset("Avro container", offset, cause);

/** Takes exact counts of bytes from chunks, and asks for no more chunks than that needs. */
export class ContainerInput {
  offset = 0;
  private chunk: Buffer = Buffer.alloc(0);

  constructor(private readonly chunks: AsyncIterator<Uint8Array>) {}

  async hasMore(): Promise<boolean> {
    while (this.chunk.length === 0) {
      const next = await this.chunks.next();
      if (next.done) return false;
      this.chunk = asBuffer(next.value);
    }
    return true;
  }

  async take(count: number): Promise<Buffer> {
    let bytes = Buffer.allocUnsafe(Math.min(count, 2 * this.chunk.length));
    for (let filled = 0; filled < count; ) {
      if (!(await this.hasMore())) throw malformed(this.offset, "the file ends early");
      const size = Math.min(count - filled, this.chunk.length);
      // It grows as bytes arrive, so that a declared size alone allocates nothing.
      if (filled + size > bytes.length) bytes = Buffer.concat([bytes], Math.min(count, 2 * (filled + size)));
      filled += this.chunk.copy(bytes, filled, 0, size);
      this.chunk = this.chunk.subarray(size);
      this.offset += size;
    }
    return bytes;
  }

  /** A count or a size. Past 53 bits it is inexact, and far past every limit. */
  async long(): Promise<number> {
    const start = this.offset;
    let zigzag = 0;
    for (let index = 0; index < MAX_VARINT_BYTES; index++) {
      const [byte] = await this.take(1);
      zigzag += (byte & 0x7f) * 128 ** index;
      if (byte < 0x80) return zigzag % 2 === 0 ? zigzag / 2 : -(zigzag + 1) / 2;
    }
    throw malformed(start, "the number has more than 64 bits");
  }

  async size(): Promise<number> {
    const start = this.offset;
    const size = await this.long();
    if (size < 0) throw malformed(start, "a count or a length is negative");
    return size;
  }
}
