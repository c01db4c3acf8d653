import { LRUCache } from "lru-cache";
import type { CacheStore, Found, NewEntry } from "./store.js";

/** About what the cache's own records, and an entry's decoded headers, take for each item. */
const OVERHEAD_BYTES = 1000;

/** Tells the other workers of a path that was evicted, or with none, that everything was. */
export interface EvictionChannel {
  send(path: string | undefined): void;
  onEvicted(listener: (path: string | undefined) => void): void;
}

/** The entries of one process. The least recently used make way for new ones. */
export class MemoryStore implements CacheStore {
  /** A generation under its path, which starts with a slash or is empty, and an entry under its key, which is a hash. */
  private readonly items: LRUCache<string, string | Buffer>;
  private generations = 0;

  constructor(
    maxSize: number,
    private readonly workers?: EvictionChannel,
  ) {
    this.items = new LRUCache({
      maxSize,
      sizeCalculation: (item, key) => item.length + key.length + OVERHEAD_BYTES,
    });
    workers?.onEvicted((path) => (path === undefined ? this.items.clear() : this.items.delete(path)));
  }

  get bytes(): number {
    return this.items.calculatedSize;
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
    this.workers?.send(path);
  }

  async clear(): Promise<void> {
    this.items.clear();
    this.workers?.send(undefined);
  }
}
