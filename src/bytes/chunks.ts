import { setTimeout as sleep } from "node:timers/promises";
import { tooLarge } from "../errors/index.js";
import { LARGE_BYTES } from "./large-buffers.js";

/** Counts bytes as they are kept, and may make their reader wait, or refuse them. */
export interface ByteMeter {
  take(bytes: number): Promise<void> | undefined;
  give(bytes: number): void;
}

const LOOSE_PARTS = 1024;

/** Chunks to be joined. A chunk costs some 200 bytes however short it is, so runs of them are joined early. */
export class ChunkList {
  size = 0;
  private parts: Uint8Array[] = [];
  private joined = 0;
  private whole?: Buffer;

  /** Given the size to expect, a large body is gathered in its final place, and so is never held twice. */
  constructor(private readonly expectedSize = 0) {}

  add(chunk: Uint8Array): void {
    const { parts, size, expectedSize } = this;
    this.size += chunk.length;
    if (this.size > LARGE_BYTES && this.size <= expectedSize) {
      if (!this.whole) {
        this.whole = Buffer.allocUnsafeSlow(expectedSize);
        Buffer.concat(parts).copy(this.whole);
      }
      this.whole.set(chunk, size);
      this.parts = [this.whole.subarray(0, this.size)];
      return;
    }
    if (parts.push(chunk) - this.joined < LOOSE_PARTS) return;
    const run = Buffer.concat(parts.splice(this.joined));
    this.joined = parts.push(run);
  }

  /** Call it once: it lets go of the parts. */
  join(): Buffer {
    const { parts } = this;
    this.parts = [];
    this.whole = undefined;
    return parts.length === 1 && Buffer.isBuffer(parts[0]) ? parts[0] : Buffer.concat(parts, this.size);
  }
}

/** All of a stream's bytes. It stops reading as soon as they pass the limit. */
export async function gather(
  chunks: AsyncIterable<Uint8Array>,
  limitBytes: number,
  what?: string,
  meter?: ByteMeter,
): Promise<Buffer> {
  const chunkList = new ChunkList();
  for await (const chunk of chunks) {
    if (chunkList.size + chunk.length > limitBytes) throw tooLarge(limitBytes, what);
    chunkList.add(chunk);
    await meter?.take(chunk.length);
  }
  return chunkList.join();
}

export type Chunks = AsyncIterable<Uint8Array>;

/** A short body comes with its headers, or right behind them. */
const WAIT_MS = 10;

/** Says whether `source` ends at once and within `mostBytes`. `chunks` gives all of it, from its start. */
export async function peek(
  source: Chunks,
  mostBytes: number,
  waitMs = WAIT_MS,
): Promise<{ chunks: Chunks; isShort: boolean }> {
  const rest = source[Symbol.asyncIterator]();
  const seen: Uint8Array[] = [];
  const timeUp = sleep(waitMs, undefined, { ref: false });
  let pending = rest.next();
  let next = await Promise.race([pending, timeUp]);
  for (let size = 0; next && !next.done; next = await Promise.race([pending, timeUp])) {
    size += next.value.length;
    if (size > mostBytes) break;
    seen.push(next.value);
    pending = rest.next();
  }
  return { chunks: replay(seen, rest, pending), isShort: next?.done === true };
}

/** The chunks that have been read already, then the one that is awaited, then the rest. */
export async function* replay<Chunk>(
  seen: Iterable<Chunk>,
  rest: AsyncIterator<Chunk>,
  pending?: Promise<IteratorResult<Chunk>>,
): AsyncIterable<Chunk> {
  try {
    yield* seen;
    for (let next = await (pending ?? rest.next()); !next.done; next = await rest.next()) yield next.value;
  } finally {
    rest.return?.().catch(() => {});
  }
}
