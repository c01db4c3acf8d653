import { LRUCache } from "lru-cache";
import type { CacheStore, Found, NewEntry, Rendition } from "./store.js";

/** About what the cache's own records, and an entry's decoded headers, take for each item. */
const OVERHEAD_BYTES = 1000;

/** Tells the other workers of a path that was evicted, or with none, that everything was. */
export interface EvictionChannel {
  /** Resolves once they have all dropped it. */
  send(path: string | undefined): Promise<void>;
  onEvicted(listener: (path: string | undefined) => void): void;
}

/** The entries of one process. The least recently used make way for new ones. */
export class MemoryStore implements CacheStore {
  /** A generation under its path, which starts with a slash or is empty, and an entry or a rendition under its key. */
  private readonly items: LRUCache<string, string | Buffer | Rendition>;
  private generations = 0;

  constructor(
    maxSize: number,
    private readonly workers?: EvictionChannel,
  ) {
    this.items = new LRUCache({
      maxSize,
      sizeCalculation: (item, key) =>
        (typeof item === "string" || Buffer.isBuffer(item) ? item : item.body).length +
        key.length +
        OVERHEAD_BYTES,
    });
    workers?.onEvicted((path) => (path === undefined ? this.items.clear() : this.items.delete(path)));
  }

  get bytes(): number {
    return this.items.calculatedSize;
  }

  rendition(key: string): Rendition | undefined {
    return this.items.get(key) as Rendition | undefined;
  }

  keepRendition(key: string, { changes, body }: Rendition): void {
    // A copy, since a part of a larger buffer would keep all of that alive.
    this.items.set(key, { changes, body: new Uint8Array(body) });
  }

  async read(path: string, key: string): Promise<Found> {
    let generation = this.items.get(path) as string | undefined;
    if (generation === undefined) {
      generation = String(++this.generations);
      this.items.set(path, generation);
    }
    return { generation, entry: this.items.get(key) as Buffer | undefined };
  }

  async write(path: string, key: string, { generation, entry, keepMs }: NewEntry): Promise<boolean> {
    return this.items.get(path) === generation && this.items.set(key, entry, { ttl: keepMs }).has(key);
  }

  async evict(path: string): Promise<void> {
    this.items.delete(path);
    await this.workers?.send(path);
  }

  async clear(): Promise<void> {
    this.items.clear();
    await this.workers?.send(undefined);
  }
}
