import { LRUCache } from "lru-cache";
import { standalone } from "../bytes/buffers.js";
import type { Entry } from "./entry.js";
import type { CacheStore, Found, Rendition } from "./store.js";

/** About what the cache's own records take for each item. */
const OVERHEAD_BYTES = 1000;

function sizeOf(item: string | Entry | Rendition, key: string): number {
  let size = OVERHEAD_BYTES + key.length;
  if (typeof item === "string") return size;
  const headers = "headers" in item ? item.headers : item.changes;
  for (const name in headers) size += name.length + String(headers[name]).length;
  return size + item.body.length;
}

/** Tells the other workers of a path that was evicted, or with none, that everything was. */
export interface EvictionChannel {
  /** Resolves once they have all dropped it. */
  send(path: string | undefined): Promise<void>;
  onEvicted(listener: (path: string | undefined) => void): void;
}

/** The entries of one process. The least recently used make way for new ones. */
export class MemoryStore implements CacheStore {
  /** A generation under its path, which starts with a slash or is empty, and an entry or a rendition under its key. */
  private readonly items: LRUCache<string, string | Entry | Rendition>;
  private generations = 0;

  constructor(
    maxSize: number,
    private readonly workers?: EvictionChannel,
  ) {
    this.items = new LRUCache({ maxSize, sizeCalculation: sizeOf });
    workers?.onEvicted((path) => (path === undefined ? this.items.clear() : this.items.delete(path)));
  }

  get bytes(): number {
    return this.items.calculatedSize;
  }

  rendition(key: string): Rendition | undefined {
    return this.items.get(key) as Rendition | undefined;
  }

  keepRendition(key: string, { id, changes, body }: Rendition): void {
    this.items.set(key, { id, changes, body: standalone(body) });
  }

  async read(path: string, key: string): Promise<Found> {
    let generation = this.items.get(path) as string | undefined;
    if (generation === undefined) {
      generation = String(++this.generations);
      this.items.set(path, generation);
    }
    return { generation, entry: this.items.get(key) as Entry | undefined };
  }

  async write(path: string, key: string, entry: Entry, keepMs: number): Promise<boolean> {
    return this.items.get(path) === entry.generation && this.items.set(key, entry, { ttl: keepMs }).has(key);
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
