/** Without Redis each worker has a cache of its own, so a write is answered only once every other has evicted its path. */
import type { EvictionChannel } from "../cache/memory-store.js";
import type { Channel } from "./channel.js";

/** A worker that has not answered by then is replaced, since it could wake and serve what it should have dropped. */
const ANSWER_MS = 10_000;

export function evictionsThrough(primary: Channel): EvictionChannel {
  return {
    send: async (path) => void (await primary.ask("evict", path)),
    onEvicted(listener) {
      primary.answer("evict", (path) => void listener(path));
      void primary.ask("startCaching");
    },
  };
}

/** The primary's workers that have a cache. One that is still starting has nothing to evict, and cannot answer. */
const caching = new Set<Channel>();

function evictIn(channel: Channel, path: string | undefined): Promise<unknown> {
  const timer = setTimeout(() => channel.worker.process.kill("SIGKILL"), ANSWER_MS);
  return channel.ask("evict", path).finally(() => clearTimeout(timer));
}

/** In the primary, passes this worker's evictions on to the others. */
export function relayEvictions(channel: Channel): void {
  channel.answer("startCaching", () => void caching.add(channel));
  channel.answer("evict", (path) =>
    Promise.all([...caching].filter((other) => other !== channel).map((other) => evictIn(other, path))),
  );
  channel.worker.once("exit", () => caching.delete(channel));
}
