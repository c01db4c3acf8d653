import type { ByteMeter } from "../bytes/chunks.js";
import type { AdmissionQueue, Release } from "./queue.js";

const READ_AHEAD_BYTES = 1024 * 1024;
/** A sender that needs longer loses its place, and its job queues again once the body is there. */
const READ_WITHIN_MS = 500;

/** Behind more than this, a body is left to the limit on buffered bytes, which turns a flood away sooner. */
const MOST_WAITING = 8;

/** A large body waits for its place among the large jobs before it is read, so that it waits in no memory of ours. */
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
    // Held up by the bytes of others, it must not hold up the jobs that would free them.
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
