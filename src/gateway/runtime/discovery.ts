import { setTimeout as sleep } from "node:timers/promises";
import type { Logger } from "pino";
import { messageOf } from "../../errors/index.js";

const FIRST_RETRY_MS = 100;
const LAST_RETRY_MS = 1000;

/** Keeps asking services to describe themselves, each until it has. */
export class Discovery {
  private readonly stopped = new AbortController();
  private readonly asking = new Set<string>();

  constructor(
    private readonly reflect: (upstream: string) => Promise<void>,
    private readonly log: Logger,
  ) {}

  /** Resolves once each has been asked. */
  async start(upstreams: readonly string[]): Promise<void> {
    const fresh = upstreams.filter((name) => !this.asking.has(name));
    await Promise.all(fresh.map((name) => new Promise<void>((query) => this.retry(name, query))));
  }

  stop(): void {
    this.stopped.abort();
  }

  private async retry(upstream: string, onAttempt: () => void): Promise<void> {
    const { signal } = this.stopped;
    let lastCause: string | undefined;
    this.asking.add(upstream);
    for (let delayMs = FIRST_RETRY_MS; !signal.aborted; delayMs = Math.min(delayMs * 2, LAST_RETRY_MS)) {
      const cause = await this.reflect(upstream).then(() => undefined, messageOf);
      if (cause === undefined) break;
      onAttempt();
      if (cause !== lastCause && !signal.aborted)
        this.log.warn({ upstream }, `reflection failed, retrying: ${cause}`);
      lastCause = cause;
      await sleep(delayMs, undefined, { signal }).catch(() => {});
    }
    this.asking.delete(upstream);
    onAttempt();
  }
}
