import type { MemoryStore } from "../cache/memory-store.js";
import type { Stores } from "../cache/open.js";
import type { Threads } from "../threads/threads.js";
import { family, type MetricFamily } from "./families.js";

export function threadFamilies({ small, large, jobCount }: Threads): MetricFamily[] {
  const states = (["running", "waiting"] as const).map((state) => ({
    labels: { state },
    value: small.queue[state] + large.queue[state],
  }));
  return [
    family("counter", "polywire_thread_jobs_total", "Jobs and streams sent to worker threads.", jobCount),
    family("gauge", "polywire_thread_jobs", "Jobs that run in a worker thread, or wait for one.", states),
  ];
}

export function reloadFamilies({
  reloads,
}: {
  reloads: { succeeded: number; failed: number };
}): MetricFamily[] {
  return [
    family(
      "counter",
      "polywire_reloads_total",
      "Reloads of the config and the schemas.",
      reloads.succeeded + reloads.failed,
    ),
    family(
      "counter",
      "polywire_reload_failures_total",
      "Reloads that left the last good set in force.",
      reloads.failed,
    ),
  ];
}

export function storeFamilies({ cache, redis }: Stores): MetricFamily[] {
  return redis
    ? [family("gauge", "polywire_redis_failing", "Processes that cannot use Redis.", Number(!redis.isUp))]
    : [
        family(
          "gauge",
          "polywire_cache_bytes",
          "Memory that cached replies take.",
          (cache as MemoryStore).bytes,
        ),
      ];
}
