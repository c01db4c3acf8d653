import { readdir, readFile, stat } from "node:fs/promises";
import { join, resolve } from "node:path";
import { messageOf } from "../../errors/index.js";
import { createFile, ignoreMissing, makeFolder, removeAbandonedDrafts } from "./durable-files.js";
import {
  decodeEntry,
  encodeEntry,
  entryName,
  FORMAT_CONTENT,
  FORMAT_FILE,
  FORMAT_VERSION,
  parseFormat,
  positionOf,
} from "./folder-format.js";
import { type Store, StoreError } from "./store.js";

const POLL_MS = 100;
/** Entries that were announced but are still unread, as after a failed read, are announced again. */
const POLLS_PER_REMINDER = 50;

/** A write first lists the folder, to find any gap. In a large store, writes that follow each other share a listing. */
const MANY_ENTRIES = 500;
const LIST_EVERY_MS = 5000;

/** A file for each entry. It takes no lock, so a killed process leaves none behind. */
export class FolderStore implements Store {
  private readonly folder: string;
  private onChange?: () => void;
  private lastRead = 0;
  private listedAt = 0;
  private lastAnnounced = 0;
  private timer: NodeJS.Timeout | undefined;
  private swept = false;

  constructor(folder: string) {
    this.folder = resolve(folder);
  }

  async read(after: number): Promise<string[]> {
    return (await this.stillEndsAt(after)) ? [] : this.scan(after);
  }

  async append(after: number, decide: (missed: string[]) => Promise<string | undefined>): Promise<void> {
    // A lost race means that another writer has made progress, so this loop is never stuck.
    for (let seen = after; ; ) {
      const isListed = seen > MANY_ENTRIES && performance.now() - this.listedAt < LIST_EVERY_MS;
      const missed = await (isListed ? this.read(seen) : this.scan(seen));
      seen += missed.length;
      const entry = await decide(missed);
      if (entry === undefined || (await this.write(seen + 1, entry))) return;
    }
  }

  watch(onChange: () => void): void {
    this.onChange = onChange;
    this.schedulePoll(1);
  }

  async close(): Promise<void> {
    this.onChange = undefined;
    clearTimeout(this.timer);
  }

  /** Most reads find nothing new, and need not list a folder of thousands of files to learn it. */
  private async stillEndsAt(position: number): Promise<boolean> {
    if (position !== this.lastRead || position === 0) return false;
    try {
      const [next] = await Promise.all([
        stat(this.pathOf(position + 1)).catch(ignoreMissing),
        stat(this.pathOf(position)),
        this.checkFormat(true),
      ]);
      return next === undefined;
    } catch {
      // The scan names the fault.
      return false;
    }
  }

  private async scan(after: number): Promise<string[]> {
    try {
      const last = await this.lastPosition();
      if (last < after) throw this.damaged(`${entryName(last + 1)} is missing`);
      const entries: string[] = [];
      for (let position = after + 1; position <= last; position++) {
        const entry = decodeEntry(position, await readFile(this.pathOf(position)));
        if (entry === undefined) throw this.damaged(`${entryName(position)} does not match its checksum`);
        entries.push(entry);
      }
      this.lastRead = Math.max(this.lastRead, last);
      this.listedAt = performance.now();
      return entries;
    } catch (error) {
      throw error instanceof StoreError ? error : this.unavailable("read", error);
    }
  }

  /** Checks the format, and that no entry is missing before the last. */
  private async lastPosition(): Promise<number> {
    const names = (await readdir(this.folder).catch(ignoreMissing)) ?? [];
    const listed = new Set(names.flatMap((name) => positionOf(name) ?? []));
    await this.checkFormat(listed.size > 0);
    let last = 0;
    for (const position of listed) last = Math.max(last, position);
    for (let position = 1; position < last; position++) {
      // A listing made during other processes' writes may show a later file and skip an earlier one.
      if (!listed.has(position) && !(await stat(this.pathOf(position)).catch(ignoreMissing))) {
        throw this.damaged(`${entryName(position)} is missing`);
      }
    }
    return last;
  }

  private async checkFormat(required: boolean): Promise<void> {
    const content = await readFile(join(this.folder, FORMAT_FILE)).catch(ignoreMissing);
    if (content === undefined) {
      if (required) throw this.damaged(`the file "${FORMAT_FILE}" is missing`);
      return;
    }
    const version = parseFormat(content);
    if (version === undefined) throw this.damaged(`the file "${FORMAT_FILE}" names no format version`);
    if (version > FORMAT_VERSION) {
      throw new StoreError(
        "newer",
        `The registry store in ${this.folder} has format ${version}, and this Polywire reads up to ${FORMAT_VERSION}: upgrade it`,
      );
    }
  }

  /** False if another writer took the position. */
  private async write(position: number, entry: string): Promise<boolean> {
    try {
      if (position === 1) {
        await makeFolder(this.folder);
        await createFile(this.folder, FORMAT_FILE, FORMAT_CONTENT);
      }
      await this.checkFormat(true);
      if (!this.swept) await removeAbandonedDrafts(this.folder);
      this.swept = true;
      const written = await createFile(this.folder, entryName(position), encodeEntry(position, entry));
      if (written) this.lastRead = Math.max(this.lastRead, position);
      return written;
    } catch (error) {
      throw error instanceof StoreError ? error : this.unavailable("written", error);
    }
  }

  /** One `stat` of the next name. Unlike fs.watch, it works on shared mounts and before the folder exists. */
  private schedulePoll(count: number): void {
    this.timer = setTimeout(async () => {
      const known = Math.max(this.lastRead, this.lastAnnounced);
      let last = known;
      while (await stat(this.pathOf(last + 1)).catch(() => undefined)) last++;
      this.lastAnnounced = last;
      if (this.onChange) this.schedulePoll(count + 1);
      if (last > known || (last > this.lastRead && count % POLLS_PER_REMINDER === 0)) this.onChange?.();
    }, POLL_MS).unref();
  }

  private pathOf(position: number): string {
    return join(this.folder, entryName(position));
  }

  private damaged(fault: string): StoreError {
    return new StoreError("damaged", `The registry store in ${this.folder} is damaged: ${fault}`);
  }

  private unavailable(action: "read" | "written", cause: unknown): StoreError {
    const message = `The registry store in ${this.folder} cannot be ${action}: ${messageOf(cause)}`;
    return new StoreError("unavailable", message, { cause });
  }
}
