import { ChunkReader } from "../../bytes/chunk-reader.js";
import { CorruptData, tooLarge } from "../../errors/index.js";
import type { MemoryLimit } from "../columnar/memory-limit.js";

/** Credits what it reads to the memory limit, and keeps it for as long as the whole file may be needed. */
export class Input extends ChunkReader {
  private taken: Buffer[] | undefined = [];

  constructor(
    source: AsyncIterable<Uint8Array>,
    private readonly memoryLimit: MemoryLimit,
  ) {
    super(source);
  }

  override async upTo(length: number): Promise<Buffer> {
    const bytes = await super.upTo(length);
    this.memoryLimit.earn(bytes.length);
    this.taken?.push(bytes);
    return bytes;
  }

  /** All of the input from its first byte. Do not call this after `forget`. */
  async whole(limit: number): Promise<Buffer> {
    await this.upTo(limit);
    const bytes = Buffer.concat(this.taken ?? []);
    this.forget();
    if (bytes.length > limit || (await this.hasMore()))
      throw tooLarge(limit, "An Arrow file that does not start with its schema");
    return bytes;
  }

  forget(): void {
    this.taken = undefined;
  }

  async exactly(length: number, limit: number, what: string): Promise<Buffer> {
    if (length < 0) throw new CorruptData(`${what} has a negative length`);
    if (length > limit) throw tooLarge(limit, `In Arrow input, ${what}`);
    const bytes = await this.upTo(length);
    if (bytes.length < length) throw new CorruptData(`it is cut short in ${what}`);
    return bytes;
  }

  async word(): Promise<number> {
    const bytes = await this.upTo(4);
    if (bytes.length < 4) throw new CorruptData("it is cut short before its end-of-stream marker");
    return bytes.readInt32LE(0);
  }
}
