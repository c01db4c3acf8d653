import { ChunkReader } from "../../bytes/chunk-reader.js";
import { fromZigzag, isLastVarintByte, MAX_VARINT_BYTES, varintOf } from "../../bytes/varint.js";
import { malformedAtOffset, type PolywireError } from "../../errors/index.js";

export const MAGIC = Buffer.from("Obj\x01", "latin1");
export const SYNC_BYTES = 16;

export const malformed = (offset: number, cause: string): PolywireError =>
  malformedAtOffset("Avro container", offset, cause);

/** The numbers and byte strings that frame a container's blocks. */
export class ContainerInput extends ChunkReader {
  async take(count: number): Promise<Buffer> {
    const bytes = await this.upTo(count);
    if (bytes.length < count) throw malformed(this.offset, "the file ends early");
    return bytes;
  }

  /** A count or a size. Past 53 bits it is inexact, and far past every limit. */
  async long(): Promise<number> {
    const start = this.offset;
    for (const bytes: number[] = []; bytes.length < MAX_VARINT_BYTES; ) {
      const [byte] = await this.take(1);
      bytes.push(byte);
      if (isLastVarintByte(byte)) return fromZigzag(varintOf(bytes));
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
