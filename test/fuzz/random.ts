import { createHash } from "node:crypto";

/** A xorshift generator. Each case has its own, so that it can be replayed without those before it. */
export class Random {
  private state: number;

  constructor(key: string) {
    this.state = createHash("sha256").update(key).digest().readInt32LE() || 1;
  }

  below(bound: number): number {
    this.state ^= this.state << 13;
    this.state ^= this.state >>> 17;
    this.state ^= this.state << 5;
    return Math.floor(((this.state >>> 0) / 2 ** 32) * bound);
  }

  oneIn(odds: number): boolean {
    return this.below(odds) === 0;
  }

  pick<T>(items: readonly T[]): T {
    return items[this.below(items.length)];
  }

  upTo<T>(most: number, make: () => T): T[] {
    return Array.from({ length: this.below(most + 1) }, make);
  }

  /** The same bytes, cut at random places. */
  chunks(bytes: Buffer): Buffer[] {
    const longest = this.pick([2, 8, bytes.length + 1]);
    const chunks: Buffer[] = [];
    for (let at = 0; at < bytes.length; ) {
      const end = at + this.below(longest + 1);
      chunks.push(bytes.subarray(at, end));
      at = end;
    }
    return chunks;
  }
}
