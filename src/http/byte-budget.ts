/** One bound on the bytes that all requests hold in memory together. */
import type { ServerResponse } from "node:http";
import type { Config } from "../config/schema.js";
import { PolywireError } from "../errors/index.js";
import { isClosed, onClosed } from "./reply-socket.js";
import { CLIENT_LEFT } from "./request-body.js";

/** A request that holds no more than this is not counted, so it never waits. */
const FREE_BYTES = 64 * 1024;
const DEFAULT_BYTES = 48 * 1024 * 1024;
const WAIT_MS = 5000;
/** Finished output is refused only once the budget is exceeded this many times over. */
const OUTPUT_CEILING = 2;
/** An address that holds no more than this share may go on past the limit, up to half as much again. */
const LIGHT_SHARE = 1 / 4;
const LIGHT_CEILING = 1.5;
/** A paused connection still holds what it has read ahead, which is not counted. */
const MOST_WAITING = 256;

const NO_ROOM = new PolywireError(
  "overloaded",
  "The gateway holds as many bytes as it may; try again shortly",
  { headers: { "retry-after": "1" } },
);

/**
 * Bytes count as they arrive. Requests that each hold part of a body could then wait for one another for ever, so
 * the oldest one that is waiting may exceed the limit.
 */
class ByteBudget {
  used = 0;
  waiting = 0;
  private readonly byAddress = new Map<string, number>();
  /** Oldest first. */
  readonly accounts = new Set<MemoryAccount>();
  overdrawn: MemoryAccount | undefined;

  constructor(readonly limit: number) {}

  count(address: string, change: number): void {
    this.used += change;
    const held = (this.byAddress.get(address) ?? 0) + change;
    if (held > 0) this.byAddress.set(address, held);
    else this.byAddress.delete(address);
  }

  admits(account: MemoryAccount): boolean {
    const { used, limit } = this;
    if (used <= limit) return true;
    if (used <= LIGHT_CEILING * limit && (this.byAddress.get(account.address) ?? 0) <= LIGHT_SHARE * limit)
      return true;
    this.overdrawn ??= account;
    return this.overdrawn === account;
  }

  wake(): void {
    if (this.used <= this.limit) this.overdrawn = undefined;
    if (this.waiting === 0) return;
    for (const account of this.accounts) if (account.isWaiting && this.admits(account)) account.endWait();
  }
}

const budgets = new WeakMap<Config, ByteBudget>();

function budgetOf(config: Config): ByteBudget {
  const { bufferedBytes, bodyBytes } = config.limits;
  const budget = budgets.get(config) ?? new ByteBudget(bufferedBytes ?? Math.max(DEFAULT_BYTES, bodyBytes));
  budgets.set(config, budget);
  return budget;
}

/** What one request holds. All of it is given back when its reply or its connection ends. */
export class MemoryAccount {
  private held = 0;
  private counted = 0;
  private budget: ByteBudget | undefined;
  private turn: Promise<void> | undefined;
  private settleTurn: ((refusal?: Error) => void) | undefined;

  constructor(
    private readonly config: Config,
    private readonly outgoing: ServerResponse,
    readonly address: string,
  ) {}

  get isWaiting(): boolean {
    return this.turn !== undefined;
  }

  /** Counts bytes that have arrived. Given a promise, read no more until it resolves. */
  take(bytes: number): Promise<void> | undefined {
    this.hold(this.held + bytes);
    if (this.held <= FREE_BYTES) return undefined;
    if (this.isOver) return Promise.reject(CLIENT_LEFT);
    const budget = this.budget as ByteBudget;
    return budget.admits(this) ? undefined : this.wait(budget);
  }

  give(bytes: number): void {
    this.hold(Math.max(0, this.held - bytes));
  }

  /** Counts finished output in place of all that it was made from. Waiting would free nothing, so it never waits. */
  keepOnly(bytes: number): void {
    this.takeOutput(bytes - this.held);
  }

  /** Counts finished output beside what is held already. */
  takeOutput(bytes: number): void {
    this.hold(this.held + bytes);
    const { budget } = this;
    if (bytes <= 0 || !budget || this.counted === 0 || budget.admits(this)) return;
    if (budget.used <= OUTPUT_CEILING * budget.limit) return;
    this.hold(0);
    throw NO_ROOM;
  }

  endWait(refusal?: Error): void {
    this.settleTurn?.(refusal);
    this.turn = undefined;
    this.settleTurn = undefined;
  }

  private get isOver(): boolean {
    return isClosed(this.outgoing);
  }

  private hold(bytes: number): void {
    this.held = bytes;
    const counted = bytes <= FREE_BYTES || this.isOver ? 0 : bytes;
    const change = counted - this.counted;
    if (change === 0) return;
    this.budget ??= this.open();
    const { budget } = this;
    this.counted = counted;
    budget.count(this.address, change);
    if (counted > 0) budget.accounts.add(this);
    else {
      budget.accounts.delete(this);
      if (budget.overdrawn === this) budget.overdrawn = undefined;
      this.endWait(this.isOver ? CLIENT_LEFT : undefined);
    }
    if (change < 0) budget.wake();
  }

  private open(): ByteBudget {
    onClosed(this.outgoing, () => this.hold(0));
    return budgetOf(this.config);
  }

  private wait(budget: ByteBudget): Promise<void> {
    if (!this.turn && budget.waiting >= MOST_WAITING) return Promise.reject(NO_ROOM);
    this.turn ??= new Promise((resolve, reject) => {
      budget.waiting++;
      const timer = setTimeout(() => this.endWait(NO_ROOM), WAIT_MS).unref();
      this.settleTurn = (refusal) => {
        budget.waiting--;
        clearTimeout(timer);
        if (refusal) reject(refusal);
        else resolve();
      };
    });
    return this.turn;
  }
}
