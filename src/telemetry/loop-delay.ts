import { gauge, type MetricFamily } from "./families.js";

const SAMPLE_MS = 100;

function worstOf(kind: string, delayMs: number): MetricFamily {
  const help = `The ${kind} event loop delay since the last scrape, in the worst worker.`;
  return {
    ...gauge(`polywire_event_loop_delay_${kind}_seconds`, help, delayMs / 1000),
    aggregator: "max",
  };
}

/** How late a timer fires. Node's own monitor would miss a stall that begins just after it is reset. */
export class LoopDelay {
  private timer: NodeJS.Timeout | undefined;
  private delays = { count: 0, totalMs: 0, maxMs: 0 };

  start(): void {
    let last = performance.now();
    this.timer ??= setInterval(() => {
      const now = performance.now();
      const delayMs = Math.max(0, now - last - SAMPLE_MS);
      last = now;
      this.delays.count++;
      this.delays.totalMs += delayMs;
      this.delays.maxMs = Math.max(this.delays.maxMs, delayMs);
    }, SAMPLE_MS).unref();
  }

  stop(): void {
    clearInterval(this.timer);
  }

  /** The delays since the last call. */
  take(): MetricFamily[] {
    const { count, totalMs, maxMs } = this.delays;
    this.delays = { count: 0, totalMs: 0, maxMs: 0 };
    return [worstOf("mean", count && totalMs / count), worstOf("max", maxMs)];
  }
}
