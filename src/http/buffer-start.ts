import type { IncomingHttpHeaders, OutgoingHttpHeaders } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { ChunkList, replay } from "../bytes/chunks.js";
import type { Exchange } from "./exchange.js";

/** Of a stream with no stated length, at most this much is held, and for at most this long. */
const HELD_BYTES = 1024 * 1024;
const HELD_MS = 200;

/**
 * Holds back the start of converted output, and resolves to all of it if it ends in time. A fault in a body of
 * ordinary size is then an HTTP error and not a cut connection, and a sender that reads nothing until it has
 * finished is not left waiting for us while we wait for it. `source` are the headers that came with the input.
 */
export async function bufferStart(
  output: AsyncIterable<Uint8Array>,
  source: IncomingHttpHeaders | OutgoingHttpHeaders,
  { account, config }: Exchange,
  isInputWhole = false,
): Promise<Uint8Array | AsyncIterable<Uint8Array>> {
  const { bodyBytes } = config.limits;
  const isSized = isInputWhole || Number(source["content-length"]) <= bodyBytes;
  const mostBytes = isSized ? Math.max(bodyBytes, HELD_BYTES) : HELD_BYTES;
  const iterator = output[Symbol.asyncIterator]();
  const held = new ChunkList();
  function* release(): Iterable<Uint8Array> {
    yield held.join();
    account.give(held.size);
  }
  let timeUp: Promise<undefined> | undefined;
  for (;;) {
    const pending = iterator.next();
    pending.catch(() => {});
    const next =
      held.size > mostBytes ? undefined : await (timeUp ? Promise.race([timeUp, pending]) : pending);
    if (!next) return replay(release(), iterator, pending);
    if (next.done) return held.join();
    held.add(next.value);
    await account.take(next.value.length)?.catch((error: unknown) => {
      iterator.return?.().catch(() => {});
      throw error;
    });
    if (!isSized) timeUp ??= sleep(HELD_MS, undefined, { ref: false });
  }
}
