import { MessageChannel } from "node:worker_threads";
import type { Tinypool } from "tinypool";
import type { State } from "../registry/state.js";
import { once } from "../util/memoize.js";
import { ABANDONED_MS, countLanes } from "./document-pool.js";
import { isOutOfMemory, THREAD_STOPPED, tookTooLong, tookTooMuchMemory } from "./failures.js";
import type { Job, StreamEvent, StreamMessage } from "./protocol.js";
import { openRegistryChannel } from "./remote-registry.js";
import type { ThreadSettings } from "./settings.js";
import { startPool } from "./start-pool.js";

/** One stream's conversation with its thread. */
export interface StreamSession {
  /** Lets the thread go on, with the input that it asked for if it did, until it has something to say. */
  next(answer: Buffer<ArrayBuffer> | null): Promise<StreamEvent>;
  /** Resolves once the thread has let go of the stream. */
  close(): Promise<void>;
}

/** A stream goes at its client's pace, so it cannot have a thread to itself. Streams take turns in this one. */
export class StreamThread {
  isStopped = false;
  private started?: Promise<Tinypool>;
  /** The means to fail each open stream. */
  private readonly streams = new Set<(error: unknown) => void>();
  private readonly pool = once(() =>
    startPool(this.settings, { maxThreads: 1, concurrentTasksPerWorker: Number.MAX_SAFE_INTEGER }),
  );

  constructor(
    private readonly settings: ThreadSettings,
    private readonly registry: State,
  ) {}

  get load(): number {
    return this.streams.size;
  }

  open({ task, parameters }: Job): StreamSession {
    const { timeoutMs, heapBytes, limits } = this.settings;
    const { port1: own, port2: port } = new MessageChannel();
    const registry = openRegistryChannel(this.registry);
    const message: StreamMessage = { task, parameters, port, registry: registry.channel, ...limits };
    let step: { resolve(event: StreamEvent): void; reject(error: unknown): void } | undefined;
    let failure: unknown;
    let deadline: NodeJS.Timeout | undefined;

    const fail = (error: unknown): void => {
      failure ??= error;
      step?.reject(failure);
    };
    const stopThread = (): void => {
      fail(tookTooLong(timeoutMs));
      void this.stop();
    };
    own.on("message", (event: StreamEvent) => {
      clearTimeout(deadline);
      countLanes(event);
      step?.resolve(event);
      step = undefined;
    });
    if (this.load === 0) this.started = this.start();
    this.streams.add(fail);
    const ended = (this.started as Promise<Tinypool>)
      .then((pool) =>
        pool.run(message, { name: "runStream", transferList: [port, registry.channel.port] as never }),
      )
      .catch((error: unknown) => {
        if (!isOutOfMemory(error)) fail(error);
        else fail(this.load === 1 ? tookTooMuchMemory(heapBytes) : THREAD_STOPPED);
        return this.stop();
      })
      .finally(() => {
        clearTimeout(deadline);
        this.streams.delete(fail);
      });

    return {
      next: (answer) =>
        new Promise((resolve, reject) => {
          if (failure) return reject(failure);
          step = { resolve, reject };
          deadline = setTimeout(stopThread, timeoutMs);
          own.postMessage(answer, answer ? [answer.buffer] : []);
        }),
      close: async () => {
        own.close();
        registry.close();
        // Long work that nobody waits for is cut short, unless that would fail other streams.
        const grace = step && setTimeout(() => this.load === 1 && this.stop(), ABANDONED_MS);
        fail(THREAD_STOPPED);
        await ended;
        clearTimeout(grace);
      },
    };
  }

  /** Of the tasks that it gets while its thread starts, tinypool begins each only when another has ended. */
  private async start(): Promise<Tinypool> {
    const pool = await this.pool();
    await pool.run(undefined, { name: "wake" });
    return pool;
  }

  async stop(): Promise<void> {
    if (this.isStopped) return;
    this.isStopped = true;
    for (const fail of this.streams) fail(THREAD_STOPPED);
    await (await this.pool()).destroy();
  }
}
