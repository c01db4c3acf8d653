/**
 * Remembers what a load has learnt from the disk. A worker thread or a new process can then repeat the load, and
 * get the same result even if the files have changed since. `entries` is plain data, for a structured clone.
 */
export class FileSnapshot {
  constructor(readonly entries: Map<string, unknown> = new Map()) {}

  /** `ask` runs only the first time. What it throws is not remembered. */
  remember<Answer>(question: string, path: string, ask: () => Answer): Answer {
    const key = `${question} ${path}`;
    if (!this.entries.has(key)) this.entries.set(key, ask());
    return this.entries.get(key) as Answer;
  }
}
