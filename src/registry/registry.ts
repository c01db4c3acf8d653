import type { Chunks } from "../bytes/chunks.js";
import { messageOf } from "../errors/index.js";
import type { CompileOptions } from "../schemas/schema.js";
import { loadLanguages } from "../schemas/table.js";
import { waitAtMost } from "../util/wait.js";
import type { Change } from "./changes.js";
import type { CompatibilityChecker } from "./checker.js";
import { readEntry, writeEntry } from "./entries.js";
import { refuse } from "./errors.js";
import type { PayloadRequest } from "./payloads/index.js";
import type { SubjectReference } from "./resolve.js";
import { State } from "./state.js";
import { type Store, StoreError } from "./stores/store.js";

const RETRY_MS = 500;
/** How long a look-up waits for the store before it answers from memory. */
const REFRESH_WAIT_MS = 1000;

export interface RegistrySettings {
  readonly compile: CompileOptions;
  readonly log: { warn(message: string): void; error(message: string): void };
}

type Planner<Answer> = (state: State) => Change<Answer> | Promise<Change<Answer>>;
export type ChangeListener = () => void | Promise<void>;

/** What a gateway needs of its own registry, or of a remote one. */
export interface RegistrySource
  extends Pick<
    Registry,
    "state" | "evictions" | "checker" | "onChange" | "refresh" | "current" | "write" | "close"
  > {
  /** Present only for a remote registry, whose schemas must be fetched before they are used. */
  readonly remote?: {
    follow(references: readonly SubjectReference[]): Promise<void>;
    fetchNamed(request: PayloadRequest): Promise<void>;
    fetchFramed(request: PayloadRequest, payload: Uint8Array): Promise<void>;
    fetchingFramed(request: PayloadRequest, chunks: Chunks): Chunks;
  };
}

function isUnavailable(error: unknown): boolean {
  return error instanceof StoreError && error.problem === "unavailable";
}

/** Keeps a `State` in step with a store, and appends changes to it. */
export class Registry {
  /** The state as far as this process has read the store. `current` reads any newer entries first. */
  readonly state: State = new State((stored) => {
    if (!this.loadedChecker) throw new Error("An entry was applied before the compilers were loaded");
    return this.loadedChecker.compiled(stored);
  });
  private loadedChecker?: CompatibilityChecker;
  private readonly listeners: ChangeListener[] = [];
  private notifiedPosition = 0;
  private notifying: Promise<void> = Promise.resolve();
  private writing: Promise<unknown> = Promise.resolve();
  private reading: Promise<void> = Promise.resolve();
  private nextRead?: Promise<void>;
  private retry?: NodeJS.Timeout;
  /** Why the last read failed, if it did. */
  private readFailure?: string;
  private hasRead = false;
  private closed = false;

  private constructor(
    private readonly store: Store,
    private readonly settings: RegistrySettings,
  ) {}

  /** Rejects for a damaged or newer store. With an unavailable one it starts empty, and catches up later. */
  static async open(store: Store, settings: RegistrySettings): Promise<Registry> {
    const registry = new Registry(store, settings);
    // A notice that arrives during the first read queues another behind it.
    const opening = registry.read();
    registry.reading = opening.catch(() => {});
    store.watch(() => void registry.catchUp());
    try {
      await opening;
    } catch (error) {
      if (!isUnavailable(error)) {
        await registry.close();
        throw error;
      }
      registry.noteReadFailure(error);
    }
    registry.notifiedPosition = registry.state.position;
    return registry;
  }

  /** Grows whenever a compiled schema is dropped to save memory. */
  get evictions(): number {
    return this.loadedChecker?.cache.evictions ?? 0;
  }

  /** Writes and `refresh` wait for the listeners, so a listener must wait for neither. */
  onChange(listener: ChangeListener): void {
    this.listeners.push(listener);
  }

  /** Takes in what other processes have written. It never rejects, and does not wait for a store that is down. */
  refresh(): Promise<void> {
    return this.readFailure === undefined ? waitAtMost(REFRESH_WAIT_MS, this.catchUp()) : Promise.resolve();
  }

  /** The refreshed state. Until the store has been read once, "not found" would be a guess, so it refuses. */
  async current(): Promise<State> {
    await this.refresh();
    if (!this.hasRead) throw refuse("storeUnavailable", "The registry's store has not been reached yet");
    return this.state;
  }

  async checker(): Promise<CompatibilityChecker> {
    if (this.loadedChecker) return this.loadedChecker;
    const { CompatibilityChecker } = await import("./checker.js");
    const languages = await loadLanguages();
    this.loadedChecker ??= new CompatibilityChecker(this.state, languages, this.settings.compile);
    return this.loadedChecker;
  }

  /** Plans a change against the very latest state, again if another process gets in first, and stores it. */
  async write<Answer>(plan: Planner<Answer>): Promise<Answer> {
    const written = this.writing.then(() => this.append(plan));
    this.writing = written.catch(() => {});
    try {
      return await written;
    } catch (error) {
      if (!(error instanceof StoreError)) throw error;
      this.settings.log.error(`A change to the registry was not stored: ${error.message}`);
      throw isUnavailable(error)
        ? refuse("storeUnavailable", "The registry's store cannot be written now; the log has the cause")
        : refuse("storeBroken", `The registry's store is ${error.problem}; the log has the cause`, error);
    } finally {
      await this.notifyListeners();
    }
  }

  async close(): Promise<void> {
    this.closed = true;
    clearTimeout(this.retry);
    await this.writing;
    await this.store.close();
    await this.notifying;
  }

  private async append<Answer>(plan: Planner<Answer>): Promise<Answer> {
    let seen = this.state.position;
    let decided: { answer: Answer; text?: string } | undefined;
    await this.store.append(seen, async (missed) => {
      await this.applyEntries(seen, missed);
      seen += missed.length;
      const { answer, entry } = await plan(this.state);
      decided = { answer, text: entry && writeEntry(entry) };
      return decided.text;
    });
    if (!decided) throw new Error("The store did not ask what to append");
    if (decided.text) await this.applyEntries(seen, [decided.text]);
    return decided.answer;
  }

  /** Reads and writes overlap, so either may bring entries that the other has applied. */
  private async applyEntries(after: number, texts: string[]): Promise<void> {
    if (texts.length > 0) await this.checker();
    const { state } = this;
    for (let at = state.position - after; at < texts.length; at++) {
      state.apply(readEntry(texts[at], state.position + 1));
      // At start-up these are the whole log, which would otherwise be held twice.
      texts[at] = "";
    }
    this.hasRead = true;
  }

  private async read(): Promise<void> {
    const after = this.state.position;
    await this.applyEntries(after, await this.store.read(after));
    this.readFailure = undefined;
  }

  /** A read under way may have missed the latest write, so callers share the one after it. */
  private catchUp(): Promise<void> {
    this.nextRead ??= this.reading.then(async () => {
      this.nextRead = undefined;
      if (this.closed) return;
      await this.read().catch((error: unknown) => this.noteReadFailure(error));
      await this.notifyListeners();
    });
    this.reading = this.nextRead;
    return this.nextRead;
  }

  private noteReadFailure(error: unknown): void {
    if (this.closed) return;
    const readFailure = `The registry serves from memory, as its store cannot be read: ${messageOf(error)}`;
    if (readFailure !== this.readFailure)
      this.settings.log[isUnavailable(error) ? "warn" : "error"](readFailure);
    this.readFailure = readFailure;
    clearTimeout(this.retry);
    this.retry = setTimeout(() => void this.catchUp(), RETRY_MS).unref();
  }

  private notifyListeners(): Promise<void> {
    this.notifying = this.notifying.then(async () => {
      if (this.closed || this.notifiedPosition === this.state.position) return;
      this.notifiedPosition = this.state.position;
      for (const listener of this.listeners) {
        try {
          await listener();
        } catch (error) {
          this.settings.log.error(`A change to the registry was not taken up: ${messageOf(error)}`);
        }
      }
    });
    return this.notifying;
  }
}
