import type { IncomingHttpHeaders, OutgoingHttpHeaders } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import type { Limits } from "../../value/limits.js";

/** Of a stream with no stated length, at most this much is held, and for at most this long. */
const HELD_BYTES = 1024 * 1024;
const HELD_MS = 200;

async function* resume(
  held: Uint8Array[],
  pending: Promise<IteratorResult<Uint8Array>>,
  rest: AsyncIterator<Uint8Array>,
): AsyncIterable<Uint8Array> {
  try {
    yield Buffer.concat(held.splice(0));
    for (let next = await pending; !next.done; next = await rest.next()) yield next.value;
  } finally {
    rest.return?.().catch(() => {});
  }
}

/**
 * Holds back the start of converted output, and resolves to all of it if it ends in time. A fault in a body of
 * ordinary size is then an HTTP error and not a cut connection, and a sender that reads nothing until it has
 * finished is not left waiting for us while we wait for it. `source` are the headers that came with the input.
 */
export async function holdBack(
  output: AsyncIterable<Uint8Array>,
  source: IncomingHttpHeaders | OutgoingHttpHeaders,
  { bodyBytes }: Limits,
): Promise<Uint8Array | AsyncIterable<Uint8Array>> {
  const isSized = Number(source["content-length"]) <= bodyBytes;
  const mostBytes = isSized ? Math.max(bodyBytes, HELD_BYTES) : HELD_BYTES;
  const iterator = output[Symbol.asyncIterator]();
  const held: Uint8Array[] = [];
  let timeUp: Promise<undefined> | undefined;
  for (let size = 0; ; ) {
    const pending = iterator.next();
    pending.catch(() => {});
    const next = size > mostBytes ? undefined : await (timeUp ? Promise.race([timeUp, pending]) : pending);
    if (!next) return resume(held, pending, iterator);
    if (next.done) return held.length === 1 ? held[0] : Buffer.concat(held);
    held.push(next.value);
    size += next.value.length;
    if (!isSized) timeUp ??= sleep(HELD_MS, undefined, { ref: false });
  }
}
