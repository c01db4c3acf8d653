import type { ByteMeter } from "../bytes/chunks.js";
import type { StreamClient } from "./protocol.js";
import type { AdmissionQueue, Release } from "./queue.js";

/** A record being gathered, or a list being built, makes a stream a large job once it is this long. */
const LARGE_BYTES = 512 * 1024;
/** Records that wait as values, for the end of a list or of a batch, take many times their bytes. */
export const VALUE_WEIGHT = 16;
const SLOW_INPUT_MS = 100;

/** What one stream holds in its thread. A little counts as bytes of its request; more needs a place among large jobs. */
export class StreamMemory {
  /** Input since the last whole record, and since the last output. */
  private recordBytes = 0;
  private unansweredBytes = 0;
  private listBytes = 0;
  private countedBytes = 0;
  private leaveQueue?: Release;

  constructor(
    private readonly queue: AdmissionQueue,
    private readonly client: StreamClient,
    private readonly bodyBytes: number,
  ) {}

  noteInput(bytes: number): void {
    this.recordBytes += bytes;
    this.unansweredBytes += bytes;
  }

  noteRecords(listBytes: number): void {
    this.recordBytes = 0;
    this.listBytes = listBytes;
  }

  noteOutput(): void {
    this.noteRecords(0);
    this.unansweredBytes = 0;
  }

  /** Call it before each step of the thread. */
  async admit(): Promise<void> {
    await this.count(this.client.account, this.bytesToCount());
    if (Math.max(this.recordBytes, this.listBytes) <= LARGE_BYTES) this.leave();
    else
      this.leaveQueue ??= await this.queue.admit(
        { cost: this.bodyBytes, memoryBytes: Number.POSITIVE_INFINITY },
        this.client,
      );
  }

  /** An unfinished record is only bytes, so a slow sender of one does not keep its place. */
  whileWaiting<Result>(input: Promise<Result>): Promise<Result> {
    if (!this.leaveQueue || this.listBytes > LARGE_BYTES) return input;
    const timer = setTimeout(() => this.leave(), SLOW_INPUT_MS);
    return input.finally(() => clearTimeout(timer));
  }

  release(): void {
    this.leave();
    this.client.account.give(this.countedBytes);
    this.countedBytes = 0;
  }

  private bytesToCount(): number {
    if (this.listBytes > LARGE_BYTES) return 0;
    const waiting = Math.min(this.unansweredBytes - this.recordBytes, LARGE_BYTES);
    // Beyond one body, input is being dropped, as blank lines are.
    return Math.min(this.recordBytes, this.bodyBytes) + Math.max(waiting, this.listBytes) * VALUE_WEIGHT;
  }

  private count(account: ByteMeter, bytes: number): Promise<void> | undefined {
    const change = bytes - this.countedBytes;
    this.countedBytes = bytes;
    if (change < 0) account.give(-change);
    const turn = change > 0 ? account.take(change) : undefined;
    return turn && this.whileWaiting(turn);
  }

  private leave(): void {
    this.leaveQueue?.();
    this.leaveQueue = undefined;
  }
}
