import type { Meter } from "../../value/gather.js";
import type { AdmissionQueue, Release } from "./queue.js";

const READ_AHEAD_BYTES = 1024 * 1024;
/** A sender that needs longer loses its place, and its job queues again once the body is there. */
const READ_WITHIN_MS = 500;

/** A large body waits for its place among the large jobs before it is read, so that it waits in no memory of ours. */
export class UploadTurn implements Meter {
  private readBytes = 0;
  private admitted?: Promise<void>;
  private release?: Release;

  constructor(
    private readonly account: Meter,
    private readonly admit: () => ReturnType<AdmissionQueue["admit"]>,
  ) {}

  take(bytes: number): Promise<void> | undefined {
    this.readBytes += bytes;
    const counted = this.account.take(bytes);
    if (this.readBytes <= READ_AHEAD_BYTES || this.admitted) return counted;
    this.admitted = Promise.resolve(counted).then(async () => {
      this.release = await this.admit();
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
