import { PolywireError, tooLarge } from "../../errors/index.js";
import { LongKeys } from "../../value/crowding.js";
import { DEFAULT_LIMITS, type Limits } from "../../value/limits.js";

/** What a value counts for, besides the length of its text or bytes. */
export const VALUE_COST = 16;
const HELD_BODIES = 8;
const FREE_BODIES = 4;
const MAX_EXPANSION = 4096;

/** Runs, dictionaries and compression let a few bytes stand for any amount of data. This bounds it. */
export class MemoryLimit {
  /** The most that may be in memory at once: pages or a batch, with their dictionaries. */
  readonly heldLimit: number;
  /** Those of the maps in the current row. */
  longKeys = new LongKeys();
  private held = 0;
  private leftInAll: number;
  private leftInRow = 0;

  constructor(private readonly limits: Limits) {
    this.heldLimit = HELD_BODIES * limits.bodyBytes;
    this.leftInAll = FREE_BODIES * Math.max(limits.bodyBytes, DEFAULT_LIMITS.bodyBytes);
  }

  earn(inputBytes: number): void {
    this.leftInAll += MAX_EXPANSION * inputBytes;
  }

  /** Refuses a declared number of values before any work is done on them. */
  expect(values: number): void {
    if (values * VALUE_COST <= this.leftInAll) return;
    throw new PolywireError(
      "body_too_large",
      `The body expands to more than ${MAX_EXPANSION} times its size`,
    );
  }

  /** Counts memory that is about to be allocated. */
  hold(bytes: number): void {
    this.held += bytes;
    if (this.held > this.heldLimit) throw tooLarge(this.heldLimit, "The column data to be held at once");
    this.leftInAll -= bytes;
    this.expect(0);
  }

  release(bytes: number): void {
    this.held -= bytes;
  }

  startRow(): void {
    this.longKeys = new LongKeys();
    this.leftInRow = this.limits.bodyBytes;
    this.spend(VALUE_COST);
  }

  /** A struct's names come from the file, and are repeated for each item of a list. */
  spendOnName(name: string): void {
    this.leftInRow -= name.length;
    if (this.leftInRow < 0) throw tooLarge(this.limits.bodyBytes, "The record");
  }

  spend(cost: number): void {
    this.leftInRow -= cost;
    this.leftInAll -= cost;
    if (this.leftInRow < 0) throw tooLarge(this.limits.bodyBytes, "The record");
    this.expect(0);
  }
}

/** Memory that is taken from a memory limit piece by piece, and given back together. */
export class Allocation {
  private bytes = 0;

  constructor(private readonly memoryLimit: MemoryLimit) {}

  add(bytes: number): void {
    if (!(bytes >= 0)) throw new RangeError("negative size");
    this.memoryLimit.hold(bytes);
    this.bytes += bytes;
  }

  release(): void {
    this.memoryLimit.release(this.bytes);
    this.bytes = 0;
  }
}
