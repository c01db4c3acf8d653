import { asBuffer } from "../../value/base64.js";
import { tooLarge } from "../../value/errors.js";
import type { Allowance } from "../columnar/allowance.js";
import { Damage } from "../columnar/damage.js";

/** Reads given numbers of bytes from chunks of any size. */
export class Input {
  private pending: Buffer = Buffer.alloc(0);
  private taken: Buffer[] | undefined = [];

  constructor(
    private readonly source: AsyncIterator<Uint8Array>,
    private readonly allowance: Allowance,
  ) {}

  /** Less only at the end. The buffer grows with what arrives, not with what is declared. */
  async upTo(length: number): Promise<Buffer> {
    let bytes = Buffer.alloc(0);
    let size = 0;
    while (size < length && (await this.hasMore())) {
      const part = this.pending.subarray(0, length - size);
      this.pending = this.pending.subarray(part.length);
      if (size + part.length > bytes.length)
        bytes = Buffer.concat([bytes], Math.min(length, 2 * (size + part.length)));
      size += part.copy(bytes, size);
    }
    this.allowance.earn(size);
    this.taken?.push(bytes.subarray(0, size));
    return bytes.subarray(0, size);
  }

  /** All of the input from its first byte. Not after `forget`. */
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
    if (length < 0) throw new Damage(`${what} has a negative length`);
    if (length > limit) throw tooLarge(limit, `In Arrow input, ${what}`);
    const bytes = await this.upTo(length);
    if (bytes.length < length) throw new Damage(`it is cut short in ${what}`);
    return bytes;
  }

  async word(): Promise<number> {
    const bytes = await this.upTo(4);
    if (bytes.length < 4) throw new Damage("it is cut short before its end-of-stream marker");
    return bytes.readInt32LE(0);
  }

  async hasMore(): Promise<boolean> {
    while (this.pending.length === 0) {
      const next = await this.source.next();
      if (next.done) return false;
      this.pending = asBuffer(next.value);
    }
    return true;
  }
}
