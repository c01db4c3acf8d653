/** Without Redis each worker has a cache of its own, so the primary passes every eviction on to the others. */
import type { Worker } from "node:cluster";
import type { EvictionChannel } from "../cache/memory-store.js";

interface Message {
  readonly kind?: string;
  readonly path?: string;
}

/** A worker's side. */
export function evictionsThroughPrimary(self: Worker): EvictionChannel {
  return {
    send: (path) => self.send({ kind: "evict", path }, () => {}),
    onEvicted: (listener) =>
      self.on("message", ({ kind, path }: Message) => kind === "evict" && listener(path)),
  };
}

/** The primary's side. */
export function relayEvictions(worker: Worker, living: ReadonlySet<Worker>): void {
  worker.on("message", (message: Message) => {
    if (message.kind !== "evict") return;
    for (const other of living) if (other !== worker) other.send(message, () => {});
  });
}
