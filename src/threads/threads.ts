/** Keeps heavy work off the event loop. Work is tried inline first, and goes to a thread if it proves too much. */
import { asBuffer, NO_BYTES } from "../bytes/buffers.js";
import type { Chunks } from "../bytes/chunks.js";
import { LARGE_BYTES } from "../bytes/large-buffers.js";
import { laneCounts } from "../convert/lanes/lane.js";
import type { State } from "../registry/state.js";
import type { Sender } from "../util/fair-queue.js";
import { NeedsThread, withinSteps } from "../util/inline-work.js";
import { inTurn } from "../util/loop-turns.js";
import type { Eventually } from "../util/pausable.js";
import { type Check, checkLater, postponingChecks } from "../util/time-limit.js";
import { DocumentPool } from "./document-pool.js";
import { THREAD_STOPPED } from "./failures.js";
import {
  type Client,
  type Job,
  type Output,
  type StreamClient,
  transferable,
  unpackError,
} from "./protocol.js";
import type { ThreadSettings } from "./settings.js";
import { StreamMemory } from "./stream-memory.js";
import { StreamThread } from "./stream-thread.js";
import { UploadSlot } from "./upload-slot.js";

/** The most memory that a byte of a body can come to, as `[{},{}]` does in JSON and its like in other formats. */
const MEMORY_PER_BYTE = { json: 80, others: 250 };
/** Small jobs have this share of the memory, and threads of their own, so that they never wait for large ones. */
const SMALL_SHARE = 1 / 4;
/** The largest of them leaves room for a short one. */
const SMALL_POOL_SHARE = SMALL_SHARE + 1 / 16;

const givenBack = new WeakSet<Uint8Array>();

/** Whether a conversion gave back its input. That is another object once it has been to a thread. */
export function isSameBody(output: Uint8Array, input: Uint8Array): boolean {
  return output === input || givenBack.has(output);
}

export class Threads {
  readonly small: DocumentPool;
  readonly large: DocumentPool;
  /** How many jobs and streams have been sent to threads. */
  jobCount = 0;
  private readonly streamThreads = new Set<StreamThread>();
  /** Large uploads share one thread, which saves memory and keeps their long steps away from live streams. */
  private bulkThread?: StreamThread;
  private isClosed = false;

  constructor(
    readonly settings: ThreadSettings,
    private readonly registry: State,
  ) {
    this.small = new DocumentPool(settings, registry, settings.memoryBytes * SMALL_POOL_SHARE);
    this.large = new DocumentPool(settings, registry, settings.memoryBytes);
  }

  get isOn(): boolean {
    return this.settings.count > 0;
  }

  /** Throws a `NeedsThread` if `run` proves heavy. */
  readonly inline = <Result>(run: () => Result): Result =>
    this.isOn ? withinSteps(this.settings.inlineBytes, run) : run();

  /** The result of `run` in the sender's turn, or of `otherwise` if `run` proves heavy. It may call `run` twice. */
  inlineOr<Result>(
    sender: Sender,
    run: () => Result,
    otherwise: (reason: NeedsThread) => Promise<Result>,
  ): Eventually<Result> {
    const toThread = (error: unknown): Promise<Result> => {
      if (error instanceof NeedsThread) return otherwise(error);
      throw error;
    };
    return inTurn(sender, () => {
      const checks: Check[] = [];
      try {
        const result = postponingChecks(checks, () => this.inline(run));
        if (checks.length === 0) return result;
        laneCounts.direct--;
        return checkLater(sender, checks)
          .then((passed) => {
            if (!passed) return inTurn(sender, () => this.inline(run));
            laneCounts.direct++;
            return result;
          })
          .catch(toThread);
      } catch (error) {
        return toThread(error);
      }
    });
  }

  /** `body` is handed to the thread, and is empty afterwards. */
  async run<Head>(
    job: Job,
    client: Client,
    body: Uint8Array = NO_BYTES,
    reason?: NeedsThread,
  ): Promise<Output<Head, Buffer>> {
    const { memoryBytes, heapBytes } = this.settings;
    const needed = Math.min(
      heapBytes,
      job.memoryBytes ?? body.length * MEMORY_PER_BYTE[job.isJson ? "json" : "others"],
    );
    const isLarge = reason?.isSlow || needed > memoryBytes * SMALL_SHARE;
    this.jobCount++;
    const place = await client.upload?.place();
    const output = await (isLarge || place ? this.large : this.small).run<Head>(
      job,
      body,
      needed,
      client,
      place,
    );
    if (output.isInput) givenBack.add(output.body);
    return output;
  }

  /** For a body of this length that is going to be converted. */
  uploadSlot(client: StreamClient, length: number): UploadSlot | undefined {
    const { inlineBytes, heapBytes } = this.settings;
    if (!this.isOn || length <= inlineBytes) return undefined;
    const needed = Math.min(heapBytes, length * MEMORY_PER_BYTE.others);
    return new UploadSlot(this.large.queue, { cost: length, memoryBytes: needed }, client);
  }

  /** The thread reads and writes only as the caller asks for output. `onHead` is called before the first. */
  async *stream<Head>(job: Job, chunks: Chunks, client: StreamClient, onHead?: (head: Head) => void): Chunks {
    const { signal } = client;
    signal.throwIfAborted();
    this.jobCount++;
    const isBulk = Number(client.incoming.headers["content-length"]) > LARGE_BYTES && !job.mayRunLong;
    const session = this.streamThread(isBulk).open(job);
    const memory = new StreamMemory(this.large.queue, client, this.settings.limits.bodyBytes);
    const input = chunks[Symbol.asyncIterator]();
    // Output that nobody asks for any more would leave this generator waiting permanently.
    const close = (): Promise<void> => session.close().then(() => memory.release());
    signal.addEventListener("abort", close);
    try {
      for (let event = await session.next(null); ; ) {
        if (event.dropped) client.onDropped?.(event.dropped);
        if (event.kind === "end") break;
        let answer: Buffer<ArrayBuffer> | null = null;
        if (event.kind === "failure") throw unpackError(event.failure);
        if (event.kind === "head") onHead?.(event.head as Head);
        if (event.kind === "warning") client.warn?.(event.message);
        if (event.kind === "progress") memory.noteRecords(event.heldBytes);
        if (event.kind === "output") {
          memory.noteOutput();
          memory.release();
          yield asBuffer(event.chunk);
        }
        if (event.kind === "read") {
          const { done, value } = await memory.whileWaiting(input.next());
          // A copy, since whoever read the chunk may still hold it.
          answer = done ? null : transferable(Buffer.from(value));
          memory.noteInput(answer?.length ?? 0);
        }
        await memory.admit();
        event = await session.next(answer);
      }
    } catch (error) {
      throw signal.reason ?? error;
    } finally {
      signal.removeEventListener("abort", close);
      input.return?.().catch(() => {});
      await close();
    }
  }

  async close(): Promise<void> {
    this.isClosed = true;
    const streams = [...this.streamThreads].map((thread) => thread.stop());
    await Promise.all([this.small.close(), this.large.close(), ...streams]);
  }

  private streamThread(isBulk: boolean): StreamThread {
    if (this.isClosed) throw THREAD_STOPPED;
    for (const thread of this.streamThreads) if (thread.isStopped) this.streamThreads.delete(thread);
    const candidates = [...this.streamThreads].filter((thread) => (thread === this.bulkThread) === isBulk);
    const [least] = candidates.sort((a, b) => a.load - b.load);
    if (least && (least.load === 0 || isBulk || candidates.length >= this.settings.count)) return least;
    const thread = new StreamThread(this.settings, this.registry);
    this.streamThreads.add(thread);
    if (isBulk) this.bulkThread = thread;
    return thread;
  }
}
