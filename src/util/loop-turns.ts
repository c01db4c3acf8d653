/** Each turn of the event loop has one budget of time for all requests. Past it, work waits, so that I/O is served. */
import { FairQueue, type Queued, type Sender } from "./fair-queue.js";
import type { Eventually } from "./pausable.js";

const TURN_MS = 8;
/** A connection whose turn has come goes on for this long, so that a run of small steps does not queue for each. */
const SLICE_MS = 1;

const waiting = new FairQueue<Queued & { resume(): void }>();
/** Zero until the turn's first work. */
let turnEndsAt = 0;
let sliceEndsAt = 0;
let sliceOwner: object | undefined;

function hasTime(now: number): boolean {
  if (turnEndsAt === 0) {
    turnEndsAt = now + TURN_MS;
    setImmediate(startTurn);
  }
  return now < turnEndsAt;
}

function startTurn(): void {
  turnEndsAt = 0;
  resumeNext();
}

function resumeNext(): void {
  const now = performance.now();
  sliceOwner = undefined;
  if (waiting.size === 0 || !hasTime(now)) return;
  const { sender, resume } = waiting.shift();
  sliceOwner = sender.connection;
  sliceEndsAt = now + SLICE_MS;
  resume();
  // A tick that is asked for by a microtask runs after all of them, and so after the work that has just been resumed.
  void Promise.resolve().then(() => process.nextTick(resumeNext));
}

/** Call it before a step of work. Given a promise, wait for it first. */
export function turnFor(sender: Sender): Promise<void> | undefined {
  const now = performance.now();
  const isNext = waiting.size === 0 || (sender.connection === sliceOwner && now < sliceEndsAt);
  if (hasTime(now) && isNext) return undefined;
  return new Promise((resume) => waiting.add({ sender, cost: 1, resume }));
}

export function inTurn<Result>(sender: Sender, work: () => Eventually<Result>): Eventually<Result> {
  return turnFor(sender)?.then(work) ?? work();
}
