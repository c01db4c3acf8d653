/** Waits for the work to end or for `ms` to pass, whichever is first. It never rejects. */
export function waitAtMost(ms: number, work: Promise<unknown>): Promise<void> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, ms);
    void work.catch(() => {}).then(() => resolve(clearTimeout(timer)));
  });
}

/** A longer timer would fire at once. */
export const MAX_TIMER_MS = 2 ** 31 - 1;
