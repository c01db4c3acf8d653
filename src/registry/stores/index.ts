import { FolderStore } from "./folder.js";
import type { Store } from "./store.js";

/** Opens a folder or a PostgreSQL URL. Neither has to be there yet: the first read or write finds out. */
export async function openStore(location: string): Promise<Store> {
  const scheme = /^([a-z][a-z0-9+.-]+):\/\//i.exec(location)?.[1].toLowerCase();
  if (scheme === undefined) return new FolderStore(location);
  if (scheme !== "postgres" && scheme !== "postgresql") {
    throw new Error(`A registry store is a folder or a postgres:// URL, not a ${scheme}:// URL`);
  }
  const { PostgresStore } = await import("./postgres.js");
  return new PostgresStore(location);
}
