import { setTimeout as sleep } from "node:timers/promises";
import type { Chunks } from "./chunks.js";

/** A short body comes with its headers, or right behind them. */
const WAIT_MS = 10;

/** The same chunks, and whether they came to their end at once and within `mostBytes`. */
export async function peek(source: Chunks, mostBytes: number): Promise<{ chunks: Chunks; isShort: boolean }> {
  const rest = source[Symbol.asyncIterator]();
  const seen: Uint8Array[] = [];
  const timeUp = sleep(WAIT_MS, undefined, { ref: false });
  let pending = rest.next();
  let next = await Promise.race([pending, timeUp]);
  for (let size = 0; next && !next.done; next = await Promise.race([pending, timeUp])) {
    size += next.value.length;
    if (size > mostBytes) break;
    seen.push(next.value);
    pending = rest.next();
  }
  async function* chunks(): Chunks {
    try {
      yield* seen;
      for (let each = await pending; !each.done; each = await rest.next()) yield each.value;
    } finally {
      rest.return?.().catch(() => {});
    }
  }
  return { chunks: chunks(), isShort: next?.done === true };
}
