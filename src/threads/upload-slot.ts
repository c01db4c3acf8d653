import type { ByteMeter } from "../bytes/chunks.js";
import type { AdmissionQueue, Release } from "./queue.js";

const READ_AHEAD_BYTES = 1024 * 1024;
/** A sender that needs longer loses its place, and its job queues again once the body is there. */
const READ_WITHIN_MS = 500;

/** With a longer queue, a body is read at once, so that the limit on buffered bytes refuses a flood sooner. */
const MOST_WAITING = 8;

/** Reserves a place in the queue of large jobs before a large body is read, so that waiting takes no memory. */
export class UploadSlot implements ByteMeter {
  private readBytes = 0;
  private admitted?: Promise<void>;
  private release?: Release;

  constructor(
    private readonly account: ByteMeter,
    private readonly queue: AdmissionQueue,
    private readonly memoryBytes: number,
    private readonly signal: AbortSignal,
  ) {}

  take(bytes: number): Promise<void> | undefined {
    this.readBytes += bytes;
    const counted = this.account.take(bytes);
    // While it waits for buffer space, it gives up its place to the jobs that will free that space.
    if (counted) this.takePlace()?.();
    if (this.readBytes <= READ_AHEAD_BYTES || this.admitted) return counted;
    this.admitted = Promise.resolve(counted).then(async () => {
      if (this.queue.waiting >= MOST_WAITING) return;
      this.release = await this.queue.admit(this.memoryBytes, this.signal);
      setTimeout(() => this.takePlace()?.(), READ_WITHIN_MS).unref();
    });
    return this.admitted;
  }

  give(bytes: number): void {
    this.account.give(bytes);
  }

  /** The place, if it is still held. Whoever takes it releases it. */
  async place(): Promise<Release | undefined> {
    await this.admitted;
    return this.takePlace();
  }

  private takePlace(): Release | undefined {
    const { release } = this;
    this.release = undefined;
    return release;
  }
}
