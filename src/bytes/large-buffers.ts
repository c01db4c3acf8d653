/** For the largest bodies, fresh memory from the system costs as much as converting does, so it is used again. */

export const LARGE_BYTES = 2 * 1024 * 1024;
const MOST_SPARE_BYTES = 64 * 1024 * 1024;
const SPARE_FOR_MS = 2000;

/** Smallest first. */
const spares: Buffer[] = [];
let expiry: NodeJS.Timeout | undefined;

/** At least `size` bytes of any content. It is the largest spare, so that a buffer that grows moves once. */
export function borrowLargeBuffer(size: number): Buffer {
  const fits = (spares.at(-1)?.length ?? 0) >= size;
  return fits ? (spares.pop() as Buffer) : Buffer.allocUnsafeSlow(size);
}

/** Nothing may use `buffer`, or a view of it, afterwards. */
export function returnLargeBuffer(buffer: Buffer): void {
  spares.push(buffer);
  spares.sort((one, other) => one.length - other.length);
  let total = spares.reduce((sum, spare) => sum + spare.length, 0);
  while (total > MOST_SPARE_BYTES) total -= (spares.shift() as Buffer).length;
  expiry ??= setTimeout(() => spares.splice(0), SPARE_FOR_MS).unref();
  expiry.refresh();
}
