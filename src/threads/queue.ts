import { THREADS_BUSY } from "./failures.js";

interface QueueLimits {
  /** How many jobs run at once, and the memory that they may need together. */
  readonly running: number;
  readonly memoryBytes: number;
  /** How many wait, and for how long. */
  readonly waiting: number;
  readonly waitMs: number;
}

export type Release = () => void;

/** Lets jobs start in their order of arrival. One that needs more than all the memory runs alone. */
export class AdmissionQueue {
  running = 0;
  private usedBytes = 0;
  private readonly waiters = new Set<{ readonly bytes: number; start(): void }>();

  constructor(private readonly limits: QueueLimits) {}

  get waiting(): number {
    return this.waiters.size;
  }

  /** Resolves when the job may start. An aborted job leaves the queue. */
  async admit(bytes: number, signal: AbortSignal): Promise<Release> {
    signal.throwIfAborted();
    if (this.waiting === 0 && this.hasRoomFor(bytes)) return this.take(bytes);
    if (this.waiting >= this.limits.waiting) throw THREADS_BUSY;
    return new Promise((resolve, reject) => {
      const stopWaiting = (): void => {
        this.waiters.delete(waiter);
        clearTimeout(timer);
        signal.removeEventListener("abort", giveUp);
      };
      const giveUp = (): void => {
        stopWaiting();
        reject(signal.reason ?? THREADS_BUSY);
        this.startWaiters();
      };
      const start = (): void => {
        stopWaiting();
        resolve(this.take(bytes));
      };
      const waiter = { bytes, start };
      const timer = setTimeout(giveUp, this.limits.waitMs);
      signal.addEventListener("abort", giveUp);
      this.waiters.add(waiter);
    });
  }

  private hasRoomFor(bytes: number): boolean {
    const { running, memoryBytes } = this.limits;
    return this.running === 0 || (this.running < running && this.usedBytes + bytes <= memoryBytes);
  }

  private take(bytes: number): Release {
    const share = Math.min(bytes, this.limits.memoryBytes);
    this.running++;
    this.usedBytes += share;
    return () => {
      this.running--;
      this.usedBytes -= share;
      this.startWaiters();
    };
  }

  private startWaiters(): void {
    for (const waiter of this.waiters) {
      if (!this.hasRoomFor(waiter.bytes)) return;
      waiter.start();
    }
  }
}
