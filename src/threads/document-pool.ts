import { asBuffer } from "../bytes/buffers.js";
import { laneCounts } from "../convert/lanes/lane.js";
import type { State } from "../registry/state.js";
import { once } from "../util/memoize.js";
import { maxOutputBytes } from "../value/limits.js";
import { isOutOfMemory, THREAD_STOPPED, tookTooLong, tookTooMuchMemory } from "./failures.js";
import {
  type Client,
  type DocumentMessage,
  type DocumentResult,
  type Job,
  type Output,
  type Report,
  transferable,
  unpackError,
} from "./protocol.js";
import { AdmissionQueue, type Release } from "./queue.js";
import { openRegistryChannel } from "./remote-registry.js";
import type { ThreadSettings } from "./settings.js";
import { startPool } from "./start-pool.js";

const MEMORY_CHECK_MS = 10;
/** Work whose client has left gets this long to finish, since ending its thread would make the next job wait for a new one. */
export const ABANDONED_MS = 2000;

export function countLanes({ lanes }: Report): void {
  laneCounts.direct += lanes.direct;
  laneCounts.general += lanes.general;
}

/** Runs each job in a thread that it has to itself, so that stopping the thread fails no other. */
export class DocumentPool {
  readonly queue: AdmissionQueue;
  private readonly pool = once(() => startPool(this.settings, { maxThreads: this.settings.count }));
  private readonly running = new Set<AbortController>();
  private isUsed = false;
  private isClosed = false;

  constructor(
    private readonly settings: ThreadSettings,
    private readonly registry: State,
    memoryBytes: number,
  ) {
    const { count, queue, timeoutMs } = settings;
    this.queue = new AdmissionQueue({ running: count, memoryBytes, waiting: queue, waitMs: 1.5 * timeoutMs });
  }

  async run<Head>(
    job: Job,
    body: Uint8Array,
    memoryBytes: number,
    client: Client,
    place?: Release,
  ): Promise<Output<Head, Buffer> & { readonly isInput: boolean }> {
    const { signal, onDropped } = client;
    const cost = body.length || memoryBytes;
    const release = place ?? (await this.queue.admit({ cost, memoryBytes }, client));
    const result = await this.runAdmitted(job, transferable(body), signal).finally(release);
    countLanes(result);
    signal.throwIfAborted();
    if ("failure" in result) throw unpackError(result.failure);
    if (result.dropped) onDropped?.(result.dropped);
    for (const message of result.warnings) client.warn?.(message);
    return { head: result.head as Head, body: asBuffer(result.body), isInput: result.isInput };
  }

  async close(): Promise<void> {
    this.isClosed = true;
    for (const job of this.running) job.abort(THREAD_STOPPED);
    if (this.isUsed) await (await this.pool()).destroy();
  }

  private async runAdmitted(
    job: Job,
    body: Buffer<ArrayBuffer>,
    signal: AbortSignal,
  ): Promise<DocumentResult> {
    const { timeoutMs, heapBytes } = this.settings;
    this.isUsed = true;
    const pool = await this.pool();
    signal.throwIfAborted();
    if (this.isClosed) throw THREAD_STOPPED;
    const stop = new AbortController();
    let grace: NodeJS.Timeout | undefined;
    const leave = (): void => {
      grace = setTimeout(() => stop.abort(signal.reason), ABANDONED_MS);
    };
    signal.addEventListener("abort", leave);
    const deadline = setTimeout(() => stop.abort(tookTooLong(timeoutMs)), timeoutMs);
    const watch = job.mayRunLong ? this.watchMemory(stop) : undefined;
    const { channel, close } = openRegistryChannel(this.registry);
    const message: DocumentMessage = {
      task: job.task,
      parameters: job.parameters,
      registry: channel,
      body,
      mostOutputBytes: maxOutputBytes(this.settings.limits),
    };
    this.running.add(stop);
    try {
      return await pool.run(message, {
        signal: stop.signal,
        transferList: [body.buffer, channel.port] as never,
      });
    } catch (error) {
      throw stop.signal.reason ?? (isOutOfMemory(error) ? tookTooMuchMemory(heapBytes) : error);
    } finally {
      this.running.delete(stop);
      signal.removeEventListener("abort", leave);
      clearTimeout(deadline);
      clearTimeout(grace);
      clearInterval(watch);
      close();
    }
  }

  /** V8's limit does not count buffers, and ends the whole process if one huge list or map oversteps it. */
  private watchMemory(stop: AbortController): NodeJS.Timeout {
    const { heapBytes } = this.settings;
    const most = process.memoryUsage.rss() + heapBytes;
    return setInterval(() => {
      if (process.memoryUsage.rss() > most) stop.abort(tookTooMuchMemory(heapBytes));
    }, MEMORY_CHECK_MS);
  }
}
