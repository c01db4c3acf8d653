import { afterAll, beforeAll, beforeEach, expect, test, vi } from "vitest";
import { borrowLargeBuffer, returnLargeBuffer } from "../../src/bytes/large-buffers.js";

const MIB = 2 ** 20;

beforeAll(() => vi.useFakeTimers());
afterAll(() => vi.useRealTimers());
beforeEach(() => void vi.advanceTimersByTime(2000));

// By identity: a failing `toBe` would compare and print megabytes.
const lendsAgain = (buffer) => borrowLargeBuffer(buffer.length) === buffer;

test("a returned buffer is lent to one borrower, and never to one who needs more", () => {
  const buffer = borrowLargeBuffer(3 * MIB);
  returnLargeBuffer(buffer);
  expect(borrowLargeBuffer(3 * MIB + 1)).toHaveLength(3 * MIB + 1);
  expect([lendsAgain(buffer), lendsAgain(buffer)]).toEqual([true, false]);
});

test("no more than 64 MiB is kept, and the largest stay", () => {
  const buffers = [30, 10, 31].map((size) => borrowLargeBuffer(size * MIB));
  for (const buffer of buffers) returnLargeBuffer(buffer);
  expect([buffers[2], buffers[0], buffers[1]].map(lendsAgain)).toEqual([true, true, false]);
});

test("spares go two seconds after the last use, every time", () => {
  const buffer = borrowLargeBuffer(3 * MIB);
  for (const waitMs of [1500, 1500, 2000, 1999, 2000]) {
    returnLargeBuffer(buffer);
    vi.advanceTimersByTime(waitMs);
    expect(lendsAgain(buffer)).toBe(waitMs < 2000);
  }
});
