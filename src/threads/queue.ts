import { FairQueue, type Queued, type Sender } from "../util/fair-queue.js";
import { THREADS_BUSY } from "./failures.js";

/** A client that sends a refused body again at once would otherwise keep the event loop busy with reading it. */
const REFUSAL_DELAY_MS = 250;

interface QueueLimits {
  /** How many jobs run at once, and the memory that they may need together. */
  readonly running: number;
  readonly memoryBytes: number;
  /** How many wait, and for how long. */
  readonly waiting: number;
  readonly waitMs: number;
}

export type Release = () => void;

export interface JobOwner {
  readonly sender: Sender;
  readonly signal: AbortSignal;
}

export interface JobSize {
  /** The size of its input, which stands for how long it will take. */
  readonly cost: number;
  readonly memoryBytes: number;
}

type Waiter = Queued & JobSize & { start(): void; giveUp(): void };

/** Lets clients take turns to start a job. One that needs more than all the memory runs alone. */
export class AdmissionQueue {
  running = 0;
  private usedBytes = 0;
  private readonly waiters = new FairQueue<Waiter>();

  constructor(private readonly limits: QueueLimits) {}

  get waiting(): number {
    return this.waiters.size;
  }

  /** Resolves when the job may start. An aborted job leaves the queue, and so does the heaviest user's once it is full. */
  async admit(size: JobSize, { sender, signal }: JobOwner): Promise<Release> {
    signal.throwIfAborted();
    return new Promise((resolve, reject) => {
      const stopWaiting = (): void => {
        clearTimeout(timer);
        signal.removeEventListener("abort", giveUp);
      };
      const giveUp = (): void => {
        stopWaiting();
        this.waiters.delete(waiter);
        if (signal.aborted) reject(signal.reason);
        else setTimeout(() => reject(THREADS_BUSY), REFUSAL_DELAY_MS);
        this.startWaiters();
      };
      const start = (): void => {
        stopWaiting();
        resolve(this.take(size.memoryBytes));
      };
      const waiter = { ...size, sender, start, giveUp };
      const timer = setTimeout(giveUp, this.limits.waitMs);
      signal.addEventListener("abort", giveUp);
      this.waiters.add(waiter);
      this.startWaiters();
      if (this.waiting > this.limits.waiting) this.waiters.heaviest().giveUp();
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
    while (this.waiting > 0 && this.hasRoomFor(this.waiters.peek().memoryBytes)) this.waiters.shift().start();
  }
}
