/**
 * An append-only log of the registry's changes. The store gives each entry, a JSON text, the next position from 1,
 * and knows nothing of what it means. Every process replays the same log, and so holds the same state.
 */
export interface Store {
  /** The entries after this position, in order. */
  read(after: number): Promise<string[]>;
  /**
   * Calls `decide` with the entries after `after`, and appends what it returns as the very next entry, durably. If
   * another writer gets in first, `decide` is called again with just the entries that it has not seen. Nothing is
   * written if it returns undefined or throws.
   */
  append(after: number, decide: (missed: string[]) => Promise<string | undefined>): Promise<void>;
  /** Calls back whenever there may be entries to read, such as after a reconnection. A store has one watcher. */
  watch(onChange: () => void): void;
  close(): Promise<void>;
}

/** `unavailable` may pass: the database is down, or the disk is read-only. The others need an operator. */
export class StoreError extends Error {
  override readonly name = "StoreError";

  constructor(
    readonly problem: "unavailable" | "damaged" | "newer",
    message: string,
    options?: ErrorOptions,
  ) {
    super(message, options);
  }
}
