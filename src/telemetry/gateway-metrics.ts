import type { MemoryStore } from "../cache/memory-store.js";
import type { Stores } from "../cache/open.js";
import type { Threads } from "../threads/threads.js";
import { counter, gauge, type MetricFamily } from "./families.js";

export function threadFamilies({ small, large, jobCount }: Threads): MetricFamily[] {
  const states = (["running", "waiting"] as const).map((state) => ({
    labels: { state },
    value: small.queue[state] + large.queue[state],
  }));
  return [
    counter("polywire_thread_jobs_total", "Jobs and streams sent to worker threads.", jobCount),
    gauge("polywire_thread_jobs", "Jobs that run in a worker thread, or wait for one.", states),
  ];
}

export function reloadFamilies({
  reloads,
}: {
  reloads: Record<"succeeded" | "failed", number>;
}): MetricFamily[] {
  return [
    counter(
      "polywire_reloads_total",
      "Reloads of the config and the schemas.",
      reloads.succeeded + reloads.failed,
    ),
    counter(
      "polywire_reload_failures_total",
      "Reloads that left the last good set in force.",
      reloads.failed,
    ),
  ];
}

export function storeFamilies({ cache, redis }: Stores): MetricFamily[] {
  return redis
    ? [gauge("polywire_redis_failing", "Processes that cannot use Redis.", Number(!redis.isUp))]
    : [gauge("polywire_cache_bytes", "Memory that cached replies take.", (cache as MemoryStore).bytes)];
}
