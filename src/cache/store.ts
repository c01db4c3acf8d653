/**
 * Where cached replies are kept. Each path has a generation, which every entry under it records. Evicting the path drops
 * its generation, and so outdates its entries for every query and header at once, even one that is still being fetched.
 */
import type { Entry, HeaderChanges } from "./entry.js";

export interface Found {
  readonly generation: string;
  readonly entry?: Entry;
}

/** An entry's body in the format of one kind of client. */
export interface Rendition {
  /** The entry that it was made from. */
  readonly id: string;
  readonly changes: HeaderChanges;
  readonly body: Uint8Array;
}

/** No method but `clear` rejects. */
export interface CacheStore {
  /** Renditions are in this process's memory, wherever the entries are. */
  rendition(key: string): Rendition | undefined;
  keepRendition(key: string, rendition: Rendition): void;
  /** Undefined while the store cannot be reached. */
  read(path: string, key: string): Promise<Found | undefined>;
  /** Resolves to whether it was stored, which it is not once the path has been evicted. */
  write(path: string, key: string, entry: Entry, keepMs: number): Promise<boolean>;
  evict(path: string): Promise<void>;
  clear(): Promise<void>;
}

/** Spellings that many services take for one resource share a generation, since evicting too much does no harm. */
export function resourceOf(path: string): string {
  const decoded = path.replace(/%([\da-f]{2})/gi, (_, hex: string) =>
    String.fromCharCode(Number.parseInt(hex, 16)),
  );
  return decoded
    .toLowerCase()
    .replace(/:\w+$/, "")
    .replace(/\/+(\/|$)/g, "$1");
}
