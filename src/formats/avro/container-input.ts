import { malformedAtOffset, type PolywireError } from "../../value/errors.js";
import { ChunkReader } from "../bytes/chunk-reader.js";
import { MAX_VARINT_BYTES } from "./reader.js";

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
