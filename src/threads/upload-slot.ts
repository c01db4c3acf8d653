import type { ByteMeter } from "../bytes/chunks.js";
import type { AdmissionQueue, JobOwner, JobSize, Release } from "./queue.js";

const READ_AHEAD_BYTES = 1024 * 1024;
/** A sender that is slower than this loses its place, and its job queues again once the body is there. */
const PACE = { bytes: 256 * 1024, ms: 30 };

/** With a longer queue, a body is read at once, so that the limit on buffered bytes refuses a flood sooner. */
const MOST_WAITING = 8;

/** Reserves a place in the queue of large jobs before a large body is read, so that waiting takes no memory. */
export class UploadSlot implements ByteMeter {
  private readBytes = 0;
  private admitted?: Promise<void>;
  private release?: Release;
  private pace?: NodeJS.Timeout;

  constructor(
    private readonly queue: AdmissionQueue,
    private readonly size: JobSize,
    private readonly client: JobOwner & { readonly account: ByteMeter },
  ) {}

  take(bytes: number): Promise<void> | undefined {
    if ((this.readBytes % PACE.bytes) + bytes >= PACE.bytes) this.pace?.refresh();
    this.readBytes += bytes;
    const counted = this.client.account.take(bytes);
    // While it waits for buffer space, it gives up its place to the jobs that will free that space.
    if (counted) this.takePlace()?.();
    if (this.readBytes <= READ_AHEAD_BYTES || this.admitted) return counted;
    this.admitted = Promise.resolve(counted).then(async () => {
      if (this.queue.waiting >= MOST_WAITING) return;
      this.release = await this.queue.admit(this.size, this.client);
      this.pace = setTimeout(() => this.takePlace()?.(), PACE.ms).unref();
    });
    return this.admitted;
  }

  give(bytes: number): void {
    this.client.account.give(bytes);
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
