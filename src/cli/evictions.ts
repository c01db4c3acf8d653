/** Without Redis each worker has a cache of its own, so a write is answered only once every other has evicted its path. */
import type { Worker } from "node:cluster";
import type { EvictionChannel } from "../cache/memory-store.js";

interface Message {
  readonly kind?: "caching" | "evict" | "evicted";
  readonly id: number;
  readonly path?: string;
}

/** A worker that has not answered by then is replaced, since it could wake and serve what it should have dropped. */
const ANSWER_MS = 10_000;

/** One end of the channel between the primary and a worker. It calls `evict` for the other end's requests. */
function connect(worker: Worker, evict: (path: string | undefined) => unknown): EvictionChannel["send"] {
  const waiting = new Map<number, () => void>();
  let requests = 0;
  const answered = (id: number): void => {
    waiting.get(id)?.();
    waiting.delete(id);
  };
  worker.on("message", async ({ kind, id, path }: Message) => {
    if (kind === "evicted") answered(id);
    if (kind !== "evict") return;
    await evict(path);
    worker.send({ kind: "evicted", id }, () => {});
  });
  worker.once("disconnect", () => [...waiting.keys()].forEach(answered));
  return (path) =>
    new Promise((resolve) => {
      const id = ++requests;
      waiting.set(id, resolve);
      worker.send({ kind: "evict", id, path }, (error) => error && answered(id));
    });
}

/** A worker's side. */
export function evictionsThroughPrimary(self: Worker): EvictionChannel {
  let listener: ((path: string | undefined) => void) | undefined;
  return {
    send: connect(self, (path) => listener?.(path)),
    onEvicted(given) {
      listener = given;
      self.send({ kind: "caching" }, () => {});
    },
  };
}

/** The primary's side. */
export class EvictionRelay {
  /** A worker that is still starting has nothing to evict, and cannot answer. */
  private readonly caching = new Map<Worker, EvictionChannel["send"]>();

  include(worker: Worker): void {
    const send = connect(worker, (path) => this.evictInOthers(worker, path));
    worker.on("message", ({ kind }: Message) => kind === "caching" && this.caching.set(worker, send));
    worker.once("exit", () => this.caching.delete(worker));
  }

  private evictInOthers(writer: Worker, path: string | undefined): Promise<unknown> {
    const others = [...this.caching].filter(([worker]) => worker !== writer);
    return Promise.all(
      others.map(([worker, send]) => {
        const timer = setTimeout(() => worker.process.kill("SIGKILL"), ANSWER_MS);
        return send(path).finally(() => clearTimeout(timer));
      }),
    );
  }
}
