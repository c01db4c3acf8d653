import { createRequire } from "node:module";
import type { AggregatorRegistry } from "prom-client";
import { logOutput } from "./log-output.js";

export interface Sample {
  readonly labels: Readonly<Record<string, string | number>>;
  readonly value: number;
  /** Set only in a histogram, whose samples have names of their own. */
  readonly metricName?: string;
}

/** One metric of one process, in the JSON form of prom-client. */
export interface MetricFamily {
  readonly name: string;
  readonly help: string;
  readonly type: "counter" | "gauge" | "histogram";
  /** How the figures of several processes combine. */
  readonly aggregator: "sum" | "max";
  readonly values: readonly Sample[];
}

export const METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8";

const familyOf =
  (type: MetricFamily["type"]) =>
  (name: string, help: string, values: number | Sample[]): MetricFamily => {
    const samples = typeof values === "number" ? [{ labels: {}, value: values }] : values;
    return { name, help, type, aggregator: "sum", values: samples };
  };

export const counter = familyOf("counter");
export const gauge = familyOf("gauge");
export const histogram = familyOf("histogram");

/** prom-client is loaded at the first scrape. */
function aggregate(
  reports: readonly (readonly MetricFamily[])[],
): ReturnType<typeof AggregatorRegistry.aggregate> {
  const client: typeof import("prom-client") = createRequire(import.meta.url)("prom-client");
  return client.AggregatorRegistry.aggregate([...reports]);
}

/** The reports of several processes as one. */
export async function combine(reports: readonly (readonly MetricFamily[])[]): Promise<MetricFamily[]> {
  return (await aggregate(reports).getMetricsAsJSON()) as unknown as MetricFamily[];
}

/** The reports of one or more processes in Prometheus's text format. */
export function exposition(reports: readonly (readonly MetricFamily[])[]): Promise<string> {
  return aggregate(reports).metrics();
}

export function processFamilies(): MetricFamily[] {
  const { user, system } = process.cpuUsage();
  const { rss, heapUsed } = process.memoryUsage();
  return [
    counter("process_cpu_seconds_total", "User and system CPU time.", (user + system) / 1e6),
    gauge("process_resident_memory_bytes", "Resident memory.", rss),
    gauge("nodejs_heap_size_used_bytes", "JavaScript heap in use.", heapUsed),
    counter(
      "polywire_log_lines_dropped_total",
      "Lines that standard output did not take.",
      logOutput.droppedLines,
    ),
  ];
}
